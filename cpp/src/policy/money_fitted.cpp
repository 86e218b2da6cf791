// A `MoneyPolicy` that follows a fitted rule.

#include "policy/money_fitted.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "policy/money_policy_data.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx {

using detail::FittedDate;
using detail::FittedRule;
using detail::FittedTerms;
using detail::require;

namespace {

/// An amount beyond this many units of the plan has no decision.
constexpr double largest_fitted_amount = 1e100;

/// A date's amounts in the rule's units, and what they are in money.
struct FittedUnits {
    FittedUnits(const FittedDate& date, const FittedTerms& usual, const MoneyTerms& terms,
                const FittedState& state, int number) {
        const double expected = usual.liability[number] * state.price_level;
        size = state.liability && expected > 0 ? *state.liability / expected : 1;
        growth = state.price_level * (usual.limits_follow_liability ? std::exchange(size, 1) : 1);
        unit = terms.unit[number] * growth;
        normal_flow = state.normal_cost ? in_units(*state.normal_cost) : date.normal_flow * size;
        require(size < largest_fitted_amount && unit > 0 && unit < unlimited,
                "the liability or the price level is out of range");
    }

    [[nodiscard]] double in_units(double amount) const {
        require(std::abs(amount / unit) < largest_fitted_amount, "an amount is ", amount,
                "; it must be finite, and not vast beside the liability");
        return amount / unit;
    }

    /// The target over the usual one, and the plan's limits in money over the usual ones.
    double size;
    double growth;
    double unit;
    double normal_flow;
};

/// A flow at one of these is that round amount, whatever the rounding in its unit.
std::array<double, 4> flow_limits(const MoneyTerms& terms, int date, double growth) {
    std::array<double, 4> limits{unlimited, unlimited, unlimited, unlimited};
    if (!terms.min_flow.empty()) {
        limits[0] = terms.min_flow[date] * growth;
        limits[1] = terms.max_flow[date] * growth;
    }
    if (!terms.last_flow.empty()) {
        limits[2] = terms.last_flow[date] - terms.max_change[date] * growth;
        limits[3] = terms.last_flow[date] + terms.max_change[date] * growth;
    }
    return limits;
}

/// `weights` is this fund's place in the first of a strip's rows.
void write_decision(const Decisions& out, std::size_t path, double flow, double invested,
                    const double* weights, std::size_t assets) {
    for (double* flows : {out.payment, out.flow}) {
        if (flows != nullptr) {
            flows[path] = flow;
        }
    }
    for (std::size_t i = 0; i < assets; ++i) {
        const double weight = weights[i * detail::strip_size];
        require(std::isfinite(weight * invested), "a fund is so large that its decisions overflow");
        if (out.weights != nullptr) {
            out.weights[path * assets + i] = weight;
        }
        if (out.holdings != nullptr) {
            out.holdings[path * assets + i] = weight * invested;
        }
    }
}

void check_fitted_terms(const FittedRule& rule, const MoneyTerms& terms, const FittedTerms& usual) {
    const std::size_t dates = rule.dates.size();
    const auto is_by_date = [&](const std::vector<double>& column) {
        return column.empty() || column.size() == dates;
    };
    require(!terms.saver && !terms.continuous &&
                (terms.assets == 0 || terms.assets == rule.assets) && terms.unit.size() == dates &&
                is_by_date(terms.min_flow) && is_by_date(terms.max_flow) &&
                terms.min_flow.size() == terms.max_flow.size() && is_by_date(terms.last_flow) &&
                terms.max_change.size() == terms.last_flow.size() &&
                (terms.horizon == 0 ||
                 std::round(terms.horizon / rule.step) == static_cast<double>(dates)),
            "a fitted rule needs a sponsor's terms for each of its dates");
    require(
        usual.liability.size() == dates && detail::all_finite(usual.liability) &&
            (usual.weights_today.empty() || usual.weights_today.size() == rule.give.size()) &&
            detail::all_finite(usual.weights_today) &&
            usual.signals.size() == static_cast<std::size_t>(rule.signals),
        "a fitted rule needs a liability for each date, today's weights and its signals' names");
}

/// The rule at its knots, in the usual state and with no limit on a change.
Policy rules_at_knots(const detail::FittedMoney& fitted, MoneyTerms terms) {
    terms.last_flow.clear();
    std::vector<Rule> rules(fitted.rule.dates.size());
    for (std::size_t date = 0; date < rules.size(); ++date) {
        const FittedDate& own = fitted.rule.dates[date];
        Rule& rule = rules[date];
        const double unit = terms.unit[date];
        for (const double ratio : own.knots) {
            const double gap = (ratio - 1) * std::max(own.target, detail::least_target);
            rule.fund.push_back((own.target + gap) * unit);
        }
        rule.flow.resize(rule.fund.size());
        rule.holdings.resize(rule.fund.size() * fitted.rule.assets);
        fitted.decide(terms, {}, static_cast<int>(date), rule.fund.data(), rule.fund.size(),
                      {rule.flow.data(), nullptr, rule.holdings.data()});
        for (auto* column : {&rule.fund, &rule.flow, &rule.holdings}) {
            std::for_each(column->begin(), column->end(), [&](double& amount) { amount /= unit; });
        }
        rule.min_flow = own.min_flow;
        rule.max_flow = own.max_flow;
        rule.min_invested = own.min_invested;
        rule.grid_low = rule.fund.front();
        rule.grid_high = rule.fund.back();
    }
    return {rules, fitted.rule.step};
}

}  // namespace

