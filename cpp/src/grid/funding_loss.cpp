#include <algorithm>

#include "grid/preferences.hpp"

namespace pensionx::detail {

namespace {

class FundingPreferences final : public Preferences {
public:
    FundingPreferences(const FundingLoss& loss, double step) : loss_(loss), step_(step) {}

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

    void discount(int count, double* value, double* marginal, const double* /*value_unit*/,
                  const double* /*marginal_unit*/) const override {
        const double factor = period_.discount;
        for (int k = 0; k < count; ++k) {
            value[k] *= factor;
            marginal[k] *= factor;
        }
    }

    void best_flows(int count, const double* invested, const double* marginal,
                    double* flow) const override {
        const double feedback = 1 / (1 - loss_.cross * step_);
        const double per_marginal = feedback / (2 * loss_.contribution_weight);
        const double per_surplus = feedback * loss_.cross;
        const double on_target = feedback * period_.normal_flow;
        const double target = period_.target;
        for (int k = 0; k < count; ++k) {
            flow[k] = on_target - per_marginal * marginal[k] - per_surplus * (invested[k] - target);
        }
    }

    void add_today(int count, const double* fund, const double* flow, double* value,
                   double* marginal) const override {
        const double contribution_weight = step_ * loss_.contribution_weight;
        const double solvency_weight = step_ * loss_.solvency_weight;
        const double least_gap = loss_.shortfall_only ? 0 : -unlimited;
        const double cross = loss_.cross;
        const Period period = period_;
        for (int k = 0; k < count; ++k) {
            const double extra = flow[k] - period.normal_flow + cross * (fund[k] - period.target);
            const double gap = std::max(period.target - fund[k], least_gap);
            value[k] += contribution_weight * extra * extra + solvency_weight * gap * gap;
            marginal[k] += 2 * (contribution_weight * extra * cross - solvency_weight * gap);
        }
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
        const double bow =
            (1 - share) * (left.marginal * width - rise) - share * (right.marginal * width - rise);
        return left.value + share * (rise + (1 - share) * bow);
    }

    [[nodiscard]] std::optional<double> forced_marginal(double fund, double flow) const override {
        return -2 * loss_.contribution_weight *
               (flow - period_.normal_flow + loss_.cross * (fund - period_.target));
    }

    [[nodiscard]] std::optional<double> kink() const override {
        return loss_.shortfall_only ? std::optional(period_.target) : std::nullopt;
    }

    [[nodiscard]] bool saturates() const override {
        return loss_.cross == 0 &&
               (loss_.shortfall_only || loss_.solvency_weight + loss_.terminal_weight == 0);
    }

private:
    FundingLoss loss_;
    double step_;
    Period period_;
};

}  // namespace

std::unique_ptr<Preferences> make_preferences(const FundingLoss& loss, double step,
                                              const Kernels& /*kernels*/) {
    return std::make_unique<FundingPreferences>(loss, step);
}

}  // namespace pensionx::detail
