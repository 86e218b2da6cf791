#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/control.hpp"
#include "pensionx/policy.hpp"
#include "pensionx/problem.hpp"
#include "pensionx/stack.hpp"

namespace pensionx {

struct GridSettings {
    /// The number of grid points; zero lets the solver choose.
    int points = 0;
    /// About how many nodes stand for a step's uncertainty; zero lets the solver choose. With
    /// several lognormal assets it then lays its nodes along each portfolio's own direction.
    int nodes = 0;
    /// Invested amounts to solve at, ascending, in place of the solver's own grid.
    std::vector<double> grid;
    /// Outcomes to use in place of the markets' lognormal law: one set, or one for each date.
    std::vector<Nodes> outcomes;
    /// Scales the numbers of points and nodes that the solver chooses.
    double fineness = 1;
    /// Whether nodes along a portfolio have its own skewness and kurtosis, and not merely those of
    /// the nearest lognormal law. Solving without shows how much the law's shape can matter.
    bool corrects_shape = true;
    /// Whether to add points where a limit on the portfolio starts to bind. Decisions need them,
    /// but the value hardly does.
    bool places_kinks = true;
};

struct GridSolution {
    Policy policy;
    int points;
    /// The count asked of `make_nodes`, and the count that it gave for the first date.
    int nodes_requested;
    int nodes;
    /// Portfolio problems solved, and how many of them missed the tolerance.
    std::int64_t portfolios;
    std::int64_t unsettled;
    /// The one-step operator's applications.
    std::int64_t steps;
    /// The nodes along each portfolio that stood for `nodes` at the first date; zero if none did.
    int portfolio_nodes = 0;
    /// The layer of the policy that decides today.
    int today = 0;

    [[nodiscard]] bool converged() const { return unsettled == 0; }
};

/// Solves the problem by backward recursion on an endogenous grid (Carroll 2006; Jin 2021).
///
/// An endless problem gets one rule, the operator's fixed point. If its discounting just offsets
/// its growth, that rule's value is the long-run mean loss a year.
///
/// With `smoothing`, the policy has a layer for each level of the last flow that the solver chose.
///
/// Verified against the exact solutions without limits, and against value iteration with them.
GridSolution solve_grid(const Problem& problem, const GridSettings& settings = {},
                        const Control& control = {});

/// The same with a further state. The policy has a layer for each of the stack's, and the
/// resolution that is reported is that of today's layer.
///
/// Verified against exact solutions, a closed form for a saver, and simulation.
GridSolution solve_grid(const Stack& stack, const GridSettings& settings = {},
                        const Control& control = {});

/// How far a policy is from its first-order conditions midway between knots: the change in each
/// decision that would meet them.
struct Residuals {
    int samples = 0;
    double flow_mean = 0;
    double flow_max = 0;
    double weight_mean = 0;
    double weight_max = 0;

    void add(double flow_gap, double weight_gap);
};

/// Residuals of a solved policy for funds in [low, high], at four dates spread over the horizon.
Residuals measure_residuals(const Problem& problem, const GridSettings& settings,
                            const Policy& policy, double low, double high,
                            const Control& control = {});
/// Likewise, in today's layer.
Residuals measure_residuals(const Stack& stack, const GridSettings& settings, const Policy& policy,
                            double low, double high, const Control& control = {});

}  // namespace pensionx
