#pragma once

#include <vector>

#include "certificate/certificate.hpp"
#include "certificate/recursion.hpp"

namespace pensionx::certificate {

/// See `Bound::control_variate`.
std::vector<double> control_variate_of(const Recursion& recursion, const PathRecord& record,
                                       bool checks, const Control& control);

}  // namespace pensionx::certificate
