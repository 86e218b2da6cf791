#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

#include "simd/loops.hpp"

namespace pensionx::certificate {

/// The function  slope x + intercept + by_threshold z  of an amount x. Under a risk limit, z is how
/// far the threshold is above the floor; otherwise it is zero.
struct Line {
    double slope = 0;
    double intercept = 0;
    double by_threshold = 0;

    [[nodiscard]] double at(double x, double z) const {
        return slope * x + intercept + by_threshold * z;
    }
};

inline Line weighted_sum(double weight, const Line& line, double other_weight, const Line& other) {
    return {weight * line.slope + other_weight * other.slope,
            weight * line.intercept + other_weight * other.intercept,
            weight * line.by_threshold + other_weight * other.by_threshold};
}

/// A line that lies under a value at every fund that can occur, and is close to it near `fund`.
struct Cut {
    double fund = 0;
    Line line;
};

using Cuts = std::vector<Cut>;

/// The finite cuts whose funds ascend. Two may share a fund, where the value has a corner.
Cuts in_order(const Cuts& cuts);

/// Cuts under the weighted sum of two values. The weights are not negative.
Cuts weighted_sum(double weight, const Cuts& cuts, double other_weight, const Cuts& others);

/// Chooses a line for any fund: a mix of the cuts on either side, which is itself a cut.
class CutTable {
public:
    /// They are `in_order`, and there is at least one.
    explicit CutTable(const Cuts& cuts);

    [[nodiscard]] Line select(double fund) const;
    /// Writes the slope of each fund's line, and the rate at which that rises with the fund.
    /// Returns the weighted sum of the lines.
    Line select(const double* funds, const double* weights, int count, double* slopes,
                double* curvatures) const;

private:
    /// A line, and then the curvature.
    using Row = double __attribute__((vector_size(32), aligned(32)));

    struct alignas(64) Segment {
        Row start;
        Row rise;
    };

    struct Edge {
        double fund;
        double per_width;
    };

    [[nodiscard]] double held(double fund) const {
        return detail::lesser(detail::greater(low_, fund), high_);
    }
    /// Rises with a fund that is `held`: evenly near the centre, and like a logarithm away from it.
    [[nodiscard]] std::int32_t key(double fund) const;
    [[nodiscard]] std::uint32_t segment(double fund, std::int32_t bucket) const;

    /// The first and the last have no rise.
    std::vector<Segment> segments_;
    /// Where each starts, and one more that no fund reaches.
    std::vector<Edge> edges_;
    double low_;
    double high_;
    double centre_;
    double per_scale_;
    std::int32_t low_key_;
    int shift_ = 0;
    /// For each bucket of keys, a segment that starts at or before it.
    std::vector<std::uint32_t> starts_;
};

inline std::int32_t CutTable::key(double fund) const {
    const auto distance = static_cast<float>((fund - centre_) * per_scale_);
    const float size = 1 + std::abs(distance);
    std::int32_t bits = 0;
    std::memcpy(&bits, &size, sizeof bits);
    constexpr std::int32_t one = 0x3f800000;
    return distance < 0 ? one - bits : bits - one;
}

inline std::uint32_t CutTable::segment(double fund, std::int32_t bucket) const {
    std::uint32_t found = starts_[bucket];
    found += edges_[found + 1].fund <= fund ? 1 : 0;
    while (__builtin_expect(static_cast<long>(edges_[found + 1].fund <= fund), 0) != 0) {
        ++found;
    }
    return found;
}

inline Line CutTable::select(const double* funds, const double* weights, int count,
                             double* __restrict slopes, double* __restrict curvatures) const {
    constexpr int together = 64;
    double inside[together];
    std::int32_t buckets[together];
    std::uint32_t found[together];
    Row sum{};
    for (int first = 0; first < count; first += together) {
        const int size = std::min(together, count - first);
#pragma omp simd
        for (int j = 0; j < size; ++j) {
            inside[j] = held(funds[first + j]);
            buckets[j] = (key(inside[j]) - low_key_) >> shift_;
        }
        for (int j = 0; j < size; ++j) {
            found[j] = segment(inside[j], buckets[j]);
        }
        for (int j = 0; j < size; ++j) {
            const Edge& edge = edges_[found[j]];
            const Segment& part = segments_[found[j]];
            const Row line = part.start + ((inside[j] - edge.fund) * edge.per_width) * part.rise;
            sum += weights[first + j] * line;
            slopes[first + j] = line[0];
            curvatures[first + j] = part.start[3];
        }
    }
    return {sum[0], sum[1], sum[2]};
}

}  // namespace pensionx::certificate
