#include "policy/fitted_views.hpp"

#include <algorithm>
#include <cmath>

#include "problem/validate_limits.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// Far beyond any use, and small enough that no decision overflows.
constexpr double largest_rule_entry = 1e9;

bool all_between(const std::vector<double>& values, double low, double high) {
    return std::all_of(values.begin(), values.end(),
                       [&](double x) { return x >= low && x <= high; });
}

void validate_fitted_date(const FittedRule& rule, const FittedDate& date) {
    constexpr double most = largest_rule_entry;
    const std::size_t knots = date.knots.size();
    const std::size_t tilts = rule.tilts();
    const auto is_too_near = [](double a, double b) { return !(b - a >= 1 / most); };
    require(knots >= 2 && knots <= max_rule_knots && knots == rule.dates[0].knots.size() &&
                all_between(date.knots, -most, most) &&
                std::adjacent_find(date.knots.begin(), date.knots.end(), is_too_near) ==
                    date.knots.end(),
            "a fitted rule needs the same number of ascending knots at each date, from 2 to ",
            max_rule_knots);
    require(date.coefficients.size() == (knots + 2 * tilts) * rule.outputs() &&
                all_between(date.coefficients, -most, most),
            "a fitted rule needs a moderate coefficient for each output, at each knot and tilt");
    require(date.centre.size() == tilts && all_finite(date.centre) && date.spread.size() == tilts &&
                all_between(date.spread, 1e-100, 1e100),
            "a fitted rule needs a centre and a positive spread for each signal");
    require((date.band.empty() || date.band.size() == rule.give.size()) &&
                all_between(date.band, 0, most),
            "a fitted rule needs no bands, or one that is not negative for each asset");
    require(date.min_flow <= date.max_flow && date.min_flow < most && date.max_flow > -most &&
                date.min_invested < most && date.target >= 0 && date.target < most &&
                std::abs(date.normal_flow) < most,
            "a fitted rule's limits on the flow, its target or its normal flow are out of range");
    validate_limits(date.limits, rule.assets);
}

StripLayout strip_layout(const FittedRule& rule) {
    std::size_t groups = 0;
    for (const FittedDate& date : rule.dates) {
        groups = std::max(groups, date.limits.groups.size());
    }
    StripLayout layout{};
    layout.held = fixed_strip_rows;
    layout.signals = layout.held + rule.assets;
    layout.features = layout.signals + rule.tilts();
    layout.outputs =
        layout.features + static_cast<int>(rule.dates[0].knots.size()) + 2 * rule.tilts();
    layout.aims = layout.outputs + rule.outputs();
    layout.weights = layout.aims + rule.assets;
    layout.multipliers = layout.weights + rule.assets;
    layout.rows = layout.multipliers + 1 + static_cast<int>(groups);
    return layout;
}

static_assert(fixed_strip_rows + 4 * max_assets + 3 * (max_signals + 1) + max_rule_knots +
                  max_groups + 2 <=
              most_strip_rows);

}  // namespace

void validate(const FittedRule& rule) {
    require(rule.step > 0 && rule.step < largest_rule_entry && !rule.dates.empty(),
            "a fitted rule needs a positive step, and a date");
    require(rule.assets >= 1 && rule.assets <= max_assets, "a fitted rule has ", rule.assets,
            " assets; it must have 1 to ", max_assets);
    require(rule.signals >= 0 && rule.signals <= max_signals, "a fitted rule has ", rule.signals,
            " signals; it can have at most ", max_signals);
    require(rule.give.size() == static_cast<std::size_t>(rule.assets) &&
                all_between(rule.give, 1e-3, 1),
            "a fitted rule needs a give from 0.001 to 1 for each asset");
    for (const FittedDate& date : rule.dates) {
        validate_fitted_date(rule, date);
    }
}

FittedViews::FittedViews(const FittedRule& rule) : derived_(rule.dates.size()) {
    const StripLayout layout = strip_layout(rule);
    for (std::size_t number = 0; number < rule.dates.size(); ++number) {
        const FittedDate& date = rule.dates[number];
        const PortfolioLimits& limits = date.limits;
        Derived& own = derived_[number];
        for (std::size_t k = 0; k + 1 < date.knots.size(); ++k) {
            own.inverse_width.push_back(1 / (date.knots[k + 1] - date.knots[k]));
        }
        for (const double spread : date.spread) {
            own.inverse_spread.push_back(1 / spread);
        }
        own.low = limits.min_weight;
        own.low.resize(rule.assets, -unlimited);
        own.high = limits.max_weight;
        own.high.resize(rule.assets, unlimited);
        own.members = {(1U << rule.assets) - 1};
        own.sum_low = {1 - limits.max_cash};
        own.sum_high = {1 - limits.min_cash};
        for (const GroupLimit& group : limits.groups) {
            own.members.push_back(0);
            for (const int asset : group.assets) {
                own.members.back() |= 1U << asset;
            }
            own.sum_low.push_back(group.min_weight);
            own.sum_high.push_back(group.max_weight);
        }
        FittedView& view = dates.emplace_back();
        view.assets = rule.assets;
        view.knots = static_cast<int>(date.knots.size());
        view.signals = rule.signals;
        view.tilts = rule.tilts();
        view.extends_above = rule.extends_above;
        view.knot = date.knots.data();
        view.inverse_width = own.inverse_width.data();
        view.coefficients = date.coefficients.data();
        view.centre = date.centre.data();
        view.inverse_spread = own.inverse_spread.data();
        view.band = date.band.empty() ? nullptr : date.band.data();
        view.limits = {own.low.data(),     own.high.data(),
                       rule.give.data(),   static_cast<int>(own.members.size()),
                       own.members.data(), own.sum_low.data(),
                       own.sum_high.data()};
        view.step = rule.step;
        view.min_flow = date.min_flow;
        view.max_flow = date.max_flow;
        view.layout = layout;
        view.date = static_cast<int>(number);
    }
}

}  // namespace pensionx::detail
