#include <numeric>

#include "check.hpp"
#include "pensionx/errors.hpp"
#include "pensionx/grid_solver.hpp"
#include "pensionx/simulation.hpp"
#include "problems.hpp"

using namespace pensionx;

namespace {

/// A rate that moves with the returns, but on which nothing depends.
Stack idle_rate() {
    RateLaw law;
    for (int date = 0; date <= 20; ++date) {
        law.levels.insert(law.levels.end(), {-0.05, 0, 0.05});
    }
    law.units.assign(law.levels.size(), 1);
    law.persistence = 0.8;
    law.deviation = 0.01;
    law.asset_covariance = {0.08};
    return {std::vector(3, capped_problem()), 1, law};
}

Stack idle_regimes() {
    return {std::vector(2, capped_problem()), 1, RegimeLaw{{0.7, 0.3, 0.4, 0.6}}};
}

}  // namespace

TEST(a_smooth_flow_has_the_value_of_value_iteration) {
    Problem problem = capped_problem();
    std::get<FundingLoss>(problem.objective).shortfall_only = true;
    for (Period& period : problem.periods) {
        period.max_flow = 0.08;
    }
    problem.smoothing = {0.02, std::vector(20, SmoothingPeriod{1, 0.005, 0})};
    const GridSolution solved = solve_grid(problem);
    double value = 0;
    solved.policy.given(solved.today).value(0, &problem.start, 1, &value);
    CHECK_NEAR(value, 0.0077472, 3e-6);
    const Simulation result = simulate(problem, solved.policy, {100000, 0, 1, Keep::final});
    CHECK_NEAR(std::accumulate(result.loss.begin(), result.loss.end(), 0.0) / 100000, value, 1e-4);
}

TEST(a_state_on_which_nothing_depends_leaves_the_value_of_value_iteration) {
    for (const Stack& stack : {idle_rate(), idle_regimes()}) {
        const Policy policy = solve_grid(stack).policy;
        double value = 0;
        policy.given(stack.today).value(0, &stack.first().start, 1, &value);
        CHECK_NEAR(value, 0.00675743, 1e-6);
        const Simulation result = simulate(stack, policy, {100000, 0, 1, Keep::summary});
        CHECK_NEAR(std::accumulate(result.loss.begin(), result.loss.end(), 0.0) / 100000, value,
                   7e-5);
        CHECK(result.further.mean.size() == 21 && result.flow.quantiles.size() == 20000);
    }
}

TEST(a_malformed_stack_is_refused) {
    using Change = void (*)(Stack&);
    for (const Change change : std::initializer_list<Change>{
             [](Stack& stack) { stack.layers.clear(); }, [](Stack& stack) { stack.today = 3; },
             [](Stack& stack) { stack.layers[2].periods[5].discount = 0.5; },
             [](Stack& stack) {
                 stack = idle_regimes();
                 stack.layers[0].periods[5].outflow = 0;
             },
             [](Stack& stack) { stack.layers[0].periods.pop_back(); },
             [](Stack& stack) { stack.law = RegimeLaw{{1}}; },
             [](Stack& stack) { stack.law = RegimeLaw{std::vector(9, 0.5)}; },
             [](Stack& stack) { std::get<RateLaw>(stack.law).levels[1] = 0.01; },
             [](Stack& stack) { std::get<RateLaw>(stack.law).units[4] = 0; },
             [](Stack& stack) { std::get<RateLaw>(stack.law).asset_covariance = {0.2}; }}) {
        Stack stack = idle_rate();
        change(stack);
        CHECK(check::throws<InvalidInput>([&] { solve_grid(stack); }));
    }
    const Policy one = solve_grid(capped_problem()).policy;
    CHECK(check::throws<InvalidInput>([&] { simulate(idle_rate(), one); }));
}
