// Solves a long-only plan with a contribution cap, asks it for a decision, simulates and saves it.
#include <cmath>
#include <cstdio>
#include <numeric>
#include <pensionx/grid_solver.hpp>
#include <pensionx/policy_file.hpp>
#include <pensionx/simulation.hpp>

int main() try {
    pensionx::Period year;  // Money is in units of the liability.
    year.discount = std::exp(-0.03);
    year.outflow = 0.07;
    year.normal_flow = 0.02;
    year.min_flow = 0;
    year.max_flow = 0.06;

    pensionx::Problem problem;
    problem.start = 0.9;
    problem.periods.assign(20, year);
    problem.markets = {{0.03, {0.075}, {0.17 * 0.17}}};  // Cash rate, means, covariance.
    problem.limits = {{{0}, {1}, 0, 1}};                 // Bounds on the weights, then on cash.
    problem.objective = pensionx::FundingLoss{0.98, 1 - 0.98, 0.1};

    pensionx::MoneyTerms money;
    money.unit = {100};
    const pensionx::MoneyPolicy policy(pensionx::solve_grid(problem).policy, money);
    double fund = 90, contribution = 0, weight = 0;
    policy.decide(0, &fund, 1, {&contribution, &weight});

    const auto losses = pensionx::simulate(problem, policy.rules(), {10000}).loss;
    const double loss = std::accumulate(losses.begin(), losses.end(), 0.0) / 10000 * 100 * 100;
    std::printf("contribution %.17g\nweight %.17g\nloss %.17g\n", contribution, weight, loss);
    pensionx::save_policy(policy, "policy.pxp");
} catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
