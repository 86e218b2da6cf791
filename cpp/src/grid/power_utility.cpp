#include <cmath>

#include "grid/preferences.hpp"

namespace pensionx::detail {

namespace {

/// Values and marginals are consumption equivalents, so the best consumption is the marginal.
class UtilityPreferences final : public Preferences {
public:
    UtilityPreferences(const PowerUtility& utility, double step) : utility_(utility), step_(step) {}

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

    [[nodiscard]] Worth discounted(const Expected& expected) const override {
        const double value = is_log() ? std::exp(expected.value)
                                      : std::pow(expected.value, 1 / (1 - risk_aversion()));
        const double marginal = std::pow(-discount_ * expected.by_invested, -1 / risk_aversion());
        return {expected.value_unit * value, expected.marginal_unit * marginal};
    }

    [[nodiscard]] Worth emptied(Worth /*worth*/, double /*sliver*/) const override { return {0, 0}; }

    [[nodiscard]] Worth extended(Worth worth, double invested, double distance,
                                 double marginal) const override {
        return {worth.value * (1 + distance / invested), marginal};
    }

    [[nodiscard]] double value_between(Worth left, Worth right, double /*width*/,
                                       double share) const override {
        return left.value + share * (right.value - left.value);
    }

    [[nodiscard]] double best_flow(double /*invested*/, double marginal) const override {
        return -marginal;
    }

    [[nodiscard]] std::optional<double> forced_marginal(double /*fund*/,
                                                        double /*flow*/) const override {
        return std::nullopt;
    }

    [[nodiscard]] Worth total(const Choice& choice) const override {
        const double consumption = -choice.flow;
        if (consumption <= 0) {
            return {0, 0};
        }
        // The power mean of today's consumption and the equivalent of all that follows.
        const double share = step_ / utility_weight();
        const double log_ratio = std::log(consumption / choice.later.value);
        const double exponent = 1 - risk_aversion();
        const double log_mean =
            is_log() ? share * log_ratio
                     : std::log1p(share * std::expm1(exponent * log_ratio)) / exponent;
        return {choice.later.value * std::exp(log_mean), consumption};
    }

    [[nodiscard]] double utility_weight() const override { return step_ + later_weight_; }

private:
    [[nodiscard]] bool is_log() const { return risk_aversion() == 1; }

    PowerUtility utility_;
    double step_;
    double discount_ = 1;
    double later_weight_ = 0;
};

}  // namespace

std::unique_ptr<Preferences> make_preferences(const PowerUtility& utility, double step) {
    return std::make_unique<UtilityPreferences>(utility, step);
}

}  // namespace pensionx::detail
