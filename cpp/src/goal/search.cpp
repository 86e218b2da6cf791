#include "goal/search.hpp"

#include <algorithm>
#include <optional>
#include <utility>

#include "goal/dual_ascent.hpp"
#include "goal/priced_solver.hpp"
#include "goal/saddle.hpp"
#include "goal/tail_meter.hpp"
#include "grid/invest/curve.hpp"
#include "numerics/portable.hpp"
#include "parallel.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx::detail {

namespace {

constexpr int most_rough_rounds = 48;
constexpr int most_full_rounds = 6;
/// How near the saddle point the search ends, as a funded ratio: see `DualAscent::residual`.
constexpr double integrated_tolerance = 3e-4;
constexpr double sampled_tolerance = 8e-4;
/// In tolerances: where the first rough rounds stop, since a full solve will move the answer, and
/// where later ones do.
constexpr double first_rough_tolerance = 3;
constexpr double later_rough_tolerance = 0.6;
/// Where they stop if no full solve follows. Of many limits, the worst is slow to settle.
constexpr double rough_only_tolerance = 2;
constexpr double rough_only_tolerance_of_many = 6;
/// In the logarithms of a `Saddle`.
constexpr double saddle_tolerance = 0.025;
/// A floor that is out of reach by this much is not worth a second look on paths.
constexpr double clear_miss = 0.01;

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
struct Round : Measurement {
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

/// The policy without a limit.
struct Unlimited {
    double cost = 0;
    std::vector<double> tail_means;
    bool has_portfolio_nodes = false;
};

std::vector<TailLimit> first_limits(const FundingCost& cost, const GoalMemory& start) {
    const std::vector<TailLimit> own = cost.tail_limits();
    const auto is_for = [](const TailLimit& a, const TailLimit& b) {
        return a.date == b.date && a.floor == b.floor && a.price >= 0 &&
               std::isfinite(a.price + a.threshold) && a.width >= 0;
    };
    const auto fits = [&](const auto& list) { return list.empty() || list.size() == own.size(); };
    require(fits(start.limits) && fits(start.defects) && fits(start.sampling.means) &&
                start.sampling.errors.size() == start.sampling.means.size() &&
                std::equal(start.limits.begin(), start.limits.end(), own.begin(), is_for),
            "the start of a search must have the dates and floors of the problem's limits");
    return start.limits.empty() ? own : start.limits;
}

class GoalSearch {
public:
    GoalSearch(const GoalSubject& subject, const GridSettings& settings, GoalEffort effort,
               const GoalMemory& start, const Control& control)
        : subject_(subject),
          problem_(subject.problem),
          cost_(*problem_.cost()),
          effort_(effort),
          fineness_(std::max(settings.fineness, 1.0)),
          full_(subject, settings, false, start.later_rules),
          rough_(subject, roughened(settings, subject, effort), effort != GoalEffort::rough),
          progress_(control),
          meter_(can_integrate(subject) && settings.outcomes.empty(), start.sampling, progress_),
          tolerance_((meter_.integrates() ? integrated_tolerance : sampled_tolerance) / fineness_),
          start_(first_limits(cost_, start)),
          ascent_(start_, problem_.step),
          memory_(start),
          knows_defects_(!start.defects.empty()) {
        memory_.defects.resize(start_.size());
    }

    SearchedGoal run() {
        const bool has_start = std::any_of(start_.begin(), start_.end(),
                                           [](const TailLimit& one) { return one.price > 0; });
        if (effort_ != GoalEffort::rough || !has_start) {
            if (std::optional<Round> slack = try_without_prices(has_start)) {
                return conclude(std::move(*slack));
            }
        }
        if (effort_ == GoalEffort::rough) {
            const double tolerances =
                start_.size() == 1 ? rough_only_tolerance : rough_only_tolerance_of_many;
            return conclude(settle_roughly(tolerances, most_rough_rounds, 0.3));
        }
        if (std::optional<Round> sharp = sharpen_at_once(has_start)) {
            return conclude(std::move(*sharp));
        }
        Round found = ascend();
        std::optional<Round> sharp = sharpen_rounded(found.limits);
        return conclude(std::move(sharp ? *sharp : found));
    }

private:
    /// The solve is about `share` of the work that is left.
    Round try_limits(PricedSolver& solver, const std::vector<TailLimit>& limits, double share) {
        GridSolution grid = solver(limits, progress_.next(share));
        ++solves_;
        const bool calibrates = &solver == &full_ && effort_ == GoalEffort::calibrated;
        return {meter_.measure(solver.subject(), grid.policy, limits, calibrates), limits,
                std::move(grid)};
    }

