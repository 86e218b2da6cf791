#include "certificate/recursion.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>

#include "require.hpp"

namespace pensionx::certificate {

namespace {

/// Each search starts from what the one before it found, within runs of this many trial points.
constexpr int run_length = 24;

std::unique_ptr<CutObjective> cut_objective_of(const Problem& problem) {
    if (const auto* utility = std::get_if<PowerUtility>(&problem.objective)) {
        return saver_cuts(problem, *utility);
    }
    const auto* loss = std::get_if<FundingLoss>(&problem.objective);
    detail::require(loss != nullptr, "a bound needs a funding loss or a power utility");
    return sponsor_cuts(problem, *loss);
}

Cuts usable(const Cuts& cuts) {
    Cuts kept = in_order(cuts);
    if (kept.empty()) {
        throw NumericalFailure("the value is too large for a bound");
    }
    return kept;
}

}  // namespace

ByAsset Grid::shares(int trial_point, int assets) const {
    ByAsset found{};
    std::copy_n(&weights[static_cast<std::size_t>(trial_point) * assets], assets, found.begin());
    found[assets] = 1 - std::accumulate(found.begin(), found.begin() + assets, 0.0);
    return found;
}

Recursion::Recursion(Stack stack) : stack_(std::move(stack)), scenarios_(stack_.first()) {
    detail::require(std::holds_alternative<RegimeLaw>(stack_.law) && !stack_.first().endless,
                    "a bound needs a last date, and no further state but regimes");
    for (const Problem& layer : stack_.layers) {
        objectives_.push_back(cut_objective_of(layer));
        terminal_.push_back(usable(objectives_.back()->terminal()));
    }
    for (int date = 0; date < dates(); ++date) {
        for (const auto& objective : objectives_) {
            Grid& grid = grids_.emplace_back();
            grid.trial_points = objective->trial_points(date);
            grid.weights.assign(grid.trial_points.size() * stack_.first().assets(), 0.0);
        }
    }
}

double Recursion::transition(int from, int to) const {
    const double* row = &std::get<RegimeLaw>(stack_.law).transition[from * regimes()];
    return row[to] / std::accumulate(row, row + regimes(), 0.0);
}

std::vector<Cuts> Recursion::arrivals(int date) const {
    std::vector<Cuts> found(regimes());
    for (int regime = 0; regime < regimes(); ++regime) {
        found[regime] = usable(objective(regime).on_arrival(
            date, date == dates() ? terminal_[regime] : usable(grid(date, regime).cuts)));
    }
    return found;
}

StageData Recursion::stage(int date, int regime, const std::vector<Cuts>& later) const {
    const Problem& problem = stack_.layers[regime];
    const Portfolios allowed(problem.portfolio_limits(date), problem.assets());
    // The cheapest portfolio is the best only for an amount that is not negative.
    detail::require(objective(regime).floor(date) >= 0 || allowed.is_one_mix(),
                    "a bound needs a fund that cannot be negative, or a fixed mix");
    Cuts mixed(1);
    for (int to = 0; to < regimes() && regimes() > 1; ++to) {
        if (const double chance = transition(regime, to); chance > 0) {
            mixed = weighted_sum(1, mixed, chance, later[to]);
        }
    }
    return {Law(problem, date, objective(regime).degree(), scenarios_),
            regimes() > 1 ? mixed : later[0], allowed, objective(regime).threshold()};
}

/// A fund that is long only can lose no more than its risky assets.
double Recursion::least_fund(int date) const {
    if (date == 0) {
        return stack_.first().start;
    }
    double least = unlimited;
    for (int regime = 0; regime < regimes(); ++regime) {
        const Problem& problem = stack_.layers[regime];
        const Market& market = problem.market(date - 1);
        const Period& period = problem.periods[date - 1];
        const Portfolios allowed(problem.portfolio_limits(date - 1), problem.assets());
        const double floor = objective(regime).floor(date - 1);
        if (floor < 0 || !allowed.is_long_only() || market.growth_volatility > 0 ||
            market.outflow_volatility > 0) {
            return -unlimited;
        }
        const double kept =
            floor * allowed.low()[problem.assets()] * std::exp(market.risk_free * problem.step);
        least = std::min(least, (kept - period.outflow * problem.step) /
                                    (period.rescale * std::exp(market.growth * problem.step)));
    }
    return least;
}

void Recursion::pass(const detail::Kernels& kernels, detail::Team& team, double from, double to,
                     double relative, double absolute) {
    const int assets = stack_.first().assets();
    std::vector<Search> searches(team.size(), Search(kernels, partition_));
    std::vector<Line> continuation;
    for (int date = dates() - 1; date >= 0; --date) {
        const std::vector<Cuts> later = arrivals(date + 1);
        const double done = from + (to - from) * (dates() - date) / dates();
        team.set_progress(done, done);
        for (int regime = 0; regime < regimes(); ++regime) {
            const StageData step = stage(date, regime, later);
            Grid& grid = grids_[date * regimes() + regime];
            if (grid.cuts.empty() && date + 1 < dates() &&
                this->grid(date + 1, regime).size() == grid.size()) {
                grid.weights = this->grid(date + 1, regime).weights;
            }
            grid.first = static_cast<int>(std::lower_bound(grid.trial_points.begin(),
                                                           grid.trial_points.end(),
                                                           objective(regime).floor(date)) -
                                          grid.trial_points.begin());
            continuation.resize(grid.size());
            const int runs = (grid.size() - grid.first + run_length - 1) / run_length;
            team.run(runs, [&](std::int64_t run, int thread) {
                const int start = grid.first + static_cast<int>(run) * run_length;
                ByAsset miss{};
                for (int j = start; j < std::min(start + run_length, grid.size()); ++j) {
                    const ByAsset guess = grid.shares(j, assets);
                    ByAsset shares{};
                    std::transform(guess.begin(), guess.end(), miss.begin(), shares.begin(),
                                   std::plus<>());
                    shares = step.allowed.near(shares);
                    continuation[j] = searches[thread].line(step, grid.trial_points[j], shares,
                                                            relative / dates(),
                                                            absolute / (dates() * grid.weight));
                    std::transform(shares.begin(), shares.end(), guess.begin(), miss.begin(),
                                   std::minus<>());
                    std::copy_n(shares.begin(), assets,
                                &grid.weights[static_cast<std::size_t>(j) * assets]);
                }
            });
            make_cuts(date, regime, continuation);
        }
    }
    const auto height = [&](const Line& line) {
        return line.at(stack_.first().start, objective(0).threshold());
    };
    for (const Cut& cut : usable(grid(0, stack_.today).cuts)) {
        today_ = height(cut.line) > height(today_) ? cut.line : today_;
    }
}

void Recursion::make_cuts(int date, int regime, const std::vector<Line>& continuation) {
    Grid& grid = grids_[date * regimes() + regime];
    const CutObjective& own = objective(regime);
    const double floor = own.floor(date);
    const double least = least_fund(date);
    const Line& at_floor = continuation[grid.first];
    Line highest = at_floor;
    for (int j = grid.first; j < grid.size() && grid.first > 0; ++j) {
        const bool is_higher =
            continuation[j].at(floor, own.threshold()) > highest.at(floor, own.threshold());
        highest = is_higher ? continuation[j] : highest;
    }
    grid.cuts.resize(grid.size());
    grid.is_at_floor.resize(grid.size());
    for (int j = 0; j < grid.size(); ++j) {
        Line line = continuation[std::max(j, grid.first)];
        if (j < grid.first) {
            // A steeper line with the same height at the floor is lower at every amount above it,
            // so it is still a cut.
            line.slope = own.steeper(date, at_floor.slope, floor - grid.trial_points[j]);
            line.intercept += (at_floor.slope - line.slope) * floor;
        }
        grid.cuts[j] = own.cut(date, std::max(grid.trial_points[j], floor), line);
        const bool is_lowered = own.lower_to_top_ups(date, least, highest, grid.cuts[j]);
        grid.is_at_floor[j] = static_cast<char>(is_lowered || j < grid.first);
    }
}

}  // namespace pensionx::certificate
