#include "pensionx/grid_solver.hpp"

#include <deque>
#include <utility>

#include "grid/backward_levels.hpp"
#include "grid/backward_step.hpp"
#include "grid/checkpoint.hpp"
#include "grid/fixed_point.hpp"
#include "grid/next_value_mixer.hpp"
#include "grid/reachable_flows.hpp"
#include "grid/resolution.hpp"
#include "policy/rule_store.hpp"
#include "require.hpp"

namespace pensionx {

GridSolution detail::solve_from(Checkpoint& checkpoint, const Problem& problem,
                                const GridSettings& settings, const Control& control) {
    if (problem.smoothing) {
        return solve_levels(checkpoint, problem, settings, control);
    }
    BackwardStep step(problem, settings, control);
    RuleStore rules(problem.dates(), 1, problem.assets(), room_for_knots(step));
    std::int64_t steps = problem.dates();
    std::int64_t unsettled = 0;
    if (problem.endless) {
        rules.put(0, 0, stationary_rule(problem, step, steps));
    } else {
        std::vector<Rule> next{step.stage().terminal()};
        const int solved = checkpoint.resume(rules, next, unsettled);
        for (int date = solved - 1; date >= 0; --date) {
            step(date, next[0], 1 - (date + 1.0) / solved);
            rules.put(date, 0, next[0]);
            if (checkpoint.is_at(date)) {
                checkpoint.keep(rules, next, step.grid().counts().unsettled);
            }
        }
    }
    GridSolution solution = report_solution(std::move(rules), problem.step, step, steps);
    solution.unsettled += unsettled;
    return solution;
}

GridSolution detail::solve_from(Checkpoint& checkpoint, const Stack& stack,
                                const GridSettings& settings, const Control& control) {
    const Stack solved = with_reachable_flows(stack);
    require(settings.outcomes.empty(), "a further state takes no outcomes of your own");
    const int dates = stack.first().dates();
    const int state_slices = stack.size();
    // Threads share out the state slices, so each slice's own step uses one thread.
    const Control alone{1, control.target, nullptr};
    std::deque<BackwardStep> steps;
    std::vector<Rule> next;
    next.reserve(state_slices);
    for (int state_slice = 0; state_slice < state_slices; ++state_slice) {
        steps.emplace_back(solved.layers[state_slice], settings, alone, solved.rate(),
                           slice_share(solved, state_slice));
        next.push_back(steps.back().stage().terminal());
    }
    BackwardStep& first = steps[solved.today];
    NextValueMixer mixer(solved, settings, first.stage().preferences());
    const bool is_dear = solved.rate() != nullptr || solved.first().assets() > 1 ||
                         first.grid().points() * first.stage().nodes() > 6000;
    Team team(control, is_dear ? state_slices : 1);
    RuleStore rules(dates, state_slices, solved.first().assets(), room_for_knots(first));
    std::vector<Rule> now(state_slices);
    std::vector<std::vector<NextStateNode>> next_nodes(state_slices);
    std::int64_t unsettled = 0;
    const int left = checkpoint.resume(rules, next, unsettled);
    for (int date = left - 1; date >= 0; --date) {
        team.set_progress(1 - (date + 1.0) / left, 1 - (date + 1.0) / left);
        mixer.enter(date, next, team);
        team.set_progress(1 - (date + 1.0) / left, 1 - static_cast<double>(date) / left);
        team.run(state_slices, [&](std::int64_t state_slice, int /*thread*/) {
            mixer.next_nodes_of(static_cast<int>(state_slice), next_nodes[state_slice]);
            steps[state_slice](date, next_nodes[state_slice], now[state_slice]);
        });
        for (int state_slice = 0; state_slice < state_slices; ++state_slice) {
            // A caller may ask what follows any last flow, so a rule states the flow's own limits.
            if (const Problem& given = stack.layers[state_slice]; given.smoothing) {
                now[state_slice].min_flow = given.periods[date].min_flow;
                now[state_slice].max_flow = given.periods[date].max_flow;
            }
            rules.put(date, state_slice, now[state_slice]);
        }
        next.swap(now);
        if (checkpoint.is_at(date)) {
            checkpoint.keep(rules, next, unsettled_in(steps));
        }
    }
    GridSolution solution =
        report_slices(std::move(rules), solved.first().step, steps, solved.today);
    solution.unsettled += unsettled;
    return solution;
}

GridSolution solve_grid(const Problem& problem, const GridSettings& settings,
                        const Control& control) {
    validate(problem);
    detail::Checkpoint none;
    return detail::solve_from(none, problem, settings, control);
}

GridSolution solve_grid(const Stack& stack, const GridSettings& settings, const Control& control) {
    validate(stack);
    detail::Checkpoint none;
    return detail::solve_from(none, stack, settings, control);
}

}  // namespace pensionx
