#pragma once

#include <cmath>

#include "pensionx/problem.hpp"

/// A long-only plan with a contribution cap, in units of its liability. Value iteration on cubic
/// splines gives a contribution of 0.0441441, a weight of 0.25163 and a value of 0.00675743.
inline pensionx::Problem capped_problem() {
    pensionx::Period period;
    period.discount = std::exp(-0.03);
    period.outflow = 0.07;
    period.normal_flow = 0.02;
    period.min_flow = 0;
    period.max_flow = 0.06;
    pensionx::Market market;
    market.risk_free = 0.03;
    market.mean = {0.075};
    market.covariance = {0.17 * 0.17};

    pensionx::Problem problem;
    problem.start = 0.9;
    problem.objective = pensionx::FundingLoss{0.98, 0.02, 0.1};
    problem.periods.assign(20, period);
    problem.markets = {market};
    problem.limits = {{{0.0}, {}, 0, 1}};
    return problem;
}
