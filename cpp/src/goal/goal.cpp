#include "pensionx/goal.hpp"

#include <algorithm>
#include <utility>

#include "goal/dual_ascent.hpp"
#include "goal/saddle.hpp"
#include "goal/tail_meter.hpp"
#include "grid/invest/curve.hpp"
#include "numerics/portable.hpp"
#include "parallel.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx {

namespace {

using Scope = detail::TailMeter::Scope;

/// Most rounds of the search solve at this share of the resolution, or on at most so many points.
constexpr double rough_share = 0.4;
constexpr int most_rough_points = 80;
constexpr int most_rough_rounds = 48;
constexpr int most_full_rounds = 6;
/// How near the saddle point the search ends, as a funded ratio: see `DualAscent::residual`.
constexpr double integrated_tolerance = 3e-4;
constexpr double sampled_tolerance = 8e-4;
/// In tolerances: where the first rough rounds stop, since a full solve will move the answer, and
/// where later ones do.
constexpr double first_rough_tolerance = 3;
constexpr double later_rough_tolerance = 0.6;
/// In the logarithms of a `Saddle`.
constexpr double saddle_tolerance = 0.025;
/// A floor that is out of reach by this much is not worth a second look on paths.
constexpr double clear_miss = 0.01;

GridSettings roughened(GridSettings settings) {
    settings.fineness = std::max(rough_share * std::min(settings.fineness, 1.0), 0.1);
    settings.points = std::min(settings.points, most_rough_points);
    settings.places_kinks = false;
    return settings;
}

/// What the target of a date is expected to be worth today.
double target_worth(const Problem& problem, int last) {
    double worth = problem.target(last);
    for (int date = 0; date < last; ++date) {
        const Period& period = problem.periods[date];
        worth *= period.discount * period.rescale *
                 portable::exp(problem.market(date).growth * problem.step);
    }
    return worth;
}

/// A policy at some prices, and what it leads to.
struct Round : detail::Measurement {
    std::vector<TailLimit> limits;
    GridSolution grid;

    /// The most by which a floor is missed at a price of at least this.
    [[nodiscard]] double worst_miss(double price) const {
        double worst = -unlimited;
        for (const TailLimit& limit : limits) {
            worst = std::max(worst,
                             limit.price >= price ? limit.floor - tail_means[limit.date] : worst);
        }
        return worst;
    }
};

class GoalSearch {
public:
    GoalSearch(const detail::GoalSubject& subject, const GridSettings& settings, bool calibrates,
               const Control& control)
        : subject_(subject),
          problem_(subject.problem),
          cost_(*problem_.cost()),
          full_(settings),
          rough_(roughened(settings)),
          full_scope_(calibrates ? Scope::calibrated : Scope::whole),
          progress_(control),
          meter_(subject, detail::can_integrate(subject) && settings.outcomes.empty(), progress_),
          tolerance_((meter_.integrates() ? integrated_tolerance : sampled_tolerance) /
                     std::max(settings.fineness, 1.0)),
          ascent_(cost_.tail_limits(), problem_.step) {}

    GoalSolution run() {
        std::vector<TailLimit> unpriced = ascent_.limits();
        bool has_start = false;
        for (TailLimit& limit : unpriced) {
            has_start = has_start || limit.price > 0;
            limit = {limit.date, limit.floor, limit.floor};
        }
        const bool is_full = meter_.integrates() && !has_start;
        const Round free = try_limits(unpriced, is_full ? full_ : rough_, Scope::whole, 0.05);
        const bool is_slack = free.worst_miss(0) <= 0;
        if (is_slack && is_full) {
            return conclude(free, free);
        }
        if (is_slack || !has_start) {
            ascent_.start(free.readings);
        }
        Round found = ascend();
        if (can_sharpen(found)) {
            sharpen(found);
        }
        return conclude(std::move(found), free);
    }

private:
    [[nodiscard]] GridSolution solve(std::vector<TailLimit> limits, const GridSettings& settings,
                                     const Control& control) const {
        FundingCost cost = cost_;
        cost.limits = std::move(limits);
        cost.offset = 0;
        if (subject_.stack == nullptr) {
            Problem priced = problem_;
            std::get<FundingLoss>(priced.objective).cost = cost;
            return solve_grid(priced, settings, control);
        }
        Stack priced = *subject_.stack;
        for (Problem& layer : priced.layers) {
            std::get<FundingLoss>(layer.objective).cost = cost;
        }
        return solve_grid(priced, settings, control);
    }

    /// The solve is about `share` of the work that is left.
    Round try_limits(const std::vector<TailLimit>& limits, const GridSettings& settings,
                     Scope scope, double share) {
        GridSolution grid = solve(limits, settings, progress_.next(share));
        ++solves_;
        return {meter_(grid.policy, limits, scope), limits, std::move(grid)};
    }