detail::FittedMoney::FittedMoney(FittedRule own_rule, FittedTerms own_usual)
    : rule(std::move(own_rule)), usual(std::move(own_usual)), views_(rule) {}

void detail::FittedMoney::decide(const MoneyTerms& terms, const FittedState& state, int date,
                                 const double* fund, std::size_t count,
                                 const Decisions& out) const {
    require(out.death_sum == nullptr, "Only a saver's policy has a death sum.");
    const FittedDate& own = rule.dates[date];
    const FittedUnits units(own, usual, terms, state, date);
    FittedView view = views_.dates[date];
    const bool holds_todays_mix =
        state.holdings.empty() && date == 0 && !usual.weights_today.empty();
    view.band = holds_todays_mix || !state.holdings.empty() ? view.band : nullptr;

    const std::array<double, 4> limits = flow_limits(terms, date, units.growth);
    const bool is_smooth = !terms.last_flow.empty();
    SmoothingView smoothing{};
    if (is_smooth) {
        smoothing.scale = 1;
        smoothing.low = own.min_flow;
        smoothing.high = own.max_flow;
        smoothing.max_change = terms.max_change[date] / terms.unit[date];
    }

    alignas(64) std::array<double, std::size_t{most_strip_rows} * strip_size> rows;
    const auto row = [&](std::ptrdiff_t index) { return rows.data() + index * strip_size; };
    const auto fill = [&](int index, double value) { std::fill_n(row(index), strip_size, value); };
    fill(target_in, own.target * units.size);
    fill(normal_flow_in, units.normal_flow);
    fill(deflator_in, 1);
    fill(least_invested_in, own.min_invested * (own.min_invested > 0 ? units.size : 1));
    fill(last_flow_in, is_smooth ? units.in_units(terms.last_flow[date]) : 0);
    for (std::size_t first = 0; first < count; first += strip_size) {
        const std::size_t size = std::min<std::size_t>(strip_size, count - first);
        for (std::size_t j = 0; j < strip_size; ++j) {
            const double amount = fund[first + std::min(j, size - 1)];
            row(state_in)[j] = units.in_units(amount);
            for (int i = 0; view.band != nullptr && i < rule.assets; ++i) {
                row(view.layout.held + i)[j] = units.in_units(
                    holds_todays_mix ? amount * usual.weights_today[i] : state.holdings[i]);
            }
        }
        for (int k = 0; k < rule.signals; ++k) {
            fill(view.layout.signals + k,
                 state.signals.empty() ? own.centre[k] : state.signals[k].value_or(own.centre[k]));
        }
        kernels(VectorTarget::best)
            .decide_strip(view, is_smooth ? &smoothing : nullptr, rows.data());
        for (std::size_t j = 0, path = first; j < size; ++j, ++path) {
            double flow = row(flow_out)[j] * units.unit;
            for (const double limit : limits) {
                flow = std::abs(flow - limit) < 1e-13 * units.unit ? limit : flow;
            }
            write_decision(out, path, flow, fund[path] + flow * rule.step,
                           row(view.layout.weights) + j, rule.assets);
        }
    }
}

MoneyPolicy MoneyPolicy::fitted(FittedRule rule, MoneyTerms terms, FittedTerms usual) {
    validate(rule);
    check_fitted_terms(rule, terms, usual);
    auto made = std::make_shared<const detail::FittedMoney>(std::move(rule), std::move(usual));
    Policy rules = rules_at_knots(*made, terms);
    Data data = checked(std::move(rules), std::move(terms), true);
    data.fitted = std::move(made);
    return of(std::move(data));
}

bool MoneyPolicy::is_fitted() const { return data_->fitted != nullptr; }

const std::vector<std::string>& MoneyPolicy::signals() const {
    static const std::vector<std::string> none;
    return is_fitted() ? data_->fitted->usual.signals : none;
}

const FittedRule* MoneyPolicy::fitted_rule() const {
    return data_->fitted ? &data_->fitted->rule : nullptr;
}

const FittedTerms* MoneyPolicy::fitted_terms() const {
    return data_->fitted ? &data_->fitted->usual : nullptr;
}

MoneyPolicy MoneyPolicy::given_state(FittedState state) const {
    const FittedRule* rule = fitted_rule();
    require(rule != nullptr, "Only a fitted policy reads holdings, signals and the liability.");
    const auto is_positive = [](double x) { return x > 0 && x < unlimited; };
    require(is_positive(state.liability.value_or(1)), "liability is ", state.liability.value_or(1),
            "; it must be positive.");
    require(is_positive(state.price_level), "price_level is ", state.price_level,
            "; it must be positive.");
    require(std::isfinite(state.normal_cost.value_or(0)), "normal_cost must be finite.");
    require((state.holdings.empty() || state.holdings.size() == rule->give.size()) &&
                detail::all_finite(state.holdings),
            "holdings needs a finite amount for each of ", rule->assets, " assets.");
    const auto is_finite = [](std::optional<double> x) { return std::isfinite(x.value_or(0)); };
    require((state.signals.empty() || static_cast<int>(state.signals.size()) == rule->signals) &&
                std::all_of(state.signals.begin(), state.signals.end(), is_finite),
            "signals needs a finite number for each of ", rule->signals, " signals.");
    Data data = *data_;
    data.fitted_state = std::move(state);
    return of(std::move(data));
}

}  // namespace pensionx
