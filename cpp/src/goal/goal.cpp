#include "pensionx/goal.hpp"

#include <utility>

#include "goal/search.hpp"

namespace pensionx {

namespace {

GoalSolution solve_afresh(const detail::GoalSubject& subject, const GridSettings& settings,
                          bool calibrates, const Control& control) {
    const auto effort =
        calibrates ? detail::GoalEffort::calibrated : detail::GoalEffort::uncalibrated;
    detail::SearchedGoal found = detail::search_goal(subject, settings, effort, {}, control);
    return std::move(static_cast<GoalSolution&>(found));
}

}  // namespace

GoalSolution solve_goal(const Problem& problem, const GridSettings& settings, bool calibrates,
                        const Control& control) {
    validate(problem);
    return solve_afresh({problem, nullptr}, settings, calibrates, control);
}

GoalSolution solve_goal(const Stack& stack, const GridSettings& settings, bool calibrates,
                        const Control& control) {
    validate(stack);
    return solve_afresh({stack.first(), &stack}, settings, calibrates, control);
}

}  // namespace pensionx
