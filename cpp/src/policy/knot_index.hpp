#pragma once

#include <cstdint>
#include <vector>

#include "buffer.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// The most knots that a bucket's entry can number.
inline constexpr int max_knots = 1 << 19;

/// Finds the segment of a point among uneven knots in constant time, by buckets that are
/// narrowest where the knots are densest.
class KnotIndex {
public:
    /// At least two knots, ascending. The end segments extend without limit.
    void build(const std::vector<double>& knots);

    [[nodiscard]] IndexView view() const {
        return {scale_, buckets_.data(), edges_.data(), static_cast<std::int64_t>(edges_.size())};
    }

private:
    /// Returns the number of buckets.
    std::size_t choose_scale();

    Buffer<double> edges_;
    Buffer<std::int32_t> buckets_;
    CoarseScale scale_{};
};

}  // namespace pensionx::detail
