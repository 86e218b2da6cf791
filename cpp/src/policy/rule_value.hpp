#pragma once

#include "pensionx/policy.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// A rule's value at one fund, in the `ValueForm` in which it is stored. Between knots, a loss is
/// the parabola through their values that has their mean curvature, and a consumption equivalent is
/// linear.
double rule_value(const Rule& rule, ValueForm form, double fund);

}  // namespace pensionx::detail
