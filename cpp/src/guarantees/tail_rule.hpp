#pragma once

// Expectations over a normal shock, for a function with one kink.

#include <algorithm>
#include <cmath>
#include <vector>

namespace pensionx::detail {

/// Shocks beyond this many deviations are left out.
constexpr double shock_reach = 7;

struct WeightedPoint {
    double x;
    double weight;
};

/// Gauss-Legendre on [0, 1], and Gauss-Hermite for a standard normal.
const std::vector<WeightedPoint>& interval_rule();
const std::vector<WeightedPoint>& whole_line_rule();

inline double normal_cdf(double z) { return 0.5 * std::erfc(-z * 0.7071067811865476); }

/// Calls `add(z, weight)` on nodes that integrate a smooth function over the shocks above `kink`.
template <class Add>
void integrate_above(double kink, const Add& add) {
    if (kink <= -shock_reach) {
        for (const auto& [z, weight] : whole_line_rule()) {
            add(z, weight);
        }
    } else if (kink < shock_reach) {
        const double length = shock_reach - kink;
        for (const auto& [x, weight] : interval_rule()) {
            const double z = kink + length * x;
            add(z, weight * length * 0.3989422804014327 * std::exp(-z * z / 2));
        }
    }
}

}  // namespace pensionx::detail
