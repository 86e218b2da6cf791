#include "grid/invest/opportunities.hpp"

#include <algorithm>
#include <cstddef>
#include <numeric>

#include "numerics/portable.hpp"
#include "problem/allowed_weights.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// A saver keeps at least this share of the cushion at the worst node. At low risk aversion the
/// optimum would otherwise sit closer to ruin than floating point can resolve.
constexpr double least_surviving_share = 1e-3;

SmallMatrix made_definite(SmallMatrix matrix) {
    matrix.diagonal().array() += 1e-10 * matrix.diagonal().maxCoeff() + 1e-24;
    return matrix;
}

}  // namespace

Opportunities::Opportunities(const Nodes& nodes, double riskless_return,
                             const PortfolioLimits& limits, const Traits& traits)
    : cash_return(riskless_return),
      has_inequality(limits.has_inequality()),
      count_(nodes.size()),
      padded_((count_ + sum_lanes - 1) / sum_lanes * sum_lanes),
      weight_(padded_),
      deflator_(padded_),
      shock_(padded_) {
    const auto assets = static_cast<int>(nodes.returns.size() / count_);
    excess_.resize(static_cast<std::size_t>(assets) * padded_);
    SmallVector mean = SmallVector::Zero(assets);
    SmallMatrix moment = SmallMatrix::Zero(assets, assets);
    for (int k = 0; k < padded_; ++k) {
        const int node = std::min(k, count_ - 1);
        const double probability = k < count_ ? nodes.probability[k] : 0;
        const double growth = nodes.growth[node];
        weight_[k] = traits.grown(probability, growth);
        deflator_[k] = 1 / growth;
        shock_[k] = nodes.outflow_shock[node] / growth;
        sure_base_ = sure_base_ && deflator_[k] == deflator_[0] && shock_[k] == shock_[0];
        total_weight += weight_[k];
        geometric_growth *= growth == 1 ? 1 : portable::pow(growth, probability);
        SmallVector excess(assets);
        for (int i = 0; i < assets; ++i) {
            excess(i) = nodes.returns[node * assets + i] - cash_return;
            excess_[i * padded_ + k] = excess(i) / growth;
        }
        mean += probability * excess;
        moment += probability * excess.lazyProduct(excess.transpose());
    }
    for (int k = 0; assets == 1 && k < count_; ++k) {
        const double by_base = weight_[k] * deflator_[k];
        const double gradient = weight_[k] * excess_[k];
        singles_.push_back({deflator_[k], shock_[k], excess_[k], weight_[k], by_base, gradient,
                            gradient * deflator_[k], gradient * excess_[k]});
    }
    second_moment = made_definite(moment);

    allowed = limits_as_polytope(limits, assets);
    covariance_ = second_moment - mean.lazyProduct(mean.transpose());
    const SmallVector start = any_allowed_weights(allowed);
    least_risky =
        minimise_quadratic(covariance_, covariance_.lazyProduct(start), allowed, 1, start).point;
    allowed.snap(1, least_risky);
    can_avoid_risk_ = sure_base_;
    for (int k = 1; k < count_ && can_avoid_risk_; ++k) {
        can_avoid_risk_ =
            std::abs(excess_return(k, least_risky) - excess_return(0, least_risky)) < 1e-8;
    }
}

double Opportunities::excess_return(int node, const SmallVector& holdings) const {
    double sum = 0;
    for (int i = 0; i < assets(); ++i) {
        sum += holdings(i) * excess_[i * padded_ + node];
    }
    return sum;
}

void Opportunities::follow_growth(const Nodes& outcomes) {
    const double mean = std::inner_product(outcomes.probability.begin(), outcomes.probability.end(),
                                           outcomes.growth.begin(), 0.0);
    with_growth_.setZero(assets());
    for (int k = 0; k < count_; ++k) {
        for (int i = 0; i < assets(); ++i) {
            with_growth_(i) += outcomes.probability[k] * (outcomes.growth[k] - mean) *
                               (outcomes.returns[k * assets() + i] - cash_return);
        }
    }
    least_risky = surplus_hedge(1, cash_return / mean);
}

SmallVector Opportunities::surplus_hedge(double invested, double liability) const {
    const SmallVector start = invested * least_risky;
    SmallVector best =
        minimise_quadratic(covariance_, covariance_.lazyProduct(start) - liability * with_growth_,
                           allowed, invested, start)
            .point;
    allowed.snap(invested, best);
    return best;
}

void Opportunities::guard(const Nodes& outcomes) {
    const auto count = static_cast<int>(outcomes.growth.size());
    const double worst_allowed = (least_surviving_share - 1) * cash_return;
    Polytope& set = guarded_;
    set = allowed;
    const int first = set.plain_rows;
    set.rows.conservativeResize(first + count, assets());
    set.row_low.conservativeResize(first + count);
    set.row_high.conservativeResize(first + count);
    set.row_high.tail(count).setConstant(unlimited);
    for (int k = 0; k < count; ++k) {
        set.row_low(first + k) = worst_allowed / outcomes.growth[k];
        for (int i = 0; i < assets(); ++i) {
            set.rows(first + k, i) =
                (outcomes.returns[k * assets() + i] - cash_return) / outcomes.growth[k];
        }
    }
    const Eigen::VectorXd margin =
        set.rows.bottomRows(count).lazyProduct(least_risky) - set.row_low.tail(count);
    require(margin.minCoeff() > 0,
            "the limits force so much borrowing or short selling that even the least risky "
            "portfolio can lose everything in one step; loosen them or shorten the step");
    worst_growth_ = margin.minCoeff();
    best_growth_ = margin.maxCoeff();
    unguarded_ = allowed;
}

double Opportunities::keep_above(double floor) {
    const Polytope& wanted = is_long_only() && has_inequality && floor <= 0 ? unguarded_ : guarded_;
    if (allowed.rows.rows() != wanted.rows.rows()) {
        allowed = wanted;
    }
    allowed.row_offset = (1 - least_surviving_share) * floor;
    return allowed.row_offset / (floor > 0 ? worst_growth_ : best_growth_);
}

double Opportunities::safe_investment(double least_fund, double outflow) const {
    if (!std::isfinite(least_fund)) {
        return least_fund;
    }
    double needed = -unlimited;
    for (int k = 0; k < (can_avoid_risk_ ? 1 : count_); ++k) {
        const double gross = cash_return * deflator_[k] + excess_return(k, least_risky);
        if (gross <= 0) {
            return unlimited;
        }
        needed = std::max(needed, (least_fund + outflow * deflator_[k] + shock_[k]) / gross);
    }
    return needed;
}

double Opportunities::least_deviation() const {
    double mean = 0;
    double square = 0;
    for (int k = 0; k < count_; ++k) {
        const double gross = cash_return * deflator_[k] + excess_return(k, least_risky);
        mean += weight_[k] / total_weight * gross;
        square += weight_[k] / total_weight * gross * gross;
    }
    return mean > 0 ? std::sqrt(std::max(square / (mean * mean) - 1, 0.0)) : 0;
}

double Opportunities::safe_reach(double least_fund, double base, const SmallVector& holdings,
                                 const SmallVector& direction) const {
    double reach = unlimited;
    for (int k = 0; k < count_; ++k) {
        const double room =
            base * deflator_[k] - shock_[k] + excess_return(k, holdings) - least_fund;
        const double rate = excess_return(k, direction);
        if (rate < 0) {
            reach = std::min(reach, std::max(room, 0.0) / -rate);
        }
    }
    return reach;
}

}  // namespace pensionx::detail
