#pragma once

#include "certificate/recursion.hpp"

namespace pensionx::certificate {

/// Makes passes, each with more trial points and cells where the one before had most error, until
/// the bound should be within half of `tolerance` of the best, or more would take too long. These
/// choices affect how tight the bound is, and never its validity.
void refine(Recursion& recursion, double tolerance, const Control& control);

}  // namespace pensionx::certificate