    /// Notes what the policy without a limit does, and returns it if it is the answer. Otherwise
    /// the ascent starts from it, unless it has a better start.
    std::optional<Round> try_without_prices(bool has_start) {
        std::vector<TailLimit> unpriced = start_;
        for (TailLimit& limit : unpriced) {
            limit = {limit.date, limit.floor, limit.floor};
        }
        const bool is_full = meter_.integrates() && !has_start && effort_ != GoalEffort::rough;
        Round free = try_limits(is_full ? full_ : rough_, unpriced, is_full ? 0.12 : 0.05);
        free_ = {meter_.integrates()
                     ? value_of(free.grid)
                     : meter_.to_end(rough_.subject(), free.grid.policy, unpriced).cost,
                 free.tail_means, free.grid.portfolio_nodes > 0};
        const bool is_slack = free.worst_miss(0) <= 0;
        if (is_slack && (is_full || effort_ == GoalEffort::rough)) {
            return free;
        }
        if (is_slack || !has_start) {
            ascent_.start(free.readings);
        }
        return std::nullopt;
    }

    /// Rough rounds, with each tail mean shifted by its defect, until they are within so many
    /// tolerances of the saddle point.
    Round settle_roughly(double tolerances, int most_rounds, double share = 0.03) {
        for (int round = 1;; ++round) {
            Round rough = try_limits(rough_, ascent_.limits(), share);
            for (std::size_t k = 0; k < rough.readings.size(); ++k) {
                rough.tail_means[rough.limits[k].date] = rough.readings[k].tail_mean +=
                    memory_.defects[k];
            }
            // Out of reach, the search must keep a stride with which to follow a full solve.
            const bool is_early_miss = !knows_defects_ && rough.worst_miss(highest_price) > 0;
            const double wanted = std::max(tolerances, is_early_miss ? first_rough_tolerance : 0);
            if (ascent_.residual(rough.readings) < wanted * tolerance_ || round >= most_rounds) {
                return rough;
            }
            ascent_.update(rough.readings);
        }
    }

    /// The error of the few paths is often the larger part of a defect, and a rough policy shows it
    /// as well as a full one.
    void calibrate_roughly() {
        Round rough = settle_roughly(first_rough_tolerance, most_rough_rounds);
        if (rough.worst_miss(highest_price) > clear_miss) {
            return;
        }
        const Measurement exact =
            meter_.measure(rough_.subject(), rough.grid.policy, rough.limits, true);
        for (std::size_t k = 0; k < rough.readings.size(); ++k) {
            memory_.defects[k] = exact.readings[k].tail_mean - rough.readings[k].tail_mean;
        }
        knows_defects_ = true;
        ascent_.shift_readings();
        ascent_.update(exact.readings);
    }

    /// Defect correction: rough rounds find the saddle point, and a full solve shows what each of
    /// their tail means is out by.
    Round ascend() {
        if (!knows_defects_ && !meter_.integrates() && effort_ == GoalEffort::calibrated) {
            calibrate_roughly();
        }
        for (int pass = 1;; ++pass) {
            // By quadrature, defects are so small that one full solve often does.
            const bool is_first = !knows_defects_ && !meter_.integrates();
            std::vector<TailReading> rough =
                settle_roughly(is_first ? first_rough_tolerance : later_rough_tolerance,
                               most_rough_rounds / pass)
                    .readings;
            Round full = try_limits(full_, ascent_.limits(), pass == 1 ? 0.45 : 0.7);
            for (std::size_t k = 0; k < rough.size(); ++k) {
                memory_.defects[k] += full.readings[k].tail_mean - rough[k].tail_mean;
                rough[k].tail_mean = full.readings[k].tail_mean;
            }
            knows_defects_ = true;
            if (ascent_.residual(full.readings) < tolerance_ || pass == most_full_rounds ||
                (!meter_.integrates() && full.worst_miss(highest_price) > clear_miss)) {
                return full;
            }
            ascent_.shift_readings();
            ascent_.update(rough);
        }
    }

