#include "grid/invest/batch.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <vector>

namespace pensionx::detail {

namespace {

/// Whether the limits leave an interval of holdings that a `NewtonView` can state.
bool fits_single_asset(const Polytope& set) {
    const auto floors = set.row_low.tail(set.row_low.size() - 1).array();
    return set.low.size() == 1 && (floors.size() == 0 || (floors == floors(0)).all());
}

NewtonView single_asset_setting(const Investment& investment) {
    const Polytope& set = investment.opportunities.allowed;
    const double low = std::max(set.low(0), set.row_low(0));
    const double high = std::max(low, std::min(set.high(0), set.row_high(0)));
    NewtonView setting{investment.opportunities.cash_return,
                       investment.outflow,
                       low,
                       high,
                       0,
                       0,
                       -unlimited,
                       unlimited,
                       Investment::vector_tolerance,
                       Investment::small_share,
                       investment.typical,
                       0};
    if (set.rows.rows() > 1) {
        const auto excess = set.rows.col(0).tail(set.rows.rows() - 1);
        setting.cushion_slope = -set.row_low(1);
        setting.cushion_offset = -set.row_offset;
        setting.cushion_low = excess.maxCoeff() > 0 ? -1 / excess.maxCoeff() : -unlimited;
        setting.cushion_high = excess.minCoeff() < 0 ? -1 / excess.minCoeff() : unlimited;
    }
    return setting;
}

/// Whether some allowed holding reaches funds at which the next value is not convex.
bool reaches_bend(const Investment& investment, const NewtonView& setting, double invested) {
    const NodeView nodes = investment.opportunities.nodes();
    for (int k = 0; k < nodes.count && std::isfinite(investment.convex_from); ++k) {
        const double worst =
            invested * std::min(setting.low * nodes.excess[k], setting.high * nodes.excess[k]);
        const double next = investment.base(invested) * nodes.deflator[k] - nodes.shock[k] + worst;
        if (!(next >= investment.convex_from)) {
            return true;
        }
    }
    return false;
}

std::uint64_t settle_single_asset(const Investment& investment, int count,
                                  const PointsView& points) {
    NewtonView setting = single_asset_setting(investment);
    while (setting.doubtful < count &&
           reaches_bend(investment, setting, points.invested[setting.doubtful])) {
        setting.doubtful += sum_lanes;
    }
    return investment.kernels.settle_points(
        investment.next.view(), investment.opportunities.nodes(), setting, count, points);
}

/// The kernel knows only of limits on weights, so what it finds must still keep a saver's floor.
Settlement settle_projected(const Investment& investment, int count, const PointsView& points,
                            const double* fallback) {
    const Polytope& set = investment.opportunities.allowed;
    const BranchView* branches = investment.projected_branches();
    const PortfolioView setting{set.low.data(),
                                set.high.data(),
                                set.plain_rows,
                                set.rows.data(),
                                set.row_low.data(),
                                set.row_high.data(),
                                investment.opportunities.least_risky.data(),
                                investment.outflow,
                                investment.branches != nullptr ? Investment::branch_tolerance
                                                               : Investment::vector_tolerance,
                                Investment::small_share,
                                investment.typical};
    Settlement found =
        branches != nullptr
            ? investment.kernels.settle_branches(branches, investment.branch_count(), setting,
                                                 count, points, fallback)
            : investment.kernels.settle_portfolios(investment.next.view(), *investment.projection,
                                                   setting, count, points, fallback);
    const Eigen::Index assets = set.low.size();
    for (int k = 0; k < count && set.rows.rows() > set.plain_rows; ++k) {
        if (!set.contains(points.invested[k],
                          Eigen::Map<const Eigen::VectorXd>(points.holding + k * assets, assets))) {
            found.settled &= ~(std::uint64_t{1} << k);
        }
    }
    return found;
}

/// Solves the points from `begin` to `end`, all of which take risk.
void solve_stretch(const Investment& investment, const Preferences& preferences, Continuation& all,
                   std::size_t begin, std::size_t end, const double* fallback,
                   PortfolioCounts& counts) {
    const std::size_t assets = all.assets;
    std::array<std::uint32_t, 1 + window_nodes> cursors{};
    std::unique_ptr<PortfolioSolver> solver;
    for (std::size_t first = begin; first < end; first += block_size) {
        const auto size = static_cast<int>(std::min<std::size_t>(block_size, end - first));
        // Each entry is written before it is read.
        std::array<double, block_size> marginal_unit;
        std::array<double, block_size> value_unit;
        const PointsView points{&all.invested[first], &all.holdings[first * assets],
                                &all.value[first],    &all.marginal[first],
                                marginal_unit.data(), value_unit.data(),
                                cursors.data()};
        std::uint64_t open = ~std::uint64_t{0} >> (block_size - size);
        if (investment.projection != nullptr) {
            const Settlement found =
                settle_projected(investment, size, points, fallback + first * assets);
            open &= ~found.settled;
            counts.misfits += __builtin_popcountll(found.misfits);
        } else if (investment.branches == nullptr &&
                   fits_single_asset(investment.opportunities.allowed)) {
            open &= ~settle_single_asset(investment, size, points);
        }
        for (; open != 0; open &= open - 1) {
            const int k = __builtin_ctzll(open);
            if (!solver) {
                solver = std::make_unique<PortfolioSolver>(investment);
            }
            const Allocation best = solver->solve(points.invested[k], points.holding + k * assets,
                                                  fallback + (first + k) * assets);
            points.value[k] = best.expected.value;
            points.by_invested[k] = best.expected.by_invested;
            marginal_unit[k] = best.expected.marginal_unit;
            value_unit[k] = best.expected.value_unit;
            counts.unsettled += best.settled ? 0 : 1;
        }
        preferences.discount(size, points.value, points.by_invested, value_unit.data(),
                             marginal_unit.data());
    }
}

/// How many points a thread takes at a time. With one asset they are whole blocks, so that a
/// point's block does not depend on the threads.
std::size_t stretch_size(const Investment& investment, const Team& team, std::size_t count) {
    if (team.size() == 1) {
        return 16 * block_size;
    }
    if (investment.projection != nullptr) {
        // These points are so cheap that threads would contend for the memory between small pieces.
        return sum_lanes * std::max<std::size_t>(count / (4 * sum_lanes * team.size()), 2);
    }
    return investment.opportunities.assets() > 1 ? sum_lanes : block_size;
}

}  // namespace

PortfolioCounts solve_batch(const Investment& investment, const Preferences& preferences,
                            const Team& team, Continuation& points, const double* fallback) {
    const std::size_t count = points.size();
    const std::size_t risky =
        std::lower_bound(points.invested.begin(), points.invested.end(), investment.safe_from) -
        points.invested.begin();
    // The kernel for one asset works on whole vectors. Copies of the last point settle when it
    // does.
    points.resize(count + sum_lanes);
    std::fill_n(points.holdings.end() - sum_lanes, sum_lanes, points.holdings_at(count - 1)[0]);
    const std::size_t stretch = stretch_size(investment, team, risky);
    std::vector<PortfolioCounts> by_thread(team.size());
    team.run(static_cast<std::int64_t>((risky + stretch - 1) / stretch),
             [&](std::int64_t item, int thread) {
                 const std::size_t first = item * stretch;
                 solve_stretch(investment, preferences, points, first,
                               std::min(first + stretch, risky), fallback, by_thread[thread]);
             });
    points.resize(count);
    for (std::size_t k = risky; k < count; ++k) {
        points.set_value(k, preferences.discounted(investment.take_no_risk(
                                points.invested[k], &points.holdings[k * points.assets])));
    }
    PortfolioCounts counts{static_cast<std::int64_t>(count)};
    for (const PortfolioCounts& own : by_thread) {
        counts.unsettled += own.unsettled;
        counts.misfits += own.misfits;
    }
    // Newton's method is slow to settle where the law's shape changes fast with the holdings.
    counts.misfits += investment.projection != nullptr ? counts.unsettled : 0;
    return counts;
}

std::int64_t split_cells(const Investment& investment, const Preferences& preferences,
                         const Team& team, Continuation& points, const std::vector<Split>& splits) {
    if (splits.empty()) {
        return 0;
    }
    const auto held = [&](std::size_t k) {
        return Eigen::Map<const Eigen::VectorXd>(points.holdings_at(k),
                                                 static_cast<Eigen::Index>(points.assets));
    };
    Continuation trials{points.assets, {}, {}, {}, {}};
    for (const auto [k, parts] : splits) {
        for (int part = 1; part < parts; ++part) {
            const double share = static_cast<double>(part) / parts;
            const SmallVector guess = (1 - share) * held(k) + share * held(k + 1);
            const double width = points.invested[k + 1] - points.invested[k];
            trials.insert(trials.size(), points.invested[k] + share * width, {}, guess.data());
        }
    }
    const std::vector<double> guesses = trials.holdings;
    const PortfolioCounts counts =
        solve_batch(investment, preferences, team, trials, guesses.data());
    std::size_t added = 0;
    for (const auto [k, parts] : splits) {
        for (int part = 1; part < parts && counts.unsettled == 0; ++part, ++added) {
            points.insert(k + 1 + added, trials.invested[added], trials.value_at(added),
                          trials.holdings_at(added));
        }
    }
    return counts.solved;
}

}  // namespace pensionx::detail
