#pragma once

#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// The last flows at which a smooth problem is solved, ascending, with today's among them.
///
/// They come in panels of three that share their ends, and values are parabolas within a panel. A
/// value has kinks at whole multiples of `max_change` from the limits, so panels end there.
std::vector<double> flow_levels(const Problem& problem, double fineness);

}  // namespace pensionx::detail
