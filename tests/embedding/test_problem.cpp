#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "check.hpp"
#include "files/frame.hpp"
#include "pensionx/pensionx.h"
#include "problems.hpp"
#include "standalone/simulation.hpp"

namespace {

using pensionx::detail::MoneyProblem;

template <class Object>
using Owner = std::unique_ptr<Object, void (*)(Object*)>;

/// The capped plan, with a liability of 100.
MoneyProblem capped_in_money() {
    MoneyProblem made;
    made.subject = capped_problem();
    made.terms.resize(1);
    made.terms[0].assets = 1;
    made.terms[0].unit.assign(20, 100);
    made.fund = 90;
    made.units = made.liability = std::vector(21, 100.0);
    made.fee = {0};
    return made;
}

Owner<pensionx_problem> open_problem(const MoneyProblem& made) {
    const std::string bytes = pensionx::detail::encode_problem(made);
    pensionx_problem* problem = nullptr;
    CHECK(pensionx_problem_from_bytes(bytes.data(), bytes.size(), &problem, nullptr, 0) ==
          PENSIONX_OK);
    return {problem, pensionx_problem_free};
}

Owner<pensionx_policy> solved(const pensionx_problem* problem) {
    pensionx_policy* policy = nullptr;
    CHECK(pensionx_solve(problem, 2, nullptr, nullptr, &policy, nullptr, 0) == PENSIONX_OK);
    return {policy, pensionx_policy_free};
}

}  // namespace

TEST(c_solves_and_simulates_to_the_figures_of_value_iteration) {
    MoneyProblem other = capped_in_money();
    other.set_fund(50);
    other.set_market({false, 0.01, {0.02}, {0.3}, {1}});
    const auto problem = open_problem(other);
    const double mean = 0.075;
    const double volatility = 0.17;
    CHECK(pensionx_problem_set_fund(problem.get(), 90, nullptr, 0) == PENSIONX_OK);
    CHECK(pensionx_problem_set_market(problem.get(), PENSIONX_CONTINUOUS, 0.03, 1, &mean,
                                      &volatility, nullptr, nullptr, 0) == PENSIONX_OK);
    const auto policy = solved(problem.get());
    const double fund = pensionx_problem_fund(problem.get());
    double paid = 0;
    double value = 0;
    pensionx_policy_decide(policy.get(), 0, &fund, 1, &paid, nullptr, nullptr, nullptr, 0);
    pensionx_policy_values(policy.get(), 0, &fund, 1, &value, nullptr, 0);
    CHECK_NEAR(paid, 4.41441, 2e-3);
    CHECK_NEAR(value, 67.5743, 0.01);

    pensionx_simulation* made = nullptr;
    CHECK(pensionx_simulate(problem.get(), policy.get(), 20000, 1, 2, nullptr, nullptr, &made,
                            nullptr, 0) == PENSIONX_OK);
    const Owner<pensionx_simulation> paths(made, pensionx_simulation_free);
    CHECK_NEAR(pensionx_simulation_mean(made), value, 4 * pensionx_simulation_standard_error(made));
    const double half = 0.5;
    double median = 0;
    const auto summary = [&](int quantity, double time) {
        return pensionx_simulation_summary(made, quantity, time, nullptr, nullptr, &half, 1,
                                           &median, nullptr, 0);
    };
    CHECK(summary(PENSIONX_WEIGHT, 0) == PENSIONX_OK);
    CHECK_NEAR(median, 0.25163, 1e-3);
    CHECK(summary(PENSIONX_FUNDED_RATIO, 20) == PENSIONX_OK);
    for (const pensionx_status status :
         {summary(PENSIONX_PAYMENT, 20), summary(PENSIONX_FUND, 21), summary(PENSIONX_FUND, NAN),
          summary(PENSIONX_WEIGHT + 1, 0), summary(-1, 0),
          pensionx_simulation_paths(made, 20001, nullptr, nullptr, nullptr, 0)}) {
        CHECK(status == PENSIONX_INVALID_ARGUMENT);
    }
}

