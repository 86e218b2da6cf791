#include "pensionx/grid_solver.hpp"

#include <utility>

#include "grid/backward_step.hpp"

namespace pensionx {

GridSolution solve_grid(const Problem& problem, const GridSettings& settings,
                        const Control& control) {
    validate(problem);
    detail::BackwardStep step(problem, settings, control);
    const int dates = problem.dates();
    const Rule terminal = step.stage().terminal();
    std::vector<Rule> rules(dates);
    for (int date = dates - 1; date >= 0; --date) {
        rules[date] =
            step(date, date + 1 < dates ? rules[date + 1] : terminal, 1 - (date + 1.0) / dates);
    }
    return {Policy(detail::Trusted{}, std::move(rules), problem.step,
                   step.stage().preferences().risk_aversion()),
            step.points(),
            step.stage().nodes_requested(),
            step.stage().nodes(),
            step.portfolios(),
            step.unsettled()};
}

}  // namespace pensionx
