#pragma once

#include "pensionx/gauss_hermite.hpp"

namespace pensionx::detail {

/// With fewer nodes, a graded rule loses more on the smooth part than it gains on the kinks.
inline constexpr int least_graded = 16;

/// A symmetric rule for a standard normal variate, for integrands with kinks: the trapezoid rule
/// in t, where u = 2 sinh(t / 2). Its nodes are closest where the probability is, whereas a long
/// Gauss-Hermite rule spreads them almost evenly. From 20 nodes on, low moments are right to 1e-6.
QuadratureRule graded_rule(int count);

}  // namespace pensionx::detail
