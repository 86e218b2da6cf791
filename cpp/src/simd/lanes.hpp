#pragma once

// Vectors as wide as the target's registers. Every operation here is exactly rounded in each
// lane, so results do not depend on the width.

#include <cstdint>
#include <cstring>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

namespace pensionx::detail::PENSIONX_TARGET {

#if defined(__AVX512F__)
constexpr int lanes = 8;
#elif defined(__AVX2__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif

using Doubles = double __attribute__((vector_size(8 * lanes)));
using Words = std::uint64_t __attribute__((vector_size(8 * lanes)));
using Floats = float __attribute__((vector_size(8 * lanes)));
using Ints = std::int32_t __attribute__((vector_size(8 * lanes)));
using HalfWords = std::uint32_t __attribute__((vector_size(8 * lanes)));

#define PENSIONX_INLINE [[gnu::always_inline]] inline
#define PENSIONX_GETTER [[nodiscard]] PENSIONX_INLINE

template <class To, class From>
PENSIONX_INLINE To bits_as(From from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    std::memcpy(&to, &from, sizeof to);
    return to;
}

PENSIONX_INLINE Doubles splat(double x) { return x - Doubles{}; }

PENSIONX_INLINE Doubles load(const double* from) {
    Doubles v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

template <class Scalar, class Vector>
PENSIONX_INLINE void store(Scalar* to, Vector v) {
    std::memcpy(to, &v, sizeof v);
}

PENSIONX_INLINE Words load(const std::uint64_t* from) {
    Words v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

PENSIONX_INLINE Floats load_floats(const float* from) {
    Floats v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

PENSIONX_INLINE Doubles load(const float* from) {
#if defined(__AVX512F__)
    return _mm512_maskz_cvtps_pd(0xff, _mm256_loadu_ps(from));
#elif defined(__AVX2__)
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return Doubles{from[0], from[1]};
#endif
}

PENSIONX_INLINE Ints load(const std::int32_t* from) {
    Ints v;
    std::memcpy(&v, from, sizeof v);
    return v;
}

PENSIONX_INLINE void store_as_floats(float* to, Doubles v) {
    using Narrow = float __attribute__((vector_size(4 * lanes)));
    store(to, __builtin_convertvector(v, Narrow));
}

/// Two vectors, rounded into one.
PENSIONX_INLINE Floats to_floats(Doubles low, Doubles high) {
#if defined(__AVX512F__)
    return _mm512_maskz_insertf32x8(0xffff,
                                    _mm512_castps256_ps512(_mm512_maskz_cvtpd_ps(0xff, low)),
                                    _mm512_maskz_cvtpd_ps(0xff, high), 1);
#elif defined(__AVX2__)
    return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low));
#elif defined(__SSE2__)
    return _mm_movelh_ps(_mm_cvtpd_ps(low), _mm_cvtpd_ps(high));
#else
    return Floats{static_cast<float>(low[0]), static_cast<float>(low[1]),
                  static_cast<float>(high[0]), static_cast<float>(high[1])};
#endif
}

/// All ones in the lanes where a comparison holds.
template <class Mask>
PENSIONX_INLINE Words holds(Mask comparison) {
    return bits_as<Words>(comparison);
}

/// `a` where the mask is all ones, and `b` where it is all zeros.
PENSIONX_INLINE Doubles select(Words mask, Doubles a, Doubles b) {
#if defined(__AVX2__) && !defined(__AVX512F__)
    return _mm256_blendv_pd(b, a, bits_as<Doubles>(mask));
#else
    return bits_as<Doubles>((bits_as<Words>(a) & mask) | (bits_as<Words>(b) & ~mask));
#endif
}

/// Both give `b` where `a` is NaN.
PENSIONX_INLINE Doubles max(Doubles a, Doubles b) { return a > b ? a : b; }
PENSIONX_INLINE Doubles min(Doubles a, Doubles b) { return a < b ? a : b; }

PENSIONX_INLINE Doubles clamp(Doubles x, double low, double high) {
    return min(max(x, splat(low)), splat(high));
}

/// An infinite bound stays so, whatever the scale.
PENSIONX_INLINE Doubles scaled(double bound, Doubles scale) {
    return __builtin_isinf(bound) ? splat(bound) : bound * scale;
}

PENSIONX_INLINE Doubles abs(Doubles x) {
    return bits_as<Doubles>(bits_as<Words>(x) & (~std::uint64_t{0} >> 1));
}

PENSIONX_INLINE Floats sqrt(Floats x) {
#if defined(__AVX512F__)
    return _mm512_maskz_sqrt_ps(0xffff, x);
#elif defined(__AVX2__)
    return _mm256_sqrt_ps(x);
#elif defined(__SSE2__)
    return _mm_sqrt_ps(x);
#else
    for (int i = 0; i < 2 * lanes; ++i) {
        x[i] = __builtin_sqrtf(x[i]);
    }
    return x;
#endif
}

PENSIONX_INLINE Doubles sqrt(Doubles x) {
#if defined(__AVX512F__)
    return _mm512_maskz_sqrt_pd(0xff, x);
#elif defined(__AVX2__)
    return _mm256_sqrt_pd(x);
#else
    return Doubles{__builtin_sqrt(x[0]), __builtin_sqrt(x[1])};
#endif
}

/// The full products of the low 32 bits of each lane.
PENSIONX_INLINE Words multiply_low(Words a, Words b) {
#if defined(__AVX512F__)
    return bits_as<Words>(_mm512_maskz_mul_epu32(0xff, bits_as<__m512i>(a), bits_as<__m512i>(b)));
#elif defined(__AVX2__)
    return bits_as<Words>(_mm256_mul_epu32(bits_as<__m256i>(a), bits_as<__m256i>(b)));
#elif defined(__SSE2__)
    return bits_as<Words>(_mm_mul_epu32(bits_as<__m128i>(a), bits_as<__m128i>(b)));
#else
    return (a & 0xffffffffU) * (b & 0xffffffffU);
#endif
}

/// The top bit of each lane.
PENSIONX_INLINE unsigned top_bits(Words words) {
#if defined(__AVX512F__)
    return _mm512_movepi64_mask(bits_as<__m512i>(words));
#elif defined(__AVX2__)
    return _mm256_movemask_pd(bits_as<__m256d>(words));
#elif defined(__SSE2__)
    return _mm_movemask_pd(bits_as<__m128d>(words));
#else
    return (words[0] >> 63) | (words[1] >> 63 << 1);
#endif
}

PENSIONX_INLINE unsigned top_bits(Ints ints) {
#if defined(__AVX512F__)
    return _mm512_movepi32_mask(bits_as<__m512i>(ints));
#elif defined(__AVX2__)
    return _mm256_movemask_ps(bits_as<__m256>(ints));
#elif defined(__SSE2__)
    return _mm_movemask_ps(bits_as<__m128>(ints));
#else
    const HalfWords top = bits_as<HalfWords>(ints) >> 31;
    return top[0] | top[1] << 1 | top[2] << 2 | top[3] << 3;
#endif
}

PENSIONX_INLINE bool any_top_bit(Words words) { return top_bits(words) != 0; }

struct Columns {
    Doubles a;
    Doubles b;
    Doubles c;
    Doubles d;
};

/// Four neighbouring entries from each lane's row, transposed. This beats four gathers.
PENSIONX_INLINE Columns load_columns(const double* table, const std::uint32_t* row) {
#if defined(__AVX512F__)
    const auto pair = [&](int low, int high) {
        return _mm512_maskz_insertf64x4(0xff,
                                        _mm512_castpd256_pd512(_mm256_loadu_pd(table + row[low])),
                                        _mm256_loadu_pd(table + row[high]), 1);
    };
    const __m512d r02 = pair(0, 2);
    const __m512d r13 = pair(1, 3);
    const __m512d r46 = pair(4, 6);
    const __m512d r57 = pair(5, 7);
    const __m512d even_low = _mm512_maskz_unpacklo_pd(0xff, r02, r13);
    const __m512d odd_low = _mm512_maskz_unpackhi_pd(0xff, r02, r13);
    const __m512d even_high = _mm512_maskz_unpacklo_pd(0xff, r46, r57);
    const __m512d odd_high = _mm512_maskz_unpackhi_pd(0xff, r46, r57);
    return {_mm512_maskz_shuffle_f64x2(0xff, even_low, even_high, 0x88),
            _mm512_maskz_shuffle_f64x2(0xff, odd_low, odd_high, 0x88),
            _mm512_maskz_shuffle_f64x2(0xff, even_low, even_high, 0xdd),
            _mm512_maskz_shuffle_f64x2(0xff, odd_low, odd_high, 0xdd)};
#elif defined(__AVX2__)
    const auto pair = [&](int low, int high, int column) {
        return _mm256_loadu2_m128d(table + row[high] + column, table + row[low] + column);
    };
    const __m256d left02 = pair(0, 2, 0);
    const __m256d left13 = pair(1, 3, 0);
    const __m256d right02 = pair(0, 2, 2);
    const __m256d right13 = pair(1, 3, 2);
    return {_mm256_unpacklo_pd(left02, left13), _mm256_unpackhi_pd(left02, left13),
            _mm256_unpacklo_pd(right02, right13), _mm256_unpackhi_pd(right02, right13)};
#else
    const double* first = table + row[0];
    const double* second = table + row[1];
    return {Doubles{first[0], second[0]}, Doubles{first[1], second[1]},
            Doubles{first[2], second[2]}, Doubles{first[3], second[3]}};
#endif
}

}  // namespace pensionx::detail::PENSIONX_TARGET
