#pragma once

#include <array>
#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::certificate {

/// A number for each asset and then one for cash. Some have one more, for the unit.
using ByAsset = std::array<double, max_assets + 2>;
/// A number for each standard normal shock: those of a `StepLaw`, and then the size of the jumps.
using ByShock = std::array<double, max_assets + 3>;

/// The law of a step given the number of jumps, or the whole of it if there are none.
///
/// The next date's value counts D = discount G^degree times, at a fund of X / G. So a line there is
/// a sum of factors: D R / G for each asset and for cash, and D, which is called the unit. In a
/// part, each factor is its mean times  exp(loading . z - |loading|^2 / 2),  for shocks z.
struct Part {
    double chance = 1;
    /// Times the chance.
    ByAsset mean{};
    ByShock unit_loading{};
    /// Each asset's and cash's loading, less the unit's.
    std::vector<ByShock> spread;
    /// The inner products of those.
    std::vector<ByAsset> covariance;
};

/// Equally likely outcomes, which replace the shocks.
struct Scenarios {
    explicit Scenarios(const Problem& problem);

    int count;
    ByAsset mean_return{};
    /// The part of each factor's mean that each outcome gives: factors x outcomes.
    std::vector<double> shares;
};

/// What is uncertain in the step after a date.
struct Law {
    Law(const Problem& problem, int date, double degree, const Scenarios& outcomes);

    [[nodiscard]] int outflow_shock() const { return assets + 1; }
    [[nodiscard]] int shocks() const { return assets + 3; }

    int assets;
    /// The outflow of the step and its deviation, as amounts of cash at its start.
    double outflow;
    double outflow_deviation;
    /// For 0, 1, 2... jumps. With jumps, the last is every number too rare to need shocks.
    std::vector<Part> parts;
    /// Null unless the returns are scenarios.
    const Scenarios* scenarios;
};

}  // namespace pensionx::certificate
