#pragma once

#include <vector>

#include "pensionx/simulation.hpp"
#include "simulation/simulator.hpp"

namespace pensionx::detail {

/// Follows the paths of `simulate`, but records only `rows` and keeps nothing. Returns the mean
/// loss, which is the same for every thread count and vector target.
///
/// The observer sees each tile at each date, and also at the end of the horizon. There, the rows of
/// decisions are not written. A path's funded ratio is its `state_row` over `problem.target(date)`.
/// A snapshot's thread is below `observing_threads`. `stack` is null, or has `problem` as today's
/// layer. Of the settings, those that only choose what a `Simulation` keeps are not used.
double observe_paths(const Problem& problem, const Stack* stack, Decider decider,
                     const SimulationSettings& settings, const Control& control,
                     const std::vector<Row>& rows, const Observer& observer);

int observing_threads(const SimulationSettings& settings, const Control& control);

}  // namespace pensionx::detail
