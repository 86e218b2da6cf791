#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "policy/dated_rule.hpp"
#include "policy/money_policy_data.hpp"
#include "problem/budget.hpp"
#include "require.hpp"

namespace pensionx {

using detail::require;

namespace {

constexpr double longest_time = 1e4;
constexpr double most_dates = 2e9;

/// It rounds to a whole number, since in floating point 1 / (1 / n) is not always n.
double steps_per_year(double step) {
    const double whole = std::round(1 / step);
    return std::abs(whole * step - 1) < 1e-12 ? whole : 1 / step;
}

void check_calendar(const Policy& rules, double horizon) {
    const double steps = horizon / rules.step();
    require(rules.step() >= 1e-5, "the step is ", rules.step(), "; it must be at least 1e-5");
    const bool whole =
        steps > 0.5 && steps < most_dates && std::abs(steps - std::round(steps)) < 1e-4;
    require(whole || horizon == unlimited, "the horizon is ", horizon,
            "; it must be a whole number of steps of ", rules.step());
    require(rules.dates() == 1 || std::round(steps) == rules.dates(), "a horizon of ", horizon,
            " does not fit ", rules.dates(), " rules with a step of ", rules.step());
}

void check_bounds(const std::vector<double>& low, const std::vector<double>& high,
                  const char* what) {
    require(std::equal(low.begin(), low.end(), high.begin(), high.end(), std::less_equal<>()),
            "each lower bound on ", what, " needs an upper bound that is no less");
}

void check_money(const MoneyTerms& terms) {
    const auto positive = [](double x) { return x > 0 && x < unlimited; };
    require(!terms.unit.empty() && std::all_of(terms.unit.begin(), terms.unit.end(), positive) &&
                positive(terms.growth),
            "the units of money and their growth must be positive and finite");
    for (const auto* column : {&terms.income, &terms.min_flow, &terms.min_consumption,
                               &terms.min_fund, &terms.last_flow}) {
        require(column->empty() || column->size() == terms.unit.size(), "a column of money has ",
                column->size(), " entries for ", terms.unit.size(), " units");
    }
    require(detail::all_finite(terms.income) && std::isfinite(terms.death_share),
            "the income and the death share must be finite");
    require(std::all_of(terms.min_fund.begin(), terms.min_fund.end(),
                        [](double x) { return x < unlimited; }),
            "the least fund must be a number");
    check_bounds(terms.min_flow, terms.max_flow, "the flow");
    require(terms.max_change.size() == terms.last_flow.size() &&
                (terms.last_flow.empty() || !terms.saver) && detail::all_finite(terms.last_flow) &&
                std::all_of(terms.max_change.begin(), terms.max_change.end(),
                            [](double x) { return x >= 0; }),
            "each last contribution must be finite, with a greatest change that is not negative");
    check_bounds(terms.min_consumption, terms.max_consumption, "consumption");
    require(terms.tax_from.size() == terms.unit.size() * terms.tax_rates.size() &&
                detail::all_finite(terms.tax_from) && detail::are_tax_rates(terms.tax_rates) &&
                (terms.tax_rates.empty() || (terms.saver && terms.growth == 1)),
            "a saver's tax needs rates from 0 to below 1, each with a finite start at each date");
}

void check_assets(const Policy& rules, const MoneyTerms& terms) {
    require(terms.assets >= 1 && terms.assets <= rules.assets(), "assets is ", terms.assets,
            ", but the rules have ", rules.assets());
    require(terms.min_weight.size() % terms.assets == 0, "there are bounds on ",
            terms.min_weight.size(), " weights for ", terms.assets, " assets");
    check_bounds(terms.min_weight, terms.max_weight, "a weight");
}

}  // namespace

const char* version() { return PENSIONX_VERSION; }

MoneyPolicy::MoneyPolicy(Policy rules, MoneyTerms terms)
    : MoneyPolicy(of(checked(std::move(rules), std::move(terms), false))) {}

MoneyPolicy MoneyPolicy::lazy(Policy rules, MoneyTerms terms) {
    return of(checked(std::move(rules), std::move(terms), true));
}

MoneyPolicy MoneyPolicy::of(Data data) {
    MoneyPolicy policy;
    policy.data_ = std::make_shared<const Data>(std::move(data));
    return policy;
}

MoneyPolicy::Data MoneyPolicy::checked(Policy rules, MoneyTerms terms, bool is_lazy) {
    const double per_year = steps_per_year(rules.step());
    if (terms.horizon == 0) {
        terms.horizon = rules.dates() / per_year;
    }
    if (terms.assets == 0) {
        terms.assets = rules.assets();
    }
    if (terms.version.empty()) {
        terms.version = version();
    }
    check_calendar(rules, terms.horizon);
    check_money(terms);
    check_assets(rules, terms);
    for (int date = 0; date < rules.dates() && !is_lazy; ++date) {
        static_cast<void>(rules.rule(date));
        static_cast<void>(rules.table(date));
    }
    return {std::move(rules), std::move(terms), per_year, is_lazy};
}

const Policy& MoneyPolicy::rules() const { return data_->rules; }
const MoneyTerms& MoneyPolicy::terms() const { return data_->terms; }

int MoneyPolicy::date(double time) const {
    const double horizon = terms().horizon;
    require(time >= 0 && time <= std::min(horizon * (1 - 1e-14), longest_time), "t is ", time,
            "; decisions are made from 0 up to, but not at, the horizon of ", horizon, " years.");
    const double last = std::round(horizon * data_->steps_per_year) - 1;
    const auto found = static_cast<int>(std::min(time * data_->steps_per_year + 1e-4, last));
    if (const auto& [name, value, solved] = data_->given; !solved.empty()) {
        const auto [low, high] = solved[found];
        const double rounding = 1e-10 * (high - low);
        require(value >= low - rounding && value <= high + rounding, name, " is ", value,
                ", but at t = ", time, " the policy was solved for ", name, "s from ", low, " to ",
                high, ".");
    }
    return found;
}

double MoneyPolicy::unit(int date) const {
    return detail::DatedRule(rules(), terms(), date).unit();
}

void MoneyPolicy::decide(double time, const double* fund, std::size_t count,
                         const Decisions& out) const {
    require(terms().saver || out.tax == nullptr, "Only a saver's policy has a tax.");
    if (data_->fitted) {
        static const FittedState usual;
        const std::optional<FittedState>& given = data_->fitted_state;
        data_->fitted->decide(terms(), given ? *given : usual, date(time), fund, count, out);
        return;
    }
    detail::DatedRule(rules(), terms(), date(time)).decide(fund, count, out);
}

void MoneyPolicy::value(double time, const double* fund, std::size_t count, double* values) const {
    detail::DatedRule(rules(), terms(), date(time)).value(fund, count, values);
}

}  // namespace pensionx
