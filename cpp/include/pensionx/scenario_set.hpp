#pragma once

#include <cstdint>
#include <vector>

namespace pensionx {

/// Equally likely paths of an economy and of a liability, in today's prices. The arrays are not
/// owned. The path is the last axis of each, so that a date's values lie side by side.
struct ScenarioSet {
    std::int64_t paths = 0;
    /// The dates at which a decision is made. A step follows each.
    int dates = 0;
    int assets = 0;
    int signals = 0;

    /// What happens in the step after a date. Returns are gross, dates x assets x paths.
    const double* returns = nullptr;
    /// Dates x paths. The benefit is paid at the end of the step.
    const double* cash = nullptr;
    const double* benefit = nullptr;

    /// What is known at a date. The liability is (dates + 1) x paths, and so includes the end.
    const double* liability = nullptr;
    /// Dates x paths.
    const double* normal_cost = nullptr;
    /// Dates x signals x paths.
    const double* signal = nullptr;
};

/// What it costs to change the holdings H to the weights w of an invested amount a. The amount
/// that is left to invest is  max(a - sum cost |w a - H|, 0).  Cash is traded free.
struct Trading {
    /// By asset: the share of an amount bought or sold. Empty if trades are not followed.
    std::vector<double> cost;
    /// By asset: the shares of today's fund, before the first flow.
    std::vector<double> weights_today;
};

}  // namespace pensionx
