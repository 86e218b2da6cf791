#include <cmath>
#include <numeric>

#include "check.hpp"
#include "pensionx/grid_solver.hpp"
#include "pensionx/simulation.hpp"
#include "pensionx/stack.hpp"

using namespace pensionx;

namespace {

/// Six yearly dates, with `assets` alike and independent, no borrowing and no short sales.
Problem saver_problem(double risk_aversion, int assets) {
    Market market;
    market.risk_free = 0.02;
    market.mean.assign(assets, 0.05);
    market.covariance.assign(static_cast<std::size_t>(assets) * assets, 0);
    for (int i = 0; i < assets; ++i) {
        market.covariance[i * assets + i] = 0.04;
    }
    Period period;
    period.discount = std::exp(-0.03);
    Problem problem;
    problem.start = 4;
    problem.objective = PowerUtility{risk_aversion, 1};
    problem.periods.assign(6, period);
    problem.markets = {market};
    problem.limits = {{std::vector(assets, 0.0), {}, 0, 1}};
    return problem;
}

Problem living(Problem problem, const LifePeriod& life) {
    std::get<PowerUtility>(problem.objective).life.assign(problem.periods.size(), life);
    return problem;
}

/// The paths' mean utility is the solver's value, on every vector target.
template <class Subject>
void check_value_is_earned(const Subject& subject, double start) {
    std::vector<double> first;
    for (const VectorTarget target : vector_targets()) {
        const Control control{2, target, nullptr};
        GridSettings settings;
        settings.points = 80;
        const GridSolution solved = solve_grid(subject, settings, control);
        const Policy today = solved.policy.given(solved.today);
        double worth = 0;
        today.value(0, &start, 1, &worth);
        const double degree = 1 - today.risk_aversion();
        const double value = today.rule(0).utility_weight *
                             (degree == 0 ? std::log(worth) : std::pow(worth, degree) / degree);
        const std::vector<double> loss =
            simulate(subject, solved.policy, {6001, 0, 1, Keep::summary}, control).loss;
        const double mean = std::accumulate(loss.begin(), loss.end(), 0.0) / 6001;
        const double squares = std::inner_product(loss.begin(), loss.end(), loss.begin(), 0.0);
        CHECK_NEAR(-mean, value, 4 * std::sqrt((squares / 6001 - mean * mean) / 6001));
        CHECK(solved.converged() && (first.empty() || loss == first));
        first = loss;
    }
}

}  // namespace

TEST(a_logarithmic_saver_spends_one_part_in_the_sum_of_the_discount_factors) {
    const Policy policy = solve_grid(saver_problem(1, 1)).policy;
    const double wealth = 4;
    double spent = 0;
    policy.consumption(0, &wealth, 1, &spent);
    CHECK_NEAR(spent, wealth * std::expm1(-0.03) / std::expm1(-0.03 * 7), 1e-9);
}

TEST(savers_earn_their_values) {
    LifePeriod life;
    life.income = 1;
    life.survival = 0.95;
    life.bequest_weight = 0.1;
    life.death_price = 0.05;
    for (const double risk_aversion : {0.5, 1.0, 3.0, 4.5}) {
        for (const int assets : {1, 4}) {
            check_value_is_earned(living(saver_problem(risk_aversion, assets), life), 4);
        }
    }
    life.bequest_share = 1;
    life.min_consumption = 1.2;
    life.max_consumption = 1.6;
    check_value_is_earned(living(saver_problem(3, 2), life), 4);
}

TEST(savers_with_risky_wages_or_regimes_earn_their_values) {
    LifePeriod life;
    life.income = life.risky_income = 1;
    life.income_deviation = 0.2;
    life.min_next_wealth = 0;
    Problem problem = living(saver_problem(3, 1), life);
    std::get<PowerUtility>(problem.objective).life[0].income_deviation = 0;
    problem.markets[0].growth_volatility = 0.1;
    problem.markets[0].growth_covariance = {0.005};
    check_value_is_earned(problem, 4);

    Stack stack{std::vector(2, saver_problem(3, 1)), 0, RegimeLaw{{0.8, 0.2, 0.4, 0.6}}};
    stack.layers[1].markets[0].covariance = {0.09};
    check_value_is_earned(stack, 4);
}
