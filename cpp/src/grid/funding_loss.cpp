#include <algorithm>

#include "grid/preferences.hpp"

namespace pensionx::detail {

namespace {

class FundingPreferences final : public Preferences {
public:
    FundingPreferences(const FundingLoss& loss, double step)
        : loss_(loss),
          step_(step),
          flow_per_marginal_(1 / (2 * loss.contribution_weight)),
          feedback_(1 / (1 - loss.cross * step)) {}

    [[nodiscard]] Rule terminal(double target) const override {
        const double below = loss_.terminal_weight;
        const double above = loss_.shortfall_only ? 0 : below;
        Rule rule;
        rule.fund = {target - 1, target, target + 1};
        rule.value = {below, 0, above};
        rule.marginal = {-2 * below, 0, 2 * above};
        return rule;
    }

    std::optional<Rule> begin(const Period& period, const Rule& /*next*/, int /*assets*/) override {
        period_ = period;
        return std::nullopt;
    }

    [[nodiscard]] Worth discounted(const Expected& expected) const override {
        return {period_.discount * expected.value, period_.discount * expected.by_invested};
    }

    [[nodiscard]] Worth emptied(Worth worth, double sliver) const override {
        return {worth.value - worth.marginal * sliver, worth.marginal};
    }

    [[nodiscard]] Worth extended(Worth worth, double /*invested*/, double distance,
                                 double marginal) const override {
        return {worth.value + distance * (worth.marginal + marginal) / 2, marginal};
    }

    [[nodiscard]] double value_between(Worth left, Worth right, double width,
                                       double share) const override {
        const double rise = right.value - left.value;
        const double bow = (1 - share) * (left.marginal * width - rise) -
                           share * (right.marginal * width - rise);
        return left.value + share * (rise + (1 - share) * bow);
    }

    [[nodiscard]] double best_flow(double invested, double marginal) const override {
        return feedback_ * (period_.normal_flow - marginal * flow_per_marginal_ -
                            loss_.cross * (invested - period_.target));
    }

    [[nodiscard]] std::optional<double> forced_marginal(double fund, double flow) const override {
        return -2 * loss_.contribution_weight * extra(fund, flow);
    }

    [[nodiscard]] Worth total(const Choice& choice) const override {
        const double more = extra(choice.fund, choice.flow);
        const double whole_gap = period_.target - choice.fund;
        const double gap = loss_.shortfall_only ? std::max(whole_gap, 0.0) : whole_gap;
        const double rate = loss_.contribution_weight * more * more + loss_.solvency_weight * gap * gap;
        const double slope =
            2 * (loss_.contribution_weight * loss_.cross * more - loss_.solvency_weight * gap);
        return {choice.later.value + step_ * rate, choice.later.marginal + step_ * slope};
    }

    [[nodiscard]] std::optional<double> kink() const override {
        return loss_.shortfall_only ? std::optional(period_.target) : std::nullopt;
    }

    [[nodiscard]] bool saturates() const override {
        return loss_.cross == 0 &&
               (loss_.shortfall_only || loss_.solvency_weight + loss_.terminal_weight == 0);
    }

private:
    [[nodiscard]] double extra(double fund, double flow) const {
        return flow - period_.normal_flow + loss_.cross * (fund - period_.target);
    }

    FundingLoss loss_;
    double step_;
    double flow_per_marginal_;
    double feedback_;
    Period period_;
};

}  // namespace

std::unique_ptr<Preferences> make_preferences(const FundingLoss& loss, double step) {
    return std::make_unique<FundingPreferences>(loss, step);
}

}  // namespace pensionx::detail
