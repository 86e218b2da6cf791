#include "policy/blend.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <iterator>
#include <utility>

#include "numerics/portable.hpp"
#include "policy/keep_weights.hpp"
#include "policy/panels.hpp"
#include "policy/rule_value.hpp"
#include "policy/segments.hpp"
#include "problem/traits.hpp"

namespace pensionx::detail {

namespace {

/// Equal numbers, which may be infinite, stay as they are.
double between(double lower, double upper, double share) {
    return lower == upper ? lower : (1 - share) * lower + share * upper;
}

/// Interpolates a rule's columns at one fund. At a jump it takes the limit from the side asked for.
class Interpolant {
public:
    Interpolant(const Rule& rule, double fund, bool from_left) {
        const std::vector<double>& knots = rule.fund;
        const std::size_t left =
            from_left
                ? std::lower_bound(knots.begin() + 1, knots.end() - 1, fund) - (knots.begin() + 1)
                : segment_of(knots, fund);
        const bool is_near_left = fund - knots[left] <= knots[left + 1] - fund;
        near_ = is_near_left ? left : left + 1;
        far_ = is_near_left ? left + 1 : left;
        share_ = (fund - knots[near_]) / (knots[far_] - knots[near_]);
    }

    [[nodiscard]] double read(const std::vector<double>& column, std::size_t width = 1,
                              std::size_t entry = 0) const {
        const double near = column[near_ * width + entry];
        return near + share_ * (column[far_ * width + entry] - near);
    }

private:
    std::size_t near_;
    std::size_t far_;
    double share_;
};

Rule mixed_decisions(const Rule& lower, const Rule& upper, double share, bool has_least_fund) {
    Rule rule{static_cast<const RuleTerms&>(lower), {}, {}, {}, {}, {}};
    for (const auto term : {&RuleTerms::min_flow, &RuleTerms::max_flow, &RuleTerms::min_invested,
                            &RuleTerms::grid_low, &RuleTerms::grid_high, &RuleTerms::income,
                            &RuleTerms::death_price}) {
        rule.*term = between(lower.*term, upper.*term, share);
    }
    std::vector<double>& funds = rule.fund;
    std::set_union(lower.fund.begin() + 1, lower.fund.end() - 1, upper.fund.begin() + 1,
                   upper.fund.end() - 1, std::back_inserter(funds));
    const auto [low, high] = std::minmax(lower.fund.front(), upper.fund.front());
    const double first = has_least_fund ? high : low;
    funds.erase(funds.begin(), std::upper_bound(funds.begin(), funds.end(), first));
    funds.insert(funds.begin(), first);
    funds.push_back(std::max(lower.fund.back(), upper.fund.back()));

    const std::size_t assets = lower.holdings.size() / lower.fund.size();
    for (std::size_t k = 0; k < funds.size(); ++k) {
        const bool from_left = k + 1 < funds.size() && funds[k + 1] == funds[k];
        const Interpolant below(lower, funds[k], from_left);
        const Interpolant above(upper, funds[k], from_left);
        const auto add = [&](std::vector<double> Rule::* column, std::size_t width) {
            for (std::size_t i = 0; i < width; ++i) {
                (rule.*column)
                    .push_back(between(below.read(lower.*column, width, i),
                                       above.read(upper.*column, width, i), share));
            }
        };
        add(&Rule::flow, 1);
        add(&Rule::holdings, assets);
        add(&Rule::death_sum, lower.death_sum.empty() || upper.death_sum.empty() ? 0 : 1);
    }
    return rule;
}

void add_values(const Policy& stack, int date, const Stencil& near, ValueForm form, Rule& rule) {
    for (int j = 0; j < near.count; ++j) {
        if (stack.given(near.first + j).rule(date).value.empty()) {
            return;
        }
    }
    const std::vector<double>& funds = rule.fund;
    rule.value.assign(funds.size(), 0);
    rule.marginal.assign(funds.size(), 0);
    for (int j = 0; j < near.count; ++j) {
        const Policy layer = stack.given(near.first + j);
        const Rule& own = layer.rule(date);
        for (std::size_t k = 0; k < funds.size(); ++k) {
            const Interpolant at_fund(own, funds[k],
                                      k + 1 < funds.size() && funds[k + 1] == funds[k]);
            rule.value[k] += near.weight[j] * rule_value(own, form, funds[k]);
            rule.marginal[k] += near.weight[j] * at_fund.read(own.marginal);
        }
    }
}

}  // namespace

RuleInMoney rule_at_rate(const Policy& stack, int date, const Levels& levels, const double* units,
                         double rate) {
    const double place = std::clamp(levels.position(rate), 0.0, levels.count - 1.0);
    const Stencil near = levels.stencil(place);
    if (near.count == 1) {
        return {stack.given(near.first).rule(date), units[near.first]};
    }
    const int cell = levels.cell(place);
    const auto log_unit = [&](int layer) { return portable::log(units[layer] / units[cell]); };
    const double grown = portable::exp(near.blend(log_unit));
    const double share = std::abs(log_unit(cell + 1)) < same_unit
                             ? place - cell
                             : (1 / grown - 1) / (units[cell] / units[cell + 1] - 1);
    const Traits traits = stored_traits(stack.risk_aversion());
    Rule rule = mixed_decisions(stack.given(cell).rule(date), stack.given(cell + 1).rule(date),
                                std::clamp(share, 0.0, 1.0), traits.is_utility());
    add_values(stack, date, near, traits.form, rule);
    return {std::move(rule), units[cell] * grown};
}

Rule rule_after_flow(const Policy& stack, int date, double last, double max_change) {
    const std::vector<double> levels = stack.last_flows(date);
    last = snapped(levels, std::clamp(last, levels.front(), levels.back()));
    if (const int nearest = nearest_level(levels, last); levels[nearest] == last) {
        return stack.given(nearest).rule(date);
    }
    const auto cell = static_cast<int>(segment_of(levels, last));
    const double share = (last - levels[cell]) / (levels[cell + 1] - levels[cell]);
    const Rule& lower = stack.given(cell).rule(date);
    const Rule& upper = stack.given(cell + 1).rule(date);
    Rule rule = mixed_decisions(lower, upper, share, false);
    add_values(stack, date, Panel(levels, cell - cell % 2).stencil(last), ValueForm::loss, rule);
    const double low = stack.given(0).rule(date).min_flow;
    const double high = std::max(stack.given(stack.states() - 1).rule(date).max_flow, low);
    rule.last_flow = last;
    rule.min_flow = std::clamp(last - max_change, low, high);
    rule.max_flow = std::clamp(last + max_change, low, high);
    std::vector<double> invested;
    for (const double fund : rule.fund) {
        const auto by = [&](const Rule& own) {
            return invested_by(own, fund, Interpolant(own, fund, false).read(own.flow),
                               stack.step());
        };
        invested.push_back(between(by(lower), by(upper), share));
    }
    keep_weights(rule, invested, stack.step());
    return rule;
}

Rule restated(RuleInMoney given, double unit, double risk_aversion) {
    Rule& rule = given.rule;
    const double scale = given.unit / unit;
    for (const auto term : {&RuleTerms::min_flow, &RuleTerms::max_flow, &RuleTerms::min_invested,
                            &RuleTerms::grid_low, &RuleTerms::grid_high, &RuleTerms::income}) {
        rule.*term *= scale;
    }
    const auto multiply = [](std::vector<double>& column, double factor) {
        for (double& entry : column) {
            entry *= factor;
        }
    };
    for (auto* column : {&rule.fund, &rule.flow, &rule.holdings, &rule.marginal, &rule.death_sum}) {
        multiply(*column, scale);
    }
    multiply(rule.value, stored_traits(risk_aversion).is_utility() ? scale : scale * scale);
    return std::move(rule);
}

}  // namespace pensionx::detail
