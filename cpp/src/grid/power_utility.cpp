#include <algorithm>
#include <cmath>
#include <functional>

#include "grid/preferences.hpp"

namespace pensionx::detail {

namespace {

void scale(double* values, int count, double factor) {
    std::for_each(values, values + count, [factor](double& value) { value *= factor; });
}

/// Values and marginals are consumption equivalents, so the best consumption is the marginal.
class UtilityPreferences final : public Preferences {
public:
    UtilityPreferences(const PowerUtility& utility, double step, const Kernels& kernels)
        : utility_(utility), step_(step), kernels_(kernels) {}

    [[nodiscard]] double risk_aversion() const override { return utility_.risk_aversion; }

    [[nodiscard]] Rule terminal(double /*target*/) const override {
        Rule rule;
        rule.fund = rule.value = {0, 1};
        rule.marginal = {0, std::pow(utility_.terminal_weight, -1 / risk_aversion())};
        rule.utility_weight = utility_.terminal_weight;
        return rule;
    }

    std::optional<Rule> begin(const Period& period, const Rule& next, int assets) override {
        discount_ = period.discount;
        later_weight_ = period.discount * next.utility_weight;
        // With nothing to save for, or less than rounding, everything is consumed.
        if (later_weight_ > 0 && next.marginal.back() < 1e12 * next.fund.back() / step_) {
            return std::nullopt;
        }
        later_weight_ = 0;
        Rule rule;
        rule.fund = {0, 1};
        rule.flow = {0, -1 / step_};
        rule.value = rule.marginal = {0, 1 / step_};
        rule.holdings.assign(2 * static_cast<std::size_t>(assets), 0.0);
        rule.utility_weight = step_;
        return rule;
    }

    void discount(int count, double* value, double* marginal, const double* value_unit,
                  const double* marginal_unit) const override {
        if (!is_log()) {
            kernels_.logarithms(value, count);
            scale(value, count, 1 / (1 - risk_aversion()));
        }
        kernels_.exponentials(value, count);
        scale(marginal, count, -discount_);
        kernels_.logarithms(marginal, count);
        scale(marginal, count, -1 / risk_aversion());
        kernels_.exponentials(marginal, count);
        for (int k = 0; k < count; ++k) {
            value[k] *= value_unit[k];
            marginal[k] *= marginal_unit[k];
        }
    }

    void best_flows(int count, const double* /*invested*/, const double* marginal,
                    double* flow) const override {
        std::transform(marginal, marginal + count, flow, std::negate<>());
    }

    /// The power mean of today's consumption and the equivalent of all that follows.
    void add_today(int count, const double* /*fund*/, const double* flow, double* value,
                   double* marginal) const override {
        const double share = step_ / utility_weight();
        const double rest = later_weight_ / utility_weight();
        double* ratio = marginal;
        for (int k = 0; k < count; ++k) {
            ratio[k] = flow[k] < 0 ? -flow[k] / value[k] : 1;
        }
        kernels_.logarithms(ratio, count);
        if (!is_log()) {
            scale(ratio, count, 1 - risk_aversion());
            kernels_.exponentials(ratio, count);
            std::for_each(ratio, ratio + count,
                          [&](double& power) { power = rest + share * power; });
            kernels_.logarithms(ratio, count);
        }
        scale(ratio, count, is_log() ? share : 1 / (1 - risk_aversion()));
        kernels_.exponentials(ratio, count);
        for (int k = 0; k < count; ++k) {
            value[k] *= ratio[k];
            marginal[k] = -flow[k];
        }
    }

    [[nodiscard]] Worth emptied(Worth /*worth*/, double /*sliver*/) const override {
        return {0, 0};
    }

    [[nodiscard]] Worth extended(Worth worth, double invested, double distance,
                                 double marginal) const override {
        return {worth.value * (1 + distance / invested), marginal};
    }

    [[nodiscard]] double value_between(Worth left, Worth right, double /*width*/,
                                       double share) const override {
        return left.value + share * (right.value - left.value);
    }

    [[nodiscard]] std::optional<double> forced_marginal(double /*fund*/,
                                                        double /*flow*/) const override {
        return std::nullopt;
    }

    [[nodiscard]] double utility_weight() const override { return step_ + later_weight_; }

private:
    [[nodiscard]] bool is_log() const { return risk_aversion() == 1; }

    PowerUtility utility_;
    double step_;
    const Kernels& kernels_;
    double discount_ = 1;
    double later_weight_ = 0;
};

}  // namespace

std::unique_ptr<Preferences> make_preferences(const PowerUtility& utility, double step,
                                              const Kernels& kernels) {
    return std::make_unique<UtilityPreferences>(utility, step, kernels);
}

}  // namespace pensionx::detail
