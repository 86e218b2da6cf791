#include "pensionx/policy.hpp"

#include <algorithm>
#include <functional>
#include <mutex>
#include <utility>

#include "policy/rule_store.hpp"
#include "policy/rule_table.hpp"
#include "policy/rule_value.hpp"
#include "policy/segments.hpp"
#include "problem/traits.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx {

using detail::all_finite;
using detail::require;

namespace {

void validate_rule(const Rule& rule, std::size_t assets, std::size_t date) {
    const std::size_t knots = rule.fund.size();
    require(rule.flow.size() == knots && rule.holdings.size() == knots * assets &&
                rule.value.size() == rule.marginal.size() &&
                (rule.value.empty() || rule.value.size() == knots) &&
                (rule.death_sum.empty() || rule.death_sum.size() == knots),
            "the arrays of the rule at date ", date, " do not match its ", knots, " knots");
    require(all_finite(rule.fund) && all_finite(rule.flow) && all_finite(rule.holdings) &&
                all_finite(rule.value) && all_finite(rule.marginal) && all_finite(rule.death_sum) &&
                std::isfinite(rule.income + rule.death_price + rule.last_flow) &&
                !std::isnan(rule.utility_weight) && !std::isnan(rule.grid_low) &&
                !std::isnan(rule.grid_high),
            "the rule at date ", date, " has an entry that is not finite");
    require(std::is_sorted(rule.fund.begin(), rule.fund.end()) && rule.fund[0] < rule.fund[1] &&
                rule.fund[knots - 2] < rule.fund[knots - 1],
            "the knots of the rule at date ", date, " must ascend, strictly at both ends");
    require(rule.fund.front() > -1e100 && rule.fund.back() < 1e100,
            "the knots of the rule at date ", date, " must lie within 1e100 of zero");
    require(rule.min_flow <= rule.max_flow && rule.min_flow < unlimited &&
                rule.max_flow > -unlimited && rule.min_invested < unlimited,
            "the limits of the rule at date ", date, " cannot hold");
}

detail::RuleStore checked_store(const std::vector<Rule>& rules) {
    require(!rules.empty(), "a policy needs at least one rule");
    for (const Rule& rule : rules) {
        require(rule.fund.size() >= 2 && rule.fund.size() <= detail::max_knots, "a rule has 2 to ",
                detail::max_knots, " knots, not ", rule.fund.size());
    }
    const std::size_t assets = rules[0].holdings.size() / rules[0].fund.size();
    require(assets >= 1 && assets <= max_assets, "a policy has 1 to ", max_assets, " assets, not ",
            assets);
    detail::RuleStore store(static_cast<int>(rules.size()), 1, static_cast<int>(assets), 0);
    for (int date = 0; date < store.dates(); ++date) {
        validate_rule(rules[date], assets, date);
        store.put(date, 0, rules[date]);
    }
    return store;
}

/// A value that the first thread to need it makes.
template <class T>
class Lazy {
public:
    template <class Make>
    const T& get(const Make& make) {
        std::call_once(made_, [&] { value_ = make(); });
        return *value_;
    }

private:
    std::once_flag made_;
    std::unique_ptr<T> value_;
};

}  // namespace

struct Policy::Data {
    detail::RuleStore store;
    std::vector<Lazy<Rule>> rules;
    std::vector<Lazy<detail::RuleTable>> tables;
    std::vector<Lazy<detail::RuleTable>> stack_tables;
    double step;
    double risk_aversion;
};

Policy::Policy(const std::vector<Rule>& rules, double step, double risk_aversion)
    : Policy(checked_store(rules), step, risk_aversion) {}

Policy::Policy(detail::RuleStore rules, double step, double risk_aversion)
    : states_(rules.states()) {
    require(step > 0 && std::isfinite(step), "the step is ", step, "; it must be positive");
    require(risk_aversion >= 0, "risk_aversion is ", risk_aversion, "; it cannot be negative");
    const std::size_t count = rules.size();
    const std::size_t dates = rules.dates();
    data_ = std::make_shared<Data>(Data{std::move(rules), std::vector<Lazy<Rule>>(count),
                                        std::vector<Lazy<detail::RuleTable>>(count),
                                        std::vector<Lazy<detail::RuleTable>>(dates), step,
                                        risk_aversion});
}

Policy Policy::stack(const std::vector<Policy>& states) {
    require(!states.empty(), "a policy needs at least one state");
    const Policy& first = states.front();
    detail::RuleStore store(first.dates(), static_cast<int>(states.size()), first.assets(), 0);
    for (int state = 0; state < store.states(); ++state) {
        const Policy& one = states[state];
        require(one.dates() == first.dates() && one.assets() == first.assets() &&
                    one.step() == first.step() && one.risk_aversion() == first.risk_aversion(),
                "the policy of state ", state,
                " differs from the first in its dates, assets, step or risk aversion");
        for (int date = 0; date < one.dates(); ++date) {
            store.put(date, state, one.data_->store.get(one.stored_date(date), one.first_state_));
        }
    }
    return {std::move(store), first.step(), first.risk_aversion()};
}

