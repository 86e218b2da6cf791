// Times the core on one thread, with no Python. An argument sets the number of rounds.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <pensionx/gauss_hermite.hpp>
#include <pensionx/grid_solver.hpp>
#include <pensionx/policy_file.hpp>
#include <pensionx/simulation.hpp>
#include <vector>

namespace {

using namespace pensionx;

/// Three long-only assets, a capped contribution and a shortfall loss, monthly for 30 years.
Problem monthly_plan() {
    Problem problem;
    problem.step = 1.0 / 12;
    problem.start = 0.8;
    problem.objective = FundingLoss{0.98, 0.02, 0.1, 0, true};
    Period month;
    month.discount = std::exp(-0.03 * problem.step);
    month.outflow = 0.07;
    month.normal_flow = 0.02;
    month.min_flow = 0;
    month.max_flow = 0.08;
    problem.periods.assign(360, month);
    Market market;
    market.risk_free = 0.03;
    market.mean = {0.045, 0.075, 0.06};
    market.covariance = {0.0036, 0.0015, 0.0016, 0.0015, 0.0289, 0.0122, 0.0016, 0.0122, 0.0169};
    problem.markets = {market};
    problem.limits = {{{0, 0, 0}, {1, 0.6, 0.15}, 0, 1}};
    return problem;
}

/// Prints the median time of a job, in all and for each of its `items`.
void measure(long rounds, const char* work, double items, const char* item,
             const std::function<void()>& job) {
    using Clock = std::chrono::steady_clock;
    std::vector<double> times(rounds);
    for (double& time : times) {
        const Clock::time_point start = Clock::now();
        job();
        time = std::chrono::duration<double, std::nano>(Clock::now() - start).count();
    }
    std::sort(times.begin(), times.end());
    const double median = times[times.size() / 2];
    std::printf("| %s | %.2f ms | %.1f ns a %s |\n", work, median / 1e6, median / items, item);
}

void run(long rounds) {
    const Control one{1, VectorTarget::best, nullptr};
    const Problem problem = monthly_plan();
    const GridSolution solved = solve_grid(problem, {}, one);
    const MoneyPolicy policy(solved.policy);
    const double dates = problem.dates();
    std::printf("| Work | Median | Rate |\n|---|---|---|\n");

    measure(rounds, "Gauss-Hermite rule, 64 nodes", 64, "node", [] { gauss_hermite(64); });
    const auto nodes = [&] { return make_nodes(problem.market(0), problem.step, 343).size(); };
    measure(rounds, "Nodes for three assets", nodes(), "node", nodes);
    measure(rounds, "Solving three assets over 360 dates", dates * solved.points, "grid point",
            [&] { solve_grid(problem, {}, one); });
    measure(rounds, "Simulating 10,000 paths", dates * 1e4, "path step",
            [&] { simulate(problem, solved.policy, {10000, 0, 1, Keep::final}, one); });

    constexpr std::size_t count = 1'000'000;
    std::vector<double> funds = normal_shocks(1, 0, 1, 0, count);
    for (double& fund : funds) {
        fund = std::exp(0.2 * fund);
    }
    std::vector<double> payments(count);
    std::vector<double> weights(3 * count);
    measure(rounds, "Looking up a million contributions", count, "fund",
            [&] { policy.decide(10, funds.data(), count, {payments.data()}); });
    measure(rounds, "The same with three weights", count, "fund",
            [&] { policy.decide(10, funds.data(), count, {payments.data(), weights.data()}); });
    measure(rounds, "The same, one fund a call", count, "fund", [&] {
        for (std::size_t i = 0; i < count; ++i) {
            policy.decide(10, &funds[i], 1, {&payments[i], &weights[3 * i]});
        }
    });
    const std::string bytes = encode_policy(policy);
    measure(rounds, "Decoding its policy file", static_cast<double>(bytes.size()), "byte",
            [&] { decode_policy(bytes); });
}

}  // namespace

int main(int count, char** arguments) try {
    run(count > 1 ? std::clamp(std::strtol(arguments[1], nullptr, 10), 1L, 1000L) : 7);
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
