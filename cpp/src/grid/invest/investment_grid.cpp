#include "grid/invest/investment_grid.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "grid/invest/limit_kinks.hpp"
#include "grid/invest/local_minima.hpp"
#include "grid/invest/locks.hpp"
#include "grid/invest/tails.hpp"
#include "require.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// What a line between points may miss of the weights, and as a share of the marginal.
constexpr double harmless_in_weights = 6e-4;
constexpr double harmless_in_marginal = 1e-4;

/// The cells in which a line misses more than that, and the parts in which it would not. The miss
/// falls with the square of a cell's width.
std::vector<Split> bent_cells(const Continuation& points, const Kernels& kernels) {
    const std::size_t inner = points.size() - 2;
    const double* invested = points.invested.data();
    // As a multiple of what is harmless, about each point.
    std::vector<double> misses(points.size(), 0.0);
    const auto measure = [&](const double* column, std::size_t stride, auto harmless) {
        for_each_index(kernels, inner, [=, miss = &misses[1]](std::size_t k) {
            const double left = invested[k + 1] - invested[k];
            const double right = invested[k + 2] - invested[k + 1];
            const double* at = column + k * stride;
            const double off = right * (at[stride] - at[0]) - left * (at[2 * stride] - at[stride]);
            // This chord spans two cells, so it misses four times as much.
            miss[k] = greater(miss[k], std::abs(off) / (4 * (left + right) * harmless(k + 1)));
        });
    };
    for (std::size_t i = 0; i < points.assets; ++i) {
        measure(&points.holdings[i], points.assets, [=](std::size_t k) {
            return harmless_in_weights * (std::abs(invested[k]) + 1e-3);
        });
    }
    measure(points.marginal.data(), 1, [marginal = points.marginal.data()](std::size_t k) {
        return harmless_in_marginal * (marginal[k] + 1e-3);
    });
    const auto most = [miss = misses.data()](std::size_t k) {
        return greater(miss[k], miss[k + 1]);
    };
    const auto is_bent = [=](std::size_t k) { return most(k) > 1; };
    std::vector<Split> splits;
    for (std::size_t k = 0; (k = find_index(kernels, k, inner + 1, is_bent)) <= inner; ++k) {
        splits.push_back({k, 1 + static_cast<int>(std::min(std::sqrt(most(k)), 7.0))});
    }
    return splits;
}

}  // namespace

InvestmentGrid::InvestmentGrid(std::vector<double> grid, int assets, const Preferences& preferences)
    : grid_(std::move(grid)), preferences_(preferences) {
    points_.assets = assets;
}

/// A saver's grid is measured from the floor. A fund's is fixed, and led by the floor itself. At a
/// floor that leaves no choice, weights are undefined, so the first point is a sliver above it.
void InvestmentGrid::lay_grid(double floor) {
    if (std::exchange(floor_, floor) == floor) {
        return;
    }
    if (preferences_.traits().is_utility()) {
        require(grid_.front() >= 0,
                "a saver's grid is measured from the least that may be invested, so it cannot be "
                "negative");
        const auto first = grid_.begin() + (grid_.front() > 0 ? 0 : 1);
        invested_.resize(1 + (grid_.end() - first));
        invested_[0] = floor + 0.1 * *first;
        for_each_index(
            preferences_.kernels(), invested_.size() - 1,
            [=, from = &*first, to = &invested_[1]](std::size_t k) { to[k] = from[k] + floor; });
        return;
    }
    invested_ = grid_;
    if (std::isfinite(floor)) {
        auto first = std::upper_bound(grid_.begin(), grid_.end(), floor);
        require(grid_.end() - first >= 3, "the grid must reach above ", floor,
                ", the least that may be invested");
        first += *first - floor < 1e-3 * (first[1] - *first) ? 1 : 0;
        invested_.assign(1, floor == 0 ? 1e-4 * *first : floor);
        invested_.insert(invested_.end(), first, grid_.end());
    }
    last_holdings_.clear();
    older_holdings_.clear();
}

/// Where the marginal value is zero the rule is linear, so only the ends of that range are solved.
void InvestmentGrid::lay_points(const Investment& investment) {
    // The first few points of that range stay, because the search for kinks needs them.
    constexpr std::ptrdiff_t kept = 3;
    auto end = invested_.end() - 1;
    if (preferences_.saturates()) {
        const auto safe = std::lower_bound(invested_.begin(), end, investment.safe_from);
        end = safe + std::min(kept, end - safe);
    }
    points_.invested.assign(invested_.begin(), end);
    points_.invested.push_back(invested_.back());
}

