#pragma once

#include <vector>

#include "goal/ratio_law.hpp"
#include "pensionx/policy.hpp"
#include "pensionx/stack.hpp"
#include "simulation/simulator.hpp"

namespace pensionx::detail {

/// What following a policy leads to, under a `FundingCost`.
struct Forecast {
    /// For each date from today, as far as there were centres.
    std::vector<RatioLaw> ratios;
    /// The expected cost up to the last of those dates.
    double cost = 0;
};

/// A problem alone, or today's layer of a stack.
struct GoalSubject {
    const Problem& problem;
    /// Null if there is no further state.
    const Stack* stack;
};

/// The money that a funded ratio of 1 stands for. A liability that has run off has no ratio.
inline double ratio_unit(const Problem& problem, int date) {
    return problem.target(date) > 1e-6 ? problem.target(date) : 1;
}

/// Whether `integrate_forward` serves. It follows the fund and a regime, but no other state.
bool can_integrate(const GoalSubject& subject);

/// Moves the distribution of the fund forward by quadrature. Each date's law is finest near its
/// centre. Under a random liability the cost takes a second pass, so it is right only `with_cost`.
///
/// Verified against simulated paths.
Forecast integrate_forward(const GoalSubject& subject, const Policy& policy,
                           const std::vector<double>& centres, bool with_cost, VectorTarget target);

/// The same from simulated paths, of which the cost covers all dates. Dates before `first_date` are
/// left empty. The result is the same for any number of threads.
Forecast sample_forward(const GoalSubject& subject, Decider decider,
                        const std::vector<double>& centres, int first_date,
                        const SimulationSettings& settings, const Control& control);

}  // namespace pensionx::detail