void detail::shift_first_values(Policy& policy, double by) {
    Policy::Data& data = *policy.data_;
    for (int state = 0; state < data.store.states(); ++state) {
        data.store.shift_values(0, state, by);
    }
    data.rules = std::vector<Lazy<Rule>>(data.rules.size());
    // A stack's tables take more memory than its rules, and may never be needed again.
    data.stack_tables = std::vector<Lazy<detail::RuleTable>>(data.stack_tables.size());
}

Policy detail::at_date(const Policy& policy, int date) {
    const int stored = policy.given(0).stored_date(date);
    RuleStore store(1, policy.states(), policy.assets(), 0);
    for (int state = 0; state < policy.states(); ++state) {
        store.put(0, state, policy.data_->store.get(stored, policy.first_state_ + state));
    }
    return {std::move(store), policy.step(), policy.risk_aversion()};
}

Policy Policy::given(int state) const {
    require(state >= 0 && state < states_, "state ", state, " is not among the policy's ", states_,
            " states");
    Policy one = *this;
    one.first_state_ += state;
    one.states_ = 1;
    return one;
}

bool Policy::has_last_flows() const {
    return states_ > 1 && data_->store.terms(0, 0).last_flow != data_->store.terms(0, 1).last_flow;
}

std::vector<double> Policy::last_flows(int date) const {
    const int stored = given(0).stored_date(date);
    std::vector<double> levels(states_);
    for (int state = 0; state < states_; ++state) {
        levels[state] = data_->store.terms(stored, first_state_ + state).last_flow;
    }
    require(states_ % 2 == 1 && states_ > 1 &&
                std::adjacent_find(levels.begin(), levels.end(), std::greater_equal<>()) ==
                    levels.end(),
            "the last flows of a policy must be an odd number of levels that ascend");
    return levels;
}

int Policy::stored_date(int date) const {
    require(states_ == 1, "this policy has ", states_, " states; say which one holds");
    require(date >= 0 && (dates() == 1 || date < dates()), "date ", date,
            " is not among the policy's ", dates(), " dates");
    return dates() == 1 ? 0 : date;
}

int Policy::states() const { return states_; }
int Policy::dates() const { return data_->store.dates(); }
int Policy::assets() const { return data_->store.assets(); }
double Policy::step() const { return data_->step; }
double Policy::risk_aversion() const { return data_->risk_aversion; }

const Rule& Policy::rule(int date) const {
    const int stored = stored_date(date);
    return data_->rules[data_->store.slot(stored, first_state_)].get(
        [&] { return std::make_unique<Rule>(data_->store.get(stored, first_state_)); });
}

const detail::RuleTable& Policy::table(int date) const {
    const int stored = stored_date(date);
    return data_->tables[data_->store.slot(stored, first_state_)].get([&] {
        return std::make_unique<detail::RuleTable>(data_->store, stored, first_state_, 1, step());
    });
}

const detail::RuleTable& Policy::stack_table(int date) const {
    require(states_ == data_->store.states(), "one state of a policy is not a whole stack");
    const int stored = given(0).stored_date(date);
    return data_->stack_tables[stored].get([&] {
        return std::make_unique<detail::RuleTable>(data_->store, stored, 0, states_, step());
    });
}

const std::vector<double>& Policy::empty_weights(int date) const {
    return table(date).empty_weights();
}

void Policy::decide(int date, const double* fund, std::size_t count, double* flow, double* holdings,
                    VectorTarget target) const {
    detail::kernels(target).decide(table(date).view(), fund, static_cast<std::int64_t>(count), flow,
                                   holdings);
}

void Policy::death_sum(int date, const double* fund, std::size_t count, double* amounts) const {
    const Rule& today = rule(date);
    for (std::size_t i = 0; i < count; ++i) {
        amounts[i] =
            today.death_sum.empty() ? 0 : detail::interpolate(today.fund, today.death_sum, fund[i]);
    }
}

void Policy::consumption(int date, const double* fund, std::size_t count, double* amounts) const {
    const Rule& today = rule(date);
    decide(date, fund, count, amounts, nullptr);
    for (std::size_t i = 0; i < count; ++i) {
        double heirs = 0;
        if (today.death_price != 0) {
            death_sum(date, fund + i, 1, &heirs);
        }
        amounts[i] = today.income - (amounts[i] + heirs * (today.death_price / step()));
    }
}

void Policy::value(int date, const double* fund, std::size_t count, double* values) const {
    const Rule& today = rule(date);
    require(!today.value.empty(), "this policy has no value function; simulate it instead");
    const detail::ValueForm form = detail::stored_traits(risk_aversion()).form;
    for (std::size_t i = 0; i < count; ++i) {
        values[i] = detail::rule_value(today, form, fund[i]);
    }
}

}  // namespace pensionx
