// The stationary depth is the maximum of a walk with steps N(-drift, deviation^2). That has the law
// of the last record which the walk with the opposite drift sets below an independent exponential
// level of rate 2 drift / deviation^2 (Ensor and Glynn 2000).
//
// Step by step, that walk takes about (deviation / drift)^2 steps. But it is a Brownian motion
// seen at whole times, so it can leap to the moment when the motion next reaches a height.

#include "with_profit/stationary_depth.hpp"

#include <algorithm>
#include <cmath>

namespace pensionx::detail {

namespace {

/// Apart from the sources of the assets, the liability and the outflow.
constexpr int start_source = 1 << 20;

static_assert(dates_per_draw >= 4, "each move of a climb takes four shocks");

double exponential(double first_normal, double second_normal) {
    return (first_normal * first_normal + second_normal * second_normal) / 2;
}

/// When a motion of unit variance first rises by `distance`: an inverse Gaussian time (Michael,
/// Schucany and Haas 1976).
double passage_time(double distance, double drift, double normal, double uniform) {
    const double spread = normal * normal / (2 * distance * drift);
    const double ratio = 1 + spread + std::sqrt(spread * (spread + 2));
    return distance / drift * (uniform * (1 + ratio) <= ratio ? 1 / ratio : ratio);
}

/// Heights are in deviations.
struct Climb {
    double level = 0;
    double height = 0;
    double record = 0;

    [[nodiscard]] bool done() const { return height > level; }

    void move(double drift, const ShockRows& shocks, int lane) {
        // No step spans this gap, so records beneath it are always beaten below the level.
        const double gap = drift + 10;
        const double target = std::max(record, level - gap);
        double time = 1;
        if (height < target) {
            const double uniform = std::exp(-exponential(shocks[2][lane], shocks[3][lane]));
            const double passage = passage_time(target - height, drift, shocks[1][lane], uniform);
            time = std::ceil(passage) - passage;
            height = target;
        }
        height += drift * time + std::sqrt(time) * shocks[0][lane];
        if (!done()) {
            record = std::max(record, height);
        }
    }
};

}  // namespace

Depths stationary_depths(const WithProfitFund& fund, const Kernels& kernels, std::uint64_t seed,
                         std::uint64_t first_path) {
    // Below this drift, levels grow so high that a step would be lost in their rounding.
    const double drift = std::max(fund.drift / fund.deviation, 1e-12);
    ShockRows shocks{};
    kernels.draw(seed, first_path, 0, start_source, shocks[0].data());
    std::array<Climb, block_size> climbs{};
    for (int lane = 0; lane < block_size; ++lane) {
        climbs[lane].level = exponential(shocks[0][lane], shocks[1][lane]) / (2 * drift);
    }
    const auto done = [](const Climb& climb) { return climb.done(); };
    for (int round = 1; !std::all_of(climbs.begin(), climbs.end(), done); ++round) {
        kernels.draw(seed, first_path, round, start_source, shocks[0].data());
        for (int lane = 0; lane < block_size; ++lane) {
            if (!climbs[lane].done()) {
                climbs[lane].move(drift, shocks, lane);
            }
        }
    }
    Depths depths{};
    for (int lane = 0; lane < block_size; ++lane) {
        depths[lane] = climbs[lane].record * fund.deviation;
    }
    return depths;
}

}  // namespace pensionx::detail
