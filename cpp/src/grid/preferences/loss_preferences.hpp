#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "grid/preferences/preferences.hpp"
#include "numerics/portable.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

/// What all losses share: values are held as they are, and the terminal loss is a squared gap.
class LossPreferences : public Preferences {
public:
    LossPreferences(const Kernels& kernels, double step, double terminal_weight,
                    bool shortfall_only, const Traits& traits = loss_traits)
        : Preferences(traits, kernels),
          step_(step),
          terminal_weight_(terminal_weight),
          shortfall_only_(shortfall_only) {}

    [[nodiscard]] Rule terminal(double target) const override {
        const double below = terminal_weight_;
        const double above = shortfall_only_ ? 0 : below;
        Rule rule;
        rule.fund = {target - 1, target, target + 1};
        rule.value = {below, 0, above};
        rule.marginal = {-2 * below, 0, 2 * above};
        return rule;
    }

    void begin(int /*date*/, const Period& period, Rule& next) override {
        period_ = period;
        if (shortfall_only_ && !saturates()) {
            remove_rounding(next.marginal);
        }
        const double growth = period.rescale;
        const double gain = traits().grown(1, growth);
        const double marginal_gain = portable::pow(growth, traits().degree - 1);
        for (std::size_t k = 0; growth != 1 && k < next.fund.size(); ++k) {
            next.fund[k] *= growth;
            next.marginal[k] *= marginal_gain;
            next.value[k] *= gain;
        }
    }

    void discount(int count, double* value, double* marginal, const double* /*value_unit*/,
                  const double* /*marginal_unit*/) const override {
        const double factor = period_.discount;
        for_each_index(kernels(), count, [=](std::size_t k) {
            value[k] *= factor;
            marginal[k] *= factor;
        });
    }

    [[nodiscard]] ContinuationValue extended(ContinuationValue to_go, double distance,
                                             double marginal, ContinuationValue /*behind*/,
                                             double /*run*/) const override {
        return {to_go.value + distance * (to_go.marginal + marginal) / 2, marginal};
    }

    [[nodiscard]] double value_between(ContinuationValue left, ContinuationValue right,
                                       double width, double share) const override {
        const double rise = right.value - left.value;
        const double bow =
            (1 - share) * (left.marginal * width - rise) - share * (right.marginal * width - rise);
        return left.value + share * (rise + (1 - share) * bow);
    }

    /// The flow lifts the fund to the floor, whatever its cap.
    [[nodiscard]] std::vector<Choice> forced_choices(const Choice& first) const override {
        return beyond(first, -(first.fund - std::min(first.fund, period_.target) +
                               std::max(1.0, std::abs(first.fund))));
    }

    [[nodiscard]] std::vector<Choice> refunds(const Choice& last) const override {
        return beyond(last, std::max(last.fund, period_.target) - last.fund +
                                std::max(1.0, std::abs(last.fund)));
    }

protected:
    /// How many choices it takes to trace the loss of forced flows.
    [[nodiscard]] virtual int forced_count() const = 0;

    virtual void flow_derivatives(int count, const double* fund, const double* flow,
                                  double* by_flow) const = 0;

    double step_;
    Period period_;

private:
    /// Choices that invest what `edge` does, from funds up to `reach` beyond it. Where a limit held
    /// its flow, the marginal value jumps.
    [[nodiscard]] std::vector<Choice> beyond(const Choice& edge, double reach) const {
        std::vector<double> funds;
        if (edge.flow == period_.min_flow || edge.flow == period_.max_flow) {
            funds.push_back(edge.fund);
        }
        for (int k = forced_count() - 1; k >= 0; --k) {
            funds.push_back(edge.fund + reach * portable::pow(0.85, k));
        }
        std::vector<double> flows(funds.size());
        std::transform(funds.begin(), funds.end(), flows.begin(),
                       [&](double fund) { return edge.flow + (edge.fund - fund) / step_; });
        std::vector<double> by_flow(funds.size());
        flow_derivatives(static_cast<int>(funds.size()), funds.data(), flows.data(),
                         by_flow.data());
        std::vector<Choice> choices(funds.size());
        for (std::size_t k = 0; k < funds.size(); ++k) {
            choices[k] = {funds[k], flows[k], edge.invested, {edge.later.value, -by_flow[k]}};
        }
        return choices;
    }

    /// A loss can be flat over a stretch of funds. Rounding there would decide the portfolio.
    static void remove_rounding(std::vector<double>& marginal) {
        const double rounding =
            marginal.empty() ? 0 : 1e-11 * std::abs(marginal[marginal.size() / 4]);
        std::replace_if(
            marginal.begin(), marginal.end(),
            [&](double slope) { return std::abs(slope) < rounding; }, 0.0);
    }

    double terminal_weight_;
    bool shortfall_only_;
};

}  // namespace pensionx::detail
