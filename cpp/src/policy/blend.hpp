#pragma once

#include "pensionx/policy.hpp"
#include "policy/levels.hpp"

namespace pensionx::detail {

/// A rule, and the money that it counts as 1.
struct RuleInMoney {
    Rule rule;
    double unit;
};

/// A stack's rule at any rate, given each layer's level and unit at the date.
///
/// Decisions are those of the two nearest layers at equal fund in their own units, mixed so that
/// their units add up to the rate's. They then keep every limit that both layers keep, whether it
/// is on money, on weights or on the funded ratio. Values are blended cubically. Beyond the levels,
/// the last layer's rule holds.
RuleInMoney rule_at_rate(const Policy& stack, int date, const Levels& levels, const double* units,
                         double rate);

/// The rule that follows any last flow, from a stack of its levels. The flows that the two nearest
/// layers wish for are mixed, and then held within `max_change` and the layers' own limits.
Rule rule_after_flow(const Policy& stack, int date, double last, double max_change);

/// The same rule, counting another amount of money as 1.
Rule restated(RuleInMoney given, double unit, double risk_aversion);

}  // namespace pensionx::detail
