#pragma once

#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "pensionx/grid_solver.hpp"
#include "pensionx/policy_file.hpp"

namespace pensionx::detail {

/// A market as a plan states it, before fees. The correlation is assets x assets.
struct Assumptions {
    /// Effective rates and the moments of yearly returns, in place of continuous ones.
    bool is_annual = false;
    double risk_free = 0;
    std::vector<double> mean;
    std::vector<double> volatility;
    std::vector<double> correlation;
};

/// A lowered plan, with what turns its results into money. It is what a problem file holds.
///
/// Verified bit for bit against Python's solve and simulation of the plan.
struct MoneyProblem {
    std::variant<Problem, Stack> subject;
    GridSettings settings;
    /// Those of the policy: one for a `Problem`, or one for each layer of a `Stack`.
    std::vector<MoneyTerms> terms;
    StateTerms state;
    /// Today's, in money.
    double fund = 0;
    /// Money, at each date and at the end. A saver has no liability.
    std::vector<double> units;
    std::vector<double> liability;
    /// Under logarithmic utility, what a path's utility gains when it is restated in money.
    double utility_shift = 0;
    /// What each asset's mean return loses.
    std::vector<double> fee;
    /// Why one set of assumptions cannot replace the market. Empty if it can.
    std::string fixed_market;

    /// The problem of today's state.
    [[nodiscard]] const Problem& today() const;

    /// Each changes nothing if it throws.
    void set_fund(double amount);
    void set_market(const Assumptions& given);

    /// Throws `NumericalFailure` if the solve does not converge, or a goal is out of reach.
    [[nodiscard]] MoneyPolicy solve(const Control& control) const;
};

/// The problem once today's short rate has moved, within the levels of the first date. Every date's
/// levels move with the expected rate, and each new layer is interpolated between the old ones.
MoneyProblem at_rate(const MoneyProblem& problem, double rate);

/// Throws `InvalidInput` unless the parts are well formed, and fit each other.
void validate(const MoneyProblem& problem);

std::string encode_problem(const MoneyProblem& problem);
MoneyProblem decode_problem(std::string_view bytes);

}  // namespace pensionx::detail
