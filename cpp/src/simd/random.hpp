#pragma once

// Standard normal shocks as a pure function of seed, path, date and source of risk.

#include "simd/lanes.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Four 32-bit words in the low halves of the lanes. The high halves are ignored.
struct Counter {
    Words word[4];
};

/// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), on several counters to hide latency.
template <int Count>
PENSIONX_INLINE void philox(Counter (&counters)[Count], std::uint64_t key) {
    Words key0 = Words{} + (key & 0xffffffffU);
    Words key1 = Words{} + (key >> 32);
#pragma GCC unroll 10
    for (int round = 0; round < 10; ++round) {
#pragma GCC unroll 4
        for (Counter& c : counters) {
            const Words first = multiply_low(c.word[0], Words{} + 0xd2511f53U);
            const Words second = multiply_low(c.word[2], Words{} + 0xcd9e8d57U);
            c = {{(second >> 32) ^ c.word[1] ^ key0, second, (first >> 32) ^ c.word[3] ^ key1,
                  first}};
        }
        key0 += 0x9e3779b9U;
        key1 += 0xbb67ae85U;
    }
}

PENSIONX_INLINE Words interleave_low(Words even, Words odd) {
    return (even & 0xffffffffU) | (odd << 32);
}

/// -2 log u, for u uniform on the midpoints of 2^31 cells.
PENSIONX_INLINE Floats squared_radius(HalfWords bits) {
    constexpr std::int32_t root_half = 0x3f3504f3;
    const Floats scaled = __builtin_convertvector(bits_as<Ints>(bits >> 1), Floats) + 0.5F;
    const Ints moved = bits_as<Ints>(scaled) - root_half;
    const Floats halvings = __builtin_convertvector(31 - (moved >> 23), Floats);
    const auto mantissa = bits_as<Floats>((moved & 0x007fffff) + root_half);
    const Floats t = (mantissa - 1.0F) / (mantissa + 1.0F);
    const Floats s = t * t;
    const Floats series =
        (4.0F + s * (4.0F / 3)) + (s * s) * (4.0F / 5 + s * (4.0F / 7 + s * (4.0F / 9)));
    return halvings * 1.38629436112F - t * series;
}

/// Two independent normals in each lane, by Box and Muller's method. They have single precision,
/// like the 32-bit uniforms behind them, and reach 6.66 standard deviations.
PENSIONX_INLINE void box_muller(Floats squared_radius, HalfWords angle_bits, float* first,
                                float* second) {
    const auto radius =
        bits_as<Floats>(bits_as<HalfWords>(sqrt(squared_radius)) ^ (angle_bits << 31));
    // The high bits give an angle within 45 degrees of zero, and the two lowest its quadrant.
    const Floats x = __builtin_convertvector(bits_as<Ints>((angle_bits & ~3U) | 2U), Floats) *
                     (0.785398163397F / 2147483648.0F);
    const Floats s = x * x;
    const Floats square = s * s;
    const Floats sine =
        x +
        x * s * ((-1.0F / 6 + s * (1.0F / 120)) + square * (-1.0F / 5040 + s * (1.0F / 362880)));
    const Floats cosine =
        1.0F + s * ((-1.0F / 2 + s * (1.0F / 24)) + square * (-1.0F / 720 + s * (1.0F / 40320)));
    const auto swapped = bits_as<Ints>(angle_bits << 30) < 0;
    store(first, radius * (swapped ? sine : cosine));
    store(second, radius * (swapped ? cosine : sine));
}

/// The stages are separate loops, since each is a long chain of dependent steps.
inline void draw(std::uint64_t seed, std::uint64_t first_path, int group, int source, float* out) {
    Words even_paths;
    for (int lane = 0; lane < lanes; ++lane) {
        even_paths[lane] = first_path + 2 * static_cast<std::uint64_t>(lane);
    }
    constexpr int pairs = lanes == 8 ? 2 : 1;
    for (int start = 0; start < block_size; start += 2 * lanes * pairs) {
        // Even and odd paths take separate counters, so that their words interleave in order.
        Counter counters[2 * pairs];
        for (int i = 0; i < 2 * pairs; ++i) {
            const Words path = even_paths + (start + (i / 2) * 2 * lanes + i % 2);
            counters[i] = {{path, path >> 32, Words{} + group, Words{} + source}};
        }
        philox(counters, seed);
        for (int pair = 0; pair < pairs; ++pair) {
            for (int word = 0; word < 4; ++word) {
                store(out + word * block_size + start + pair * 2 * lanes,
                      interleave_low(counters[2 * pair].word[word],
                                     counters[2 * pair + 1].word[word]));
            }
        }
    }
    for (float* row = out; row < out + 4 * block_size; row += 2 * block_size) {
        for (int j = 0; j < block_size; j += 2 * lanes) {
            store(row + j, squared_radius(bits_as<HalfWords>(load_floats(row + j))));
        }
    }
    for (float* row = out; row < out + 4 * block_size; row += 2 * block_size) {
        for (int j = 0; j < block_size; j += 2 * lanes) {
            float* angle = row + block_size + j;
            box_muller(load_floats(row + j), bits_as<HalfWords>(load_floats(angle)), row + j,
                       angle);
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
