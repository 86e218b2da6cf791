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
/// The decisions of the two nearest layers are taken at the same normalised fund, and interpolated
/// linearly in the inverse of the unit. The result then keeps every limit that both layers keep,
/// whether on money, on weights or on the funded ratio. Values are interpolated by a cubic. Beyond
/// the levels, the nearest layer's rule holds.
RuleInMoney rule_at_rate(const Policy& stack, int date, const Levels& levels, const double* units,
                         double rate);

/// The rule that follows any last flow, from a stack of its levels. The two nearest layers'
/// unlimited flows are interpolated, and then clipped to `max_change` and the layers' own limits.
Rule rule_after_flow(const Policy& stack, int date, double last, double max_change);

/// The same rule, counting another amount of money as 1.
Rule restated(RuleInMoney given, double unit, double risk_aversion);

}  // namespace pensionx::detail
