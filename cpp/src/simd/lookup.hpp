#pragma once

// Finding segments among uneven knots, and evaluating a rule on them.

#include "simd/lanes.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

PENSIONX_INLINE Ints key(const CoarseScale& scale, Doubles first, Doubles second) {
    Floats distance = to_floats(first - scale.centre, second - scale.centre) * scale.inverse_scale;
    distance = distance > scale.low ? distance : scale.low - Floats{};
    distance = distance < scale.high ? distance : scale.high - Floats{};
    const auto bits = bits_as<Ints>(distance);
    const Ints size =
        bits_as<Ints>(bits_as<Floats>(bits & 0x7fffffff) + 1.0F) - bits_as<std::int32_t>(1.0F);
    return ((size ^ (bits >> 31)) + scale.offset) >> (scale.shift + Ints{});
}

inline void keys(const CoarseScale& view, const double* values, std::int32_t* out) {
    const CoarseScale scale = view;
    for (int j = 0; j < block_size; j += 2 * lanes) {
        store(out + j, key(scale, load(values + j), load(values + j + lanes)));
    }
}

/// The most points that one call can locate.
constexpr int locate_limit = 384;

/// The segment of x, among those that its bucket overlaps.
PENSIONX_INLINE std::uint32_t search_bucket(const IndexView& index, std::int32_t bucket, double x) {
    const auto first_of = [&](std::int32_t at) {
        return (index.buckets[at] & 0x7fffffff) >> IndexView::fine_bits;
    };
    const double* edge = index.edges + first_of(bucket);
    std::int32_t count = first_of(bucket + 1) - first_of(bucket);
    for (; count > 1; count -= count / 2) {
        edge += edge[count / 2 - 1] <= x ? count / 2 : 0;
    }
    return static_cast<std::uint32_t>(edge - index.edges) + (count == 1 && *edge <= x ? 1 : 0);
}

/// Writes the offset of each x's row, in a table whose rows are `stride` apart. The result is
/// exactly that of a binary search. `count` is rounded up to whole vectors, and `rows` has room
/// for an even number of them.
PENSIONX_INLINE void locate(const IndexView& view, const double* x, int count, int stride,
                            std::uint32_t* rows) {
    constexpr int fine_bits = IndexView::fine_bits;
    constexpr int fine_mask = (1 << fine_bits) - 1;
    constexpr int width = 2 * lanes;
    const IndexView index = view;
    alignas(64) std::int32_t fine[locate_limit];
    alignas(64) std::int32_t places[locate_limit];
    alignas(64) std::int32_t buckets[locate_limit];
    const auto second = [&](int j) { return j + lanes < count ? j + lanes : j; };
    for (int j = 0; j < count; j += width) {
        const Ints at = key(index.scale, load(x + j), load(x + second(j)));
        store(fine + j, at & fine_mask);
        store(places + j, at >> fine_bits);
    }
    // Scalar loads beat the gather instructions, which many processors run as slow microcode.
    for (int j = 0; j < count; j += width) {
#pragma GCC unroll 16
        for (int lane = j; lane < j + width; ++lane) {
            std::int32_t bucket = index.buckets[static_cast<std::uint32_t>(places[lane])];
            asm("" : "+r"(bucket));
            buckets[lane] = bucket;
        }
    }
    for (int j = 0; j < count; j += width) {
        const Ints bucket = load(buckets + j);
        const Ints carried = bucket + load(fine + j);
        store(rows + j, bits_as<HalfWords>(carried >> fine_bits) * stride);
        // The key cannot decide in a crowded bucket, or where it equals the key of the edge.
        for (unsigned undecided = top_bits(bucket | (((carried + 1) & fine_mask) - 1));
             __builtin_expect(static_cast<long>(undecided != 0), 0) != 0;
             undecided &= undecided - 1) {
            const int lane = __builtin_ctz(undecided);
            const double point = x[lane < lanes ? j + lane : second(j) + lane - lanes];
            rows[j + lane] = search_bucket(index, places[j + lane], point) * stride;
        }
    }
}

/// A rule's decisions for one vector of funds. Holdings come one asset at a time, in order, and
/// then any death sum.
class Decision {
public:
    PENSIONX_INLINE Decision(const RuleView& rule, Doubles fund, const std::uint32_t* rows)
        : Decision(rule,
                   Columns{splat(rule.min_flow), splat(rule.max_flow), splat(rule.min_invested),
                           Doubles{}},
                   fund, rows) {}

    /// With each lane's own least and greatest flow, and least investment.
    PENSIONX_INLINE Decision(const RuleView& rule, const Columns& limits, Doubles fund,
                             const std::uint32_t* rows)
        : table_(rule.rows), rows_(rows), fund_(fund), columns_(load_columns(rule.rows, rows)) {
        wish = columns_.a + columns_.b * fund;
        flow = min(max(wish, limits.a), limits.b);
        flow = max(flow, (limits.c - fund) * (1 / rule.step));
    }

    PENSIONX_INLINE Doubles holding(int asset) {
        if (asset % 2 == 0) {
            return columns_.c + columns_.d * fund_;
        }
        columns_ = load_columns(table_ + 2 * asset + 2, rows_);
        return columns_.a + columns_.b * fund_;
    }

    /// The flow before its limits.
    Doubles wish;
    Doubles flow;

private:
    const double* table_;
    const std::uint32_t* rows_;
    Doubles fund_;
    Columns columns_;
};

inline void decide(const RuleView& view, const double* fund, std::int64_t count, double* flow,
                   double* holdings) {
    const RuleView rule = view;
    double x[block_size] = {};
    double flows[block_size];
    std::uint32_t rows[block_size];
    for (std::int64_t start = 0; start < count; start += block_size) {
        const int size = count - start < block_size ? static_cast<int>(count - start) : block_size;
        std::memcpy(x, fund + start, size * sizeof(double));
        locate(rule.index, x, size, rule.stride, rows);
        for (int j = 0; j < size; j += lanes) {
            Decision decision(rule, load(x + j), rows + j);
            store(flows + j, decision.flow);
            for (int asset = 0; holdings != nullptr && asset < rule.assets; ++asset) {
                const Doubles amounts = decision.holding(asset);
                for (int lane = 0; lane < lanes && j + lane < size; ++lane) {
                    holdings[(start + j + lane) * rule.assets + asset] = amounts[lane];
                }
            }
        }
        if (flow != nullptr) {
            std::memcpy(flow + start, flows, size * sizeof(double));
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
