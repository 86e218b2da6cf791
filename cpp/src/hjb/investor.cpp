#include "hjb/investor.hpp"

#include <algorithm>
#include <cmath>

#include "require.hpp"

namespace pensionx {

namespace detail {

namespace {

/// The largest risk tolerance, as a multiple of the fund and the liability together.
constexpr double boldest = 1e3;

SmallVector filled(const std::vector<double>& values, int assets, double otherwise) {
    require(values.empty() || static_cast<int>(values.size()) == assets, "there are ",
            values.size(), " limits or covariances for ", assets, " assets");
    SmallVector vector = SmallVector::Constant(assets, otherwise);
    std::copy(values.begin(), values.end(), vector.data());
    return vector;
}

}  // namespace

Investor::Investor(const hjb::Model& model)
    : has_inequality(model.limits.has_inequality()),
      liability_variance_(model.market.growth_volatility * model.market.growth_volatility),
      outflow_(model.outflow),
      outflow_variance_(model.market.outflow_volatility * model.market.outflow_volatility) {
    const Market& market = model.market;
    validate(market);
    require(std::isfinite(model.outflow + model.discount), "outflow and discount must be finite");
    const int assets = market.assets();
    cash_rate_ = market.risk_free - market.growth - liability_variance_;
    hedge_ = filled(market.growth_covariance, assets, 0);
    premium = (filled(market.mean, assets, 0) + hedge_).array() - market.risk_free;
    covariance_ = Eigen::MatrixXd::Map(market.covariance.data(), assets, assets);
    definite_ = covariance_;
    definite_.diagonal().array() += 1e-14 * covariance_.trace() + 1e-24;

    allowed_ = {filled(model.limits.min_weight, assets, -unlimited),
                filled(model.limits.max_weight, assets, unlimited),
                Eigen::MatrixXd::Ones(1, assets),
                Eigen::VectorXd::Constant(1, 1 - model.limits.max_cash),
                Eigen::VectorXd::Constant(1, 1 - model.limits.min_cash)};
    base = SmallVector::Zero(assets).cwiseMax(allowed_.low).cwiseMin(allowed_.high);
    const auto missing = [&] {
        return std::max(allowed_.row_low(0) - base.sum(), 0.0) +
               std::min(allowed_.row_high(0) - base.sum(), 0.0);
    };
    for (int i = 0; i < assets; ++i) {
        base(i) = std::min(std::max(base(i) + missing(), allowed_.low(i)), allowed_.high(i));
    }
    require(std::abs(missing()) < 1e-9 && (allowed_.low.array() <= allowed_.high.array()).all(),
            "the limits on weights and cash cannot all hold");
    base = solve(1, 0, base);
    tilt = has_inequality ? SmallVector::Zero(assets) : solve(0, 1, SmallVector::Zero(assets));
}

SmallVector Investor::solve(double fund, double tolerance, const SmallVector& start) const {
    const SmallVector gradient = definite_.lazyProduct(start) - fund * hedge_ - tolerance * premium;
    SmallVector holdings = minimise_quadratic(definite_, gradient, allowed_, fund, start).point;
    allowed_.snap(fund, holdings);
    return holdings;
}

SmallVector Investor::efficient(double fund, double tolerance) const {
    if (!has_inequality) {
        return fund * base + tolerance * tilt;
    }
    return fund > 0 ? solve(fund, tolerance, fund * base) : SmallVector::Zero(base.size());
}

SmallVector Investor::best(double fund, double slope, double curvature) const {
    const double most = boldest * (1 + std::abs(fund));
    if (std::abs(slope) < most * curvature) {
        return efficient(fund, -slope / curvature);
    }
    const auto cost = [&](const SmallVector& holdings) {
        const Motion moves = motion(fund, holdings);
        return slope * moves.drift + curvature * moves.variance / 2;
    };
    SmallVector chosen = efficient(fund, 0);
    for (const double tolerance : {most, -most}) {
        const SmallVector bold = efficient(fund, tolerance);
        if (cost(bold) < cost(chosen)) {
            chosen = bold;
        }
    }
    return chosen;
}

Motion Investor::motion(double fund, const SmallVector& holdings) const {
    const double risk = holdings.dot(covariance_.lazyProduct(holdings) - 2 * fund * hedge_) +
                        liability_variance_ * fund * fund;
    return {cash_rate_ * fund + holdings.dot(premium) - outflow_,
            std::max(risk, 0.0) + outflow_variance_};
}

}  // namespace detail

hjb::Investment hjb::invest(const Model& model, const std::vector<double>& fund,
                            const std::vector<double>& slope,
                            const std::vector<double>& curvature) {
    detail::require(slope.size() == fund.size() && curvature.size() == fund.size(),
                    "each fund needs one slope and one curvature");
    const detail::Investor investor(model);
    Investment investment;
    for (std::size_t i = 0; i < fund.size(); ++i) {
        const detail::SmallVector holdings = investor.best(fund[i], slope[i], curvature[i]);
        const detail::Motion motion = investor.motion(fund[i], holdings);
        investment.holdings.insert(investment.holdings.end(), holdings.begin(), holdings.end());
        investment.drift.push_back(motion.drift);
        investment.variance.push_back(motion.variance);
    }
    return investment;
}

}  // namespace pensionx
