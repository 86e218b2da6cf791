#pragma once

#include <vector>

#include "pensionx/grid_solver.hpp"

namespace pensionx {

struct GoalSolution {
    /// The value of its policy at the start is the expected cost.
    GridSolution grid;
    /// With the thresholds and the prices that were found, in `limits`. A price is zero where its
    /// limit is slack. `tail_date`, `floor`, `threshold` and `price` repeat those of the dearest.
    FundingCost cost;
    /// If the floor is out of reach, the policy is the one that comes nearest.
    bool reached = true;
    /// The tail mean of the policy at `cost.tail_date`.
    double tail_mean = 0;
    /// The least cost with no limit, and the tail mean of that policy at the same date.
    double unlimited_cost = 0;
    double unlimited_tail_mean = 0;
    /// The backward recursions that the search took.
    int solves = 0;
    /// The tail mean of the policy at each date, from today to the end.
    std::vector<double> tail_means = {};
};

/// The cheapest policy that meets the limits of a problem whose objective is a `FundingCost`.
///
/// A tail mean (the CVaR of the funded ratio) is the greatest value, over thresholds z, of
/// z - E max(z - ratio, 0) / tail  (Rockafellar and Uryasev 2000). So the answer is a saddle point
/// of the value of `solve_grid`, over the thresholds and the prices. If the cost has prices, the
/// search starts from them.
///
/// Each round solves the recursion, and follows its policy forward to measure every tail mean. With
/// a rate, smoothing or scenarios that takes simulated paths: many if `calibrates`, and else few.
///
/// Verified against independent solutions, and on fresh paths.
GoalSolution solve_goal(const Problem& problem, const GridSettings& settings = {},
                        bool calibrates = true, const Control& control = {});
GoalSolution solve_goal(const Stack& stack, const GridSettings& settings = {},
                        bool calibrates = true, const Control& control = {});

}  // namespace pensionx
