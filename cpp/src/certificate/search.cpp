#include "certificate/search.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pensionx::certificate {

namespace {

constexpr int most_trials = 16;
/// Of the search for the best combination of two trials.
constexpr int most_tangents = 6;
/// A secant step stays this share of its bracket away from both ends.
constexpr double secant_margin = 0.15;
/// Added to the diagonal of the normalised Hessian.
constexpr double hessian_ridge = 1e-8;

Line cheapest_line(const StageData& stage, const Prices& prices) {
    return prices.line(stage.allowed.cheapest(prices.cost), stage.allowed.assets());
}

/// A convex combination of two trials' prices gives a valid cut too. Where the trials lie on either
/// side of a kink, the best combination is much tighter than both.
Prices best_mix(const StageData& stage, double invested, const Prices& one, const Prices& other) {
    const int assets = stage.allowed.assets();
    const auto mixed = [&](double share) {
        Prices mix;
        for (int i = 0; i <= assets; ++i) {
            mix.cost[i] = (1 - share) * one.cost[i] + share * other.cost[i];
        }
        mix.intercept = (1 - share) * one.intercept + share * other.intercept;
        mix.by_threshold = (1 - share) * one.by_threshold + share * other.by_threshold;
        return mix;
    };
    // The height is concave in the share, and each cheapest portfolio gives a tangent to it.
    const auto tangent = [&](double share) {
        const ByAsset shares = stage.allowed.cheapest(mixed(share).cost);
        const double start = one.line(shares, assets).at(invested, stage.threshold);
        return Line{other.line(shares, assets).at(invested, stage.threshold) - start, start};
    };
    Line rising = tangent(0);
    Line falling = tangent(1);
    if (!(rising.slope > 0 && falling.slope < 0)) {
        return falling.slope >= 0 ? other : one;
    }
    double share = 0;
    for (int round = 0; round < std::min(assets, most_tangents); ++round) {
        share = (falling.intercept - rising.intercept) / (rising.slope - falling.slope);
        share = std::clamp(share, 0.0, 1.0);
        const Line found = tangent(share);
        (found.slope > 0 ? rising : falling) = found;
    }
    return mixed(share);
}

}  // namespace

StageData::StageData(Law step, const Cuts& later, const Portfolios& limits, double excess)
    : law(std::move(step)), next(later), allowed(limits), threshold(excess) {}

Line Search::line(const StageData& stage, double invested, ByAsset& shares, double relative,
                  double absolute) {
    const int assets = stage.allowed.assets();
    const auto height = [&](const Line& line) { return line.at(invested, stage.threshold); };
    Prices best;
    Line found;
    // A line search follows a step that overshoots: the value falls at `near` along it, and rises
    // at `far`.
    struct Probe {
        double length = 0;
        double slope = 0;
    };
    ByAsset from{};
    ByAsset step{};
    Probe near;
    Probe far;
    double length = 0;
    double first_slope = 0;
    for (int trial = 0; trial < most_trials; ++trial) {
        const Prices prices = expectation_.price(stage.law, stage.next, invested, shares);
        const double continuation = height(prices.line(shares, assets));
        const double allowed = relative * std::abs(continuation) + absolute;
        const Line own = cheapest_line(stage, prices);
        if (continuation - height(own) <= allowed || (trial == 0 && !std::isfinite(continuation))) {
            return own;
        }
        best = trial == 0 ? prices : best_mix(stage, invested, best, prices);
        found = cheapest_line(stage, best);
        if (continuation - height(found) <= allowed) {
            break;
        }
        const double slope = prices.line(step, assets).slope;
        if (first_slope < 0 && (far.length > 0 ? std::abs(slope) : slope) > -first_slope / 2) {
            (slope > 0 ? far : near) = {length, slope};
            const double share =
                std::clamp(near.slope / (near.slope - far.slope), secant_margin, 1 - secant_margin);
            length = near.length + share * (far.length - near.length);
        } else {
            from = shares;
            step = newton_step(stage, invested, shares, prices);
            first_slope = prices.line(step, assets).slope;
            if (!(first_slope < 0)) {
                break;
            }
            near = {0, first_slope};
            far = {};
            length = 1;
        }
        for (int i = 0; i <= assets; ++i) {
            shares[i] = from[i] + length * step[i];
        }
    }
    return found;
}

ByAsset Search::newton_step(const StageData& stage, double invested, const ByAsset& shares,
                            const Prices& prices) {
    const int cash = stage.allowed.assets();
    expectation_.curvature(curvature_);
    detail::SmallVector gradient(cash);
    detail::SmallMatrix hessian(cash, cash);
    double steepest = 0;
    for (int i = 0; i < cash; ++i) {
        gradient(i) = prices.cost[i] - prices.cost[cash];
        steepest = std::max(steepest, std::abs(gradient(i)));
        for (int j = 0; j < cash; ++j) {
            hessian(i, j) = invested * (curvature_[i][j] - curvature_[i][cash] -
                                        curvature_[cash][j] + curvature_[cash][cash]);
        }
    }
    const double size = 1e-6 * steepest + std::abs(hessian.trace());
    gradient /= size;
    hessian /= size;
    hessian.diagonal().array() += hessian_ridge;

    ByAsset target = shares;
    if (cash == 1) {
        target[0] -= gradient(0) / hessian(0, 0);
        target[0] = std::clamp(target[0], stage.allowed.low()[0], stage.allowed.high()[0]);
        target[1] = 1 - target[0];
    } else {
        detail::SmallVector start = Eigen::Map<const Eigen::VectorXd>(shares.data(), cash);
        stage.allowed.polytope().snap(1, start);
        const detail::QuadraticStep next =
            detail::minimise_quadratic(hessian, gradient, stage.allowed.polytope(), 1, start);
        std::copy_n(next.point.data(), cash, target.begin());
        target[cash] = 1 - next.point.sum();
        if (next.status == detail::QuadraticStep::Status::not_convex) {
            target = stage.allowed.cheapest(prices.cost);
        }
    }
    for (int i = 0; i <= cash; ++i) {
        target[i] -= shares[i];
    }
    return target;
}

}  // namespace pensionx::certificate
