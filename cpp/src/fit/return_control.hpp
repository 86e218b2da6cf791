#pragma once

#include "fit/path_loss.hpp"

namespace pensionx::detail {

/// Writes the tape's control variate, which takes the luck of returns out of the gradient.
///
/// A path's loss moves with  adjoint x holdings . surprise,  where the surprise is the excess
/// return less its regression on the signals. That has a mean of zero for any rule. The adjoint is
/// that of the `visits`, regressed at each date on the funded ratio.
///
/// If the funded ratio or the date predicts an asset's return, a signal is missing, and the mean
/// would not be zero. They then join that asset's regression.
void write_return_control(const Tape& tape, const FittedRule& rule, const Visits& visits,
                          const Control& control);

}  // namespace pensionx::detail
