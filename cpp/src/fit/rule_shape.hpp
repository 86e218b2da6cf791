#pragma once

// How a rule gains knots, tilts and bands from one stage of a fit to the next.

#include "fit/path_loss.hpp"

namespace pensionx::detail {

/// What a rule is to read besides the funded ratio.
struct RuleInputs {
    bool signals;
    bool signals_are_regimes;
    bool last_flow;
    bool holdings;
};

/// Gives each date `count` knots where its paths went, with the values that the rule has there.
void move_knots(int count, const Tape& tape, const Visits& visits, const Control& control,
                FittedRule& rule);

/// For a rule that has neither. The tilts start at zero, and the bands narrow.
void add_tilts_and_bands(const RuleInputs& inputs, const Tape& tape, const Visits& visits,
                         FittedRule& rule);

}  // namespace pensionx::detail
