#include "pensionx/policy.hpp"

#include <algorithm>
#include <mutex>
#include <utility>

#include "policy/curve.hpp"
#include "policy/rule_table.hpp"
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
                (rule.value.empty() || rule.value.size() == knots),
            "the arrays of the rule at date ", date, " do not match its ", knots, " knots");
    require(all_finite(rule.fund) && all_finite(rule.flow) && all_finite(rule.holdings) &&
                all_finite(rule.value) && all_finite(rule.marginal),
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

std::vector<Rule> validated(std::vector<Rule> rules) {
    require(!rules.empty(), "a policy needs at least one rule");
    for (const Rule& rule : rules) {
        require(rule.fund.size() >= 2 && rule.fund.size() <= detail::max_knots, "a rule has 2 to ",
                detail::max_knots, " knots, not ", rule.fund.size());
    }
    const std::size_t assets = rules[0].holdings.size() / rules[0].fund.size();
    require(assets >= 1 && assets <= max_assets, "a policy has 1 to ", max_assets, " assets, not ",
            assets);
    for (std::size_t date = 0; date < rules.size(); ++date) {
        validate_rule(rules[date], assets, date);
    }
    return rules;
}

}  // namespace

struct Policy::Data {
    struct LazyTable {
        std::once_flag built;
        std::unique_ptr<detail::RuleTable> table;
    };

    [[nodiscard]] std::size_t index(int date) const {
        require(date >= 0 && (rules.size() == 1 || static_cast<std::size_t>(date) < rules.size()),
                "date ", date, " is not among the policy's ", rules.size(), " dates");
        return rules.size() == 1 ? 0 : date;
    }

    std::vector<Rule> rules;
    std::vector<LazyTable> tables;
    double step = 0;
    double risk_aversion = 0;
    int assets = 0;
};

Policy::Policy(std::vector<Rule> rules, double step, double risk_aversion)
    : Policy(detail::Trusted{}, validated(std::move(rules)), step, risk_aversion) {
    require(step > 0 && std::isfinite(step), "the step is ", step, "; it must be positive");
    require(risk_aversion >= 0, "risk_aversion is ", risk_aversion, "; it cannot be negative");
}

Policy::Policy(detail::Trusted /*unused*/, std::vector<Rule> rules, double step,
               double risk_aversion)
    : data_(std::make_shared<Data>()) {
    data_->assets = static_cast<int>(rules[0].holdings.size() / rules[0].fund.size());
    data_->tables = std::vector<Data::LazyTable>(rules.size());
    data_->rules = std::move(rules);
    data_->step = step;
    data_->risk_aversion = risk_aversion;
}

int Policy::dates() const { return static_cast<int>(data_->rules.size()); }
int Policy::assets() const { return data_->assets; }
double Policy::step() const { return data_->step; }
double Policy::risk_aversion() const { return data_->risk_aversion; }
const Rule& Policy::rule(int date) const { return data_->rules[data_->index(date)]; }

const detail::RuleTable& Policy::table(int date) const {
    Data::LazyTable& lazy = data_->tables[data_->index(date)];
    std::call_once(lazy.built,
                   [&] { lazy.table = std::make_unique<detail::RuleTable>(rule(date), step()); });
    return *lazy.table;
}

const std::vector<double>& Policy::empty_weights(int date) const {
    return table(date).empty_weights();
}

void Policy::decide(int date, const double* fund, std::size_t count, double* flow, double* holdings,
                    VectorTarget target) const {
    detail::kernels(target).decide(table(date).view(), fund, static_cast<std::int64_t>(count), flow,
                                   holdings);
}

void Policy::value(int date, const double* fund, std::size_t count, double* values) const {
    const Rule& today = rule(date);
    require(!today.value.empty(), "this policy has no value function; simulate it instead");
    for (std::size_t i = 0; i < count; ++i) {
        values[i] = detail::Curve::value(today, risk_aversion(), fund[i]);
    }
}

}  // namespace pensionx
