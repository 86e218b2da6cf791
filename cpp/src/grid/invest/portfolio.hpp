#pragma once

#include "grid/invest/curve.hpp"
#include "grid/invest/jump_mixture.hpp"
#include "grid/invest/opportunities.hpp"
#include "grid/invest/rate_quadrature.hpp"
#include "grid/preferences/preferences.hpp"

namespace pensionx::detail {

/// The investment problem of one date: the holdings that make the next date's value best.
struct Investment {
    const Kernels& kernels;
    const Opportunities& opportunities;
    /// Null, or what takes expectations in place of the opportunities' nodes.
    const ProjectionView* projection;
    const Curve& next;
    /// The amount paid out at the end of the step.
    double outflow;
    /// From this invested amount on, the least risky portfolio is as good as any.
    double safe_from;
    /// The size of a typical fund where funds may pass through zero; otherwise zero.
    double typical;
    /// Above this the next date's value is convex, so that a local minimum is the best.
    double convex_from;
    /// Null, or what takes expectations where a rate moves. `projection` and `next` are then those
    /// of its middle branch.
    const RateQuadrature* branches = nullptr;
    /// Where the rate moves a liability: its size at the next date, and the (negative) marginal
    /// value above which all safe portfolios count as tied.
    double liability = 0;
    double tie = unlimited;
    bool places_kinks = true;
    /// Whether the next value has bends that one step's risk smooths over only a few cells.
    bool has_sharp_bends = false;
    /// Whether a floor or a ceiling on the fund can make risk attractive at likely funds.
    bool has_hard_barrier = false;
    /// Null, or what takes expectations under jumps. `projection` is then its likeliest branch.
    const JumpMixture* jumps = nullptr;

    /// The projected branches of a rate or of jumps; null if there are none.
    [[nodiscard]] const BranchView* projected_branches() const {
        if (branches != nullptr) {
            return branches->projected();
        }
        return jumps != nullptr ? jumps->branches() : nullptr;
    }
    [[nodiscard]] int branch_count() const {
        if (branches != nullptr) {
            return branches->size();
        }
        return jumps != nullptr ? jumps->size() : 0;
    }

    [[nodiscard]] double flat_from() const {
        return branches != nullptr ? branches->flat_from() : next.flat_from();
    }

    [[nodiscard]] double base(double invested) const {
        return invested * opportunities.cash_return - outflow;
    }

    /// The answer for an amount from `safe_from` on.
    Expected take_no_risk(double invested, double* holdings) const {
        for (int i = 0; i < opportunities.assets(); ++i) {
            holdings[i] = invested * opportunities.least_risky(i);
        }
        return {branches != nullptr ? branches->flat_value()
                                    : next.flat_value() * opportunities.total_weight,
                0, 1, 1};
    }

    /// Holdings are settled when Newton's step is this small beside them. The step is then taken,
    /// so what is left is of the order of its square.
    static constexpr double tolerance = 1e-5;

    /// The tolerance of the vector kernels, which leave any point that is not smooth to a
    /// `PortfolioSolver`.
    static constexpr double vector_tolerance = 1e-4;

    /// Their tolerance under a moving rate, where a step costs more, and the spacing of the rate's
    /// nodes limits accuracy anyway.
    static constexpr double branch_tolerance = 2e-3;

    /// Holdings smaller than this share of the fund are measured against it.
    static constexpr double small_share = 1e-3;

    [[nodiscard]] double small_holding(double invested) const {
        return small_share * (std::abs(invested) + typical);
    }
};

struct Allocation {
    Expected expected;
    bool settled;
};

/// Solves an `Investment` at one point, for any number of assets. Each thread needs its own.
class PortfolioSolver {
public:
    explicit PortfolioSolver(const Investment& investment);

    /// `holdings` goes in as a guess and comes out as the optimum. If the guess breaks a limit,
    /// the search starts from `fallback`, or else from the least risky portfolio.
    Allocation solve(double invested, double* holdings, const double* fallback = nullptr);

    /// The expected next value if nothing is invested.
    Expected without_investing();

private:
    struct Local {
        Expected expected;
        SmallVector gradient;
        SmallVector cross;
        SmallMatrix hessian;
    };

    /// With a null projection it takes the nodes. The derivative is by the base.
    void expect(const CurveView& next, const ProjectionView* projection, const NodeView& nodes,
                const SmallVector& holdings, Local& local);
    void add_branches(const SmallVector& holdings, Local& sum);
    void evaluate(const SmallVector& holdings, Local& local);
    QuadraticStep newton_step();
    [[nodiscard]] double trial_slope(const SmallVector& direction) const;
    double line_minimum(const SmallVector& direction, double reach, double accuracy);
    bool improve(const SmallVector& direction, double small, bool is_careful);
    Allocation conclude(const QuadraticStep& step);
    Allocation break_tie();
    Allocation descend();

    const Investment& investment_;
    const Opportunities& opportunities_;
    Buffer<double> scratch_;
    double invested_ = 0;
    SmallVector holdings_;
    Local here_;
    Local trial_;
    Local branch_;
};

}  // namespace pensionx::detail
