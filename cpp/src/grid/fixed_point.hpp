#pragma once

#include <cstdint>

#include "grid/backward_step.hpp"

namespace pensionx::detail {

/// The rule that the one-step operator leaves unchanged. `steps` counts its applications.
Rule stationary_rule(const Problem& problem, BackwardStep& step, std::int64_t& steps);

}  // namespace pensionx::detail
