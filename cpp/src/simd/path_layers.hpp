#pragma once

// Reading each path's entry from small tables by layer or by regime. Where a table fits in
// registers, a permutation takes the place of a load for each lane.

#include "simd/lanes.hpp"
#include "simd/path_views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Each path's layer of a stack, or the lower of the two between which it lies.
struct alignas(64) BlockLayers {
    std::int32_t layer[block_size];
    /// Where the layer's row of a `LayerTableView` starts.
    std::uint32_t row[block_size];
    double upper_share[block_size];

    PENSIONX_INLINE void set(int j, Ints layers) {
        store(layer + j, layers);
        store(row + j, layers * 4);
    }
};

/// As many integers as `Doubles` has lanes.
using ShortInts = std::int32_t __attribute__((vector_size(4 * lanes)));

PENSIONX_INLINE Doubles load_as_doubles(const std::int32_t* from) {
    ShortInts ints;
    std::memcpy(&ints, from, sizeof ints);
#if defined(__AVX512F__)
    return _mm512_maskz_cvtepi32_pd(0xff, bits_as<__m256i>(ints));
#else
    return __builtin_convertvector(ints, Doubles);
#endif
}

#if defined(__AVX512F__)
PENSIONX_INLINE __m512i load_indices(const std::int32_t* from) {
    return _mm512_maskz_cvtepu32_epi64(0xff, _mm256_loadu_epi32(from));
}

/// The entries of a column of at most 16.
PENSIONX_INLINE Doubles permute(const double* column, __m512i index) {
    return _mm512_permutex2var_pd(load(column), index, load(column + lanes));
}
#endif

/// The four entries of each path's layer, or with `above` = 1 of the next layer.
PENSIONX_INLINE Columns by_layer(const LayerTableView& table, const BlockLayers& paths, int j,
                                 int above = 0) {
#if defined(__AVX512F__)
    const double* column = table.columns + above;
    const int size = table.layers;
    if (size <= 16) {
        const __m512i index = load_indices(paths.layer + j);
        return {permute(column, index), permute(column + size, index),
                permute(column + 2 * size, index), permute(column + 3 * size, index)};
    }
#endif
    return load_columns(table.rows + 4 * above, paths.row + j);
}

/// The entry of each path's regime, among `count`. `number` is `regime`, converted.
PENSIONX_INLINE Doubles by_regime(const double* column, int count,
                                  [[maybe_unused]] const std::int32_t* regime, Doubles number) {
#if defined(__AVX512F__)
    if (count <= 16) {
        return permute(column, load_indices(regime));
    }
#endif
    Doubles found = splat(column[0]);
    for (int k = 1; k < count; ++k) {
        found = number == splat(k) ? splat(column[k]) : found;
    }
    return found;
}

PENSIONX_INLINE Floats by_regime(const float* column, int count, Ints regime) {
#if defined(__AVX512F__)
    if (count <= 16) {
        return _mm512_maskz_permutexvar_ps(0xffff, bits_as<__m512i>(regime), load_floats(column));
    }
#elif defined(__AVX2__)
    if (count <= 8) {
        return _mm256_permutevar8x32_ps(load_floats(column), bits_as<__m256i>(regime));
    }
#endif
    Floats found = column[0] - Floats{};
    for (int k = 1; k < count; ++k) {
        found = regime == k ? column[k] - Floats{} : found;
    }
    return found;
}

}  // namespace pensionx::detail::PENSIONX_TARGET