/// Extrapolates the last two dates' holdings linearly, at the points that both had.
void InvestmentGrid::guess_holdings(const Investment& investment) {
    const std::size_t assets = points_.assets;
    const std::size_t size = points_.size() * assets;
    const std::size_t known = std::min(size, last_holdings_.size());
    const std::size_t moving = std::min(known, older_holdings_.size());
    points_.holdings.resize(size);
    double* guess = points_.holdings.data();
    const double* last = last_holdings_.data();
    const double* older = older_holdings_.data();
    for_each_index(investment.kernels, moving,
                   [=](std::size_t k) { guess[k] = last[k] + (last[k] - older[k]); });
    std::copy(last + moving, last + known, guess + moving);
    for (std::size_t k = known; k < size; ++k) {
        guess[k] = points_.invested[k / assets] *
                   investment.opportunities.least_risky(static_cast<int>(k % assets));
    }
}

bool InvestmentGrid::solve_points(const Investment& investment, const Team& team) {
    const auto assets = static_cast<std::ptrdiff_t>(points_.assets);
    // A search falls back on the last solution, or on the guess for a point that is new.
    const auto known =
        static_cast<std::ptrdiff_t>(std::min(last_holdings_.size(), points_.holdings.size()));
    last_holdings_.insert(last_holdings_.end(), points_.holdings.begin() + known,
                          points_.holdings.end());
    const PortfolioCounts counts =
        solve_batch(investment, preferences_, team, points_, last_holdings_.data());
    if (counts.misfits > 0) {
        last_holdings_.resize(known);
        return false;
    }
    counts_.solved += counts.solved;
    counts_.unsettled += counts.unsettled;
    if (assets > 1 && std::isfinite(investment.convex_from)) {
        if (investment.has_hard_barrier) {
            counts_.solved += try_gambles(points_, investment, preferences_, team);
        }
        counts_.solved += share_local_minima(points_, investment, preferences_, team);
    }
    older_holdings_.swap(last_holdings_);
    older_holdings_.resize(known);
    // The last point stands for the end of the grid, wherever it comes in the list.
    const bool thinned = points_.size() < invested_.size();
    last_holdings_.assign(points_.holdings.begin(),
                          points_.holdings.end() - (thinned ? assets : 0));
    return true;
}

/// Adds a point where the marginal value reaches zero. Rounded up to the grid, that amount would
/// rise by a cell at each date.
void InvestmentGrid::add_safe_point(const Investment& investment) {
    const double safe = investment.safe_from;
    const std::vector<double>& invested = points_.invested;
    const auto right = std::lower_bound(invested.begin(), invested.end(), safe);
    if (right == invested.begin() || right == invested.end()) {
        return;
    }
    const std::size_t k = right - invested.begin();
    const double margin = 1e-6 * (*right - right[-1]);
    if (safe - right[-1] < margin) {
        points_.set_value(k - 1, points_.value_at(k));
    } else if (*right - safe > margin) {
        const SmallVector holdings = safe * investment.opportunities.least_risky;
        points_.insert(k, safe, points_.value_at(k), holdings.data());
    }
}

/// Sets to zero the marginal values that are only rounding. All safe portfolios tie there.
void InvestmentGrid::flatten_ties(const Investment& investment) {
    const Kernels& kernels = preferences_.kernels();
    const std::size_t count = points_.size();
    std::array<double, 4> moments{};
    kernels.moments(points_.marginal.data(), static_cast<int>(count), 0, moments.data());
    const double rounding = std::min(1e-14 * std::min(moments[2], 0.0), investment.tie);
    const auto ties = static_cast<std::ptrdiff_t>(
        find_index(kernels, 0, count, [=, last = &points_.marginal.back()](std::size_t k) {
            return !(*(last - k) >= rounding);
        }));
    std::fill(points_.value.end() - ties, points_.value.end(), double{points_.value.back()});
    std::fill(points_.marginal.end() - ties, points_.marginal.end(), 0.0);
}

