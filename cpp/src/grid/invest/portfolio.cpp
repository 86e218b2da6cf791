#include "grid/invest/portfolio.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/portable.hpp"
#include "pensionx/brent.hpp"

namespace pensionx::detail {

namespace {

/// Most searches take a few, but a value that is linear between kinks can take hundreds.
constexpr int max_iterations = 3000;
/// Newton's method that has not settled by then has met a kink, and goes on more carefully.
constexpr int quick_iterations = 12;
/// A full Newton step needs no line search if the slope at its end is at most these shares of the
/// first slope, still falling or already rising.
constexpr double most_slope_left = 0.3;
constexpr double most_overshoot = 0.5;
/// Of the bracket of a line search, by a factor of 4 each.
constexpr int max_widenings = 20;

}  // namespace

PortfolioSolver::PortfolioSolver(const Investment& investment)
    : investment_(investment),
      opportunities_(investment.opportunities),
      scratch_(3 * static_cast<std::size_t>(opportunities_.nodes().padded)) {
    const int assets = opportunities_.assets();
    for (Local* local : {&here_, &trial_, &branch_}) {
        local->gradient.resize(assets);
        local->cross.resize(assets);
        local->hessian.resize(assets, assets);
    }
}

void PortfolioSolver::expect(const CurveView& next, const ProjectionView* projection,
                             const NodeView& nodes, const SmallVector& holdings, Local& local) {
    Expected& expected = local.expected;
    const ExpectationView out{&expected.value,     &expected.by_invested, local.gradient.data(),
                              local.cross.data(),  local.hessian.data(),  &expected.marginal_unit,
                              &expected.value_unit};
    const double base = investment_.base(invested_);
    if (projection != nullptr) {
        investment_.kernels.expect_projected(next, *projection, base, holdings.data(), out);
    } else {
        investment_.kernels.expect_nodes(next, nodes, base, holdings.data(), scratch_.data(), out);
    }
}

/// A utility's terms are relative to their own branch's units, and are restated in the first's.
void PortfolioSolver::add_branches(const SmallVector& holdings, Local& sum) {
    const RateQuadrature* rate = investment_.branches;
    const BranchView* projected = investment_.projected_branches();
    sum.gradient.setZero();
    sum.cross.setZero();
    sum.hessian.setZero();
    for (int k = 0; k < investment_.branch_count(); ++k) {
        const CurveView& curve = rate != nullptr ? rate->curve(k).view() : investment_.next.view();
        const NodeView nodes =
            projected == nullptr && rate != nullptr ? rate->nodes(k) : NodeView{};
        expect(curve, projected != nullptr ? &projected[k].projection : nullptr, nodes, holdings,
               branch_);
        const Expected& own = branch_.expected;
        Expected& total = sum.expected;
        if (k == 0) {
            total = {0, 0, own.marginal_unit, own.value_unit};
        }
        double weight = projected != nullptr ? projected[k].weight : 1;
        double value = weight * own.value;
        if (rate != nullptr && curve.form == ValueForm::utility) {
            const double ratio = own.value_unit / total.value_unit;
            value = curve.risk_aversion == 1
                        ? value + rate->weight(k) * portable::log(ratio)
                        : value * portable::pow(ratio, 1 - curve.risk_aversion);
            weight *= portable::pow(own.marginal_unit / total.marginal_unit, -curve.risk_aversion);
        }
        total.value += value;
        total.by_invested += weight * own.by_invested;
        sum.gradient += weight * branch_.gradient;
        sum.cross += weight * branch_.cross;
        sum.hessian += weight * branch_.hessian;
    }
    // As in `BranchedExpectation`.
    sum.hessian.diagonal().array() += 1e-10 * std::max(sum.hessian.diagonal().maxCoeff(), 0.0);
}

void PortfolioSolver::evaluate(const SmallVector& holdings, Local& local) {
    if (investment_.branch_count() > 0) {
        add_branches(holdings, local);
    } else {
        expect(investment_.next.view(), investment_.projection, opportunities_.nodes(), holdings,
               local);
    }
    local.expected.by_invested *= opportunities_.cash_return;
}

/// Where the value is flat or concave, the Hessian is stiffened until the step is well defined.
QuadraticStep PortfolioSolver::newton_step() {
    const SmallMatrix& shape = opportunities_.second_moment;
    const double size = std::abs(invested_) + investment_.typical + holdings_.cwiseAbs().maxCoeff();
    const double stiffness =
        (here_.hessian.cwiseAbs().maxCoeff() + here_.gradient.cwiseAbs().maxCoeff() / size) /
        shape.diagonal().maxCoeff();
    QuadraticStep step{QuadraticStep::Status::not_convex, holdings_, 0};
    for (const double share : {1e-11, 1e-5, 1e-3, 1e-2, 1e-1, 1.0, 1e2, 1e6, 1e12}) {
        step = minimise_quadratic(here_.hessian + (share * stiffness) * shape, here_.gradient,
                                  opportunities_.allowed, invested_, holdings_);
        if (step.status != QuadraticStep::Status::not_convex) {
            break;
        }
    }
    return step;
}

/// A slope that overflows is far past the minimum.
double PortfolioSolver::trial_slope(const SmallVector& direction) const {
    const double slope = trial_.gradient.dot(direction);
    return std::abs(slope) < 1e200 ? slope : 1e200;
}

/// Brent's method on the slope along a descent direction, bracketed from the first step outwards.
/// `trial_` must hold the evaluation at 1. Returns the step to a minimum, or to the boundary.
double PortfolioSolver::line_minimum(const SmallVector& direction, double reach, double accuracy) {
    const auto slope = [&](double t) {
        evaluate(holdings_ + t * direction, trial_);
        return trial_slope(direction);
    };
    Bracket span{0, 1, here_.gradient.dot(direction), trial_slope(direction)};
    for (int widening = 0; span.value_b < 0; ++widening) {
        if (span.b >= reach || widening == max_widenings) {
            return span.b;
        }
        const double further = std::min(reach, 4 * span.b);
        span = {span.b, further, span.value_b, slope(further)};
    }
    // A flat stretch counts as past the minimum, so that the search stops where it begins.
    const double flat = 1e-30 * -span.value_a;
    span.value_b = span.value_b == 0 ? flat : span.value_b;
    return brent(
               [&](double t) {
                   const double s = slope(t);
                   return s == 0 ? flat : s;
               },
               span, accuracy)
        .x;
}

/// Moves downhill along the direction. False if no move larger than `small` helps.
bool PortfolioSolver::improve(const SmallVector& direction, double small, bool is_careful) {
    const double start = here_.gradient.dot(direction);
    if (!(start < 0)) {
        return false;
    }
    evaluate(holdings_ + direction, trial_);
    const double end = trial_slope(direction);
    const double length = opportunities_.exposure(direction);
    double step = 1;
    // With one asset the line is the whole problem. With more, a fair Newton step is enough.
    if (direction.size() == 1 || is_careful || end < most_slope_left * start ||
        end > -most_overshoot * start) {
        const double reach =
            std::max(1.0, opportunities_.allowed.reach(invested_, holdings_, direction));
        step =
            line_minimum(direction, reach, (direction.size() == 1 ? 1e-3 : 0.1) * small / length);
    }
    holdings_ += step * direction;
    opportunities_.allowed.snap(invested_, holdings_);
    if (step == 1) {
        std::swap(here_, trial_);
    } else {
        evaluate(holdings_, here_);
    }
    return step * length > 0.2 * small;
}

Allocation PortfolioSolver::conclude(const QuadraticStep& step) {
    const SmallVector move = step.point - holdings_;
    Expected expected = here_.expected;
    expected.by_invested +=
        opportunities_.cash_return * here_.cross.dot(move) + step.scale_sensitivity;
    if (investment_.next.view().form == ValueForm::loss) {
        expected.value += move.dot(here_.gradient + here_.hessian.lazyProduct(move) / 2);
    }
    holdings_ = step.point;
    return {expected, true};
}

/// The marginal value is zero at every node, so portfolios tie. Moves towards the least risky one
/// for as long as that stays true.
Allocation PortfolioSolver::break_tie() {
    const SmallVector direction = invested_ * opportunities_.least_risky - holdings_;
    evaluate(holdings_ + direction, trial_);
    if (trial_.expected.by_invested == 0 && (trial_.gradient.array() == 0).all()) {
        holdings_ += direction;
        return {here_.expected, true};
    }
    const double reach = opportunities_.safe_reach(
        investment_.flat_from(), investment_.base(invested_), holdings_, direction);
    holdings_ += std::min(1.0, reach) * direction;
    return {here_.expected, true};
}

Allocation PortfolioSolver::descend() {
    const double least = investment_.small_holding(invested_) *
                         std::sqrt(opportunities_.second_moment.diagonal().maxCoeff());
    evaluate(holdings_, here_);
    SmallVector earlier = holdings_;
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
        if ((here_.gradient.array() == 0).all()) {
            return here_.expected.by_invested == 0 ? break_tie() : Allocation{here_.expected, true};
        }
        QuadraticStep step = newton_step();
        if (step.status != QuadraticStep::Status::solved) {
            break;
        }
        const SmallVector direction = step.point - holdings_;
        const double small = Investment::tolerance * (opportunities_.exposure(holdings_) + least);
        if (opportunities_.exposure(direction) <= small) {
            return conclude(step);
        }
        const bool is_careful = iteration >= quick_iterations;
        // From a short first step it finds the nearest minimum, and cannot cycle among several.
        const double share = is_careful ? small / opportunities_.exposure(direction) : 1;
        if (!improve(share * direction, small, is_careful)) {
            // The minimum is at a kink of the value, where no Newton step is small.
            step.point = holdings_;
            return conclude(step);
        }
        if (iteration % 2 == 1 && holdings_.size() > 1) {
            // Steps zigzag across a ridge, so two of them together point along it.
            if (const SmallVector ridge = holdings_ - earlier; is_careful) {
                const double reach = opportunities_.allowed.reach(invested_, holdings_, ridge);
                improve(std::min(reach, 1.0) * ridge, small, true);
            }
            earlier = holdings_;
        }
    }
    return {here_.expected, false};
}

Expected PortfolioSolver::without_investing() {
    invested_ = 0;
    evaluate(SmallVector::Zero(opportunities_.assets()), here_);
    return here_.expected;
}

Allocation PortfolioSolver::solve(double invested, double* holdings, const double* fallback) {
    Eigen::Map<Eigen::VectorXd> io(holdings, opportunities_.assets());
    const Polytope& allowed = opportunities_.allowed;
    if (invested >= investment_.safe_from) {
        return {investment_.take_no_risk(invested, holdings), true};
    }
    invested_ = invested;
    const auto start_from = [&](const double* guess) {
        holdings_ = Eigen::Map<const Eigen::VectorXd>(guess, io.size());
        allowed.snap(invested, holdings_);
        return allowed.contains(invested, holdings_);
    };
    if (!start_from(holdings) && (fallback == nullptr || !start_from(fallback))) {
        holdings_ = invested * opportunities_.least_risky;
    }
    const Allocation allocation = descend();
    allowed.snap(invested, holdings_);
    io = holdings_;
    return allocation;
}

}  // namespace pensionx::detail
