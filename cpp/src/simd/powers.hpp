#pragma once

// Powers of whole columns, for utilities held as consumption equivalents.

#include "simd/elementary.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Raises whole vectors to a power, by multiplications or square roots if the exponent allows.
/// A negative base gives NaN, and a result stays finite.
inline void raise_block(double* values, int count, double exponent) {
    const double size = exponent < 0 ? -exponent : exponent;
    const auto apply = [&](const auto& function) {
        for (int j = 0; j < count; j += lanes) {
            const Doubles x = load(values + j);
            const Doubles power = clamp(function(x), 1e-300, 1e300);
            store(values + j, x >= 0.0 ? power : splat(__builtin_nan("")));
        }
        for (int j = 0; exponent < 0 && j < count; j += lanes) {
            store(values + j, 1.0 / load(values + j));
        }
    };
    if (const int whole = whole_exponent(size)) {
        apply([whole](Doubles x) { return whole_power(x, whole); });
    } else if (size == 0.5) {
        apply([](Doubles x) { return sqrt(x); });
    } else if (size == 0.25) {
        apply([](Doubles x) { return sqrt(sqrt(x)); });
    } else {
        logarithms(values, count);
        for (int j = 0; j < count; j += lanes) {
            store(values + j, load(values + j) * exponent);
        }
        exponentials(values, count);
    }
}

/// The first `count` entries of a column, if that is less than a vector, and then ones.
PENSIONX_INLINE Doubles load_part(const double* from, int count) {
    if (count >= lanes) {
        return load(from);
    }
    Doubles part = splat(1);
    for (int lane = 0; lane < lanes; ++lane) {
        part[lane] = lane < count ? from[lane] : 1;
    }
    return part;
}

PENSIONX_INLINE void store_part(double* to, Doubles values, int count) {
    if (count >= lanes) {
        store(to, values);
        return;
    }
    for (int lane = 0; lane < count; ++lane) {
        to[lane] = values[lane];
    }
}

/// Writes unit block^exponent, or unit exp(block) at exponent zero.
inline void write_powers(double* block, int size, double exponent, const double* units,
                         double* out) {
    const int padded = (size + lanes - 1) / lanes * lanes;
    if (exponent == 0) {
        exponentials(block, padded);
    } else {
        raise_block(block, padded, exponent);
    }
    for (int j = 0; j < size; j += lanes) {
        store_part(out + j, load(block + j) * load_part(units + j, size - j), size - j);
    }
}

inline void raise(double* values, int count, double factor, double exponent, const double* units) {
    alignas(64) double block[block_size];
    for (int first = 0; first < count; first += block_size) {
        const int size = count - first < block_size ? count - first : block_size;
        for (int j = 0; j < size; j += lanes) {
            store(block + j, load_part(values + first + j, size - j) * factor);
        }
        write_powers(block, size, exponent, units + first, values + first);
    }
}

/// The values with the greatest power, among the terms at one place.
PENSIONX_INLINE Doubles dominant(const PowerTerm* terms, int term_count, double exponent, int place,
                                 int count) {
    Doubles found = load_part(terms[0].values + place, count);
    for (int term = 1; term < term_count; ++term) {
        const Doubles other = load_part(terms[term].values + place, count);
        found = exponent > 0 ? max(found, other) : min(found, other);
    }
    return found;
}

/// Each term is divided by the dominant one, so that every power is at most 1.
inline void power_sum(const PowerTerm* terms, int term_count, double exponent, int count,
                      double* out) {
    alignas(64) double unit[block_size];
    alignas(64) double power[block_size];
    alignas(64) double sum[block_size];
    for (int first = 0; first < count; first += block_size) {
        const int size = count - first < block_size ? count - first : block_size;
        const int padded = (size + lanes - 1) / lanes * lanes;
        for (int j = 0; j < size; j += lanes) {
            store(unit + j, dominant(terms, term_count, exponent, first + j, size - j));
            store(sum + j, Doubles{});
        }
        for (int term = 0; term < term_count; ++term) {
            for (int j = 0; j < size; j += lanes) {
                const Doubles own = load_part(terms[term].values + first + j, size - j);
                const Doubles base = load(unit + j);
                store(power + j, base > 0.0 ? (exponent < 0 ? base / own : own / base) : splat(1));
            }
            if (exponent == 0) {
                logarithms(power, padded);
            } else {
                raise_block(power, padded, exponent < 0 ? -exponent : exponent);
            }
            for (int j = 0; j < size; j += lanes) {
                store(sum + j, load(sum + j) + terms[term].weight * load(power + j));
            }
        }
        write_powers(sum, size, exponent == 0 ? 0 : 1 / exponent, unit, out + first);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
