#pragma once

#include <vector>

#include "pensionx/stack.hpp"

namespace pensionx::detail {

/// Whether anything can put a kink in the value function. Without one, any grid is exact.
bool has_kinks(const Problem& problem);

/// `least_deviation` is the relative risk of a step that no portfolio avoids.
int default_points(const Problem& problem, double least_deviation);
int default_nodes(const Problem& problem, double fineness);

/// Whether a saver's marginal value bends at thresholds of tax.
bool has_tax_kinks(const Problem& problem);

/// Whether it has those bends, or a barrier at which the marginal value jumps.
bool has_sharp_kinks(const Problem& problem);

/// More than `count` nodes at a taxed saver's last few dates, where the bends are sharpest.
int sharpened(const Problem& problem, int date, int count);

/// The share of `count` nodes that a date gets. A saver's wages are random only until some date.
int nodes_at(const Problem& problem, int date, int count);
/// The nodes of a passing shock to a saver's income, beside about `nodes` if that is not zero.
int income_nodes(int nodes, double fineness);

/// Whether one-dimensional quadrature of each portfolio's return saves enough to be worth its small
/// bias, and its number of nodes.
bool gains_by_projection(const Problem& problem);
int default_portfolio_nodes(const Problem& problem, double fineness);

/// The nodes of a rate's shock, out of about `nodes` in all if that is not zero.
int rate_nodes(const Problem& problem, int nodes, double fineness);
/// The nodes for a portfolio's return, given one node of the rate's shock.
int branch_portfolio_nodes(const Problem& problem, double fineness);

/// The share of the usual points that a layer gets. Paths seldom reach a rate's outer nodes.
double layer_share(const Stack& stack, int layer);

/// Invested amounts, densest at today's fund and at the target, and reaching far past any fund
/// that the problem is likely to meet.
std::vector<double> default_grid(const Problem& problem, int points, double least_deviation);

}  // namespace pensionx::detail
