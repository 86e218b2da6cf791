#include <numeric>

#include "check.hpp"
#include "pensionx/grid_solver.hpp"
#include "pensionx/simulation.hpp"
#include "problems.hpp"

using namespace pensionx;

TEST(simulated_loss_matches_value_iteration) {
    const Problem problem = capped_problem();
    const Simulation result =
        simulate(problem, solve_grid(problem).policy, {200000, 0, 1, Keep::final});
    const double mean = std::accumulate(result.loss.begin(), result.loss.end(), 0.0) / 200000;
    CHECK_NEAR(mean, 0.00675743, 5e-5);
}

TEST(simulation_is_the_same_on_every_target_and_thread_count) {
    const Problem problem = capped_problem();
    const SimulationSettings settings{3001, 5, 7, Keep::paths};
    const Simulation first = simulate(problem, solve_grid(problem).policy, settings);
    for (const VectorTarget target : vector_targets()) {
        const Control control{3, target, nullptr};
        const Simulation again =
            simulate(problem, solve_grid(problem, {}, control).policy, settings, control);
        CHECK(again.loss == first.loss);
        CHECK(again.state.quantiles == first.state.quantiles);
        CHECK(again.weights[0].mean == first.weights[0].mean);
    }
}
