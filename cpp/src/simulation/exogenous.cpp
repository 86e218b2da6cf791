#include "simulation/exogenous.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>

#include "numerics/portable.hpp"
#include "policy/levels.hpp"
#include "problem/rate_shock.hpp"
#include "problem/regimes.hpp"

namespace pensionx::detail {

namespace {

/// The coefficients of the cubic that has these values at 0, 1/3, 2/3 and 1.
std::array<double, 4> cubic_through(const std::array<double, 4>& y) {
    const double first = y[1] - y[0];
    const double second = y[2] - 2 * y[1] + y[0];
    const double third = y[3] - 3 * y[2] + 3 * y[1] - y[0];
    return {y[0], 3 * first - 1.5 * second + third, 4.5 * (second - third), 4.5 * third};
}

}  // namespace

ExogenousState::ExogenousState(const Stack& stack, const std::vector<PathReturns>& returns)
    : stack_(stack), loadings_(stack.first().dates()) {
    if (stack.rate() == nullptr) {
        lay_out_regimes(std::get<RegimeLaw>(stack.law), returns);
        return;
    }
    const int dates = stack.first().dates();
    rates_.resize(dates + 1);
    amounts_ = increments_ = log_deflators_ = shares_ = LayerTable(dates + 1, stack.size());
    for (int date = 0; date <= dates; ++date) {
        lay_out_nodes(*stack.rate(), date);
    }
    for (int date = 0; date < dates; ++date) {
        lay_out_rate_step(*stack.rate(), date);
    }
}

void ExogenousState::lay_out_regimes(const RegimeLaw& law,
                                     const std::vector<PathReturns>& returns) {
    constexpr std::size_t padding = LayerTableView::padding;
    constexpr float never = std::numeric_limits<float>::infinity();
    const std::size_t count = stack_.size();
    const int dates = stack_.first().dates();
    const std::size_t matrices = is_dated(law, count) ? dates : 1;
    thresholds_.resize(matrices * count * count + padding);
    for (std::size_t date = 0; date < matrices; ++date) {
        for (std::size_t from = 0; from < count; ++from) {
            const double* row = next_chances(law, date, from, count);
            for (std::size_t to = 0; to < count; ++to) {
                const double before = std::accumulate(row, row + to, 0.0);
                const double beyond = std::accumulate(row + to, row + count, 0.0);
                const auto shock = static_cast<float>(shock_exceeded(beyond / (before + beyond)));
                thresholds_[(date * count + to) * count + from] =
                    beyond == 0 ? never : (before == 0 ? -never : shock);
            }
        }
    }
    const std::size_t variates = stack_.first().assets() + 1;
    const std::size_t entries = variates * (variates + 1);
    medians_.resize(dates * variates * count + padding);
    cash_returns_.resize(dates * count + padding);
    for (int date = 0; date < dates; ++date) {
        double* median = &medians_[date * variates * count];
        double* cash_return = &cash_returns_[date * count];
        std::vector<float>& loading = loadings_[date];
        loading.resize(entries * count + padding);
        for (std::size_t regime = 0; regime < count; ++regime) {
            const LawView own = returns[regime].law(date);
            cash_return[regime] = own.cash_return;
            for (std::size_t i = 0; i < variates; ++i) {
                median[i * count + regime] = own.median[i];
            }
            for (std::size_t i = 0; i < entries; ++i) {
                loading[i * count + regime] = own.loading[i];
            }
        }
        const float* thresholds = &thresholds_[(matrices > 1 ? date : 0) * count * count];
        regimes_.push_back({stack_.size(), median, loading.data(), cash_return, thresholds});
    }
}

void ExogenousState::lay_out_nodes(const RateLaw& law, int date) {
    const int layers = stack_.size();
    const Levels nodes(law.levels, layers, date);
    std::vector<double> log_deflator(layers);
    for (int layer = 0; layer < layers; ++layer) {
        log_deflator[layer] = portable::log(law.units[date * layers + stack_.today] /
                                            law.units[date * layers + layer]);
    }
    for (int layer = 0; layer + 1 < layers; ++layer) {
        std::array<double, 4> thirds{};
        for (int k = 0; k < 4; ++k) {
            thirds[k] =
                nodes.stencil(layer + k / 3.0).blend([&](int at) { return log_deflator[at]; });
        }
        log_deflators_.set(date, layer, cubic_through(thirds));
        // The share is linear in the deflator, or in the rate where the deflator does not move.
        const double lower = portable::exp(thirds[0]);
        if (std::abs(thirds[3] - thirds[0]) < same_unit) {
            shares_.set(date, layer, {lower, 0, 1});
        } else {
            shares_.set(date, layer, {lower, 1 / (portable::exp(thirds[3]) - lower), 0});
        }
    }
    RateView& view = rates_[date];
    view.low = nodes.low();
    view.high = nodes.high();
    view.inverse_spacing = 1 / nodes.spacing();
    view.reference = nodes.rates[stack_.today];
    view.log_deflator = log_deflators_.view(date);
    view.share = shares_.view(date);
}

void ExogenousState::lay_out_rate_step(const RateLaw& law, int date) {
    const Problem& first = stack_.first();
    const auto amounts = [&](int layer) {
        const Problem& problem = stack_.layers[layer];
        const Period& period = problem.periods[date];
        return LayerTable::Entries{period.outflow * problem.step, period.normal_flow,
                                   period.target};
    };
    for (int layer = 0; layer + 1 < stack_.size(); ++layer) {
        const LayerTable::Entries lower = amounts(layer);
        const LayerTable::Entries upper = amounts(layer + 1);
        amounts_.set(date, layer, lower);
        increments_.set(date, layer,
                        {upper[0] - lower[0], upper[1] - lower[1], upper[2] - lower[2]});
    }
    for (const double share : rate_loading(first.market(date), law, first.step)) {
        loadings_[date].push_back(static_cast<float>(law.deviation * share));
    }
    RateView& view = rates_[date];
    view.carry = first.step *
                 (stack_.layers.back().market(date).risk_free -
                  stack_.layers.front().market(date).risk_free) /
                 (view.high - view.low);
    view.intercept = law.level_after;
    view.persistence = law.persistence;
    view.loading = loadings_[date].data();
    view.amounts = amounts_.view(date);
    view.increments = increments_.view(date);
    view.next = &rates_[date + 1];
}

void ExogenousState::attach(int date, DateView& view) const {
    view.regimes = regimes_.empty() ? nullptr : &regimes_[date];
    view.rate = rates_.empty() ? nullptr : &rates_[date];
}

double ExogenousState::least_cash_return(int date) const {
    double least = unlimited;
    for (const Problem& layer : stack_.layers) {
        least = std::min(least, portable::exp(layer.market(date).risk_free * layer.step));
    }
    return least;
}

bool ExogenousState::has_own_shock() const {
    return rates_.empty() || std::any_of(loadings_.begin(), loadings_.end(),
                                         [](const auto& loading) { return loading.back() != 0; });
}

void ExogenousState::start(const TileView& tile) const {
    const ExogenousView& paths = tile.exogenous;
    const int layer = rates_.empty() ? stack_.today : std::min(stack_.today, stack_.size() - 2);
    std::fill_n(paths.layer, tile.count, layer);
    if (!rates_.empty()) {
        std::fill_n(paths.rate, tile.count, rates_[0].reference);
        std::fill_n(paths.upper_share, tile.count, stack_.today - layer);
        std::fill_n(paths.deflator, tile.count, 1.0);
    }
}

void ExogenousState::write_terminal_targets(const TileView& tile) const {
    for (int path = 0; path < tile.count; ++path) {
        const Problem* lower = &stack_.layers[tile.exogenous.layer[path]];
        tile.terminal_target[path] = lower->terminal_target;
        if (!rates_.empty()) {
            tile.terminal_target[path] += tile.exogenous.upper_share[path] *
                                          (lower[1].terminal_target - lower->terminal_target);
        }
    }
}

}  // namespace pensionx::detail
