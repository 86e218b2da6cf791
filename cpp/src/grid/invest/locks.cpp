#include "grid/invest/locks.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace pensionx::detail {

namespace {

/// The two sides of a lock are solved this far from it.
constexpr double beside_lock = 5e-5;
/// Holdings change fast near a lock, so points go at these shares of a cell from it too.
constexpr std::array near_lock{0.12, 0.4};
/// An amount is no lock if the risk beside it exceeds so many times the distance from it.
constexpr double most_risk_beside_lock = 30;
/// A cell is steep if its marginal value rises so many times faster than in one nearby.
constexpr double steep_ratio = 1.5;

std::size_t index_of(const Continuation& points, double amount) {
    const std::vector<double>& invested = points.invested;
    return std::lower_bound(invested.begin(), invested.end(), amount) - invested.begin();
}

Eigen::Map<const Eigen::VectorXd> holdings_of(const Continuation& points, std::size_t k) {
    return {points.holdings_at(k), static_cast<Eigen::Index>(points.assets)};
}

std::int64_t add_lock(Continuation& points, double lock, const Investment& investment,
                      const Preferences& preferences, const Team& team) {
    const std::vector<double>& invested = points.invested;
    const std::size_t right = index_of(points, lock);
    if (right < 2 || right == points.size()) {
        return 0;
    }
    const double cell = invested[right] - invested[right - 1];
    const double reach = std::min(std::max(cell, invested[right - 1] - invested[right - 2]), lock);
    const double sliver = std::min(beside_lock, 0.01 * reach);
    const Opportunities& market = investment.opportunities;

    // Near a lock, the risk that is taken is in proportion to the distance from it.
    Continuation trials{points.assets, {}, {}, {}, {}};
    for (const double distance : {-near_lock[1] * reach, -near_lock[0] * reach, -sliver, sliver,
                                  near_lock[0] * reach, near_lock[1] * reach}) {
        const std::size_t k = distance < 0 ? right - 1 : right;
        const double share = std::min(distance / (invested[k] - lock), 1.0);
        const SmallVector guess =
            (lock + distance) * market.least_risky +
            share * (holdings_of(points, k) - invested[k] * market.least_risky);
        trials.insert(trials.size(), lock + distance, {}, guess.data());
    }
    if (trials.invested.front() <= invested.front()) {
        return 0;
    }
    const std::vector<double> guesses = trials.holdings;
    const PortfolioCounts counts =
        solve_batch(investment, preferences, team, trials, guesses.data());
    const SmallVector safe = lock * market.least_risky;
    const std::size_t below = near_lock.size();
    const auto takes_risk = [&](std::size_t k) {
        return market.exposure(holdings_of(trials, k) - safe) > most_risk_beside_lock * sliver;
    };
    if (counts.unsettled > 0 || takes_risk(below) || takes_risk(below + 1)) {
        return counts.solved;
    }
    const double value = trials.value[below + 1] - sliver * trials.marginal[below + 1];
    for (std::size_t k = 0; k < trials.size(); ++k) {
        const double amount = trials.invested[k];
        const std::size_t at = index_of(points, amount);
        if (k == below || k == below + 1) {
            points.insert(index_of(points, lock) + (k - below), lock, {value, trials.marginal[k]},
                          safe.data());
        } else if (at < points.size() &&
                   std::min(amount - invested[at - 1], invested[at] - amount) > 0.03 * reach) {
            points.insert(at, amount, trials.value_at(k), trials.holdings_at(k));
        }
    }
    return counts.solved;
}

/// At earlier dates risk smooths a hinge, at first over less than a cell. So a cell is split where
/// the marginal value rises much, and more steeply than nearby.
std::int64_t split_steep_cells(Continuation& points, const Investment& investment,
                               const Preferences& preferences, const Team& team) {
    const std::vector<double>& invested = points.invested;
    const auto rise = [&](std::size_t k) { return points.marginal[k + 1] - points.marginal[k]; };
    const auto width = [&](std::size_t k) { return invested[k + 1] - invested[k]; };
    std::vector<Split> splits;
    for (std::size_t k = 2; k + 3 < points.size(); ++k) {
        const auto is_steeper = [&](std::size_t other) {
            return rise(k) * width(other) > steep_ratio * rise(other) * width(k);
        };
        const double size = rise(k) / (0.03 * (0.3 - points.marginal[k]));
        if (size < 1 || width(k) < 1e-3 || !(is_steeper(k - 2) || is_steeper(k + 2))) {
            continue;
        }
        splits.push_back({k, 1 + static_cast<int>(std::min(size, 3.0))});
    }
    return split_cells(investment, preferences, team, points, splits);
}

}  // namespace

std::int64_t add_locks(Continuation& points, const Investment& investment,
                       const Preferences& preferences, const Team& team) {
    std::int64_t solved = 0;
    const CurveView& next = investment.next.view();
    const bool can_lock =
        investment.branches == nullptr && investment.opportunities.can_avoid_risk();
    for (int k = 0; can_lock && k < next.hinge_count; ++k) {
        const double lock =
            investment.opportunities.safe_investment(next.hinges[k].fund, investment.outflow);
        solved += add_lock(points, lock, investment, preferences, team);
    }
    return solved + split_steep_cells(points, investment, preferences, team);
}

}  // namespace pensionx::detail
