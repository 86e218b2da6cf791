#pragma once

#include "grid/checkpoint.hpp"

namespace pensionx::detail {

/// `solve_grid` and `measure_residuals` for a problem with `smoothing`. The usual backward step
/// finds the value of paying each level of the flow, and a `Reset` chooses among them.
GridSolution solve_levels(Checkpoint& checkpoint, const Problem& problem,
                          const GridSettings& settings, const Control& control);
/// These are the changes that a step on another grid makes to today's layer.
Residuals level_residuals(const Problem& problem, const GridSettings& settings,
                          const Policy& policy, double low, double high, const Control& control);

}  // namespace pensionx::detail
