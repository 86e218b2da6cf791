#pragma once

#include "pensionx/grid_solver.hpp"

namespace pensionx {

struct GoalSolution {
    /// The value of its policy at the start is the expected cost.
    GridSolution grid;
    /// With the threshold and the price that were found. The price is zero if the limit is slack.
    /// The floor is the one that the recursion aimed at: see `solve_goal`.
    FundingCost cost;
    /// If the floor is out of reach, the policy is the one that comes nearest.
    bool reached = true;
    /// The tail mean of the policy.
    double tail_mean = 0;
    /// The least cost with no limit, and the tail mean there on a few thousand paths.
    double unlimited_cost = 0;
    double unlimited_tail_mean = 0;
    /// The backward recursions that the search took.
    int solves = 0;
};

/// The cheapest policy that meets the limit of a problem whose objective is a `FundingCost`.
///
/// The tail mean is the greatest value, over thresholds z, of  z - E max(z - ratio, 0) / tail
/// (Rockafellar and Uryasev 2000). So the answer is a saddle point of the value of `solve_grid`,
/// over the threshold and the price. If the cost has a price, the search starts from there.
///
/// If `calibrates`, simulated paths have the last word in two cases. Under a random liability or
/// rate the recursion weighs each outcome by its liability, so the floor that it aims at is moved.
/// Without portfolio nodes, or with a rate or smoothing, it sees the tail only roughly, so the
/// price is moved.
///
/// Verified against an independent solution, and on fresh paths.
GoalSolution solve_goal(const Problem& problem, const GridSettings& settings = {},
                        bool calibrates = true, const Control& control = {});
GoalSolution solve_goal(const Stack& stack, const GridSettings& settings = {},
                        bool calibrates = true, const Control& control = {});

}  // namespace pensionx
