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

/// How far the key of a scaled distance is from the centre's, before it is shifted.
std::int32_t key_distance(float distance) {
    const std::array<float, 2> numbers{std::abs(distance) + 1, 1};
    std::array<std::int32_t, 2> bits{};
    std::memcpy(bits.data(), numbers.data(), sizeof bits);
    return bits[0] - bits[1];
}

}  // namespace

std::size_t KnotIndex::choose_scale() {
    if (edges_.empty()) {
        scale_ = {0, 1, 0, 0, 0, 1};
        return 1;
    }
    const std::size_t window = std::max<std::size_t>(edges_.size() / 12, 1);
    double centre = edges_.front();
    double narrowest = std::numeric_limits<double>::infinity();
    for (std::size_t i = 0; i + window < edges_.size(); i += (window + 1) / 2) {
        const double width = edges_[i + window] - edges_[i];
        if (width > 1e-100 && width < narrowest) {
            narrowest = width;
            centre = edges_[i + window / 2];
        }
    }
    const double spacing = std::isfinite(narrowest) ? narrowest / static_cast<double>(window) : 1;
    const double finest = std::max(0.7 * spacing, 1e-14 * std::abs(centre));

    // More digits keep buckets narrow further out. Take as many as a modest table allows.
    const std::size_t budget = 4 * edges_.size() + 64;
    for (int digits = std::min(std::ilogb(static_cast<double>(budget)) - 1, most_digits);;
         --digits) {
        const double width = std::clamp(std::ldexp(finest, digits), 1e-30, 1e30);
        const auto beyond = [&](double edge) {
            const double distance = std::abs(edge - centre) / width;
            return static_cast<float>(
                std::min(distance + std::ldexp(1 + distance, 1 - digits), 1e30));
        };
        const float low = -beyond(edges_.front());
        const float high = beyond(edges_.back());
        scale_ = {centre, static_cast<float>(1 / width), low,
                  high,   most_digits - digits,          key_distance(low) + 1};
        const std::size_t last = (key_distance(high) + scale_.offset) >> (scale_.shift + fine_bits);
        if (last < budget || digits == 0) {
            return last + 1;
        }
    }
}

void KnotIndex::build(const std::vector<double>& knots) {
    edges_.resize(knots.size() - 2);
    std::copy(knots.begin() + 1, knots.end() - 1, edges_.data());
    const std::size_t size = choose_scale();

    // Each edge writes a fixed run of the buckets after its own, for later edges to overwrite.
    constexpr std::size_t run = 4;
    buckets_.resize(size + run + 1);
    const auto to_keys = kernels(VectorTarget::best).keys;
    std::array<std::int32_t, block_size> keys{};
    std::array<double, block_size> edges{};
    std::int32_t* buckets = buckets_.data();
    std::size_t written = 0;
    std::size_t previous = size;
    std::int32_t empty = 0;
    std::vector<std::size_t> crowded;
    for (std::size_t k = 0, count = edges_.size(); k < count; ++k) {
        if (k % block_size == 0) {
            std::copy_n(&edges_[k], std::min<std::size_t>(block_size, count - k), edges.begin());
            to_keys(scale_, edges.data(), keys.data());
        }
        const std::int32_t key = keys[k % block_size];
        const std::size_t bucket = key >> fine_bits;
        if (bucket > written) {
            std::fill(buckets + written, buckets + bucket, empty);
        }
        if (bucket == previous) {
            crowded.push_back(bucket);
        } else {
            buckets[bucket] = empty + fine_mask - (key & fine_mask);
        }
        empty += 1 << fine_bits;
        std::fill_n(buckets + bucket + 1, run, empty);
        written = bucket + 1 + run;
        previous = bucket;
    }
    std::fill(buckets + written, buckets + size + run + 1, empty);
    for (const std::size_t bucket : crowded) {
        buckets_[bucket] |= std::numeric_limits<std::int32_t>::min();
    }
}

}  // namespace pensionx::detail
