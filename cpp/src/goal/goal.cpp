#include "pensionx/goal.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "goal/saddle.hpp"
#include "goal/tail_sample.hpp"
#include "grid/invest/curve.hpp"
#include "numerics/portable.hpp"
#include "parallel.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx {

namespace {

using detail::Multipliers;
using detail::Saddle;
using detail::TailEstimate;

/// Most of the search runs at this share of the resolution.
constexpr double rough_share = 0.4;
/// Paths that calibrate a policy are not those that a user is likely to judge it on.
constexpr std::uint64_t calibration_seed = 0x7461696cULL;
constexpr double wanted_error = 4e-4;

const Problem* todays(const Problem* problem) { return problem; }
const Problem* todays(const Stack* stack) { return &stack->first(); }
bool has_rate(const Problem& /*problem*/) { return false; }
bool has_rate(const Stack& stack) { return stack.rate() != nullptr; }

void set_cost(Problem& problem, const FundingCost& cost) {
    std::get<FundingLoss>(problem.objective).cost = cost;
}

void set_cost(Stack& stack, const FundingCost& cost) {
    for (Problem& layer : stack.layers) {
        set_cost(layer, cost);
    }
}

/// Keeps the first dates, for paths whose loss is not wanted.
void end_at(Problem& problem, int dates) {
    problem.terminal_target = problem.target(dates);
    problem.periods.resize(dates);
    problem.markets.resize(std::min<std::size_t>(problem.markets.size(), dates));
    problem.limits.resize(std::min<std::size_t>(problem.limits.size(), dates));
    std::get<FundingLoss>(problem.objective).cost.reset();
}

void end_at(Stack& stack, int dates) {
    for (Problem& layer : stack.layers) {
        end_at(layer, dates);
    }
    if (auto* rate = std::get_if<RateLaw>(&stack.law)) {
        rate->levels.resize(static_cast<std::size_t>(dates + 1) * stack.size());
        rate->units.resize(rate->levels.size());
    }
}

GridSettings roughened(GridSettings settings) {
    settings.fineness = std::max(rough_share * std::min(settings.fineness, 1.0), 0.1);
    settings.points = std::min(settings.points, 80);
    return settings;
}

/// What the target at the tail's date is expected to be worth today.
double tail_worth(const Problem& problem, int tail_date) {
    double worth = problem.target(tail_date);
    for (int date = 0; date < tail_date; ++date) {
        const Period& period = problem.periods[date];
        worth *= period.discount * period.rescale *
                 portable::exp(problem.market(date).growth * problem.step);
    }
    return worth;
}

/// For a `Problem` or a `Stack`.
template <class Subject>
class GoalSearch {
public:
    GoalSearch(const Subject& subject, const GridSettings& settings, const Control& control)
        : subject_(subject),
          problem_(*todays(&subject)),
          fine_(settings),
          rough_(roughened(settings)),
          control_(control),
          team_(control, 6),
          cost_(*problem_.cost()),
          floor_(cost_.floor),
          worth_(tail_worth(problem_, cost_.tail_date)),
          saddle_(cost_.price > 0 ? Multipliers{cost_.threshold, cost_.price}
                                  : Multipliers{cost_.floor + 0.06, 0.6}) {}

    GoalSolution run(bool calibrates) {
        GridSolution unlimited = solve({cost_.floor, 0});
        const double least_cost = value_of(unlimited);
        const TailEstimate free = sample(unlimited, 2048);
        const auto conclude = [&](GridSolution grid, double tail_mean) {
            const bool reached = cost_.price < Saddle::highest_price;
            return GoalSolution{std::move(grid), cost_,     reached, tail_mean,
                                least_cost,      free.mean, solves_};
        };
        if (free.mean > floor_ + 4 * free.standard_error) {
            return conclude(std::move(unlimited), free.mean);
        }
        is_smooth_ = unlimited.portfolio_nodes > 0 && !has_rate(subject_) && !problem_.smoothing;
        double tail_mean = search();
        GridSolution found = solve(settled());
        const bool is_exact = is_smooth_ && found.portfolio_nodes > 0;
        if (calibrates && (has_random_liability() || has_rate(subject_))) {
            tail_mean = move_floor(found, is_exact);
        }
        if (calibrates && !is_exact) {
            tail_mean = move_price(found);
        }
        return conclude(std::move(found), tail_mean);
    }

private:
    [[nodiscard]] bool has_random_liability() const {
        return std::any_of(problem_.markets.begin(), problem_.markets.end(),
                           [](const Market& market) { return market.growth_volatility > 0; });
    }

