#include "simulation/returns.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/portable.hpp"
#include "pensionx/brent.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// `portable::normal_tail` to 1e-12, by a short Taylor series from the nearest entry of a table.
class NormalTails {
public:
    NormalTails() {
        for (std::size_t k = 0; k < entries_.size(); ++k) {
            const double z = static_cast<double>(k) / density - reach;
            entries_[k] = {portable::normal_tail(z), portable::normal_density(z)};
        }
    }

    double operator()(double shock) const {
        const double within = std::clamp<double>(shock, -reach, reach);
        const int k = static_cast<int>(within * density + (reach * density + 0.5));
        const double z = static_cast<double>(k) / density - reach;
        const double d = within - z;
        const double series = 1 + d * (-z / 2 + d * ((z * z - 1) / 6 + d * z * (3 - z * z) / 24));
        return entries_[k][0] - entries_[k][1] * d * series;
    }

private:
    static constexpr int reach = 8;
    static constexpr int density = 64;
    std::array<std::array<double, 2>, 2 * reach * density + 1> entries_{};
};

/// Beyond this variance of a step's log return, a sample misses too much of the mean.
constexpr double max_log_variance = 4;

std::vector<double> jump_thresholds(const Market& market, double step) {
    std::vector<double> thresholds;
    double beyond = 1;
    for (const double chance : jump_count_law(market, step)) {
        beyond -= chance;
        thresholds.push_back(shock_exceeded(beyond));
    }
    return thresholds;
}

}  // namespace

double shock_exceeded(double chance) {
    constexpr double far = 8;
    const auto excess = [&](double z) { return portable::normal_tail(z) - chance; };
    const Bracket span{-far, far, excess(-far), excess(far)};
    return span.holds_root() ? brent(excess, span, 1e-9).x : std::copysign(far, span.value_b);
}

PathReturns::Law::Law(const StepLaw& law, bool returns_given)
    : loading(law.loading.begin(), law.loading.end()),
      outflow_deviation(law.loading.back()),
      cash_return(law.cash_return) {
    for (int i = 0; i <= law.growth_index(); ++i) {
        const double variance = law.covariance[i * law.size() + i];
        require(variance < max_log_variance, "the log return of one step has a variance of ",
                variance, "; use a shorter step");
        median.push_back(portable::exp(law.mean[i]));
    }
    if (returns_given) {
        const auto with_returns = loading.begin() + law.growth_index() * law.size();
        require(
            std::all_of(with_returns, with_returns + law.assets, [](float x) { return x == 0; }),
            "a random liability cannot be correlated with given returns");
        std::fill_n(median.begin(), law.assets, 1.0);
        std::fill(loading.begin(), with_returns, 0.0F);
    }
}

PathReturns::PathReturns(const Problem& problem, const SimulationSettings& settings,
                         const Kernels& kernels)
    : problem_(problem), settings_(settings), kernels_(kernels) {
    for (const Market& market : problem.markets) {
        laws_.emplace_back(StepLaw(market, problem.step), factors_are_returns());
        random_growth_ = random_growth_ || market.growth_volatility > 0;
        random_outflow_ = random_outflow_ || market.outflow_volatility > 0;
    }
    const auto jumps = [](const Market& market) { return market.jump_rate > 0; };
    if (std::any_of(problem.markets.begin(), problem.markets.end(), jumps)) {
        for (const Market& market : problem.markets) {
            jump_thresholds_.push_back(jump_thresholds(market, problem.step));
        }
    }
}

LawView PathReturns::law(int date) const {
    const Law& law = laws_[laws_.size() == 1 ? 0 : date];
    return {law.median.data(), law.loading.data(), law.outflow_deviation, law.cash_return};
}

void PathReturns::replay(int date, std::uint64_t first_path, double* out, int stride) const {
    const auto paths = static_cast<std::uint64_t>(settings_.paths);
    const int assets = problem_.assets();
    for (int j = 0; j < block_size; ++j) {
        // A block's padding and the summary's pilot run past the given paths, so wrap around.
        const std::uint64_t path = (first_path + j + paths - settings_.first_path % paths) % paths;
        const double* returns = settings_.returns + (path * problem_.dates() + date) * assets;
        for (int i = 0; i < assets; ++i) {
            out[i * stride + j] = returns[i];
        }
    }
}

void PathReturns::draw_scenarios(const float* shocks, double* out, int stride) const {
    static const NormalTails normal_tail;
    const int assets = problem_.assets();
    const std::size_t count = problem_.scenarios.size() / assets;
    for (int j = 0; j < block_size; ++j) {
        const auto drawn =
            static_cast<std::size_t>(normal_tail(shocks[j]) * static_cast<double>(count));
        for (int i = 0; i < assets; ++i) {
            out[i * stride + j] = problem_.scenarios[std::min(drawn, count - 1) * assets + i];
        }
    }
}

void PathReturns::draw_jumps(int date, const float* counts, const float* sizes, double* out,
                             int stride) const {
    const Market& market = problem_.market(date);
    const std::vector<double>& thresholds =
        jump_thresholds_[jump_thresholds_.size() == 1 ? 0 : date];
    for (int j = 0; j < block_size; ++j) {
        const auto jumps =
            static_cast<double>(std::find_if(thresholds.begin(), thresholds.end(),
                                             [&](double z) { return counts[j] <= z; }) -
                                thresholds.begin());
        for (int i = 0; i < market.assets(); ++i) {
            out[i * stride + j] =
                jumps == 0 ? 1
                           : portable::exp(jumps * market.jump_mean[i] +
                                           std::sqrt(jumps) * market.jump_volatility[i] * sizes[j]);
        }
    }
}

void PathReturns::fill_factors(int first_date, int dates, const TileView& tile, int set,
                               int sets) const {
    const int set_size = problem_.assets() * tile.count;
    if (!has_factors()) {
        for (int offset = 0; offset < dates; ++offset) {
            std::fill_n(tile.factors + (offset * sets + set) * set_size, set_size, 1.0);
        }
        return;
    }
    std::array<float, std::size_t{dates_per_draw} * block_size> shocks{};
    std::array<float, shocks.size()> sizes{};
    const int group = first_date / dates_per_draw;
    for (int first = 0; first < tile.count; first += block_size) {
        const std::uint64_t path = tile.first_path + first;
        if (settings_.returns == nullptr) {
            kernels_.draw(settings_.seed, path, group,
                          factors_are_returns() ? scenario_source : jump_count_source,
                          shocks.data());
        }
        if (!factors_are_returns()) {
            kernels_.draw(settings_.seed, path, group, jump_size_source, sizes.data());
        }
        for (int offset = 0; offset < dates; ++offset) {
            double* out = tile.factors + (offset * sets + set) * set_size + first;
            const int row = offset * block_size;
            if (settings_.returns != nullptr) {
                replay(first_date + offset, path, out, tile.count);
            } else if (factors_are_returns()) {
                draw_scenarios(&shocks[row], out, tile.count);
            } else {
                draw_jumps(first_date + offset, &shocks[row], &sizes[row], out, tile.count);
            }
        }
    }
}

}  // namespace pensionx::detail