TEST(c_reports_progress_and_cancels) {
    const auto problem = open_problem(capped_in_money());
    const pensionx_progress until_half = [](double done, void* reached) {
        *static_cast<double*>(reached) = done;
        return done < 0.5 ? 1 : 0;
    };
    double reached = 0;
    pensionx_policy* policy = nullptr;
    CHECK(pensionx_solve(problem.get(), 1, until_half, &reached, &policy, nullptr, 0) ==
          PENSIONX_CANCELLED);
    CHECK(policy == nullptr && reached >= 0.5 && reached < 0.7);
    pensionx_simulation* paths = nullptr;
    CHECK(pensionx_simulate(problem.get(), solved(problem.get()).get(), 10000, 1, 1, until_half,
                            &reached, &paths, nullptr, 0) == PENSIONX_CANCELLED);
    CHECK(paths == nullptr);
}

TEST(c_reports_progress_to_its_end) {
    const pensionx_progress keep = [](double done, void* reports) {
        static_cast<std::vector<double>*>(reports)->push_back(done);
        return 1;
    };
    std::vector<double> reports;
    pensionx_policy* policy = nullptr;
    CHECK(pensionx_solve(open_problem(capped_in_money()).get(), 1, keep, &reports, &policy, nullptr,
                         0) == PENSIONX_OK);
    pensionx_policy_free(policy);
    CHECK(std::is_sorted(reports.begin(), reports.end()) && reports.back() == 1);
    CHECK(reports[reports.size() - 2] > 0.8);
}

TEST(a_policy_that_outlasts_the_problem_is_not_simulated) {
    const MoneyProblem problem = capped_in_money();
    pensionx::MoneyTerms terms = problem.terms[0];
    terms.horizon = 1000;
    const pensionx::MoneyPolicy longer({{problem.solve({}).rules().rule(0)}, 1}, terms);
    CHECK(check::throws<pensionx::InvalidInput>(
        [&] { pensionx::detail::MoneySimulation(problem, longer, 10, 1, {}); }));
}

TEST(c_reads_the_first_problem_format) {
    pensionx_problem* loaded = nullptr;
    CHECK(pensionx_problem_load(PENSIONX_SAVED_POLICIES "/format-1-plan.pxq", &loaded, nullptr,
                                0) == PENSIONX_OK);
    const Owner<pensionx_problem> problem(loaded, pensionx_problem_free);
    const double fund = pensionx_problem_fund(loaded);
    double value = 0;
    pensionx_policy_values(solved(loaded).get(), 0, &fund, 1, &value, nullptr, 0);
    CHECK_NEAR(value, 67.5743, 0.01);
    CHECK(pensionx_problem_load(PENSIONX_SAVED_POLICIES "/format-1-plan.pxp", &loaded, nullptr,
                                0) == PENSIONX_INVALID_PROBLEM);
}

TEST(mutated_problems_under_a_sound_checksum_are_refused_or_kept_whole) {
    using namespace pensionx::detail;
    MoneyProblem stacked = capped_in_money();
    stacked.subject = pensionx::Stack{std::vector(2, capped_problem()), 1,
                                      pensionx::RegimeLaw{{0.7, 0.3, 0.4, 0.6}}};
    stacked.terms.push_back(stacked.terms[0]);
    stacked.state.regimes = {"calm", "storm"};
    const std::array<double, 6> odd{0, -1, 5e-324, 3, 1e308, NAN};
    std::mt19937 random(1);  // NOLINT(bugprone-random-generator-seed): a test must repeat
    int kept = 0;
    for (int trial = 0; trial < 3000; ++trial) {
        const std::string whole = encode_problem(trial % 2 == 0 ? capped_in_money() : stacked);
        std::string body(unframe(problem_kind, whole));
        std::memcpy(&body[8 * (random() % (body.size() / 8))], &odd[random() % odd.size()], 8);
        body[random() % body.size()] = static_cast<char>(random());
        MoneyProblem read;
        if (!check::throws<pensionx::InvalidInput>(
                [&] { read = decode_problem(frame(problem_kind, body, 1)); })) {
            CHECK(encode_problem(read).size() == whole.size());
            ++kept;
        }
    }
    CHECK(kept > 300 && kept < 2700);
}
