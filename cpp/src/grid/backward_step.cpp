#include "grid/backward_step.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <utility>

#include "grid/endogenous.hpp"
#include "grid/limit_kinks.hpp"
#include "grid/resolution.hpp"
#include "require.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

constexpr int min_points = 8;
constexpr int max_points = 200000;

std::vector<double> choose_grid(const Problem& problem, const GridSettings& settings,
                                double least_deviation) {
    const std::vector<double>& given = settings.grid;
    const auto points = given.empty() ? static_cast<std::int64_t>(settings.points)
                                      : static_cast<std::int64_t>(given.size());
    if (points == 0) {
        return default_grid(problem, default_points(problem, least_deviation), least_deviation);
    }
    require(points >= min_points && points <= max_points, "a grid has ", min_points, " to ",
            max_points, " points, not ", points);
    if (given.empty()) {
        return default_grid(problem, settings.points, least_deviation);
    }
    require(all_finite(given) && std::adjacent_find(given.begin(), given.end(),
                                                    std::greater_equal<>()) == given.end(),
            "the grid must be finite and strictly ascending");
    return given;
}

/// Below about this much work a date, waking a thread costs more than it saves.
std::int64_t useful_threads(std::size_t points, int nodes, int assets) {
    return static_cast<std::int64_t>(points) * (nodes + 4) * (assets == 1 ? 1 : 4 * assets) / 3000;
}

}  // namespace

BackwardStep::BackwardStep(const Problem& problem, const GridSettings& settings,
                           const Control& control)
    : problem_(problem),
      stage_(problem, settings, control.target),
      grid_(choose_grid(problem, settings, stage_.least_deviation())),
      team_(control, useful_threads(grid_.size(), stage_.nodes(), problem.assets())) {
    points_.assets = problem.assets();
}

