#include "policy/rule_value.hpp"

#include "policy/segments.hpp"

namespace pensionx::detail {

double rule_value(const Rule& rule, ValueForm form, double fund) {
    const std::size_t k = segment_of(rule.fund, fund);
    if (form == ValueForm::utility) {
        const Line line =
            Segment(rule.fund[k], rule.fund[k + 1]).line(rule.value[k], rule.value[k + 1]);
        return line.intercept + line.slope * fund;
    }
    // An end segment's outer knot is so far away that a slope from its value would lose all digits.
    const bool is_end = k == 0 || k + 2 == rule.fund.size();
    const std::size_t near = k == 0 ? 1 : k;
    const std::size_t far = k == 0 ? 0 : k + 1;
    const double width = rule.fund[far] - rule.fund[near];
    const double per_width = width != 0 ? 1 / width : 0;
    const double change = rule.marginal[far] - rule.marginal[near];
    const double slope = is_end ? rule.marginal[near]
                                : (rule.value[far] - rule.value[near]) * per_width - change / 2;
    const double back = rule.fund[near] - fund;
    return rule.value[near] - back * (2 * slope - change * per_width * back) / 2;
}

}  // namespace pensionx::detail
