#pragma once

// The warnings of a solve in C. They are worded as Python's are.

#include <string>
#include <vector>

#include "pensionx/goal.hpp"
#include "pensionx/policy_file.hpp"

namespace pensionx::detail {

/// A floor that the search misses, or a fall in tail funding away from the one date that is tested.
/// `liability` is by date, and for the end.
std::vector<std::string> goal_warnings(const GoalSolution& found, double step,
                                       const std::vector<double>& liability);

/// The limit whose floor the policy misses most, or meets with least to spare.
const TailLimit& most_missed(const GoalSolution& found);

/// Short sales or borrowing today, at funds from half to 1.5 times this one.
std::vector<std::string> decision_warnings(const MoneyPolicy& policy, double fund);

}  // namespace pensionx::detail
