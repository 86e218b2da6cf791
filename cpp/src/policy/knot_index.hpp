#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "buffer.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// The most knots that a bucket's entry can number.
inline constexpr int max_knots = 1 << 19;

/// At least two knots, ascending. The end segments extend without limit.
struct KnotSpan {
    const double* knots;
    std::size_t count;
};

/// Finds the segment of a point among uneven knots in constant time, by buckets that are
/// narrowest where the knots are densest. Several layers of knots can share one scale of buckets.
class KnotIndex {
public:
    /// A fine index takes longer to build, which pays if it is used for many more points than
    /// knots.
    void build(const KnotSpan* layers, std::size_t count, bool is_fine);
    void build(const std::vector<double>& knots) {
        const KnotSpan only{knots.data(), knots.size()};
        build(&only, 1, false);
    }

    /// Of the first layer. Each further layer's edges and buckets follow at these distances.
    [[nodiscard]] IndexView view() const {
        return {scale_, buckets_.data(), edges_.data(), static_cast<std::int64_t>(edge_stride_)};
    }
    [[nodiscard]] std::size_t edge_stride() const { return edge_stride_; }
    [[nodiscard]] std::size_t bucket_stride() const { return bucket_stride_; }

private:
    /// Returns the number of buckets.
    std::size_t choose_scale(const KnotSpan* layers, std::size_t count, bool is_fine);
    void fill_buckets(const double* edges, std::size_t count, std::int32_t* buckets) const;

    /// The edges are the knots between the two ends.
    Buffer<double> edges_;
    Buffer<std::int32_t> buckets_;
    std::size_t edge_stride_ = 0;
    std::size_t bucket_stride_ = 0;
    CoarseScale scale_{};
};

}  // namespace pensionx::detail
