#pragma once

#include "numerics/linear_program.hpp"
#include "numerics/quadratic_program.hpp"
#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// Well-formed limits as a set of weights. Row 0 is their sum, which the cash limits bound. Each
/// group of several assets is a further row, and a group of one tightens that asset's bounds.
Polytope limits_as_polytope(const PortfolioLimits& limits, int assets);

/// The same set, for linear objectives.
LinearProgram as_linear_program(const Polytope& set);

/// The set must not be empty.
SmallVector any_allowed_weights(const Polytope& set);

/// The Euclidean projection of `wanted` on the set, found from an `allowed` point.
SmallVector nearest_allowed_weights(const Polytope& set, const SmallVector& allowed,
                                    const SmallVector& wanted);

}  // namespace pensionx::detail
