#include "simulation/method.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// A period without end is taken as this long.
constexpr double longest_period = 1e15;

void check_method(const FundingMethod& method, const Problem& problem) {
    require(!std::holds_alternative<PowerUtility>(problem.objective),
            "a saver cannot follow a funding method");
    require(method.dates.size() >= problem.periods.size(), "the funding method has ",
            method.dates.size(), " dates and the problem has ", problem.dates());
    require(method.dates_per_valuation >= 1 && method.deficit_years >= 0 &&
                method.surplus_years >= 0 && method.corridor >= 0,
            "a funding method's periods and corridor cannot be negative");
    require((method.layers.empty() && method.unrecognised.empty()) ||
                std::abs(method.dates_per_valuation * problem.step - 1) < 1e-12,
            "layers and smoothing need one valuation a year");
    const double years = method.deficit_years;
    require(method.layers.empty() || (years >= 1 && years == std::floor(years) &&
                                      years <= static_cast<double>(method.layers.size())),
            "layers need a whole number of years, and a payment for each, not ", years);
    require(std::is_sorted(method.triggers.begin(), method.triggers.end()),
            "the triggers must ascend");
    const std::size_t tables =
        method.mixes.size() / ((method.triggers.size() + 1) * problem.assets());
    for (const MethodDate& date : method.dates) {
        require(date.table >= 0 && static_cast<std::size_t>(date.table) < tables,
                "the funding method has no table of mixes number ", date.table);
        require(date.level > 0 && date.growing > 0 && date.min_flow <= date.max_flow,
                "a funding method needs positive units of money, and limits that can be met");
    }
}

}  // namespace

PathMethod::PathMethod(const FundingMethod& method, const Problem& problem,
                       std::vector<double>& memory)
    : method_(method), step_(problem.step) {
    check_method(method, problem);
    // Nothing is paid off faster than by the next valuation.
    const auto period = [&](double years) {
        return years > 0
                   ? std::min(std::max(years, method.dates_per_valuation * step_), longest_period)
                   : 0;
    };
    terms_ = {static_cast<int>(memory.size()),
              static_cast<int>(method.unrecognised.size()),
              static_cast<int>(method.layers.size()),
              period(method.deficit_years),
              period(method.surplus_years),
              method.payments_grow ? method.growth : 0,
              method.corridor,
              method.triggers.data(),
              static_cast<int>(method.triggers.size()),
              method.payments_grow,
              method.stays_fixed,
              method.locks_in};
    memory.resize(memory.size() + method_rows);
    for (const auto* amounts : {&method.unrecognised, &method.layers}) {
        memory.insert(memory.end(), amounts->begin(), amounts->end());
        memory.push_back(0);
    }
    const std::size_t table_size = (method.triggers.size() + 1) * problem.assets();
    for (int date = 0; date < problem.dates(); ++date) {
        const MethodDate& now = method.dates[date];
        views_.push_back({&terms_, now.liability, now.normal_cost, now.valuation_rate,
                          portable::exp(now.valuation_rate * step_), now.level, now.growing,
                          now.fixed_level, now.fixed_growing, &method.mixes[now.table * table_size],
                          date > 0 ? 1 : 0, date % method.dates_per_valuation == 0,
                          date < method.scheduled_dates});
    }
}

void PathMethod::attach(int date, DateView& view) const {
    const MethodDate& now = method_.dates[date];
    view.method = &views_[date];
    view.rule.step = step_;
    view.rule.min_flow = now.min_flow;
    view.rule.max_flow = now.max_flow;
    view.rule.min_invested = now.min_invested;
    view.rule.grid_low = -unlimited;
    view.rule.grid_high = unlimited;
}

}  // namespace pensionx::detail
