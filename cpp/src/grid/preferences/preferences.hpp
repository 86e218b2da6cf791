#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "pensionx/policy.hpp"
#include "pensionx/problem.hpp"
#include "problem/traits.hpp"

namespace pensionx::detail {

/// A value and its derivative, in the form that `Rule` holds them.
struct ContinuationValue {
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
    /// The continuation value of the invested amount. Where a floor binds, `marginal` includes its
    /// multiplier.
    ContinuationValue later;
};

/// What the backward recursion needs to know of an objective, at one date.
class Preferences {
public:
    Preferences(const Traits& traits, const Kernels& kernels)
        : traits_(traits), kernels_(kernels) {}
    virtual ~Preferences() = default;

    [[nodiscard]] const Kernels& kernels() const { return kernels_; }
    [[nodiscard]] const Traits& traits() const { return traits_; }

    /// The value after the last date, as a rule with no decisions.
    [[nodiscard]] virtual Rule terminal(double target) const = 0;

    /// Moves to a date, and restates the next date's value as a function of this date's money.
    virtual void begin(int date, const Period& period, Rule& next) = 0;

    /// The least that the next date's money may be.
    [[nodiscard]] virtual double least_next() const { return -unlimited; }

    /// The continuation value of every investment, if nothing after this date counts.
    [[nodiscard]] virtual std::optional<ContinuationValue> value_without_future() const {
        return std::nullopt;
    }

    /// Turns expectations into the continuation values of their investments, in place.
    virtual void discount(int count, double* value, double* marginal, const double* value_unit,
                          const double* marginal_unit) const = 0;

    /// The flows that meet the first-order condition, limits aside.
    virtual void best_flows(int count, const double* invested, const double* marginal,
                            double* flow) const = 0;

    /// Adds this date's loss or utility to the continuation value of what follows, in place.
    virtual void add_today(int count, const double* fund, const double* flow, double* value,
                           double* marginal) const = 0;

    /// The continuation value `distance` beyond an investment, given its marginal there, and the
    /// continuation value `behind` at `run` before it.
    [[nodiscard]] virtual ContinuationValue extended(ContinuationValue to_go, double distance,
                                                     double marginal, ContinuationValue behind,
                                                     double run) const = 0;

    /// The value a share of the way between two investments `width` apart.
    [[nodiscard]] virtual double value_between(ContinuationValue left, ContinuationValue right,
                                               double width, double share) const = 0;

    /// The choices from funds below the first, in descending order. All invest as little as it
    /// does.
    [[nodiscard]] virtual std::vector<Choice> forced_choices(const Choice& first) const = 0;

    /// The choices from funds above the last, in ascending order. All invest as much as it does.
    [[nodiscard]] virtual std::vector<Choice> refunds(const Choice& /*last*/) const { return {}; }

    /// The marginal values at which the best flow has a kink.
    [[nodiscard]] virtual std::vector<double> marginal_kinks() const { return {}; }

    /// A fund at which this date's loss has a kink in its derivative.
    [[nodiscard]] virtual std::optional<double> kink() const { return std::nullopt; }

    /// Whether the marginal value jumps where funds go, so that expectations must be split there.
    [[nodiscard]] virtual bool has_hinges() const { return false; }

    /// Whether the marginal value can reach zero but never pass it.
    [[nodiscard]] virtual bool saturates() const { return false; }

    /// Fills in what a rule holds besides its flows, holdings and continuation value.
    virtual void complete(Rule& /*rule*/) const {}

    [[nodiscard]] ContinuationValue discounted(const Expected& expected) const {
        ContinuationValue to_go{expected.value, expected.by_invested};
        discount(1, &to_go.value, &to_go.marginal, &expected.value_unit, &expected.marginal_unit);
        return to_go;
    }

    [[nodiscard]] double best_flow(double invested, double marginal) const {
        double flow = 0;
        best_flows(1, &invested, &marginal, &flow);
        return flow;
    }

    [[nodiscard]] ContinuationValue total(Choice choice) const {
        add_today(1, &choice.fund, &choice.flow, &choice.later.value, &choice.later.marginal);
        return choice.later;
    }

private:
    Traits traits_;
    const Kernels& kernels_;
};

/// Under a ceiling a surplus forces refunds, so no loss levels off.
std::unique_ptr<Preferences> make_preferences(const FundingLoss& loss, double step,
                                              const Kernels& kernels, bool has_ceiling = false);
std::unique_ptr<Preferences> make_preferences(const PowerUtility& utility, double step,
                                              const Kernels& kernels);

std::unique_ptr<Preferences> make_preferences(const ExternalLoss& loss, double step,
                                              const Kernels& kernels);

std::unique_ptr<Preferences> make_cost_preferences(const Problem& problem, const Kernels& kernels);

inline std::unique_ptr<Preferences> make_preferences(const Problem& problem,
                                                     const Kernels& kernels) {
    if (problem.cost() != nullptr) {
        return make_cost_preferences(problem, kernels);
    }
    if (const auto* loss = std::get_if<FundingLoss>(&problem.objective)) {
        return make_preferences(*loss, problem.step, kernels, has_ceiling(problem));
    }
    return std::visit([&](const auto& one) { return make_preferences(one, problem.step, kernels); },
                      problem.objective);
}

}  // namespace pensionx::detail
