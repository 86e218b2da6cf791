#pragma once

#include <vector>

#include "buffer.hpp"
#include "grid/invest/curve.hpp"
#include "pensionx/gauss_hermite.hpp"

namespace pensionx::detail {

/// Averages a saver's value over a passing shock to income. It is independent of the returns, so
/// this is done once a date, and adds nothing to the nodes of the portfolio problems.
///
/// Verified against a plain endogenous-grid solver, and HARK.
class IncomeShock {
public:
    IncomeShock(int nodes, const Traits& traits, const Kernels& kernels);

    /// Turns the value of a date's rule, whose fund includes the shock, into that before it.
    void average(const LifePeriod& life, double step, Rule& rule);

private:
    void lay_funds(const std::vector<double>& knots, double income, double deviation);
    NodeView lay_nodes(double income, double deviation);

    QuadratureRule normal_;
    Traits traits_;
    const Kernels& kernels_;
    Curve curve_;
    std::vector<double> funds_;
    Buffer<double> nodes_;
    Buffer<double> scratch_;
};

}  // namespace pensionx::detail
