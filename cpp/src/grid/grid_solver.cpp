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
    const int layers = stack.size();
    // Threads share out the layers, so each layer's own step uses one thread.
    const Control alone{1, control.target, nullptr};
    std::deque<BackwardStep> steps;
    std::vector<Rule> next;
    next.reserve(layers);
    for (int layer = 0; layer < layers; ++layer) {
        steps.emplace_back(solved.layers[layer], settings, alone, solved.rate(),
                           layer_share(solved, layer));
        next.push_back(steps.back().stage().terminal());
    }
    BackwardStep& first = steps[solved.today];
    NextValueMixer mixer(solved, settings, first.stage().preferences());
    const bool is_dear = solved.rate() != nullptr || solved.first().assets() > 1 ||
                         first.grid().points() * first.stage().nodes() > 6000;
    Team team(control, is_dear ? layers : 1);
    RuleStore rules(dates, layers, solved.first().assets(), room_for_knots(first));
    std::vector<Rule> now(layers);
    std::vector<std::vector<NextStateNode>> next_nodes(layers);
    std::int64_t unsettled = 0;
    const int left = checkpoint.resume(rules, next, unsettled);
    for (int date = left - 1; date >= 0; --date) {
        team.set_progress(1 - (date + 1.0) / left, 1 - (date + 1.0) / left);
        mixer.enter(date, next, team);
        team.set_progress(1 - (date + 1.0) / left, 1 - static_cast<double>(date) / left);
        team.run(layers, [&](std::int64_t layer, int /*thread*/) {
            mixer.next_nodes_of(static_cast<int>(layer), next_nodes[layer]);
            steps[layer](date, next_nodes[layer], now[layer]);
        });
        for (int layer = 0; layer < layers; ++layer) {
            // A caller may ask what follows any last flow, so a rule states the flow's own limits.
            if (const Problem& given = stack.layers[layer]; given.smoothing) {
                now[layer].min_flow = given.periods[date].min_flow;
                now[layer].max_flow = given.periods[date].max_flow;
            }
            rules.put(date, layer, now[layer]);
        }
        next.swap(now);
        if (checkpoint.is_at(date)) {
            checkpoint.keep(rules, next, unsettled_in(steps));
        }
    }
    GridSolution solution =
        report_layers(std::move(rules), solved.first().step, steps, solved.today);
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