/// A saver's grid is measured from the floor. A fund's is fixed, and led by the floor itself. At a
/// floor that leaves no choice, weights are undefined, so the first point is a sliver above it.
void BackwardStep::lay_grid(double floor) {
    if (std::exchange(floor_, floor) == floor) {
        return;
    }
    if (stage_.preferences().risk_aversion() > 0) {
        require(grid_.front() >= 0,
                "a saver's grid is measured from the least that may be invested, so it cannot be "
                "negative");
        const auto first = grid_.begin() + (grid_.front() > 0 ? 0 : 1);
        invested_.resize(1 + (grid_.end() - first));
        invested_[0] = floor + 0.1 * *first;
        for_each_index(
            stage_.preferences().kernels(), invested_.size() - 1,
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

/// Where money no longer matters the rule is a straight line, and its ends are enough.
void BackwardStep::lay_points(const Investment& investment) {
    // The cells next to the bend stay, for the search for kinks to lean on.
    constexpr std::ptrdiff_t kept = 3;
    auto end = invested_.end() - 1;
    if (stage_.preferences().saturates()) {
        const auto safe = std::lower_bound(invested_.begin(), end, investment.safe_from);
        end = safe + std::min(kept, end - safe);
    }
    points_.invested.assign(invested_.begin(), end);
    points_.invested.push_back(invested_.back());
}

/// In a straight line from the last two dates, as far as they had the same points.
void BackwardStep::guess_holdings(const Investment& investment) {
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

void BackwardStep::solve_points(const Investment& investment) {
    const int assets = problem_.assets();
    const int chunk = (assets > 1 ? 8 : block_size) * (team_.size() > 1 ? 1 : 16);
    const auto count = static_cast<int>(points_.size());
    std::atomic<std::int64_t> unsettled{0};
    const auto resize = [&](std::size_t size) {
        points_.invested.resize(size, invested_.back());
        points_.value.resize(size);
        points_.marginal.resize(size);
        points_.holdings.resize(size * assets);
    };
    // A search falls back on the last solution, or on the guess for a point that is new.
    const auto known =
        static_cast<std::ptrdiff_t>(std::min(last_holdings_.size(), points_.holdings.size()));
    last_holdings_.insert(last_holdings_.end(), points_.holdings.begin() + known,
                          points_.holdings.end());
    resize(count + sum_lanes);
    team_.run((count + chunk - 1) / chunk, [&](std::int64_t item, int /*thread*/) {
        const auto first = static_cast<std::size_t>(item) * chunk;
        const int size = std::min(chunk, count - static_cast<int>(first));
        const double* fallback = &last_holdings_[first * assets];
        const int missed =
            solve_stretch(investment, stage_.preferences(), size, &points_.invested[first],
                          &points_.holdings[first * assets], fallback, &points_.value[first],
                          &points_.marginal[first]);
        if (missed > 0) {
            unsettled += missed;
        }
    });
    resize(count);
    portfolios_ += count;
    unsettled_ += unsettled;
    older_holdings_.swap(last_holdings_);
    older_holdings_.resize(known);
    // The last point stands for the end of the grid, wherever it comes in the list.
    const bool thinned = points_.size() < invested_.size();
    last_holdings_.assign(points_.holdings.begin(),
                          points_.holdings.end() - (thinned ? assets : 0));
}

/// Without a point here, the fund from which money no longer matters would creep up a cell a date.
void BackwardStep::add_safe_point(const Investment& investment) {
    const double safe = investment.safe_from;
    const std::vector<double>& invested = points_.invested;
    const auto right = std::lower_bound(invested.begin(), invested.end(), safe);
    if (right == invested.begin() || right == invested.end()) {
        return;
    }
    const std::size_t k = right - invested.begin();
    const double margin = 1e-6 * (*right - right[-1]);
    if (safe - right[-1] < margin) {
        points_.set_worth(k - 1, points_.worth(k));
    } else if (*right - safe > margin) {
        const SmallVector holdings = safe * investment.opportunities.least_risky;
        points_.insert(k, safe, points_.worth(k), holdings.data());
    }
}

/// A marginal value that has decayed to rounding is a tie.
void BackwardStep::flatten_ties() {
    const Kernels& kernels = stage_.preferences().kernels();
    const std::size_t count = points_.size();
    std::array<double, 4> moments{};
    kernels.moments(points_.marginal.data(), static_cast<int>(count), 0, moments.data());
    const double rounding = 1e-14 * std::min(moments[2], 0.0);
    const auto ties = static_cast<std::ptrdiff_t>(
        find_index(kernels, 0, count, [=, last = &points_.marginal.back()](std::size_t k) {
            return !(*(last - k) >= rounding);
        }));
    std::fill(points_.value.end() - ties, points_.value.end(), double{points_.value.back()});
    std::fill(points_.marginal.end() - ties, points_.marginal.end(), 0.0);
}

void BackwardStep::lower_first_point(const Investment& investment) {
    const double sliver = std::exchange(points_.invested[0], floor_) - floor_;
    const double run = floor_ + sliver - points_.invested[1];
    const double marginal =
        points_.marginal[0] - (points_.marginal[0] - points_.marginal[1]) * (sliver / run);
    points_.set_worth(0, stage_.preferences().extended(points_.worth(0), -sliver, marginal,
                                                       points_.worth(1), run));
    // Holdings of the order of the sliver vanish with it. Unlimited borrowing leaves larger ones.
    Eigen::Map<Eigen::VectorXd> holdings(points_.holdings.data(), problem_.assets());
    const bool saver = stage_.preferences().risk_aversion() > 0;
    if (holdings.cwiseAbs().maxCoeff() < 1e3 * sliver || (saver && floor_ != 0)) {
        holdings = floor_ * investment.opportunities.least_risky;
    }
}

void BackwardStep::solve_investments(const Investment& investment) {
    const Preferences& preferences = stage_.preferences();
    lay_grid(stage_.floor());
    lay_points(investment);
    guess_holdings(investment);
    solve_points(investment);
    add_safe_point(investment);
    if (investment.opportunities.has_inequality) {
        portfolios_ += add_limit_kinks(points_, investment, preferences, team_);
    }
    if (preferences.saturates()) {
        flatten_ties();
    }
    if (points_.invested[0] != floor_ && std::isfinite(floor_)) {
        lower_first_point(investment);
    }
}

void BackwardStep::lay_idle_points(const Investment& investment, Worth worth) {
    points_ = {points_.assets, {}, {}, {}, {}};
    for (const double invested : {stage_.floor(), stage_.floor() + 1 + std::abs(stage_.floor())}) {
        const SmallVector holdings = invested * investment.opportunities.least_risky;
        points_.insert(points_.size(), invested, worth, holdings.data());
    }
}

void BackwardStep::operator()(int date, Rule& rule, double done) {
    stage_.enter(date, rule);
    const Preferences& preferences = stage_.preferences();
    const Investment investment = stage_.investment();
    team_.set_progress(done, done);
    std::pair solved{-unlimited, unlimited};
    if (const std::optional<Worth> worth = preferences.worth_without_future()) {
        lay_idle_points(investment, *worth);
    } else {
        solve_investments(investment);
        const auto overflows = [value = points_.value.data(),
                                marginal = points_.marginal.data()](std::size_t k) {
            return !(std::abs(value[k]) + std::abs(marginal[k]) < unlimited);
        };
        if (find_index(investment.kernels, 0, points_.size(), overflows) < points_.size() ||
            std::abs(points_.marginal.front()) + std::abs(points_.marginal.back()) > 1e80) {
            throw NumericalFailure(
                message("the value overflowed at date ", date,
                        ". Either the market offers a nearly riskless profit that no limit bounds, "
                        "or the loss explodes over so long a horizon"));
        }
        solved = {points_.invested.front(), points_.invested.back()};
        add_tails(points_, preferences, !std::isfinite(floor_),
                  investment.opportunities.has_inequality);
    }
    endogenous_rule(points_, preferences, problem_.periods[date], stage_.floor(), problem_.step,
                    solved, rule);
}

}  // namespace pensionx::detail
