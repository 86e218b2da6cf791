#include <algorithm>
#include <numeric>
#include <vector>

#include "check.hpp"
#include "pensionx/grid_solver.hpp"
#include "pensionx/simulation.hpp"
#include "problems.hpp"
#include "simulation/observe.hpp"

using namespace pensionx;

TEST(simulated_loss_matches_value_iteration) {
    const Problem problem = capped_problem();
    const Simulation result =
        simulate(problem, solve_grid(problem).policy, {200000, 0, 1, Keep::final});
    const double mean = std::accumulate(result.loss.begin(), result.loss.end(), 0.0) / 200000;
    CHECK_NEAR(mean, 0.00675743, 5e-5);
}

TEST(an_observer_of_one_row_sees_the_paths_that_a_simulation_keeps) {
    constexpr std::int64_t paths = 5003;
    const Problem problem = capped_problem();
    const Policy policy = solve_grid(problem).policy;
    const SimulationSettings settings{paths, 5, 7, Keep::paths};
    const Simulation kept = simulate(problem, policy, settings);
    std::vector<double> means;
    for (const int threads : {1, 3}) {
        const Control control{threads, VectorTarget::best, nullptr};
        std::vector<double> states(kept.state.paths.size());
        std::vector<std::int64_t> seen(detail::observing_threads(settings, control));
        const auto observe = [&](const detail::Snapshot& tile) {
            seen.at(tile.thread) += tile.count;
            std::copy_n(tile.row(detail::state_row), tile.count,
                        &states[tile.date * paths + tile.first]);
        };
        means.push_back(detail::observe_paths(problem, nullptr, &policy, settings, control,
                                              {detail::state_row}, observe));
        CHECK(states == kept.state.paths);
        CHECK(std::accumulate(seen.begin(), seen.end(), std::int64_t{0}) ==
              paths * (problem.dates() + 1));
    }
    CHECK(means[0] == means[1]);
    CHECK_NEAR(means[0], std::accumulate(kept.loss.begin(), kept.loss.end(), 0.0) / paths, 1e-15);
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
