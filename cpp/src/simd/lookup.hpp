#pragma once

// Finding segments among uneven knots, and evaluating a rule on them.

#include "simd/lanes.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

PENSIONX_INLINE Words key(const LogScale& scale, Doubles x) {
    const Doubles distance = clamp(x, scale.low, scale.high) - scale.centre;
    const Words size =
        (bits_as<Words>(abs(distance) * scale.inverse_scale + 1.0) - bits_as<std::uint64_t>(1.0)) >>
        scale.shift;
    return distance < 0.0 ? scale.offset - size : scale.offset + size;
}

inline void keys(const LogScale& view, const double* values, int count, std::uint64_t* out) {
    const LogScale scale = view;
    for (int j = 0; j < count; j += lanes) {
        store(out + j, key(scale, load(values + j)));
    }
}

/// The most points that one call can locate.
constexpr int locate_limit = 384;

/// Writes the offset of each x's row, in a table whose rows are `stride` apart. The result is
/// exactly that of a binary search. `count` is rounded up to whole vectors.
PENSIONX_INLINE void locate(const IndexView& view, const double* x, int count, int stride,
                            std::uint64_t* rows) {
    constexpr int fine_bits = IndexView::fine_bits;
    constexpr std::uint64_t fine_mask = (1U << fine_bits) - 1;
    const IndexView index = view;
    alignas(64) std::uint64_t fine[locate_limit];
    for (int j = 0; j < count; j += lanes) {
        const Words at = key(index.scale, load(x + j));
        store(fine + j, at & fine_mask);
        store(rows + j, at >> fine_bits);
    }
    // Scalar loads beat the gather instructions, which many processors run as slow microcode.
    for (int j = 0; j < count; j += lanes) {
#pragma GCC unroll 8
        for (int lane = j; lane < j + lanes; ++lane) {
            auto bucket = static_cast<std::uint64_t>(index.buckets[rows[lane]]);
            asm("" : "+r"(bucket));
            rows[lane] = bucket;
        }
    }
    const Words row_size = Words{} + stride;
    for (int j = 0; j < count; j += lanes) {
        const Words bucket = load(rows + j);
        const Words carried = bucket + load(fine + j);
        // The key cannot decide in a crowded bucket, or where it equals the key of the edge.
        const Words undecided = bucket | (((carried + 1) & fine_mask) - 1);
        if (__builtin_expect(static_cast<long>(any_top_bit(undecided)), 0) == 0) {
            store(rows + j, multiply_low(carried >> fine_bits, row_size));
            continue;
        }
        for (int lane = j; lane < j + lanes; ++lane) {
            auto segment = static_cast<std::int64_t>((rows[lane] & 0x7fffffffU) >> fine_bits);
            while (segment < index.edge_count && index.edges[segment] <= x[lane]) {
                ++segment;
            }
            rows[lane] = segment * stride;
        }
    }
}

/// A rule's decisions for one vector of funds. Holdings come one asset at a time, in order, and
/// then any death sum.
class Decision {
public:
    PENSIONX_INLINE Decision(const RuleView& rule, Doubles fund, const std::uint64_t* rows)
        : table_(rule.rows), rows_(rows), fund_(fund), columns_(load_columns(rule.rows, rows)) {
        flow = clamp(columns_.a + columns_.b * fund, rule.min_flow, rule.max_flow);
        flow = max(flow, (rule.min_invested - fund) * (1 / rule.step));
        invested = fund + flow * rule.step;
    }

    PENSIONX_INLINE Doubles holding(int asset) {
        if (asset % 2 == 0) {
            return columns_.c + columns_.d * fund_;
        }
        columns_ = load_columns(table_ + 2 * asset + 2, rows_);
        return columns_.a + columns_.b * fund_;
    }

    Doubles flow;
    Doubles invested;

private:
    const double* table_;
    const std::uint64_t* rows_;
    Doubles fund_;
    Columns columns_;
};

inline void decide(const RuleView& view, const double* fund, std::int64_t count, double* flow,
                   double* holdings) {
    const RuleView rule = view;
    double x[block_size] = {};
    double flows[block_size];
    std::uint64_t rows[block_size];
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
