#pragma once

#include "grid/continuation.hpp"

namespace pensionx::detail {

/// The endogenous-grid step: for each invested amount, the flow that meets the first-order
/// condition within its limits, and so the fund from which that choice is made. The first point
/// is the least that may be invested, if `floor` is finite. Kinks are added to `continuation`.
Rule endogenous_rule(Continuation& continuation, const Preferences& preferences,
                     const Period& period, double floor, double step);

}  // namespace pensionx::detail
