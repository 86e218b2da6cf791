#include "simulation/return_factors.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "pensionx/brent.hpp"
#include "step_law.hpp"

namespace pensionx::detail {

namespace {

double normal_tail(double z) { return std::erfc(z / std::sqrt(2.0)) / 2; }

std::vector<double> jump_thresholds(const Market& market, double step) {
    constexpr double far = 8;
    std::vector<double> thresholds;
    double beyond = 1;
    for (const double chance : jump_count_law(market, step)) {
        beyond -= chance;
        const auto excess = [&](double z) { return normal_tail(z) - beyond; };
        const Bracket span{-far, far, excess(-far), excess(far)};
        thresholds.push_back(span.holds_root() ? brent(excess, span, 1e-9).x
                                               : std::copysign(far, span.value_b));
    }
    return thresholds;
}

}  // namespace

ReturnFactors::ReturnFactors(const Problem& problem, const SimulationSettings& settings,
                             const Kernels& kernels)
    : problem_(problem), settings_(settings), kernels_(kernels) {
    const auto jumps = [](const Market& market) { return market.jump_rate > 0; };
    if (std::any_of(problem.markets.begin(), problem.markets.end(), jumps)) {
        for (const Market& market : problem.markets) {
            jump_thresholds_.push_back(jump_thresholds(market, problem.step));
        }
    }
}

void ReturnFactors::replay(int date, std::uint64_t first_path, double* out, int stride) const {
    const auto paths = static_cast<std::uint64_t>(settings_.paths);
    const int assets = problem_.assets();
    for (int j = 0; j < block_size; ++j) {
        // Padding and the pilot run past the given paths, and wrap around.
        const std::uint64_t path = (first_path + j + paths - settings_.first_path % paths) % paths;
        const double* returns = settings_.returns + (path * problem_.dates() + date) * assets;
        for (int i = 0; i < assets; ++i) {
            out[i * stride + j] = returns[i];
        }
    }
}

void ReturnFactors::draw_scenarios(const float* shocks, double* out, int stride) const {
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

void ReturnFactors::draw_jumps(int date, const float* counts, const float* sizes, double* out,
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
                           : std::exp(jumps * market.jump_mean[i] +
                                      std::sqrt(jumps) * market.jump_volatility[i] * sizes[j]);
        }
    }
}

void ReturnFactors::fill(int first_date, int dates, const TileView& tile) const {
    std::array<float, std::size_t{dates_per_draw} * block_size> shocks{};
    std::array<float, shocks.size()> sizes{};
    const int group = first_date / dates_per_draw;
    for (int first = 0; first < tile.count; first += block_size) {
        const std::uint64_t path = tile.first_path + first;
        if (settings_.returns == nullptr) {
            kernels_.draw(settings_.seed, path, group,
                          whole() ? scenario_source : jump_count_source, shocks.data());
        }
        if (!whole()) {
            kernels_.draw(settings_.seed, path, group, jump_size_source, sizes.data());
        }
        for (int offset = 0; offset < dates; ++offset) {
            double* out = tile.factors + offset * problem_.assets() * tile.count + first;
            const int row = offset * block_size;
            if (settings_.returns != nullptr) {
                replay(first_date + offset, path, out, tile.count);
            } else if (whole()) {
                draw_scenarios(&shocks[row], out, tile.count);
            } else {
                draw_jumps(first_date + offset, &shocks[row], &sizes[row], out, tile.count);
            }
        }
    }
}

}  // namespace pensionx::detail
