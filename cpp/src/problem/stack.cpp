#include "pensionx/stack.hpp"

#include <cmath>
#include <cstddef>
#include <numeric>
#include <tuple>

#include "policy/levels.hpp"
#include "problem/rate_shock.hpp"
#include "problem/regimes.hpp"
#include "problem/traits.hpp"
#include "require.hpp"

namespace pensionx {

using detail::all_finite;
using detail::require;

namespace {

auto money_of(const Problem& problem, int date) {
    const Period& period = problem.periods[date];
    const Market& market = problem.market(date);
    // What a saver's outside asset is worth depends on the regime.
    const bool saver = std::holds_alternative<PowerUtility>(problem.objective);
    return std::tuple(period.outflow, period.normal_flow, period.target, period.rescale,
                      saver ? 0 : problem.terminal_target, market.growth,
                      market.outflow_volatility);
}

void validate_law(const RegimeLaw& law, const Stack& stack) {
    for (const Problem& layer : stack.layers) {
        for (int date = 0; date < layer.dates(); ++date) {
            require(money_of(layer, date) == money_of(stack.first(), date),
                    "regimes must have the same flows, target and growth, but differ at date ",
                    date);
        }
    }
    const std::size_t size = stack.layers.size();
    const auto* utility = std::get_if<PowerUtility>(&stack.first().objective);
    const std::size_t rows =
        size * (utility != nullptr && detail::is_dated(law, size) ? stack.first().dates() : 1);
    require(law.transition.size() == rows * size && all_finite(law.transition),
            "the transition matrix of ", size, " regimes needs ", rows * size, " finite entries");
    for (std::size_t from = 0; from < rows; ++from) {
        const double* row = &law.transition[from * size];
        require(*std::min_element(row, row + size) >= 0 &&
                    std::abs(std::accumulate(row, row + size, 0.0) - 1) < 1e-6,
                "the chances of leaving regime ", from % size,
                " must not be negative, and add up to 1");
    }
    for (int date = 0; utility != nullptr && date < stack.first().dates(); ++date) {
        const LifePeriod first = utility->at(date);
        for (const Problem& layer : stack.layers) {
            const auto& own = std::get<PowerUtility>(layer.objective);
            const LifePeriod life = own.at(date);
            require(life.consumes == first.consumes && life.bequest_share == first.bequest_share &&
                        own.estate_share == utility->estate_share,
                    "regimes must agree in when a saver consumes, and in what heirs get");
        }
    }
}

void validate_law(const RateLaw& law, const Stack& stack) {
    const Problem& first = stack.first();
    const std::size_t cells = (first.periods.size() + 1) * stack.layers.size();
    require(law.levels.size() == cells && law.units.size() == cells,
            "a rate needs a level and a unit for each layer, at each date and at the end");
    detail::validate_levels(law.levels, stack.size());
    require(all_finite(law.units) && *std::min_element(law.units.begin(), law.units.end()) > 0,
            "the units of the layers must be positive and finite");
    require(
        std::isfinite(law.level_after + law.persistence + law.deviation + law.growth_covariance) &&
            law.deviation >= 0 && all_finite(law.asset_covariance) &&
            law.asset_covariance.size() == static_cast<std::size_t>(first.assets()),
        "a rate needs a finite law, with a covariance for each asset");
    for (const Problem& layer : stack.layers) {
        for (const Market& market : layer.markets) {
            require(market.jump_rate == 0, "a moving rate takes no jumps");
        }
    }
    for (const Market& market : first.markets) {
        static_cast<void>(detail::rate_loading(market, law, first.step));
    }
}

}  // namespace

void validate(const Stack& stack) {
    require(stack.size() >= 1 && stack.size() <= max_layers, "a stack has 1 to ", max_layers,
            " layers, not ", stack.size());
    require(stack.today >= 0 && stack.today < stack.size(), "today's layer is ", stack.today,
            ", but there are ", stack.size());
    const Problem& first = stack.first();
    validate(first);
    for (const Problem& layer : stack.layers) {
        validate(layer);
        require(!layer.endless && layer.scenarios.empty(),
                "a further state needs a last date, and takes no scenarios");
        require(layer.dates() == first.dates() && layer.step == first.step &&
                    layer.assets() == first.assets() &&
                    layer.objective.index() == first.objective.index() &&
                    detail::traits_of(layer).degree == detail::traits_of(first).degree,
                "the layers must have the same dates, step, assets and objective");
        require(
            std::equal(layer.periods.begin(), layer.periods.end(), first.periods.begin(),
                       [](const Period& a, const Period& b) { return a.discount == b.discount; }),
            "the layers must discount alike");
    }
    std::visit([&](const auto& law) { validate_law(law, stack); }, stack.law);
}

}  // namespace pensionx
