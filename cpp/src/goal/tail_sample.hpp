#pragma once

#include "pensionx/simulation.hpp"

namespace pensionx::detail {

struct TailEstimate {
    double mean;
    double standard_error;
};

/// The mean of the worst `tail` of the funded ratios at the end of some paths.
///
/// If the cost has a price and `is_exact`, the recursion knows the mean shortfall from the
/// threshold when paths are weighted by their liability. That serves as a control variate.
TailEstimate estimate_tail(const Simulation& paths, const FundingCost& cost, double target,
                           bool is_exact);

}  // namespace pensionx::detail
