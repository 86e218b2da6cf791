#pragma once

#include <vector>

#include "simulation/paths.hpp"

namespace pensionx::detail {

struct FitSettings {
    bool uses_signals = true;
    /// Whether to keep the tail limits of a `FundingCost`.
    bool keeps_limits = true;
    /// Whether to stop at the best fixed mix, whose flow is linear in the deficit.
    bool fixed_mix = false;
};

struct Fit {
    FittedRule rule;
    /// Those of a `FundingCost`, with the thresholds and the prices that were found.
    std::vector<TailLimit> limits;
    /// For each limit: the tail mean on the paths of the fit, which flatters the rule.
    std::vector<double> tail_means;
    /// Passes over all paths for a loss and its gradient.
    int evaluations = 0;
};

/// Fits a rule to the `paths` that `simulate` would follow. The objective must be a `FundingLoss`.
/// It is minimised by L-BFGS-B, with gradients from the adjoint of the budget equation. The result
/// is the same for every thread count and vector target. Judge it on other paths.
///
/// Verified against the grid on fresh paths. Its gradient is verified against finite differences.
Fit fit(const Problem& problem, const PathSettings& paths, const FitSettings& settings = {},
        const Control& control = {});
Fit fit(const Stack& stack, const PathSettings& paths, const FitSettings& settings = {},
        const Control& control = {});

}  // namespace pensionx::detail
