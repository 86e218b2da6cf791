#pragma once

#include <algorithm>
#include <atomic>
#include <optional>
#include <utility>

#include "goal/search.hpp"
#include "goal/subject_copy.hpp"
#include "grid/checkpoint.hpp"

namespace pensionx::detail {

/// Most rounds of the search solve at this share of the resolution, or on at most so many points.
inline constexpr double rough_share = 0.4;
inline constexpr int most_rough_points = 80;
/// With levels of the last flow, one tail needs less, and today's flow more if it is to be used.
inline constexpr double rough_level_share = 0.25;
inline constexpr double rough_only_level_share = 0.5;

inline GridSettings roughened(GridSettings settings, const GoalSubject& subject,
                              GoalEffort effort) {
    const bool has_levels = subject.stack == nullptr && subject.problem.smoothing;
    double share = rough_share;
    if (has_levels && effort == GoalEffort::rough) {
        share = rough_only_level_share;
    } else if (has_levels && subject.problem.cost()->tail_limits().size() == 1) {
        share = rough_level_share;
    }
    settings.fineness = std::max(share * std::min(settings.fineness, 1.0), 0.1);
    settings.points = std::min(settings.points, most_rough_points);
    settings.places_kinks = false;
    return settings;
}

/// The problem at one resolution, solved for one set of prices after another. The dates after the
/// last limit do not depend on them, so they are solved once.
class PricedSolver {
public:
    PricedSolver(const GoalSubject& subject, GridSettings settings, bool thins,
                 std::optional<Policy> later_rules = {})
        : subject_(subject),
          settings_(std::move(settings)),
          checkpoint_(subject.problem.cost()->tail_limits().back().date, std::move(later_rules)) {
        if (thins) {
            subject_.thin_levels();
        }
    }

    /// After the first solve, threads may share this.
    GridSolution operator()(const std::vector<TailLimit>& limits, const Control& control,
                            bool places_kinks = true) {
        SubjectCopy priced = subject_;
        priced.set_limits(limits);
        GridSettings settings = settings_;
        settings.places_kinks = settings.places_kinks && places_kinks;
        const GoalSubject view = priced.view();
        is_started_ = true;
        return view.stack != nullptr ? solve_from(checkpoint_, *view.stack, settings, control)
                                     : solve_from(checkpoint_, view.problem, settings, control);
    }

    [[nodiscard]] GoalSubject subject() const { return subject_.view(); }
    [[nodiscard]] bool is_started() const { return is_started_; }
    void forget() { checkpoint_ = Checkpoint(); }

private:
    SubjectCopy subject_;
    GridSettings settings_;
    Checkpoint checkpoint_;
    std::atomic<bool> is_started_{false};
};

}  // namespace pensionx::detail
