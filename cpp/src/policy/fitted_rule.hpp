#pragma once

#include <string>
#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

inline constexpr int max_rule_knots = 12;
inline constexpr int max_signals = 20;

/// One date of a `FittedRule`, in the problem's units.
struct FittedDate {
    /// Ascending funded ratios.
    std::vector<double> knots;
    /// Rows of 1 + assets outputs: one for each knot, and then two tilts for each signal, which
    /// hold up to 80% funded and from 110%. If the rule follows the last flow, two more come last.
    std::vector<double> coefficients;
    /// For each signal, and then for any last flow: its usual value, and the unit of its tilts.
    std::vector<double> centre;
    std::vector<double> spread;
    /// By asset, or empty: how far a weight may be from its aim before it is traded.
    std::vector<double> band;

    PortfolioLimits limits;
    double min_flow = -unlimited;
    double max_flow = unlimited;
    double min_invested = -unlimited;
    /// The means over paths. They serve where a decision is asked for without them.
    double target = 1;
    double normal_flow = 0;
};

/// A sponsor's rule that reads the funded ratio, signals, the last flow and the holdings.
///
/// Each output is linear in the funded ratio between knots and below them, plus tilts that are
/// linear in each standardised signal. The first output is the flow less the normal flow, in units
/// of 5% of the target. The others are the aims for the weights. A weight that is outside its band
/// moves to the band's edge, and the result is projected on the limits.
struct FittedRule {
    double step = 1;
    int assets = 1;
    /// Those of a scenario set, or else the rate, or an indicator of each regime but the first.
    int signals = 0;
    bool follows_last_flow = false;
    /// Whether outputs go on straight above the last knot. Otherwise they stay level.
    bool extends_above = false;
    /// By asset: how readily its weight gives way in the projection. It is low if trading is dear.
    std::vector<double> give;
    std::vector<FittedDate> dates;

    [[nodiscard]] int outputs() const { return 1 + assets; }
    [[nodiscard]] int tilts() const { return signals + (follows_last_flow ? 1 : 0); }
};

/// What a `FittedRule` takes where no `FittedState` is given.
struct FittedTerms {
    /// By date: the usual liability in money.
    std::vector<double> liability;
    /// Empty if the rule has no bands.
    std::vector<double> weights_today;
    /// The name of each signal.
    std::vector<std::string> signals;
    /// Whether the limits on the contribution move with the liability.
    bool limits_follow_liability = false;
};

/// Throws `InvalidInput` unless the rule is well formed.
void validate(const FittedRule& rule);

}  // namespace pensionx::detail
