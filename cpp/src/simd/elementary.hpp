#pragma once

// exp and log on vectors, from basic arithmetic, good to a few units in the last place.

#include "numerics/portable.hpp"
#include "simd/lanes.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

using portable::log2_high;
using portable::log2_low;

/// For |x| <= 708.
PENSIONX_INLINE Doubles exp(Doubles x) {
    // Adding 1.5 * 2^52 rounds to an integer, and leaves it in the low bits.
    constexpr double rounder = 6755399441055744.0;
    const Doubles shifted = x * 1.44269504088896338700 + rounder;
    const Doubles twos = shifted - rounder;
    const Doubles r = (x - twos * log2_high) - twos * log2_low;
    // The (6, 6) Pade approximant, whose error is below 1e-18 for |r| <= log(2) / 2.
    const Doubles s = r * r;
    const Doubles even = ((s + 840.0) * s + 75600.0) * s + 665280.0;
    const Doubles odd = ((42.0 * s + 10080.0) * s + 332640.0) * r;
    const Doubles mantissa = (even + odd) / (even - odd);
    return bits_as<Doubles>(bits_as<Words>(mantissa) + (bits_as<Words>(shifted) << 52));
}

/// For positive normal x.
PENSIONX_INLINE Doubles log(Doubles x) {
    constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcdULL;
    constexpr std::uint64_t one = 0x3ff0000000000000ULL;
    const Words moved = bits_as<Words>(x) + (one - root_half);
    const Doubles twos =
        bits_as<Doubles>((moved >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023);
    const auto mantissa = bits_as<Doubles>((moved & 0x000fffffffffffffULL) + root_half);
    // log m = 2 atanh(t), with |t| < 0.172.
    const Doubles t = (mantissa - 1.0) / (mantissa + 1.0);
    const Doubles s = t * t;
    const Doubles s2 = s * s;
    const Doubles s4 = s2 * s2;
    const Doubles series =
        ((2.0 / 3 + s * (2.0 / 5)) + s2 * (2.0 / 7 + s * (2.0 / 9))) +
        s4 * (((2.0 / 11 + s * (2.0 / 13)) + s2 * (2.0 / 15 + s * (2.0 / 17))) + s4 * (2.0 / 19));
    return twos * log2_high + (t * (2.0 + s * series) + twos * log2_low);
}

/// exp(x) - 1 in single precision, for |x| <= 87.
PENSIONX_INLINE Floats expm1(Floats x) {
    constexpr float rounder = 12582912.0F + 127;
    const Floats shifted = x * 1.44269504089F + rounder;
    const Floats twos = shifted - rounder;
    const Floats r = (x - twos * 0.693359375F) + twos * 2.12194440055e-4F;
    const Floats s = r * r;
    const Floats series = (1.0F / 2 + r * (1.0F / 6)) + s * ((1.0F / 24 + r * (1.0F / 120)) +
                                                             s * (1.0F / 720 + r * (1.0F / 5040)));
    const auto scale = bits_as<Floats>(bits_as<HalfWords>(shifted) << 23);
    return (r + s * series) * scale + (scale - 1.0F);
}

/// log(max(x, 1e-300)).
PENSIONX_INLINE Doubles floored_log(Doubles x) { return log(max(x, splat(1e-300))); }

/// The standard normal distribution function, given  bell = exp(-u^2 / 2).  For |u| <= 7, the
/// smaller tail has a relative error of 1e-9.
PENSIONX_INLINE Doubles normal_cdf(Doubles u, Doubles bell) {
    constexpr double fitted[] = {0.039556476196253,   -0.22728803985388, 0.4700416985333,
                                 -0.43666871196586,   0.39356065790187,  -0.070366956873211,
                                 0.13978332671825,    0.090667030985695, 0.1007661074285,
                                 -5.1588837497099e-05};
    const Doubles t = 4.0 / (4.0 + abs(u));
    Doubles ratio{};
    for (const double coefficient : fitted) {
        ratio = ratio * t + coefficient;
    }
    return u < 0.0 ? bell * ratio : 1.0 - bell * ratio;
}

/// The exponent as a whole number, if it is a small one; otherwise zero. Such powers, which most
/// risk aversions are, cost a few multiplications in place of a logarithm and an exponential.
PENSIONX_INLINE int whole_exponent(double exponent) {
    const int whole = exponent >= 1 && exponent <= 12 ? static_cast<int>(exponent) : 0;
    return whole == exponent ? whole : 0;
}

/// For an exponent from 1 to 15, by repeated squaring from its leading bit.
template <int Count>
PENSIONX_INLINE void whole_powers(const Doubles* x, int exponent, Doubles* powers) {
    for (int i = 0; i < Count; ++i) {
        powers[i] = x[i];
    }
#pragma GCC unroll 3
    for (int bit = 4; bit > 0; bit /= 2) {
        if (exponent < 2 * bit) {
            continue;
        }
        for (int i = 0; i < Count; ++i) {
            powers[i] *= powers[i];
        }
        if ((exponent & bit) != 0) {
            for (int i = 0; i < Count; ++i) {
                powers[i] *= x[i];
            }
        }
    }
}

PENSIONX_INLINE Doubles whole_power(Doubles x, int exponent) {
    Doubles power;
    whole_powers<1>(&x, exponent, &power);
    return power;
}

template <class Function>
PENSIONX_INLINE void transform(double* values, int count, const Function& function) {
    const int whole = count - count % lanes;
    for (int j = 0; j < whole; j += lanes) {
        store(values + j, function(load(values + j)));
    }
    for (int j = whole; j < count; ++j) {
        values[j] = function(splat(values[j]))[0];
    }
}

inline void exponentials(double* values, int count) {
    transform(values, count, [](Doubles x) { return x == x ? exp(clamp(x, -708, 708)) : x; });
}

inline void logarithms(double* values, int count) {
    transform(values, count,
              [](Doubles x) { return x >= 0.0 ? floored_log(x) : splat(__builtin_nan("")); });
}

}  // namespace pensionx::detail::PENSIONX_TARGET
