#include <algorithm>

#include "grid/preferences/loss_preferences.hpp"

namespace pensionx::detail {

namespace {

class FundingPreferences final : public LossPreferences {
public:
    FundingPreferences(const FundingLoss& loss, double step, const Kernels& kernels,
                       bool has_ceiling)
        : LossPreferences(kernels, step, loss.terminal_weight, loss.shortfall_only),
          loss_(loss),
          has_ceiling_(has_ceiling) {}

    void best_flows(int count, const double* invested, const double* marginal,
                    double* flow) const override {
        const double feedback = 1 / (1 - loss_.cross * step_);
        const double per_marginal = feedback / (2 * loss_.contribution_weight);
        const double per_surplus = feedback * loss_.cross;
        const double on_target = feedback * period_.normal_flow;
        const double target = period_.target;
        for_each_index(kernels(), count, [=](std::size_t k) {
            flow[k] = on_target - per_marginal * marginal[k] - per_surplus * (invested[k] - target);
        });
    }

    void add_today(int count, const double* fund, const double* flow, double* value,
                   double* marginal) const override {
        const double contribution_weight = step_ * loss_.contribution_weight;
        const double solvency_weight = step_ * loss_.solvency_weight;
        const double least_gap = loss_.shortfall_only ? 0 : -unlimited;
        const double cross = loss_.cross;
        const Period period = period_;
        for_each_index(kernels(), count, [=](std::size_t k) {
            const double extra = flow[k] - period.normal_flow + cross * (fund[k] - period.target);
            const double gap = greater(period.target - fund[k], least_gap);
            value[k] += contribution_weight * extra * extra + solvency_weight * gap * gap;
            marginal[k] += 2 * (contribution_weight * extra * cross - solvency_weight * gap);
        });
    }

    [[nodiscard]] std::optional<double> kink() const override {
        return loss_.shortfall_only ? std::optional(period_.target) : std::nullopt;
    }

    [[nodiscard]] bool saturates() const override {
        return loss_.cross == 0 && !has_ceiling_ &&
               (loss_.shortfall_only || loss_.solvency_weight + loss_.terminal_weight == 0);
    }

private:
    [[nodiscard]] int forced_count() const override { return 1; }

    void flow_derivatives(int count, const double* fund, const double* flow,
                          double* by_flow) const override {
        for (int k = 0; k < count; ++k) {
            by_flow[k] = 2 * loss_.contribution_weight *
                         (flow[k] - period_.normal_flow + loss_.cross * (fund[k] - period_.target));
        }
    }

    FundingLoss loss_;
    bool has_ceiling_;
};

}  // namespace

std::unique_ptr<Preferences> make_preferences(const FundingLoss& loss, double step,
                                              const Kernels& kernels, bool has_ceiling) {
    return std::make_unique<FundingPreferences>(loss, step, kernels, has_ceiling);
}

}  // namespace pensionx::detail