    [[nodiscard]] Multipliers settled() const {
        const Multipliers& at = saddle_.at();
        return {at.threshold, at.price > Saddle::least_price ? at.price : 0};
    }

    [[nodiscard]] GridSolution solve(Multipliers at, const GridSettings& settings,
                                     const Control& control) const {
        FundingCost cost = cost_;
        cost.threshold = at.threshold;
        cost.price = at.price;
        Subject priced = subject_;
        set_cost(priced, cost);
        return solve_grid(priced, settings, control);
    }

    /// Solves in full, and keeps the multipliers as the answer so far.
    GridSolution solve(Multipliers at) {
        cost_.threshold = at.threshold;
        cost_.price = at.price;
        Control control = control_;
        if (control.progress) {
            control.progress = [&](double share) { return control_.progress(done(share)); };
        }
        GridSolution found = solve(at, fine_, control);
        ++solves_;
        return found;
    }

    /// The number of solves is not known beforehand.
    [[nodiscard]] double done(double more) const {
        return (solves_ + more) / (solves_ + more + 12);
    }

    [[nodiscard]] double value_of(const GridSolution& found) const {
        std::vector<double> value;
        std::vector<double> marginal;
        const Policy policy = found.policy.given(found.today);
        detail::Curve().sample(policy.rule(0), detail::cost_traits,
                               detail::kernels(control_.target), {problem_.start}, value, marginal);
        return value[0];
    }

    Saddle::Values values(GridSettings settings) {
        settings.places_kinks = false;
        return [this, settings](const std::vector<Multipliers>& points) {
            std::vector<double> found(points.size());
            const auto count = static_cast<int>(points.size());
            team_.set_progress(done(0), done(count));
            team_.run(count, [&](std::int64_t k, int /*thread*/) {
                const double value = value_of(solve(points[k], settings, {1, control_.target, {}}));
                found[k] = value / worth_ - points[k].price * (cost_.floor - points[k].threshold);
            });
            solves_ += count;
            return found;
        };
    }

    /// Finds the saddle point for the floor that is aimed at, and gives the tail mean there.
    double search() {
        if (!saddle_.settle(values(rough_), cost_.floor, 0.15, is_smooth_ ? 0.14 : 0.3)) {
            saddle_.bracket(values(rough_), cost_.floor);
        }
        return polish();
    }

    double polish() {
        const double price = saddle_.at().price;
        const bool is_inside = price > Saddle::least_price && price < Saddle::highest_price;
        const double tolerance = is_smooth_ ? 0.025 / std::max(fine_.fineness, 1.0) : 0.08;
        return is_inside && saddle_.settle(values(fine_), cost_.floor, tolerance,
                                           is_smooth_ ? 0.07 : 0.25)
                   ? cost_.floor
                   : saddle_.bracket(values(fine_), cost_.floor);
    }

    TailEstimate sample(const GridSolution& found, std::int64_t paths, bool is_exact = false) {
        Subject shortened = subject_;
        end_at(shortened, cost_.tail_date);
        SimulationSettings settings;
        settings.paths = paths;
        settings.seed = calibration_seed;
        settings.keep = Keep::final;
        settings.keeps_ratio = true;
        Control control = control_;
        if (control.progress) {
            control.progress = [&](double /*share*/) { return control_.progress(done(0)); };
        }
        return detail::estimate_tail(simulate(shortened, found.policy, settings, control), cost_,
                                     problem_.target(cost_.tail_date), is_exact);
    }

    /// How many paths would measure the tail well enough, given an estimate from so many.
    [[nodiscard]] double paths_needed(const TailEstimate& estimate, double paths) const {
        const double most =
            std::clamp(1.5e8 / (cost_.tail_date * (problem_.assets() + 1.0)), 5e4, 2e6);
        return std::min(paths * portable::pow(estimate.standard_error / wanted_error, 2), most);
    }

