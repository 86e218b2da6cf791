#pragma once

// Interpolating between the levels of the last flow. They come in panels of three, with shared
// ends, as in Simpson's rule: see `flow_levels`.

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "policy/levels.hpp"

namespace pensionx::detail {

/// The parabola through the three levels from `first`.
class Panel {
public:
    Panel(const std::vector<double>& levels, int first)
        : first(first),
          low(levels[first]),
          middle(levels[first + 1]),
          high(levels[first + 2]),
          per_low_(1 / ((low - middle) * (low - high))),
          per_high_(1 / ((high - low) * (high - middle))) {}

    /// At a level, the other two have weights of exactly zero.
    [[nodiscard]] Stencil stencil(double flow) const {
        const double of_low = flow == low ? 1 : (flow - middle) * (flow - high) * per_low_;
        const double of_high = flow == high ? 1 : (flow - middle) * (flow - low) * per_high_;
        return {first, 3, {of_low, 1 - of_low - of_high, of_high}};
    }

    /// The parabola is its middle value plus  u (slope + bend u),  at u from the middle level. Both
    /// take the differences from the middle value to the other two.
    [[nodiscard]] double slope(double to_low, double to_high) const {
        return to_low * (per_low_ * (middle - high)) + to_high * (per_high_ * (middle - low));
    }
    [[nodiscard]] double bend(double to_low, double to_high) const {
        return to_low * per_low_ + to_high * per_high_;
    }

    int first;
    double low;
    double middle;
    double high;

private:
    double per_low_;
    double per_high_;
};

inline int nearest_level(const std::vector<double>& levels, double flow) {
    const auto right = std::lower_bound(levels.begin() + 1, levels.end() - 1, flow);
    return static_cast<int>(right - levels.begin()) - (flow - right[-1] < *right - flow ? 1 : 0);
}

/// A flow that misses a level by rounding is at it.
inline double snapped(const std::vector<double>& levels, double flow) {
    const double level = levels[nearest_level(levels, flow)];
    return std::abs(flow - level) < 1e-12 * (levels.back() - levels.front()) ? level : flow;
}

}  // namespace pensionx::detail
