#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/factorisations.hpp"
#include "numerics/normal_rule.hpp"
#include "numerics/portable.hpp"
#include "pensionx/market.hpp"
#include "pensionx/problem.hpp"
#include "problem/step_law.hpp"
#include "require.hpp"

namespace pensionx {

namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// left diag(middle) right. The matrices are small, and Eigen's blocked product is slow to compile.
MatrixXd product(MatrixXd left, const VectorXd& middle, const MatrixXd& right) {
    for (Index j = 0; j < left.cols(); ++j) {
        left.col(j) *= middle(j);
    }
    return left.lazyProduct(right);
}

/// The principal components that carry risk. Unlike a Cholesky factor, they do not depend on the
/// order of the variates.
struct Components {
    MatrixXd axes;
    VectorXd deviation;

    explicit Components(const MatrixXd& covariance) {
        const detail::Spectrum spectrum = detail::symmetric_spectrum(covariance);
        const VectorXd& variance = spectrum.values;
        const Index rank = (variance.array() > 1e-13 * variance.maxCoeff()).count();
        axes = spectrum.vectors.rightCols(rank);
        deviation = variance.tail(rank).cwiseSqrt();
        for (Index j = 0; j < rank; ++j) {
            axes.col(j) *= axes.col(j).sum() < 0 ? -1 : 1;
        }
    }

