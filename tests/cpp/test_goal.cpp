#include <algorithm>
#include <numeric>

#include "certificate/certificate.hpp"
#include "check.hpp"
#include "pensionx/goal.hpp"
#include "pensionx/simulation.hpp"
#include "problems.hpp"

using namespace pensionx;

TEST(a_goal_is_met_on_fresh_paths) {
    Problem problem = capped_problem();
    problem.periods.resize(6);
    std::get<FundingLoss>(problem.objective).cost = {std::vector(6, 0.05), 6, 0.1, 0.8};
    const GoalSolution found = solve_goal(problem);
    std::vector<double> funds =
        simulate(problem, found.grid.policy, {50000, 0, 5, Keep::final}).final_fund;
    std::sort(funds.begin(), funds.end());
    CHECK(found.reached && found.cost.price > 0);
    CHECK_NEAR(std::accumulate(funds.begin(), funds.begin() + 5000, 0.0) / 5000, 0.8, 0.004);
}

TEST(the_bound_lies_just_under_the_value_of_value_iteration) {
    const Problem problem = capped_problem();
    const certificate::Bound bound({{problem}, 0, RegimeLaw{{1}}}, 4e-3, {});
    CHECK(bound.lower() <= 0.00675743 && bound.lower() > 0.996 * 0.00675743);

    const Simulation paths =
        simulate(problem, solve_grid(problem).policy, {500, 0, 3, Keep::paths});
    certificate::PathRecord record{3,
                                   std::vector<std::int64_t>(500),
                                   paths.state.paths.data(),
                                   paths.state.paths.data(),
                                   paths.flow.paths.data(),
                                   {paths.weights[0].paths.data()}};
    std::iota(record.numbers.begin(), record.numbers.end(), 0);
    const std::vector<double> control_variate = bound.control_variate(record, true, {});
    const double loss = std::accumulate(paths.loss.begin(), paths.loss.end(), 0.0) -
                        std::accumulate(control_variate.begin(), control_variate.end(), 0.0);
    CHECK_NEAR(loss / 500, 0.00675743, 1e-5);
}

TEST(a_closed_layer_pays_off_a_deficit_in_its_period) {
    Problem problem = capped_problem();
    problem.markets[0].risk_free = 0.05;
    MethodDate date;
    date.valuation_rate = 0.05;
    date.normal_cost = 1.07 * std::exp(-0.05) - 1;
    FundingMethod method;
    method.dates.assign(20, date);
    method.deficit_years = 8;
    method.layers.assign(8, 0);
    method.unrecognised.assign(3, 0);
    method.mixes = {0};
    const std::vector<double> funds = simulate(problem, method, {70}).state.mean;
    CHECK(funds[7] < 0.99);
    CHECK_NEAR(funds[8], 1, 1e-6);
}
