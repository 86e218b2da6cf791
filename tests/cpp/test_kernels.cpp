#define PENSIONX_TARGET under_test

#include <algorithm>
#include <array>
#include <random>
#include <vector>

#include "check.hpp"
#include "policy/knot_index.hpp"
#include "policy/segments.hpp"
#include "simd/dispatch.hpp"
#include "simd/elementary.hpp"
#include "simd/lookup.hpp"
#include "simd/random.hpp"

namespace simd = pensionx::detail::under_test;

TEST(philox_gives_the_published_test_vectors) {
    using Four = std::array<std::uint32_t, 4>;
    const auto philox = [](Four counter, std::uint64_t key) {
        simd::Counter counters[1];
        for (int i = 0; i < 4; ++i) {
            counters[0].word[i] = simd::Words{} + counter[i];
        }
        simd::philox(counters, key);
        for (int i = 0; i < 4; ++i) {
            counter[i] = static_cast<std::uint32_t>(counters[0].word[i][0]);
        }
        return counter;
    };
    CHECK((philox({0, 0, 0, 0}, 0) == Four{0x6627e8d5, 0xe169c58d, 0xbc57ac4c, 0x9b00dbd8}));
    CHECK((philox({~0U, ~0U, ~0U, ~0U}, ~0ULL) ==
           Four{0x408f276d, 0x41c83b0e, 0xa20bc7c6, 0x6d5451fd}));
    CHECK((philox({0x243f6a88, 0x85a308d3, 0x13198a2e, 0x03707344}, 0x299f31d0a4093822ULL) ==
           Four{0xd16cfe09, 0x94fdcceb, 0x5001e420, 0x24126ea1}));
}

TEST(box_muller_is_finite_at_the_extreme_bits) {
    for (const std::uint32_t bits : {0U, ~0U}) {
        std::array<float, 16> first{};
        std::array<float, 16> second{};
        simd::box_muller(simd::squared_radius(simd::HalfWords{} + bits), simd::HalfWords{} + bits,
                         first.data(), second.data());
        CHECK_NEAR(std::hypot(first[0], second[0]), bits == 0 ? std::sqrt(64 * std::log(2)) : 0,
                   1e-4);
    }
}

TEST(exp_and_log_match_the_standard_library) {
    std::mt19937_64 random(1);  // NOLINT(bugprone-random-generator-seed)
    for (int trial = 0; trial < 100000; ++trial) {
        const double x =
            std::uniform_real_distribution(-1.0, 1.0)(random) * (trial % 2 == 0 ? 1 : 700);
        CHECK_NEAR(simd::exp(simd::splat(x))[0] / std::exp(x), 1, 7e-16);
        CHECK_NEAR(simd::log(simd::splat(std::exp(x)))[0] / std::log(std::exp(x)), 1, 7e-16);
        const auto small = static_cast<float>(x / 50);
        CHECK_NEAR(simd::expm1(simd::Floats{} + small)[0] / std::expm1(double{small}), 1, 3e-7);
    }
}

TEST(knot_index_agrees_with_a_binary_search) {
    std::mt19937_64 random(2);  // NOLINT(bugprone-random-generator-seed)
    std::cauchy_distribution<double> wild(1, 0.1);
    for (int trial = 0; trial < 300; ++trial) {
        std::vector<double> knots(2 + random() % (trial % 3 == 0 ? 4 : 900));
        std::generate(knots.begin(), knots.end(), [&] {
            const double x = wild(random);
            return trial % 4 == 0 ? std::exp(std::fmod(99 * x, 30))
                                  : (trial % 4 == 1 ? std::round(x * 50) : x);
        });
        // Single precision cannot hold every scale, and the index must be exact all the same.
        const double unit = trial % 5 == 0 ? std::pow(10.0, trial / 2 - 80) : 1;
        std::for_each(knots.begin(), knots.end(), [&](double& knot) { knot *= unit; });
        std::sort(knots.begin(), knots.end());
        pensionx::detail::KnotIndex index;
        index.build(knots);
        for (const double knot : knots) {
            const std::array x{knot,
                               std::nextafter(knot, -1e300),
                               std::nextafter(knot, 1e300),
                               wild(random),
                               1e300,
                               -1e300,
                               knot * 1.01,
                               0.0};
            std::array<std::uint32_t, 2 * x.size()> found{};
            simd::locate(index.view(), x.data(), x.size(), 1, found.data());
            for (std::size_t i = 0; i < x.size(); ++i) {
                CHECK(found[i] == pensionx::detail::segment_of(knots, x[i]));
            }
        }
    }
}
