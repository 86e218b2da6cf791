#pragma once

#include <variant>
#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx {

inline constexpr int max_layers = 255;

/// A Markov chain. The regime that is seen at a date governs that step, and the next is drawn
/// independently of the returns. Regimes differ only in their returns and their limits, and in a
/// saver's `LifePeriod`.
///
/// So regimes can stand for who of a couple is alive. A layer's `survival` is then the chance that
/// anyone is alive at the next date, and the transition is conditional on that. A simulation
/// weights each path's utility by its own chance of survival, but counts all paths alike in its
/// series.
struct RegimeLaw {
    /// The chances of one step, from each regime to each: layers x layers. A saver may have such a
    /// matrix for each date.
    std::vector<double> transition;
};

/// A rate that moves to  level_after + persistence r + deviation z,  for a standard normal z.
///
/// Layer k is the problem as it stands at each date when the rate is that date's level k. Its
/// `rescale` leads to the units of the same layer at the next date. The layers' markets differ only
/// by a shift, linear in the rate, of the risk-free rate and all the means.
struct RateLaw {
    /// (Dates + 1) x layers. Each row ascends evenly.
    std::vector<double> levels;
    /// The money that each layer counts as 1, likewise. Only ratios within a row matter.
    std::vector<double> units;
    double level_after = 0;
    double persistence = 1;
    double deviation = 0;
    /// Of z with a step's log returns, and with the log of its random growth factor.
    std::vector<double> asset_covariance;
    double growth_covariance = 0;
};

/// A problem with a further state, which is observed and which no decision affects: one layer for
/// each regime, or for each level of a rate. The layers share their calendar, objective and assets.
///
/// The solver leaves out any `smoothing` of theirs, and a simulation holds its policy to it.
struct Stack {
    std::vector<Problem> layers;
    /// The layer in which paths start. Results are in its units.
    int today = 0;
    std::variant<RegimeLaw, RateLaw> law;

    [[nodiscard]] int size() const { return static_cast<int>(layers.size()); }
    [[nodiscard]] const Problem& first() const { return layers[today]; }
    /// Null for regimes.
    [[nodiscard]] const RateLaw* rate() const { return std::get_if<RateLaw>(&law); }
};

/// Throws `InvalidInput` unless the stack is well formed.
void validate(const Stack& stack);

}  // namespace pensionx
