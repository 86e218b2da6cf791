#include "pensionx/grid_solver.hpp"

#include <deque>
#include <utility>

#include "grid/backward_levels.hpp"
#include "grid/backward_step.hpp"
#include "grid/fixed_point.hpp"
#include "grid/outlook.hpp"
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
    detail::require(settings.outcomes.empty(), "a further state takes no outcomes of your own");
    const int dates = stack.first().dates();
    const int layers = stack.size();
    // Threads share out the layers, so each layer keeps to one.
    const Control alone{1, control.target, nullptr};
    std::deque<detail::BackwardStep> steps;
    std::vector<Rule> next;
    next.reserve(layers);
    for (int layer = 0; layer < layers; ++layer) {
        steps.emplace_back(stack.layers[layer], settings, alone, stack.rate(),
                           detail::layer_share(stack, layer));
        next.push_back(steps.back().stage().terminal());
    }
    detail::BackwardStep& first = steps[stack.today];
    detail::Outlook outlook(stack, settings, first.stage().preferences());
    const bool is_dear = stack.rate() != nullptr || stack.first().assets() > 1 ||
                         first.grid().points() * first.stage().nodes() > 6000;
    detail::Team team(control, is_dear ? layers : 1);
    detail::RuleStore rules(dates, layers, stack.first().assets(), room_for_knots(first));
    std::vector<Rule> now(layers);
    std::vector<std::vector<detail::Prospect>> prospects(layers);
    for (int date = dates - 1; date >= 0; --date) {
        outlook.enter(date, next);
        team.set_progress(1 - (date + 1.0) / dates, 1 - static_cast<double>(date) / dates);
        team.run(layers, [&](std::int64_t layer, int /*thread*/) {
            outlook.foresee(static_cast<int>(layer), prospects[layer]);
            steps[layer](date, prospects[layer], now[layer]);
        });
        for (int layer = 0; layer < layers; ++layer) {
            rules.put(date, layer, now[layer]);
        }
        next.swap(now);
    }
    return detail::report_layers(std::move(rules), stack.first().step, steps, stack.today);
}

}  // namespace pensionx
