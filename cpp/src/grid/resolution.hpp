#pragma once

#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

int default_points(const Problem& problem);
int default_nodes(const Problem& problem);

/// Invested amounts, densest at today's fund and at the target, and reaching far past any fund
/// that the problem is likely to meet.
std::vector<double> default_grid(const Problem& problem, int points);

}  // namespace pensionx::detail