/// Ties go to the least risky surplus. A long cell is split where limits bend those holdings.
void InvestmentGrid::hedge_ties(const Investment& investment) {
    const auto hedge = [&](double invested) {
        return investment.opportunities.surplus_hedge(invested, investment.liability);
    };
    const auto held = [&](std::size_t k) {
        return Eigen::Map<Eigen::VectorXd>(&points_.holdings[k * points_.assets],
                                           investment.opportunities.assets());
    };
    std::size_t k = points_.size();
    while (k > 1 && points_.marginal[k - 1] == 0) {
        --k;
        held(k) = hedge(points_.invested[k]);
    }
    while (k + 1 < points_.size()) {
        const double low = points_.invested[k];
        const double high = points_.invested[k + 1];
        if (low > 0.1 && high > 1.25 * low && (held(k + 1) - held(k)).norm() > 1e-6) {
            const double middle = std::sqrt(low * high);
            const SmallVector best = hedge(middle);
            const double share = (middle - low) / (high - low);
            if ((held(k) + share * (held(k + 1) - held(k)) - best).norm() > 1e-6) {
                points_.insert(k + 1, middle, points_.value_at(k), best.data());
                continue;
            }
        }
        ++k;
    }
}

void InvestmentGrid::lower_first_point(const Investment& investment) {
    const double sliver = std::exchange(points_.invested[0], floor_) - floor_;
    const double run = floor_ + sliver - points_.invested[1];
    const double marginal =
        points_.marginal[0] - (points_.marginal[0] - points_.marginal[1]) * (sliver / run);
    points_.set_value(
        0, preferences_.extended(points_.value_at(0), -sliver, marginal, points_.value_at(1), run));
    // Holdings of the order of the sliver vanish with it. Unlimited borrowing leaves larger ones.
    Eigen::Map<Eigen::VectorXd> holdings(points_.holdings.data(),
                                         investment.opportunities.assets());
    const bool saver = preferences_.traits().is_utility();
    if (holdings.cwiseAbs().maxCoeff() < 1e3 * sliver || (saver && floor_ != 0)) {
        holdings = floor_ * investment.opportunities.least_risky;
        // The value can rise from an empty account too steeply for any line to reach it.
        if (saver && floor_ == 0 && points_.value[0] > 0) {
            points_.value[0] =
                preferences_.discounted(PortfolioSolver(investment).without_investing()).value;
        }
    }
}

void InvestmentGrid::require_no_overflow(int date) const {
    const auto overflows = [value = points_.value.data(),
                            marginal = points_.marginal.data()](std::size_t k) {
        return !(std::abs(value[k]) + std::abs(marginal[k]) < unlimited);
    };
    if (find_index(preferences_.kernels(), 0, points_.size(), overflows) < points_.size() ||
        std::abs(points_.marginal.front()) + std::abs(points_.marginal.back()) > 1e80) {
        throw NumericalFailure(
            message("the value overflowed at date ", date,
                    ". Either the market offers a nearly riskless profit that no limit bounds, "
                    "or the loss explodes over so long a horizon"));
    }
}

void InvestmentGrid::lay_idle_points(const Investment& investment, double floor,
                                     ContinuationValue to_go) {
    points_ = {points_.assets, {}, {}, {}, {}};
    for (const double invested : {floor, floor + 1 + std::abs(floor)}) {
        const SmallVector holdings = invested * investment.opportunities.least_risky;
        points_.insert(points_.size(), invested, to_go, holdings.data());
    }
    solved_ = {-unlimited, unlimited};
}

Continuation* InvestmentGrid::solve(const Investment& investment, double floor, int date,
                                    const Team& team) {
    if (const std::optional<ContinuationValue> to_go = preferences_.value_without_future()) {
        lay_idle_points(investment, floor, *to_go);
        return &points_;
    }
    lay_grid(floor);
    lay_points(investment);
    guess_holdings(investment);
    if (!solve_points(investment, team)) {
        return nullptr;
    }
    if (preferences_.has_hinges()) {
        counts_.solved += add_locks(points_, investment, preferences_, team);
    }
    if (investment.has_sharp_bends) {
        counts_.solved += split_cells(investment, preferences_, team, points_,
                                      bent_cells(points_, investment.kernels));
    }
    add_safe_point(investment);
    if (investment.opportunities.has_inequality && investment.places_kinks) {
        counts_.solved += add_limit_kinks(points_, investment, preferences_, team);
    }
    if (preferences_.saturates()) {
        flatten_ties(investment);
    }
    if (std::isfinite(investment.tie)) {
        hedge_ties(investment);
    }
    if (points_.invested[0] != floor && std::isfinite(floor)) {
        lower_first_point(investment);
    }
    require_no_overflow(date);
    solved_ = {points_.invested.front(), points_.invested.back()};
    add_tails(points_, preferences_, !std::isfinite(floor),
              investment.opportunities.has_inequality);
    return &points_;
}

}  // namespace pensionx::detail