    /// Defect correction: rough rounds find the saddle point, with each tail mean shifted by what
    /// the last full solve showed it to be out by.
    Round ascend() {
        std::vector<double> defects(ascent_.limits().size());
        for (int pass = 1;; ++pass) {
            const double tolerance =
                tolerance_ * (pass == 1 ? first_rough_tolerance : later_rough_tolerance);
            std::vector<detail::TailReading> rough;
            for (int round = 1;; ++round) {
                rough = try_limits(ascent_.limits(), rough_, Scope::limits, 0.05).readings;
                for (std::size_t k = 0; k < rough.size(); ++k) {
                    rough[k].tail_mean += defects[k];
                }
                if (ascent_.residual(rough) < tolerance || round >= most_rough_rounds / pass) {
                    break;
                }
                ascent_.update(rough);
            }
            Round full = try_limits(ascent_.limits(), full_, full_scope_, pass == 1 ? 0.25 : 0.6);
            if (ascent_.residual(full.readings) < tolerance_ || pass == most_full_rounds ||
                (!meter_.integrates() && full.worst_miss(detail::highest_price) > clear_miss)) {
                return full;
            }
            for (std::size_t k = 0; k < rough.size(); ++k) {
                defects[k] += full.readings[k].tail_mean - rough[k].tail_mean;
                rough[k].tail_mean = full.readings[k].tail_mean;
            }
            ascent_.shift_readings();
            ascent_.update(rough);
        }
    }

    [[nodiscard]] double value_of(const GridSolution& found) const {
        std::vector<double> value;
        std::vector<double> marginal;
        const Policy policy = found.policy.given(found.today);
        detail::Curve().sample(policy.rule(0), detail::cost_traits,
                               detail::kernels(progress_.target()), {problem_.start}, value,
                               marginal);
        return value[0];
    }

    /// Whether one limit binds, and the recursion's own value gives its tail mean. Under a random
    /// liability that weighs outcomes by their liability, and without portfolio nodes quadrature
    /// makes it too rough for finite differences.
    [[nodiscard]] bool can_sharpen(const Round& found) const {
        const double price = found.limits[0].price;
        return found.limits.size() == 1 && price > 0 && price < detail::highest_price &&
               meter_.integrates() && found.grid.portfolio_nodes > 0 &&
               std::none_of(problem_.markets.begin(), problem_.markets.end(),
                            [](const Market& market) {
                                return market.growth_volatility > 0 || market.jump_rate > 0;
                            });
    }

    /// Replaces a rounded hinge by the sharp one, if its saddle point is found and meets the floor.
    void sharpen(Round& found) {
        const TailLimit limit = found.limits[0];
        const auto sharp = [&](detail::Multipliers at) {
            return std::vector{TailLimit{limit.date, limit.floor, at.threshold, at.price}};
        };
        const double worth = target_worth(problem_, limit.date);
        GridSettings settings = full_;
        settings.places_kinks = false;
        const auto values = [&](const std::vector<detail::Multipliers>& points) {
            std::vector<double> all(points.size());
            const auto count = static_cast<int>(points.size());
            detail::Team(progress_.next(0.7), count)
                .run(count, [&](std::int64_t k, int /*thread*/) {
                    const double value =
                        value_of(solve(sharp(points[k]), settings, {1, progress_.target(), {}}));
                    all[k] = value / worth - points[k].price * (limit.floor - points[k].threshold);
                });
            solves_ += count;
            return all;
        };
        detail::Saddle saddle({limit.threshold, limit.price});
        if (!saddle.settle(values, limit.floor, saddle_tolerance / std::max(full_.fineness, 1.0))) {
            return;
        }
        Round sharpened = try_limits(sharp(saddle.at()), full_, Scope::whole, 0.9);
        if (sharpened.worst_miss(0) < sampled_tolerance) {
            found = std::move(sharpened);
            found.cost = value_of(found.grid);
        }
    }

    GoalSolution conclude(Round found, const Round& free) {
        const bool reached = found.worst_miss(detail::highest_price) <= tolerance_;
        const auto rank = [&](const TailLimit& one) {
            return std::pair(one.price, one.floor - found.tail_means[one.date]);
        };
        const TailLimit dearest = *std::max_element(
            found.limits.begin(), found.limits.end(),
            [&](const TailLimit& a, const TailLimit& b) { return rank(a) < rank(b); });
        const double offset =
            dearest.price > 0 || meter_.is_held() ? found.cost - value_of(found.grid) : 0;
        detail::shift_first_values(found.grid.policy, offset);
        detail::Team(progress_.next(1), 1).run(1, [](std::int64_t /*item*/, int /*thread*/) {});
        return {std::move(found.grid),
                {cost_.steadiness, dearest.date, cost_.tail, dearest.floor, dearest.threshold,
                 dearest.price, std::move(found.limits), offset},
                reached,
                found.tail_means[dearest.date],
                meter_.integrates() ? value_of(free.grid) : free.cost - meter_.cost_error(),
                free.tail_means[dearest.date],
                solves_,
                found.tail_means};
    }

    detail::GoalSubject subject_;
    const Problem& problem_;
    const FundingCost& cost_;
    const GridSettings& full_;
    GridSettings rough_;
    Scope full_scope_;
    detail::SharedProgress progress_;
    detail::TailMeter meter_;
    double tolerance_;
    detail::DualAscent ascent_;
    int solves_ = 0;
};

GoalSolution search_goal(const detail::GoalSubject& subject, const GridSettings& settings,
                         bool calibrates, const Control& control) {
    detail::require(subject.problem.cost() != nullptr, "a goal needs a FundingCost");
    return GoalSearch(subject, settings, calibrates, control).run();
}

}  // namespace

GoalSolution solve_goal(const Problem& problem, const GridSettings& settings, bool calibrates,
                        const Control& control) {
    validate(problem);
    return search_goal({problem, nullptr}, settings, calibrates, control);
}

GoalSolution solve_goal(const Stack& stack, const GridSettings& settings, bool calibrates,
                        const Control& control) {
    validate(stack);
    return search_goal({stack.first(), &stack}, settings, calibrates, control);
}

}  // namespace pensionx
