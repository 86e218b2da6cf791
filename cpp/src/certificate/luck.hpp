#pragma once

#include <vector>

#include "certificate/certificate.hpp"
#include "certificate/recursion.hpp"

namespace pensionx::certificate {

/// See `Bound::luck`.
std::vector<double> luck_of(const Recursion& recursion, const PathRecord& record, bool checks,
                            const Control& control);

}  // namespace pensionx::certificate
