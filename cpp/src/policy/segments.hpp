#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace pensionx::detail {

/// The segment that holds x, counting the end segments as endless.
inline std::size_t segment_of(const std::vector<double>& knots, double x) {
    return std::upper_bound(knots.begin() + 1, knots.end() - 1, x) - (knots.begin() + 1);
}

inline double interpolate(const std::vector<double>& knots, const std::vector<double>& values,
                          double x) {
    const std::size_t k = segment_of(knots, x);
    const std::size_t near = x - knots[k] <= knots[k + 1] - x ? k : k + 1;
    return values[near] +
           (values[k + 1] - values[k]) * ((x - knots[near]) / (knots[k + 1] - knots[k]));
}

struct Line {
    double intercept;
    double slope;
};

/// A segment between two knots, for drawing lines through it.
class Segment {
public:
    Segment(double left, double right)
        : from_left_(std::abs(left) <= std::abs(right)),
          anchor_(from_left_ ? left : right),
          per_width_(right > left ? 1 / (right - left) : 0) {}

    /// The intercept comes from the knot nearer to zero, where it loses fewest digits.
    [[nodiscard]] Line line(double at_left, double at_right) const {
        const double slope = (at_right - at_left) * per_width_;
        return {(from_left_ ? at_left : at_right) - slope * anchor_, slope};
    }

    void write_line(double at_left, double at_right, double* row) const {
        const Line through = line(at_left, at_right);
        row[0] = through.intercept;
        row[1] = through.slope;
    }

private:
    bool from_left_;
    double anchor_;
    double per_width_;
};

}  // namespace pensionx::detail
