#pragma once

#include <memory>
#include <optional>

#include "pensionx/policy.hpp"
#include "pensionx/problem.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// A value and its derivative, in the form that `Rule` holds them.
struct Worth {
    double value;
    double marginal;
};

/// The result of an expectation kernel at the best holdings, for one unit of discounting.
struct Expected {
    double value;
    double by_invested;
    double marginal_unit;
    double value_unit;
};

/// A decision that meets the first-order conditions: from `fund`, pay `flow` and invest the rest.
struct Choice {
    double fund;
    double flow;
    double invested;
    /// The worth of the invested amount. Where a floor binds, `marginal` includes its multiplier.
    Worth later;
};

/// What the backward recursion needs to know of an objective, at one date.
class Preferences {
public:
    virtual ~Preferences() = default;

    /// Zero for a loss.
    [[nodiscard]] virtual double risk_aversion() const { return 0; }

    /// The value after the last date, as a rule with no decisions.
    [[nodiscard]] virtual Rule terminal(double target) const = 0;

    /// Moves to a date, given the rule of the next. Returns the date's rule if it needs no solving.
    virtual std::optional<Rule> begin(const Period& period, const Rule& next, int assets) = 0;

    /// Turns expectations into the discounted worth of their investments, in place.
    virtual void discount(int count, double* value, double* marginal, const double* value_unit,
                          const double* marginal_unit) const = 0;

    /// The flows that meet the first-order condition, limits aside.
    virtual void best_flows(int count, const double* invested, const double* marginal,
                            double* flow) const = 0;

    /// Adds this date's loss or utility to the worth of what follows, in place.
    virtual void add_today(int count, const double* fund, const double* flow, double* value,
                           double* marginal) const = 0;

    /// The worth of investing nothing, from that of investing a `sliver`.
    [[nodiscard]] virtual Worth emptied(Worth worth, double sliver) const = 0;

    /// The worth of `distance` more than an investment, when the marginal changes to `marginal`
    /// linearly on the way.
    [[nodiscard]] virtual Worth extended(Worth worth, double invested, double distance,
                                         double marginal) const = 0;

    /// The value a share of the way between two investments `width` apart.
    [[nodiscard]] virtual double value_between(Worth left, Worth right, double width,
                                               double share) const = 0;

    /// The inverse of `best_flow`, or nothing if no flow can lift a fund to its floor.
    [[nodiscard]] virtual std::optional<double> forced_marginal(double fund, double flow) const = 0;

    /// A fund at which this date's loss has a kink in its derivative.
    [[nodiscard]] virtual std::optional<double> kink() const { return std::nullopt; }

    /// Whether the marginal value can reach zero but never pass it.
    [[nodiscard]] virtual bool saturates() const { return false; }

    /// The `Rule::utility_weight` of this date.
    [[nodiscard]] virtual double utility_weight() const { return 0; }

    [[nodiscard]] Worth discounted(const Expected& expected) const {
        Worth worth{expected.value, expected.by_invested};
        discount(1, &worth.value, &worth.marginal, &expected.value_unit, &expected.marginal_unit);
        return worth;
    }

    [[nodiscard]] double best_flow(double invested, double marginal) const {
        double flow = 0;
        best_flows(1, &invested, &marginal, &flow);
        return flow;
    }

    [[nodiscard]] Worth total(Choice choice) const {
        add_today(1, &choice.fund, &choice.flow, &choice.later.value, &choice.later.marginal);
        return choice.later;
    }
};

std::unique_ptr<Preferences> make_preferences(const FundingLoss& loss, double step,
                                              const Kernels& kernels);
std::unique_ptr<Preferences> make_preferences(const PowerUtility& utility, double step,
                                              const Kernels& kernels);

inline std::unique_ptr<Preferences> make_preferences(const Problem& problem,
                                                     const Kernels& kernels) {
    return std::visit([&](const auto& one) { return make_preferences(one, problem.step, kernels); },
                      problem.objective);
}

}  // namespace pensionx::detail
