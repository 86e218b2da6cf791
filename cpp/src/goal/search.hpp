#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "goal/forward_pass.hpp"
#include "pensionx/goal.hpp"

namespace pensionx::detail {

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

struct SearchedGoal : GoalSolution {
    GoalMemory memory;
};

/// `solve_goal` for a valid subject, starting from what is known of a similar one. Its `sampling`
/// holds only if the two meet the same shocks in much the same way.
SearchedGoal search_goal(const GoalSubject& subject, const GridSettings& settings,
                         GoalEffort effort, const GoalMemory& start, const Control& control);

}  // namespace pensionx::detail
