#pragma once

// Looking up a vector of nearby points without leaving the registers. Neighbouring grid points
// reach neighbouring segments, so sixteen of them, held by columns, nearly always cover a vector.
// Only AVX-512 has the permutations that make this pay.

#include "simd/lanes.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

constexpr bool has_window = lanes == 8;

/// Finds the rows of x if all lie within `window_size` segments from `start`, and moves `start` to
/// the last lane's segment. Returns false, and changes nothing, otherwise.
PENSIONX_INLINE bool look_in_window([[maybe_unused]] const CurveView& curve,
                                    [[maybe_unused]] Doubles x,
                                    [[maybe_unused]] std::uint64_t& start,
                                    [[maybe_unused]] Columns& row) {
#if defined(__AVX512F__)
    const double* edges = curve.columns + start;
    const __mmask8 inside =
        _mm512_mask_cmp_pd_mask(_mm512_cmp_pd_mask(x, splat(edges[0]), _CMP_GE_OQ), x,
                                splat(edges[window_size]), _CMP_LT_OQ);
    if (__builtin_expect(static_cast<long>(inside != 0xff), 0) != 0) {
        return false;
    }
    const auto pick = [](const double* column, Words index) -> Doubles {
        return _mm512_permutex2var_pd(load(column), bits_as<__m512i>(index), load(column + lanes));
    };
    Words index = x >= edges[8] ? Words{} + 8 : Words{};
#pragma GCC unroll 3
    for (std::uint64_t step = 4; step > 0; step /= 2) {
        index = x >= pick(edges, index + step) ? index + step : index;
    }
    const std::int64_t stride = curve.column_stride;
    row = {pick(edges + stride, index), pick(edges + 2 * stride, index),
           pick(edges + 3 * stride, index), pick(edges + 4 * stride, index)};
    start += index[lanes - 1];
    return true;
#else
    return false;
#endif
}

/// Writes the four columns of a table, `stride` apart. Both have room for whole vectors.
inline void split_rows(const double* rows, int count, double* columns, std::int64_t stride) {
    const std::uint64_t offsets[8] = {0, 4, 8, 12, 16, 20, 24, 28};
    for (int k = 0; k < count; k += lanes) {
        const Columns row = load_columns(rows + 4 * k, offsets);
        store(columns + k, row.a);
        store(columns + stride + k, row.b);
        store(columns + 2 * stride + k, row.c);
        store(columns + 3 * stride + k, row.d);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
