#include "grid/invest/local_minima.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// A smaller jump, as a share of the value, or a smaller difference in weights, may be quadrature.
constexpr double least_jump = 1e-4;
constexpr double least_difference = 0.05;

void take(const Continuation& trials, std::size_t from, Continuation& points, std::size_t to) {
    points.set_value(to, trials.value_at(from));
    std::copy_n(trials.holdings_at(from), points.assets, &points.holdings[to * points.assets]);
}

/// One point in so many tries a gamble.
constexpr std::size_t gamble_stride = 8;

/// Of the allowed portfolios that lean most on one asset, the riskiest.
SmallVector riskiest_weights(const Opportunities& market) {
    const int assets = market.assets();
    SmallVector riskiest = market.least_risky;
    for (int i = 0; i < assets; ++i) {
        const SmallVector leaning = minimise_quadratic(SmallMatrix::Identity(assets, assets),
                                                       -3 * SmallVector::Unit(assets, i),
                                                       market.allowed, 1, market.least_risky)
                                        .point;
        if (market.exposure(leaning) > market.exposure(riskiest)) {
            riskiest = leaning;
        }
    }
    return riskiest;
}

}  // namespace

std::int64_t try_gambles(Continuation& points, const Investment& investment,
                         const Preferences& preferences, const Team& team) {
    const SmallVector weights = riskiest_weights(investment.opportunities);
    Continuation trials{points.assets, {}, {}, {}, {}};
    std::vector<std::size_t> tried;
    for (std::size_t k = 0; k < points.size(); k += gamble_stride) {
        if (points.invested[k] > 0) {
            const SmallVector guess = points.invested[k] * weights;
            trials.insert(trials.size(), points.invested[k], {}, guess.data());
            tried.push_back(k);
        }
    }
    if (tried.empty()) {
        return 0;
    }
    const std::vector<double> guesses = trials.holdings;
    const PortfolioCounts counts =
        solve_batch(investment, preferences, team, trials, guesses.data());
    for (std::size_t j = 0; j < tried.size() && counts.unsettled + counts.misfits == 0; ++j) {
        const std::size_t k = tried[j];
        if (trials.value[j] < points.value[k] - 2 * least_jump * std::abs(points.value[k])) {
            take(trials, j, points, k);
        }
    }
    return counts.solved;
}

std::int64_t share_local_minima(Continuation& points, const Investment& investment,
                                const Preferences& preferences, const Team& team) {
    const auto assets = static_cast<Eigen::Index>(points.assets);
    const double* invested = points.invested.data();
    const double* value = points.value.data();
    const double* marginal = points.marginal.data();
    const auto weights = [&](std::size_t k) -> SmallVector {
        return Eigen::Map<const Eigen::VectorXd>(points.holdings_at(k), assets) / invested[k];
    };
    // By how much the value at a point exceeds what either slope leads to from its neighbour.
    const auto excess = [=](std::size_t k, std::size_t from) {
        const double run = invested[k] - invested[from];
        return value[k] - value[from] - greater(run * marginal[k], run * marginal[from]) -
               least_jump * std::abs(value[k]);
    };
    std::int64_t solved = 0;
    const auto improves = [&](std::size_t k, std::size_t from) {
        if (!(excess(k, from) > 0 && std::min(invested[k], invested[from]) > 0) ||
            (weights(k) - weights(from)).cwiseAbs().maxCoeff() < least_difference) {
            return false;
        }
        const SmallVector guess = invested[k] * weights(from);
        Continuation trial{points.assets, {}, {}, {}, {}};
        trial.insert(0, invested[k], {}, guess.data());
        const PortfolioCounts counts =
            solve_batch(investment, preferences, team, trial, guess.data());
        ++solved;
        if (counts.unsettled + counts.misfits > 0 || !(trial.value[0] < value[k])) {
            return false;
        }
        take(trial, 0, points, k);
        return true;
    };
    const std::size_t last = points.size() - 1;
    const auto jumps = [=](std::size_t k) {
        return greater(excess(k, k + 1), excess(k + 1, k)) > 0;
    };
    for (std::size_t k = 0; (k = find_index(investment.kernels, k, last, jumps)) < last; ++k) {
        // A better minimum that spreads upwards is met again in the next cell.
        if (!improves(k + 1, k)) {
            for (std::size_t from = k + 1; from > 0 && improves(from - 1, from); --from) {
            }
        }
    }
    return solved;
}

}  // namespace pensionx::detail
