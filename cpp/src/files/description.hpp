#pragma once

// The few facts that C needs from the JSON that Python keeps in a policy, and adds to it.

#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "pensionx/policy_file.hpp"

namespace pensionx::detail {

/// As they were saved, or none if the text does not have one for each asset.
std::vector<std::string> asset_names(const MoneyTerms& terms);

/// Whether the loss is a sum of squares, so that a value below zero is only rounding.
bool has_squared_loss(const MoneyTerms& terms);

/// One figure of the goal, if the policy has it.
std::optional<double> goal_figure(const MoneyTerms& terms, std::string_view name);

/// Those that Python saved, or else those of the exported plan and of its solve.
std::vector<std::string> warnings(const MoneyTerms& terms);

/// Adds the warnings of a solve. None may hold a character that JSON escapes.
void add_warnings(MoneyTerms& terms, const std::vector<std::string>& texts);

using NamedFigures = std::vector<std::pair<const char*, double>>;

/// Adds the figures of a goal. Text that is not a JSON object stays as it is.
void add_goal(MoneyTerms& terms, const NamedFigures& figures);

}  // namespace pensionx::detail
