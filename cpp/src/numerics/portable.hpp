#pragma once

// Elementary functions from basic arithmetic, which rounds alike everywhere. Each system's own
// differ in the last bit, and a solve would then differ between platforms.

#include <cmath>
#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <limits>

namespace pensionx::portable {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double pi = 3.14159265358979323846;
/// The first has so few bits that its product with any exponent is exact.
inline constexpr double log2_high = 0.693147180369123816490;
inline constexpr double log2_low = 1.90821492927058770002e-10;

/// exp(x) = 2^twos (1 + rest).
struct Exponential {
    int twos;
    double rest;

    /// For |x| < 1000.
    explicit Exponential(double x)
        : twos(static_cast<int>(x * 1.44269504088896338700 + std::copysign(0.5, x))) {
        const double r = (x - twos * log2_high) - twos * log2_low;
        const double s = r * r;
        // The Taylor series, whose next term is below 1e-17 for |r| <= log(2) / 2.
        const double even =
            1.0 / 2 +
            s * (1.0 / 24 +
                 s * (1.0 / 720 + s * (1.0 / 40320 + s * (1.0 / 3628800 + s * (1.0 / 479001600)))));
        const double odd =
            1.0 / 6 +
            s * (1.0 / 120 + s * (1.0 / 5040 + s * (1.0 / 362880 + s * (1.0 / 39916800 +
                                                                        s * (1.0 / 6227020800)))));
        rest = r + s * (even + r * odd);
    }

    /// 2^twos, for |twos| <= 1022.
    [[nodiscard]] double scale() const {
        const auto bits = static_cast<std::uint64_t>(twos + 1023) << 52;
        double power = 0;
        std::memcpy(&power, &bits, sizeof power);
        return power;
    }
};

inline double exp(double x) {
    if (!(std::abs(x) < 750)) {
        return x < 0 ? 0 : x * infinity;
    }
    const Exponential e(x);
    return std::abs(x) < 700 ? (1 + e.rest) * e.scale() : std::ldexp(1 + e.rest, e.twos);
}

inline double expm1(double x) {
    if (!(std::abs(x) < 36)) {
        return exp(x) - 1;
    }
    const Exponential e(x);
    return e.rest * e.scale() + (e.scale() - 1);
}

inline double log(double x) {
    if (!(x > 0 && x < infinity)) {
        return x == 0 ? -infinity : (x > 0 ? x : std::numeric_limits<double>::quiet_NaN());
    }
    int twos = 0;
    double mantissa = std::frexp(x, &twos);
    if (mantissa < 0.70710678118654752440) {
        mantissa *= 2;
        --twos;
    }
    // log(1 + f) = 2 atanh(t), with |t| < 0.172 and 2 t = f - f t.
    const double f = mantissa - 1;
    const double t = f / (2 + f);
    const double s = t * t;
    double series = 0;
    for (const double term : {2.0 / 21, 2.0 / 19, 2.0 / 17, 2.0 / 15, 2.0 / 13, 2.0 / 11, 2.0 / 9,
                              2.0 / 7, 2.0 / 5, 2.0 / 3}) {
        series = (series + term) * s;
    }
    return twos * log2_high + (f - (t * (f - series) - twos * log2_low));
}

inline double log1p(double x) {
    const double sum = 1 + x;
    return sum == 1 || sum == infinity ? x : log(sum) * (x / (sum - 1));
}

/// By repeated squaring.
inline double whole_power(double base, std::uint64_t exponent) {
    double result = 1;
    for (; exponent > 0; exponent /= 2, base *= base) {
        result *= exponent % 2 == 1 ? base : 1;
    }
    return result;
}

/// The base is not negative, unless the exponent is a small whole number. The relative error is
/// about 1e-16 times the logarithm of the result.
inline double pow(double base, double exponent) {
    if (const double size = std::abs(exponent); size <= 16 && size == static_cast<int>(size)) {
        return whole_power(exponent < 0 ? 1 / base : base, static_cast<int>(size));
    }
    if (base == 1 || exponent == 0.5) {
        return std::sqrt(base);
    }
    return exp(exponent * log(base));
}

inline double atan(double x) {
    constexpr double root_three = 1.73205080756887729353;
    const double size = std::abs(x);
    // Turning by 0, 30, 60 or 90 degrees leaves an angle within 15.
    double turn = 0;
    double t = size;
    if (size > 2 + root_three) {
        turn = pi / 2;
        t = -1 / size;
    } else if (size > 1) {
        turn = pi / 3;
        t = (size - root_three) / (1 + size * root_three);
    } else if (size > 2 - root_three) {
        turn = pi / 6;
        t = (size * root_three - 1) / (root_three + size);
    }
    const double s = t * t;
    const double q = s * s;
    const double minus =
        1.0 / 3 +
        q * (1.0 / 7 + q * (1.0 / 11 + q * (1.0 / 15 + q * (1.0 / 19 + q * (1.0 / 23 + q / 27)))));
    const double plus =
        1.0 / 5 + q * (1.0 / 9 + q * (1.0 / 13 + q * (1.0 / 17 + q * (1.0 / 21 + q * (1.0 / 25)))));
    return std::copysign(turn + (t + t * (q * plus - s * minus)), x);
}

inline double normal_density(double z) { return exp(-z * z / 2) / std::sqrt(2 * pi); }

/// The chance that a standard normal exceeds z, to 1e-13 of itself.
inline double normal_tail(double z) {
    const double size = std::abs(z);
    const double density = normal_density(z);
    double sum = 0;
    if (size < 2) {
        for (int odd = 61; odd > 1; odd -= 2) {
            sum = (1 + sum) * (z * z / odd);
        }
        return 0.5 - density * z * (1 + sum);
    }
    // Laplace's continued fraction.
    for (int k = 120; k > 0; --k) {
        sum = k / (size + sum);
    }
    return z > 0 ? density / (size + sum) : 1 - density / (size + sum);
}

}  // namespace pensionx::portable