    /// Moves the price alone, until paths meet the floor or no price can help. Near policies differ
    /// little on the same paths, so a few paths measure each move, and many only its start.
    double move_price(GridSolution& found) {
        constexpr std::int64_t few = 16384;
        double measured = 0;
        for (int round = 0; round < 3; ++round) {
            const TailEstimate rough = sample(found, few);
            const auto many = static_cast<std::int64_t>(paths_needed(rough, few));
            const double start = many > few ? sample(found, many).mean : rough.mean;
            measured = start;
            const auto excess = [&](Multipliers at) {
                at.price = at.price > Saddle::least_price ? at.price : 0;
                if (at.price != cost_.price || at.threshold != cost_.threshold) {
                    found = solve(at);
                    measured = start + (sample(found, few).mean - rough.mean);
                }
                return std::abs(measured - floor_) < wanted_error / 2 ? 0 : measured - floor_;
            };
            excess(saddle_.reprice(excess, std::abs(start - floor_)));
            if (std::abs(measured - start) < 0.01) {
                break;
            }
        }
        return measured;
    }

    /// The recursion weighs each outcome by its liability. This moves the floor that it aims at,
    /// until paths meet the true one or no price can help.
    double move_floor(GridSolution& found, bool is_exact) {
        double paths = 8192;
        double measured = 0;
        for (int round = 0; round < (is_exact ? 6 : 2); ++round) {
            const bool is_bound = cost_.price > 0 && cost_.price < Saddle::highest_price;
            const TailEstimate estimate =
                sample(found, static_cast<std::int64_t>(paths), is_exact && is_bound);
            measured = estimate.mean;
            const double miss = floor_ - measured;
            const double needed = paths_needed(estimate, paths);
            const bool is_sharp = needed < 1.5 * paths;
            paths = std::max(paths, is_exact ? needed : std::min(needed, 65536.0));
            if (!is_bound && (miss > 0) == (cost_.price > 0)) {
                if (is_sharp || std::abs(miss) > 4 * estimate.standard_error) {
                    break;
                }
                continue;
            }
            if (std::abs(miss) > (is_sharp ? 0.5 : 2) * std::max(estimate.standard_error, 1e-4)) {
                aim_higher(miss, is_bound);
                found = solve(settled());
            }
            if (is_sharp && is_bound && std::abs(miss) < 4e-3) {
                return floor_;
            }
        }
        return measured;
    }

    void aim_higher(double by, bool is_bound) {
        if (!is_bound) {
            // The recursion's own tail mean is not the floor that it was given.
            cost_.floor = saddle_.bracket(values(rough_), cost_.floor) + by;
            saddle_.bracket(values(rough_), cost_.floor);
            polish();
            return;
        }
        saddle_.shift(cost_.floor, cost_.floor + by);
        cost_.floor += by;
        if (std::abs(by) > 1.5e-3) {
            polish();
        }
    }

    const Subject& subject_;
    const Problem& problem_;
    const GridSettings& fine_;
    GridSettings rough_;
    const Control& control_;
    detail::Team team_;
    /// The answer so far.
    FundingCost cost_;
    double floor_;
    double worth_;
    Saddle saddle_;
    /// Nodes that cross the threshold one by one make the value ripple, which wide differences
    /// hide.
    bool is_smooth_ = true;
    int solves_ = 0;
};

template <class Subject>
GoalSolution search_goal(const Subject& subject, const GridSettings& settings, bool calibrates,
                         const Control& control) {
    validate(subject);
    detail::require(todays(&subject)->cost() != nullptr, "a goal needs a FundingCost");
    return GoalSearch(subject, settings, control).run(calibrates);
}

}  // namespace

GoalSolution solve_goal(const Problem& problem, const GridSettings& settings, bool calibrates,
                        const Control& control) {
    return search_goal(problem, settings, calibrates, control);
}

GoalSolution solve_goal(const Stack& stack, const GridSettings& settings, bool calibrates,
                        const Control& control) {
    return search_goal(stack, settings, calibrates, control);
}

}  // namespace pensionx
