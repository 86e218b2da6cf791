#pragma once

#include <limits>
#include <vector>

#include "pensionx/control.hpp"

namespace pensionx {

/// One stage of a saver's scenario tree. At each of its nodes, with savings X, the saver picks a
/// yearly benefit B, a death sum D and holdings y, such that
///
///     sum of y = X + inflow - benefit_price B - cover_price D,
///
/// gains benefit_weight U(B) + bequest_weight U(D), and reaches each child with returns . y /
/// survival.
struct TreeStage {
    int branching = 1;
    /// Gross returns, nodes x branching x assets, or branching x assets if all nodes share them.
    /// The children of node n are n branching, n branching + 1, and so on.
    std::vector<double> returns;
    /// Each child's probability given its parent, nodes x branching or branching.
    std::vector<double> probability;
    double inflow = 0;
    double survival = 1;
    /// A price of zero means that no benefit is paid in this stage.
    double benefit_price = 0;
    double benefit_weight = 0;
    double min_benefit = 0;
    /// With a price of zero the death sum is no decision, but death_share X.
    double cover_price = 0;
    double bequest_weight = 0;
    double death_share = 0;
    /// The least savings at the end of the stage.
    double min_wealth = -std::numeric_limits<double>::infinity();
};

/// The multi-stage program of Konicz & Mulvey (2015), with power utility U. A leaf with savings X
/// is worth end_weight U((X + end_income) / end_annuity).
struct TreeProblem {
    double wealth = 0;
    double risk_aversion = 1;
    std::vector<TreeStage> stages;
    /// Limits on each asset's share of the sum of y; cash is the first asset. If any limit is an
    /// inequality, that sum cannot be negative.
    std::vector<double> min_share;
    std::vector<double> max_share;
    double end_weight = 0;
    double end_annuity = 1;
    double end_income = 0;
};

/// The nodes of one date. Leaves have only `wealth`.
struct TreeDate {
    std::vector<double> wealth;
    std::vector<double> benefit;
    std::vector<double> death_sum;
    /// Nodes x assets.
    std::vector<double> holdings;
};

struct TreeSolution {
    /// False, with no dates, if the wealth cannot meet the floors and leave something to spend.
    bool feasible = false;
    std::vector<TreeDate> dates;
    int iterations = 0;
};

/// The optimal decisions at every node, to about nine digits. Throws `NumericalFailure` if the
/// iteration does not settle, as when the returns allow an unlimited arbitrage.
///
/// Verified against the conic solver Clarabel, and against closed forms.
TreeSolution solve_tree(const TreeProblem& problem, const Control& control = {});

/// The least wealth at the root with which every floor can be met.
double lowest_feasible_wealth(const TreeProblem& problem, const Control& control = {});

}  // namespace pensionx
