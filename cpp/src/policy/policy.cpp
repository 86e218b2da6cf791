#include "pensionx/policy.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

#include "policy/curve.hpp"
#include "policy/rule_store.hpp"
#include "policy/rule_table.hpp"
#include "policy/segments.hpp"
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
                std::isfinite(rule.income + rule.death_price),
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
    detail::RuleStore store(static_cast<int>(rules.size()), static_cast<int>(assets), 0);
    for (int date = 0; date < store.dates(); ++date) {
        validate_rule(rules[date], assets, date);
        store.put(date, rules[date]);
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
    [[nodiscard]] int index(int date) const {
        require(date >= 0 && (store.dates() == 1 || date < store.dates()), "date ", date,
                " is not among the policy's ", store.dates(), " dates");
        return store.dates() == 1 ? 0 : date;
    }

    detail::RuleStore store;
    std::vector<Lazy<Rule>> rules;
    std::vector<Lazy<detail::RuleTable>> tables;
    double step;
    double risk_aversion;
};

Policy::Policy(const std::vector<Rule>& rules, double step, double risk_aversion)
    : Policy(checked_store(rules), step, risk_aversion) {}

Policy::Policy(detail::RuleStore rules, double step, double risk_aversion) {
    require(step > 0 && std::isfinite(step), "the step is ", step, "; it must be positive");
    require(risk_aversion >= 0, "risk_aversion is ", risk_aversion, "; it cannot be negative");
    const int count = rules.dates();
    data_ = std::make_shared<Data>(Data{std::move(rules), std::vector<Lazy<Rule>>(count),
                                        std::vector<Lazy<detail::RuleTable>>(count), step,
                                        risk_aversion});
}

int Policy::dates() const { return data_->store.dates(); }
int Policy::assets() const { return data_->store.assets(); }
double Policy::step() const { return data_->step; }
double Policy::risk_aversion() const { return data_->risk_aversion; }

const Rule& Policy::rule(int date) const {
    const int index = data_->index(date);
    return data_->rules[index].get([&] { return std::make_unique<Rule>(data_->store.get(index)); });
}

const detail::RuleTable& Policy::table(int date) const {
    const int index = data_->index(date);
    return data_->tables[index].get(
        [&] { return std::make_unique<detail::RuleTable>(data_->store.get(index), step()); });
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
    for (std::size_t i = 0; i < count; ++i) {
        values[i] = detail::Curve::value(today, risk_aversion(), fund[i]);
    }
}

}  // namespace pensionx