    [[nodiscard]] double value_of(const GridSolution& found) const {
        std::vector<double> value;
        std::vector<double> marginal;
        const Policy policy = found.policy.given(found.today);
        Curve().sample(policy.rule(0), cost_traits, kernels(progress_.target()), {problem_.start},
                       value, marginal);
        return value[0];
    }

    /// Whether one limit binds, and the recursion's own value gives its tail mean. Under a random
    /// liability that weighs outcomes by their liability, and without portfolio nodes quadrature
    /// makes it too rough for finite differences.
    [[nodiscard]] bool can_sharpen(const std::vector<TailLimit>& limits) const {
        const double price = limits[0].price;
        return limits.size() == 1 && price > 0 && price < highest_price && meter_.integrates() &&
               free_.has_portfolio_nodes &&
               std::none_of(
                   problem_.markets.begin(), problem_.markets.end(),
                   [](const Market& market) {
                       return market.growth_volatility > 0 || market.jump_rate > 0;
                   });
    }

    [[nodiscard]] std::vector<TailLimit> sharp_limit(Multipliers at) const {
        return {{start_[0].date, start_[0].floor, at.threshold, at.price}};
    }

    /// What `Saddle` needs at several points.
    std::vector<double> sharp_values(PricedSolver& solver, const std::vector<Multipliers>& points,
                                     double share) {
        const double worth = target_worth(problem_, start_[0].date);
        std::vector<double> all(points.size());
        const auto find = [&](std::int64_t k, const Control& control) {
            const double value = value_of(solver(sharp_limit(points[k]), control, false));
            all[k] = value / worth - points[k].price * (start_[0].floor - points[k].threshold);
        };
        const auto count = static_cast<int>(points.size());
        if (!solver.is_started()) {
            // The later dates are kept, so they get their kinks.
            solver(sharp_limit(points[0]), progress_.next(0.1));
        }
        Team(progress_.next(share), count).run(count, [&](std::int64_t k, int /*thread*/) {
            find(k, {1, progress_.target(), {}});
        });
        solves_ += count;
        return all;
    }

    /// The policy under a sharp hinge, if its saddle point is found and meets the floor.
    std::optional<Round> sharpen(const TailLimit& near) {
        Saddle saddle({near.threshold, near.price});
        if (near.width > 0) {
            saddle.approach([&](const auto& points) { return sharp_values(rough_, points, 0.15); },
                            near.floor);
        }
        if (!saddle.settle([&](const auto& points) { return sharp_values(full_, points, 0.6); },
                           near.floor, saddle_tolerance / fineness_)) {
            return std::nullopt;
        }
        Round sharp = try_limits(full_, sharp_limit(saddle.at()), 0.9);
        return sharp.worst_miss(0) < sampled_tolerance ? std::optional(std::move(sharp))
                                                       : std::nullopt;
    }

    /// Notes how far the sharp saddle point is from that of a rounded hinge.
    std::optional<Round> sharpen_rounded(const std::vector<TailLimit>& rounded) {
        std::optional<Round> sharp = can_sharpen(rounded) ? sharpen(rounded[0]) : std::nullopt;
        if (sharp) {
            memory_.sharp_shift = sharp->limits[0].threshold - rounded[0].threshold;
            memory_.sharp_factor = sharp->limits[0].price / rounded[0].price;
        }
        return sharp;
    }

