#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/control.hpp"

namespace pensionx {

/// A fund that invests a multiple of its surplus, and pays as bonus whatever lifts its funding
/// ratio above a threshold (Kronborg 2014). From one bonus date to the next,
/// F' = min(1 + (F - 1) exp(drift + deviation Z), threshold) for a standard normal Z.
struct WithProfitFund {
    double drift = 0;
    double deviation = 0;
    double threshold = 1;
    int dates = 0;
};

struct WithProfitSettings {
    std::int64_t paths = 10000;
    /// Path number n depends on the seed and on n alone, and has the shocks of the first asset.
    std::int64_t first_path = 0;
    std::uint64_t seed = 0;
    /// Start from the stationary law, which needs a positive drift, or else at `depth`.
    bool stationary = false;
    bool keep_paths = false;
    /// log((threshold - 1) / (F - 1)) for the first funding ratio F.
    double depth = 0;
};

/// One entry for each path, unless stated.
struct WithProfitPaths {
    /// What a unit paid in at the start pays at the end, over what it would pay in cash.
    std::vector<double> relative_payout;
    /// The date of the first bonus, from 1; infinite if there is none.
    std::vector<double> wait;
    /// The size of the first bonus; zero if there is none.
    std::vector<double> first_bonus;
    std::vector<double> bonus_count;
    std::vector<double> initial_funding_ratio;
    std::vector<double> final_funding_ratio;
    /// (Dates + 1) x paths, with `keep_paths`. The ratio is after any bonus.
    std::vector<double> funding_ratio;
    std::vector<double> bonus;
};

/// The result is the same for every thread count and vector target.
///
/// Verified against a plain path loop, and against the laws that Spitzer's identity gives.
WithProfitPaths simulate_with_profit(const WithProfitFund& fund,
                                     const WithProfitSettings& settings = {},
                                     const Control& control = {});

}  // namespace pensionx
