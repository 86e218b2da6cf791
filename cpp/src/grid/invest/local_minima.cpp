#include "grid/invest/local_minima.hpp"

#include <algorithm>
#include <cmath>

#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// A smaller jump, as a share of the value, or a smaller difference in weights, may be quadrature.
constexpr double least_jump = 1e-4;
constexpr double least_difference = 0.05;

}  // namespace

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
        points.set_value(k, trial.value_at(0));
        std::copy_n(trial.holdings_at(0), assets, &points.holdings[k * points.assets]);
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