    /// The matrix that scales each component by a factor.
    [[nodiscard]] MatrixXd scaling(const VectorXd& factors) const {
        return product(axes, factors, axes.transpose());
    }
};

/// The affine image of the outcomes (rows) that has the given mean and covariance.
MatrixXd match_moments(MatrixXd outcomes, const VectorXd& weights, const VectorXd& mean,
                       const MatrixXd& covariance) {
    for (Index j = 0; j < outcomes.cols(); ++j) {
        outcomes.col(j).array() -= weights.dot(outcomes.col(j));
    }
    const Components sample(product(outcomes.transpose(), weights, outcomes));
    const Components wanted(covariance);
    const VectorXd ones = VectorXd::Ones(mean.size());
    outcomes = product(outcomes, ones,
                       product(sample.scaling(sample.deviation.cwiseInverse()), ones,
                               wanted.scaling(wanted.deviation)));
    outcomes.rowwise() += mean.transpose();
    return outcomes;
}

Nodes lognormal_nodes(const Market& market, double step, int count, detail::RuleShape shape) {
    const detail::StepLaw law(market, step);
    const int lognormal = law.outflow_index();
    VectorXd mean = Eigen::Map<const VectorXd>(law.mean.data(), law.size());
    MatrixXd covariance = Eigen::Map<const MatrixXd>(law.covariance.data(), law.size(), law.size());

    const Components components(covariance);
    const auto rule =
        detail::normal_rule(static_cast<int>(components.deviation.size()), count, shape);
    MatrixXd outcomes = product(rule.points, components.deviation, components.axes.transpose());
    for (int i = 0; i < lognormal; ++i) {
        outcomes.col(i) =
            outcomes.col(i).unaryExpr([&](double z) { return portable::exp(mean(i) + z); });
        mean(i) = portable::exp(mean(i) + covariance(i, i) / 2);
    }
    for (int i = 0; i < lognormal; ++i) {
        for (int j = 0; j < lognormal; ++j) {
            covariance(i, j) = mean(i) * mean(j) * portable::expm1(covariance(i, j));
        }
    }
    outcomes = match_moments(outcomes, rule.weights, mean, covariance);
    for (int i = 0; i < law.size(); ++i) {
        if (!law.is_random(i)) {
            outcomes.col(i).setConstant(mean(i));
        }
    }
    detail::require(outcomes.allFinite() && outcomes.col(law.growth_index()).minCoeff() > 0,
                    "the market is too volatile for ", count, " nodes and a step of ", step);

    Nodes nodes;
    for (Index k = 0; k < outcomes.rows(); ++k) {
        nodes.probability.push_back(rule.weights(k));
        for (int i = 0; i < law.assets; ++i) {
            nodes.returns.push_back(outcomes(k, i));
        }
        nodes.growth.push_back(outcomes(k, law.growth_index()));
        nodes.outflow_shock.push_back(outcomes(k, law.outflow_index()));
    }
    return nodes;
}

/// The deviations at which an outcome is as rare, given a number of jumps with this chance, as
/// the furthest simulated shock is with none.
double reach(double chance) {
    return std::sqrt(std::max(6.7 * 6.7 + 2 * portable::log(chance), 3.5 * 3.5));
}

void add_extremes(const Market& market, double step, double deviations, Nodes& extremes) {
    const detail::StepLaw law(market, step);
    const Eigen::Map<const MatrixXd> covariance(law.covariance.data(), law.size(), law.size());
    const int growth = law.growth_index();
    const int variates = law.assets + (law.is_random(growth) ? 1 : 0);
    const Components components(covariance.topLeftCorner(variates, variates));
    // The slight components come first. They tell twin assets apart, and do not add directions.
    const VectorXd& sizes = components.deviation;
    const auto slight =
        static_cast<int>((sizes.array() < 0.01 * sizes.lpNorm<Eigen::Infinity>()).count());
    const auto rank = static_cast<int>(sizes.size()) - slight;
    // Corners between a few directions need a margin.
    const double radius = deviations * (rank == 1 ? 1 : 8 / 6.7);
    const MatrixXd directions =
        detail::normal_rule(rank, rank == 1 ? 2 : (rank == 2 ? 16 : 64)).points;
    for (Index k = 0; k < directions.rows(); ++k) {
        for (int side = 0; side < std::max(2 * slight, 1); ++side) {
            MatrixXd direction = MatrixXd::Zero(sizes.size(), 1);
            direction.bottomRows(rank) = directions.row(k).normalized().transpose();
            if (slight > 0) {
                direction(side / 2) = (side % 2 == 0 ? 1 : -1) * std::sqrt(slight);
            }
            const MatrixXd shock = product(components.axes, sizes, direction);
            for (int i = 0; i < law.assets; ++i) {
                extremes.returns.push_back(portable::exp(law.mean[i] + radius * shock(i)));
            }
            extremes.growth.push_back(
                portable::exp(law.mean[growth] + (growth < variates ? radius * shock(growth) : 0)));
        }
    }
}

/// Without a jump, nodes lie within the radius of `shape`.
Nodes mixture_nodes(const Market& market, double step, int count, detail::RuleShape shape) {
    validate(market);
    constexpr int most = 100000;
    detail::require(step > 0 && std::isfinite(step), "the step is ", step, "; it must be positive");
    detail::require(count >= 2 && count <= most, "the number of nodes must be 2 to ", most,
                    ", not ", count);
    if (market.jump_rate == 0) {
        return lognormal_nodes(market, step, count, shape);
    }
    const std::vector<double> chances = detail::jump_count_law(market, step);
    const double total = std::accumulate(chances.begin(), chances.end(), 0.0);
    Nodes mixture;
    for (int jumps = 0; jumps < static_cast<int>(chances.size()); ++jumps) {
        const double chance = chances[jumps] / total;
        const int share = std::max(static_cast<int>(count * portable::pow(chance, 0.15)), 3);
        Nodes part =
            lognormal_nodes(detail::given_jumps(market, step, jumps), step, share,
                            {jumps == 0 ? shape.radius : 0.95 * reach(chance), shape.for_kinks});
        for (double& probability : part.probability) {
            probability *= chance;
        }
        for (const auto column :
             {&Nodes::probability, &Nodes::returns, &Nodes::growth, &Nodes::outflow_shock}) {
            (mixture.*column)
                .insert((mixture.*column).end(), (part.*column).begin(), (part.*column).end());
        }
    }
    return mixture;
}

}  // namespace

Nodes make_nodes(const Market& market, double step, int count) {
    return mixture_nodes(market, step, count, {});
}

Nodes detail::shaped_nodes(const Market& market, double step, int count, bool within_extremes,
                           bool for_kinks) {
    return mixture_nodes(market, step, count,
                         {within_extremes ? 0.99 * reach(1) : unlimited, for_kinks});
}

Nodes detail::extreme_outcomes(const Market& market, double step) {
    Nodes extremes;
    if (market.jump_rate == 0) {
        add_extremes(market, step, reach(1), extremes);
        return extremes;
    }
    const std::vector<double> chances = jump_count_law(market, step);
    for (int jumps = 0; jumps < static_cast<int>(chances.size()); ++jumps) {
        add_extremes(given_jumps(market, step, jumps), step, reach(chances[jumps]), extremes);
    }
    return extremes;
}

}  // namespace pensionx
