#pragma once

#include "certificate/recursion.hpp"

namespace pensionx::certificate {

/// Makes passes, each with more trial points and cells where the one before lost most, until the
/// bound should be within half of `tolerance` of the best, or more would take too long. Nothing
/// here can make a bound false.
void refine(Recursion& recursion, double tolerance, const Control& control);

}  // namespace pensionx::certificate
