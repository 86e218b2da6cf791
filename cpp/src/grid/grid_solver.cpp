#include "pensionx/grid_solver.hpp"

#include <deque>
#include <utility>

#include "grid/backward_levels.hpp"
#include "grid/backward_step.hpp"
#include "grid/fixed_point.hpp"
#include "grid/next_value_mixer.hpp"
#include "grid/reachable_flows.hpp"
#include "grid/resolution.hpp"
#include "policy/rule_store.hpp"
#include "require.hpp"

namespace pensionx {

GridSolution solve_grid(const Problem& problem, const GridSettings& settings,
                        const Control& control) {
    validate(problem);
    if (problem.smoothing) {
        return detail::solve_levels(problem, settings, control);
    }
    detail::BackwardStep step(problem, settings, control);
    const int dates = problem.dates();
    detail::RuleStore rules(dates, 1, problem.assets(), room_for_knots(step));
    std::int64_t steps = dates;
    if (problem.endless) {
        rules.put(0, 0, detail::stationary_rule(problem, step, steps));
    } else {
        Rule rule = step.stage().terminal();
        for (int date = dates - 1; date >= 0; --date) {
            step(date, rule, 1 - (date + 1.0) / dates);
            rules.put(date, 0, rule);
        }
    }
    return detail::report_solution(std::move(rules), problem.step, step, steps);
}

GridSolution solve_grid(const Stack& stack, const GridSettings& settings, const Control& control) {
    validate(stack);
    const Stack solved = detail::with_reachable_flows(stack);
    detail::require(settings.outcomes.empty(), "a further state takes no outcomes of your own");
    const int dates = stack.first().dates();
    const int state_slices = stack.size();
    // Threads share out the state slices, so each slice's own step uses one thread.
    const Control alone{1, control.target, nullptr};
    std::deque<detail::BackwardStep> steps;
    std::vector<Rule> next;
    next.reserve(state_slices);
    for (int state_slice = 0; state_slice < state_slices; ++state_slice) {
        steps.emplace_back(solved.layers[state_slice], settings, alone, solved.rate(),
                           detail::slice_share(solved, state_slice));
        next.push_back(steps.back().stage().terminal());
    }
    detail::BackwardStep& first = steps[solved.today];
    detail::NextValueMixer mixer(solved, settings, first.stage().preferences());
    const bool is_dear = solved.rate() != nullptr || solved.first().assets() > 1 ||
                         first.grid().points() * first.stage().nodes() > 6000;
    detail::Team team(control, is_dear ? state_slices : 1);
    detail::RuleStore rules(dates, state_slices, solved.first().assets(), room_for_knots(first));
    std::vector<Rule> now(state_slices);
    std::vector<std::vector<detail::NextStateNode>> next_nodes(state_slices);
    for (int date = dates - 1; date >= 0; --date) {
        mixer.enter(date, next);
        team.set_progress(1 - (date + 1.0) / dates, 1 - static_cast<double>(date) / dates);
        team.run(state_slices, [&](std::int64_t state_slice, int /*thread*/) {
            mixer.next_nodes_of(static_cast<int>(state_slice), next_nodes[state_slice]);
            steps[state_slice](date, next_nodes[state_slice], now[state_slice]);
        });
        for (int state_slice = 0; state_slice < state_slices; ++state_slice) {
            // A caller may ask what follows any last flow, so a rule states the flow's own limits.
            now[state_slice].min_flow = stack.layers[state_slice].periods[date].min_flow;
            now[state_slice].max_flow = stack.layers[state_slice].periods[date].max_flow;
            rules.put(date, state_slice, now[state_slice]);
        }
        next.swap(now);
    }
    return detail::report_slices(std::move(rules), solved.first().step, steps, solved.today);
}

}  // namespace pensionx