    /// In a similar problem, the sharp saddle point lies about as far from the rounded one.
    std::optional<Round> sharpen_as_before() {
        const Round rough = settle_roughly(later_rough_tolerance, most_rough_rounds, 0.08);
        if (!can_sharpen(rough.limits)) {
            return std::nullopt;
        }
        const TailLimit& rounded = rough.limits[0];
        Round sharp = try_limits(full_,
                                 sharp_limit({rounded.threshold + memory_.sharp_shift,
                                              rounded.price * memory_.sharp_factor}),
                                 0.7);
        return std::abs(sharp.worst_miss(0)) < 2 * tolerance_ ? std::optional(std::move(sharp))
                                                              : std::nullopt;
    }

    /// The answer for a single limit, if it can be had without an ascent at full resolution: from a
    /// sharp start, from where a similar problem had it, or from rough rounds alone.
    std::optional<Round> sharpen_at_once(bool has_start) {
        std::optional<Round> sharp;
        if (has_start && start_[0].width == 0 && ascent_.limits()[0].price > 0 &&
            can_sharpen(start_)) {
            sharp = sharpen(start_[0]);
        }
        if (!sharp && knows_defects_ && memory_.sharp_factor > 0) {
            sharp = sharpen_as_before();
        }
        if (sharp) {
            return sharp;
        }
        memory_.sharp_factor = 0;
        if (!can_sharpen(ascent_.limits())) {
            return std::nullopt;
        }
        return sharpen_rounded(settle_roughly(later_rough_tolerance, most_rough_rounds).limits);
    }

    /// Measures the dates after the last limit, and returns the expected cost.
    double follow_to_end(Round& found) {
        full_.forget();
        const Forecast whole = meter_.to_end(subject_, found.grid.policy, found.limits);
        for (std::size_t date = found.tail_means.size(); date < whole.ratios.size(); ++date) {
            found.tail_means.push_back(whole.ratios[date].tail_mean(cost_.tail));
        }
        const bool is_sharp = found.limits[0].price > 0 && found.limits[0].width == 0;
        return is_sharp ? value_of(found.grid) : whole.cost - meter_.sampling().cost_error;
    }

    SearchedGoal conclude(Round found) {
        const bool reached = found.worst_miss(highest_price) <= tolerance_;
        const auto rank = [&](const TailLimit& one) {
            return std::pair(one.price, one.floor - found.tail_means[one.date]);
        };
        const TailLimit dearest = *std::max_element(
            found.limits.begin(), found.limits.end(),
            [&](const TailLimit& a, const TailLimit& b) { return rank(a) < rank(b); });
        double offset = 0;
        if (effort_ != GoalEffort::rough) {
            const double cost = follow_to_end(found);
            offset = dearest.price > 0 || is_held(subject_) ? cost - value_of(found.grid) : 0;
        }
        shift_first_values(found.grid.policy, offset);
        memory_.later_rules.reset();
        memory_.limits = ascent_.limits();
        memory_.sampling = meter_.sampling();
        progress_.finish();
        free_.tail_means.resize(found.tail_means.size());
        return {{std::move(found.grid),
                 {cost_.steadiness, dearest.date, cost_.tail, dearest.floor, dearest.threshold,
                  dearest.price, std::move(found.limits), offset},
                 reached,
                 found.tail_means[dearest.date],
                 free_.cost - meter_.sampling().cost_error,
                 free_.tail_means[dearest.date],
                 solves_,
                 found.tail_means},
                memory_};
    }

    GoalSubject subject_;
    const Problem& problem_;
    const FundingCost& cost_;
    GoalEffort effort_;
    double fineness_;
    PricedSolver full_;
    PricedSolver rough_;
    SharedProgress progress_;
    TailMeter meter_;
    double tolerance_;
    std::vector<TailLimit> start_;
    DualAscent ascent_;
    GoalMemory memory_;
    bool knows_defects_;
    Unlimited free_;
    int solves_ = 0;
};

}  // namespace

SearchedGoal search_goal(const GoalSubject& subject, const GridSettings& settings,
                         GoalEffort effort, const GoalMemory& start, const Control& control) {
    require(subject.problem.cost() != nullptr, "a goal needs a FundingCost");
    return GoalSearch(subject, settings, effort, start, control).run();
}

}  // namespace pensionx::detail
