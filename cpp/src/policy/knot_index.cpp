#include "policy/knot_index.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <limits>

#include "simd/dispatch.hpp"

namespace pensionx::detail {

namespace {
constexpr int fine_bits = IndexView::fine_bits;
constexpr std::int32_t fine_mask = (1 << fine_bits) - 1;

/// A float's digits, less those within a bucket.
constexpr int most_digits = std::numeric_limits<float>::digits - 1 - fine_bits;

/// The scale is centred on the densest of about this many runs of edges. A run with repeated knots
/// is crowded on any scale, so a fine index counts it as so many times wider.
constexpr std::size_t density_windows = 12;
constexpr double repeats_penalty = 16;
/// The narrowest bucket as a share of the spacing in that run, for a coarse and a fine index.
constexpr double coarse_bucket = 0.7;
constexpr double fine_bucket = 0.25;
/// The most buckets for each edge. A bucket that holds several edges needs a search, so a fine
/// index has more, but only up to a number that stays in cache.
constexpr std::size_t buckets_per_edge = 4;
constexpr std::size_t fine_buckets_per_edge = 12;
constexpr std::size_t most_fine_buckets = 1280;
/// Each edge writes this many buckets after its own, for later edges to overwrite. That saves a
/// loop of unpredictable length.
constexpr std::size_t buckets_ahead = 4;

/// How far the key of a scaled distance is from the centre's, before it is shifted.
std::int32_t key_distance(float distance) {
    const std::array<float, 2> numbers{std::abs(distance) + 1, 1};
    std::array<std::int32_t, 2> bits{};
    std::memcpy(bits.data(), numbers.data(), sizeof bits);
    return bits[0] - bits[1];
}

}  // namespace

std::size_t KnotIndex::choose_scale(const KnotSpan* layers, std::size_t count, bool is_fine) {
    if (edge_stride_ == 0) {
        scale_ = {0, 1, 0, 0, 0, 1};
        return 1;
    }
    const double* edges = layers[count / 2].knots + 1;
    const std::size_t size = layers[count / 2].count - 2;
    const std::size_t window = std::max<std::size_t>(size / density_windows, 1);
    double centre = edges[0];
    double narrowest = std::numeric_limits<double>::infinity();
    for (std::size_t i = 0; i + window < size; i += (window + 1) / 2) {
        const double* end = edges + i + window;
        const bool repeats = is_fine && std::adjacent_find(edges + i, end) != end;
        const double width = (*end - edges[i]) * (repeats ? repeats_penalty : 1);
        if (width > 1e-100 && width < narrowest) {
            narrowest = width;
            centre = edges[i + window / 2];
        }
    }
    const double spacing = std::isfinite(narrowest) ? narrowest / static_cast<double>(window) : 1;
    const double finest =
        std::max((is_fine ? fine_bucket : coarse_bucket) * spacing, 1e-14 * std::abs(centre));
    double lowest = centre;
    double highest = centre;
    for (const KnotSpan* layer = layers; layer < layers + count; ++layer) {
        if (layer->count > 2) {
            lowest = std::min(lowest, layer->knots[1]);
            highest = std::max(highest, layer->knots[layer->count - 2]);
        }
    }

    // More digits keep buckets narrow further out. Take as many as a modest table allows.
    const std::size_t extra = std::min(fine_buckets_per_edge * edge_stride_, most_fine_buckets);
    const std::size_t budget = buckets_per_edge * edge_stride_ + 64 + (is_fine ? extra : 0);
    for (int digits = std::min(std::ilogb(static_cast<double>(budget)) - 1, most_digits);;
         --digits) {
        const double width = std::clamp(std::ldexp(finest, digits), 1e-30, 1e30);
        const auto beyond = [&](double edge) {
            const double distance = std::abs(edge - centre) / width;
            return static_cast<float>(
                std::min(distance + std::ldexp(1 + distance, 1 - digits), 1e30));
        };
        const float low = -beyond(lowest);
        const float high = beyond(highest);
        scale_ = {centre, static_cast<float>(1 / width), low,
                  high,   most_digits - digits,          key_distance(low) + 1};
        const std::size_t last = (key_distance(high) + scale_.offset) >> (scale_.shift + fine_bits);
        if (last < budget || digits == 0) {
            return last + 1;
        }
    }
}

void KnotIndex::build(const KnotSpan* layers, std::size_t count, bool is_fine) {
    edge_stride_ = 0;
    for (std::size_t layer = 0; layer < count; ++layer) {
        edge_stride_ = std::max(edge_stride_, layers[layer].count - 2);
    }
    bucket_stride_ = choose_scale(layers, count, is_fine) + buckets_ahead + 1;
    edges_.resize(count * edge_stride_);
    buckets_.resize(count * bucket_stride_);
    for (std::size_t layer = 0; layer < count; ++layer) {
        const double* edges = layers[layer].knots + 1;
        std::copy_n(edges, layers[layer].count - 2, edges_.data() + layer * edge_stride_);
        fill_buckets(edges, layers[layer].count - 2, &buckets_[layer * bucket_stride_]);
    }
}

void KnotIndex::fill_buckets(const double* edges, std::size_t count, std::int32_t* buckets) const {
    const auto to_keys = kernels(VectorTarget::best).keys;
    std::array<std::int32_t, block_size> keys{};
    std::array<double, block_size> block{};
    std::size_t written = 0;
    std::size_t previous = bucket_stride_;
    // The entry of a bucket that has no edge.
    std::int32_t empty = 0;
    for (std::size_t k = 0; k < count; ++k) {
        if (k % block_size == 0) {
            std::copy_n(edges + k, std::min<std::size_t>(block_size, count - k), block.begin());
            to_keys(scale_, block.data(), keys.data());
        }
        const std::int32_t key = keys[k % block_size];
        const std::size_t bucket = key >> fine_bits;
        if (bucket > written) {
            std::fill(buckets + written, buckets + bucket, empty);
        }
        if (bucket == previous) {
            buckets[bucket] |= std::numeric_limits<std::int32_t>::min();
        } else {
            buckets[bucket] = empty + fine_mask - (key & fine_mask);
        }
        empty += 1 << fine_bits;
        std::fill_n(buckets + bucket + 1, buckets_ahead, empty);
        written = bucket + 1 + buckets_ahead;
        previous = bucket;
    }
    std::fill(buckets + written, buckets + bucket_stride_, empty);
}

}  // namespace pensionx::detail
