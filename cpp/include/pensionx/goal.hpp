#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "pensionx/grid_solver.hpp"

namespace pensionx {

/// What a search has learnt, from which that of a similar problem can start. Each list is empty, or
/// has an entry for each limit.
struct GoalMemory {
    /// The saddle point with rounded hinges.
    std::vector<TailLimit> limits = {};
    /// By how much each tail mean exceeds what a rough solve shows.
    std::vector<double> defects = {};
    /// If the hinge of a single limit was made sharp: the rise in its threshold, and the factor on
    /// its price. The factor is zero if it was not.
    double sharp_shift = 0;
    double sharp_factor = 0;

    /// What many paths have shown of the few that measure each policy.
    struct Sampling {
        /// What the few gave, and by how much that was too high.
        std::vector<double> means = {};
        std::vector<double> errors = {};
        double cost_error = 0;
        /// The sum of the prices at the time.
        double price = 0;
    } sampling = {};

    /// A caller may give the policy of a problem that differs only in its start and its floors. The
    /// dates after the last limit are then taken from it.
    std::optional<Policy> later_rules = {};
};

enum class GoalEffort : std::uint8_t {
    /// Only rough solves, up to the last limit. Of the solution, only the policy's decisions, the
    /// prices and `reached` mean anything. A rate with many levels is not thinned.
    rough,
    /// Full solves too, but only a few paths.
    uncalibrated,
    calibrated
};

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
    GoalMemory memory = {};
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

/// The same, starting from what is known of a similar problem. Its `sampling` holds only if the two
/// meet the same shocks in much the same way.
GoalSolution solve_goal(const Problem& problem, const GridSettings& settings, GoalEffort effort,
                        const GoalMemory& start, const Control& control = {});
GoalSolution solve_goal(const Stack& stack, const GridSettings& settings, GoalEffort effort,
                        const GoalMemory& start, const Control& control = {});

}  // namespace pensionx
