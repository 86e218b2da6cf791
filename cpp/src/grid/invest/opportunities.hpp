#pragma once

#include "buffer.hpp"
#include "numerics/quadratic_program.hpp"
#include "pensionx/problem.hpp"
#include "problem/traits.hpp"

namespace pensionx::detail {

/// What can be bought at a date: the nodes laid out for the kernels, and the portfolios allowed.
class Opportunities {
public:
    Opportunities(const Nodes& nodes, double cash_return, const PortfolioLimits& limits,
                  const Traits& traits);

    /// Adds a constraint for each outcome, so that a saver's next wealth stays above the floor of
    /// `keep_above`.
    void guard(const Nodes& outcomes);

    /// Redefines the least risky portfolio as the minimum-variance hedge of the liability.
    /// `outcomes` must be the constructor's nodes.
    void follow_growth(const Nodes& outcomes);

    /// After `follow_growth`: the holdings with the least variance of the fund less a liability of
    /// so many of the next date's units.
    [[nodiscard]] SmallVector surplus_hedge(double invested, double liability) const;

    /// Sets the floor of `guard`, and returns the least investment that can keep to it.
    double keep_above(double floor);

    [[nodiscard]] NodeView nodes() const {
        return {count_,         padded_,       assets(),        weight_.data(), deflator_.data(),
                excess_.data(), shock_.data(), singles_.data(), sure_base_};
    }
    [[nodiscard]] int assets() const { return static_cast<int>(least_risky.size()); }

    /// Whether the limits forbid both short sales and borrowing.
    [[nodiscard]] bool is_long_only() const {
        return allowed.low.minCoeff() >= 0 && allowed.row_high(0) <= 1;
    }

    /// Whether the least risky portfolio makes the next state sure.
    [[nodiscard]] bool can_avoid_risk() const { return can_avoid_risk_; }

    /// The least investment at which the least risky portfolio reaches `least_fund` at every node.
    [[nodiscard]] double safe_investment(double least_fund, double outflow) const;

    /// How far holdings can move along a direction while every node stays at or above `least_fund`.
    [[nodiscard]] double safe_reach(double least_fund, double base, const SmallVector& holdings,
                                    const SmallVector& direction) const;

    /// The relative deviation of a large fund over a step, in the least risky portfolio.
    [[nodiscard]] double least_deviation() const;

    /// The size of the next state's random part under these holdings.
    [[nodiscard]] double exposure(const SmallVector& holdings) const {
        return std::sqrt(std::abs(holdings.dot(second_moment.lazyProduct(holdings))));
    }

    double cash_return;
    double total_weight = 0;
    /// The exponential of the mean logarithm of the growth factor.
    double geometric_growth = 1;
    bool has_inequality;
    /// In weights. The plain rows are their sum and the groups, and any others keep a saver's
    /// floor.
    Polytope allowed;
    SmallVector least_risky;
    /// Of excess returns, made slightly definite.
    SmallMatrix second_moment;

private:
    [[nodiscard]] double excess_return(int node, const SmallVector& holdings) const;

    /// Of excess returns, and of each with the growth factor.
    SmallMatrix covariance_;
    SmallVector with_growth_;
    bool can_avoid_risk_ = false;
    Polytope unguarded_;
    Polytope guarded_;
    double worst_growth_ = 1;
    double best_growth_ = 1;
    int count_;
    int padded_;
    bool sure_base_ = true;
    Buffer<double> weight_;
    Buffer<double> deflator_;
    Buffer<double> excess_;
    Buffer<double> shock_;
    std::vector<SingleNode> singles_;
};

}  // namespace pensionx::detail
