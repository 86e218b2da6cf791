#pragma once

#include <algorithm>
#include <vector>

#include "pensionx/policy.hpp"

namespace pensionx::detail {

/// What a rule invests out of a fund, given the flow that its knots call for.
inline double invested_by(const RuleTerms& rule, double fund, double flow, double step) {
    return std::max(fund + std::clamp(flow, rule.min_flow, rule.max_flow) * step,
                    rule.min_invested);
}

/// Scales the holdings of a sponsor's rule, which were chosen for the amounts `invested`, to what
/// the rule itself invests. It adds a knot wherever a limit on the flow or the floor starts to
/// bind, so that the weights keep their limits between knots too. It overwrites `invested`.
void keep_weights(Rule& rule, std::vector<double>& invested, double step);

}  // namespace pensionx::detail
