#pragma once

// What should give pause in a solve that has no Python beside it to say so.

#include <string>
#include <vector>

#include "pensionx/goal.hpp"
#include "pensionx/policy_file.hpp"

namespace pensionx::detail {

/// A floor that the search misses, or a fall in tail funding before the one date that is tested.
std::vector<std::string> goal_warnings(const GoalSolution& found, double step);

/// The limit whose floor the policy misses most, or meets with least to spare.
const TailLimit& most_missed(const GoalSolution& found);

/// Short sales or borrowing today, at funds from half to 1.5 times this one.
std::vector<std::string> decision_warnings(const MoneyPolicy& policy, double fund);

}  // namespace pensionx::detail
