#pragma once

#include <cstddef>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// Throws `InvalidInput` unless some portfolio of so many assets meets the limits.
void validate_limits(const PortfolioLimits& limits, std::size_t assets);

/// Whether any weights keep all of some well-formed limits.
bool has_allowed_weights(const PortfolioLimits& limits, int assets);

/// Replaces each mix of `weights`, which is mixes x assets, by the nearest within valid limits.
void move_within_limits(const PortfolioLimits& limits, int assets, std::vector<double>& weights);

}  // namespace pensionx::detail
