#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "pensionx/control.hpp"
#include "pensionx/problem.hpp"

namespace pensionx {

/// What a rule holds besides its knots.
struct RuleTerms {
    /// See `Rule::value`.
    double utility_weight = 0;

    double min_flow = -unlimited;
    double max_flow = unlimited;
    double min_invested = -unlimited;
    /// The funds between which the rule was computed and not extrapolated.
    double grid_low = -unlimited;
    double grid_high = unlimited;
    /// Marks a continuous-time rule. Its weights are holdings / fund, and a step applies them to
    /// the invested amount, up to twice the holdings where the fund is next to zero.
    bool continuous = false;
    /// A saver consumes  income - flow - death_price death_sum / step:  see `Policy::consumption`.
    double income = 0;
    double death_price = 0;
    /// In a stack with a layer for each level of the last flow: the level that the rule follows.
    double last_flow = 0;
};

/// The decisions of one date, linear in the fund between knots and along the two end segments
/// beyond them. A repeated knot marks a jump.
struct Rule : RuleTerms {
    std::vector<double> fund;
    std::vector<double> flow;
    /// Amounts in the risky assets, knots x assets.
    std::vector<double> holdings;
    /// The value at each knot and its derivative; both empty for a rule with no value. Under
    /// `PowerUtility` they are held as consumption equivalents, which neither overflow nor
    /// curve: the value is utility_weight U(value), and its derivative is U'(marginal).
    std::vector<double> value;
    std::vector<double> marginal;
    /// What a saver's heirs get, at each knot. Empty if nothing.
    std::vector<double> death_sum = {};
};

class Policy;

namespace detail {
/// Adds a number to the values of the first date, in a policy that nothing else is using.
void shift_first_values(Policy& policy, double by);
/// A policy with the rules of one date, in all states. What is read of it goes when it does, and is
/// not kept for as long as the whole policy.
Policy at_date(const Policy& policy, int date);
class RuleTable;
class RuleStore;
}  // namespace detail

/// One rule for each date, or a single rule for all. Immutable, cheap to copy, and safe to share
/// among threads.
///
/// Where decisions depend on a state besides the fund, a policy is a stack of such rules, one layer
/// for each state. Only a policy of one state decides: see `given`.
class Policy {
public:
    /// `risk_aversion` is zero unless the rules hold values of a `PowerUtility`.
    Policy(const std::vector<Rule>& rules, double step, double risk_aversion = 0);
    Policy(detail::RuleStore rules, double step, double risk_aversion);

    /// The policy whose states have these policies, which agree in all but their rules.
    [[nodiscard]] static Policy stack(const std::vector<Policy>& states);
    [[nodiscard]] int states() const;
    /// The rules of one state. It shares their memory and look-up tables.
    [[nodiscard]] Policy given(int state) const;
    /// Whether the states are levels of the last flow, as under `Smoothing`, and those of a date.
    [[nodiscard]] bool has_last_flows() const;
    [[nodiscard]] std::vector<double> last_flows(int date) const;

    [[nodiscard]] int dates() const;
    [[nodiscard]] int assets() const;
    [[nodiscard]] double step() const;
    [[nodiscard]] double risk_aversion() const;
    [[nodiscard]] const Rule& rule(int date) const;

    /// Writes `count` flows and count x assets holdings. Either output may be null.
    void decide(int date, const double* fund, std::size_t count, double* flow, double* holdings,
                VectorTarget target = VectorTarget::best) const;

    /// Write a saver's consumption, before any tax, and death sum at `count` funds.
    void consumption(int date, const double* fund, std::size_t count, double* amounts) const;
    void death_sum(int date, const double* fund, std::size_t count, double* amounts) const;

    /// Writes `count` values, in the form that `Rule::value` has.
    void value(int date, const double* fund, std::size_t count, double* values) const;

    /// The weights reported for an empty fund: those of the smallest positive investment.
    [[nodiscard]] const std::vector<double>& empty_weights(int date) const;

    /// The look-up table of a date, built on first use.
    [[nodiscard]] const detail::RuleTable& table(int date) const;
    /// Likewise, of all states together.
    [[nodiscard]] const detail::RuleTable& stack_table(int date) const;

private:
    friend void detail::shift_first_values(Policy& policy, double by);
    friend Policy detail::at_date(const Policy& policy, int date);
    struct Data;
    /// The place of a date's rule in the store.
    [[nodiscard]] int stored_date(int date) const;

    std::shared_ptr<Data> data_;
    int first_state_ = 0;
    int states_ = 1;
};

}  // namespace pensionx
