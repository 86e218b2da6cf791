// A `MoneyPolicy` with a further state.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <tuple>
#include <utility>

#include "pensionx/stack.hpp"
#include "policy/blend.hpp"
#include "policy/money_policy_data.hpp"
#include "require.hpp"

namespace pensionx {

using detail::require;

namespace {

auto shape_of(const MoneyTerms& terms) {
    return std::tuple(terms.horizon, terms.assets, terms.continuous, terms.saver,
                      terms.chooses_death_sum, terms.unit.size(), terms.min_fund.size(),
                      terms.last_flow.size());
}

void check_state(const Policy& rules, const std::vector<MoneyTerms>& layers,
                 const StateTerms& state) {
    require(rules.states() <= max_layers, "a policy has at most ", max_layers, " layers");
    const auto dates = static_cast<std::size_t>(rules.dates());
    const std::array kinds{!state.regimes.empty(), !state.rates.empty(), rules.has_last_flows()};
    require(std::count(kinds.begin(), kinds.end(), true) == 1,
            "a further state is either a regime, a rate or the last contribution");
    // A single rule may last for any horizon, but its levels are those of one date.
    const bool is_dated = std::round(layers[0].horizon / rules.step()) == rules.dates();
    if (rules.has_last_flows()) {
        require(layers[0].last_flow.size() == dates && is_dated,
                "the last contribution needs an amount, a unit and a rule at each date");
        for (int date = 0; date < rules.dates(); ++date) {
            static_cast<void>(rules.last_flows(date));
        }
        return;
    }
    if (state.rates.empty()) {
        std::vector<std::string> names = state.regimes;
        std::sort(names.begin(), names.end());
        require(names.size() == layers.size() &&
                    std::adjacent_find(names.begin(), names.end()) == names.end(),
                "each of the ", layers.size(), " regimes needs a name of its own");
        return;
    }
    require(
        state.rates.size() == dates * layers.size() && layers[0].unit.size() == dates && is_dated,
        "a rate needs a level, a unit and a rule for each layer at each date");
    detail::validate_levels(state.rates, rules.states());
}

std::string listed(const std::vector<std::string>& names) {
    std::string text;
    for (const std::string& name : names) {
        text += (text.empty() ? "\"" : ", \"") + name + '"';
    }
    return text;
}

detail::RuleInMoney rule_at(const Policy& stack, const std::vector<MoneyTerms>& layers,
                            const StateTerms& state, int date, double rate) {
    std::vector<double> units(layers.size());
    std::transform(layers.begin(), layers.end(), units.begin(),
                   [&](const MoneyTerms& terms) { return terms.unit[date]; });
    return detail::rule_at_rate(detail::at_date(stack, date), date,
                                {state.rates, stack.states(), date}, units.data(), rate);
}

}  // namespace

MoneyPolicy MoneyPolicy::stack(Policy rules, std::vector<MoneyTerms> layers, StateTerms state,
                               bool is_lazy) {
    require(layers.size() == static_cast<std::size_t>(rules.states()) && state.today >= 0 &&
                state.today < rules.states(),
            "a policy of ", rules.states(), " layers needs terms for each, and one to be today's");
    for (int layer = 0; layer < rules.states(); ++layer) {
        layers[layer] = checked(rules.given(layer), std::move(layers[layer]), true).terms;
        require(shape_of(layers[layer]) == shape_of(layers[0]),
                "the layers must have the same dates, assets and kinds of decision");
    }
    check_state(rules, layers, state);
    Data data = checked(rules.given(state.today), layers[state.today], is_lazy);
    data.stack = std::move(rules);
    data.layers = std::move(layers);
    data.state = std::move(state);
    return of(std::move(data));
}

const StateTerms& MoneyPolicy::state() const { return data_->state; }
const Policy& MoneyPolicy::layers() const { return data_->stack ? *data_->stack : rules(); }

const MoneyTerms& MoneyPolicy::layer_terms(int layer) const {
    require(layer >= 0 && layer < layers().states(), "the policy has no layer ", layer);
    return data_->stack ? data_->layers[layer] : terms();
}

MoneyPolicy MoneyPolicy::given_regime(std::string_view name) const {
    const std::vector<std::string>& names = state().regimes;
    require(!names.empty(), "This policy has no regimes.");
    const auto found = std::find(names.begin(), names.end(), name);
    require(found != names.end(), "regime is \"", name, "\", but the policy's regimes are ",
            listed(names), ".");
    const auto layer = static_cast<int>(found - names.begin());
    MoneyTerms own = layer_terms(layer);
    own.description = terms().description;
    own.version = terms().version;
    return of(checked(layers().given(layer), std::move(own), data_->is_lazy));
}

MoneyPolicy MoneyPolicy::given_rate(double rate) const {
    const std::vector<double>& rates = state().rates;
    require(!rates.empty(), "This policy has no moving rate.");
    const auto [least, most] = std::minmax_element(rates.begin(), rates.end());
    require(rate >= *least - 1e-12 && rate <= *most + 1e-12, "rate is ", rate,
            ", but the policy was solved for rates from ", *least, " to ", *most,
            rate > 0.5 ? ". Write 3% as 0.03." : ".");
    MoneyTerms own = terms();
    std::vector<Rule> dated;
    std::vector<std::pair<double, double>> solved;
    for (int date = 0; date < rules().dates(); ++date) {
        detail::RuleInMoney found = rule_at(layers(), data_->layers, state(), date, rate);
        dated.push_back(std::move(found.rule));
        own.unit[date] = found.unit;
        const detail::Levels levels(rates, layers().states(), date);
        solved.emplace_back(levels.low(), levels.high());
        if (!own.min_fund.empty()) {
            const double place = std::clamp(levels.position(rate), 0.0, levels.count - 1.0);
            own.min_fund[date] =
                std::max(layer_terms(static_cast<int>(std::floor(place))).min_fund[date],
                         layer_terms(static_cast<int>(std::ceil(place))).min_fund[date]);
        }
    }
    Data data = checked(Policy(dated, rules().step(), rules().risk_aversion()), std::move(own),
                        data_->is_lazy);
    data.given = {"rate", rate, std::move(solved)};
    return of(std::move(data));
}

Policy MoneyPolicy::rules_at(const std::vector<double>& rates,
                             const std::vector<double>& units) const {
    require(!state().rates.empty(), "This policy has no moving rate.");
    require(rates.size() == units.size() && !rates.empty() &&
                rates.size() <= static_cast<std::size_t>(rules().dates()) &&
                detail::all_finite(rates),
            "give a finite rate and a unit for each date, up to the policy's ", rules().dates());
    std::vector<Rule> dated;
    for (int date = 0; date < static_cast<int>(rates.size()); ++date) {
        require(units[date] > 0, "the units of money must be positive");
        dated.push_back(
            detail::restated(rule_at(layers(), data_->layers, state(), date, rates[date]),
                             units[date], rules().risk_aversion()));
    }
    return {dated, rules().step(), rules().risk_aversion()};
}

}  // namespace pensionx
