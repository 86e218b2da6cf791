#include <algorithm>
#include <cstddef>

#include "grid/preferences/loss_preferences.hpp"
#include "policy/segments.hpp"

namespace pensionx::detail {

namespace {

class CostPreferences final : public LossPreferences {
public:
    CostPreferences(const Problem& problem, const Kernels& kernels)
        : LossPreferences(kernels, problem.step, 0, true, cost_traits),
          cost_(*problem.cost()),
          tail_target_(problem.target(cost_.tail_date)) {}

    [[nodiscard]] Rule terminal(double target) const override {
        constexpr double reach = 100;
        Rule rule;
        rule.fund = {target - reach, target, target, target + reach};
        rule.value = {reach, 0, 0, 0};
        rule.marginal = {-1, -1, 0, 0};
        return rule;
    }

    void begin(int date, const Period& period, Rule& next) override {
        steadiness_ = cost_.steadiness[date];
        if (date + 1 == cost_.tail_date && cost_.price > 0) {
            price_tail(next);
        }
        LossPreferences::begin(date, period, next);
    }

    void best_flows(int count, const double* /*invested*/, const double* marginal,
                    double* flow) const override {
        for_each_index(kernels(), count,
                       [=, normal = period_.normal_flow, steadiness = steadiness_](std::size_t k) {
                           flow[k] = normal - steadiness * (1 + marginal[k]);
                       });
    }

    void add_today(int count, const double* /*fund*/, const double* flow, double* value,
                   double* /*marginal*/) const override {
        for_each_index(kernels(), count,
                       [=, step = step_, normal = period_.normal_flow,
                        weight = 0.5 / steadiness_](std::size_t k) {
                           const double extra = flow[k] - normal;
                           value[k] += step * (flow[k] + weight * extra * extra);
                       });
    }

    [[nodiscard]] bool has_hinges() const override { return true; }
    [[nodiscard]] bool saturates() const override { return true; }

private:
    [[nodiscard]] int forced_count() const override { return 1; }

    void flow_derivatives(int count, const double* /*fund*/, const double* flow,
                          double* by_flow) const override {
        for (int k = 0; k < count; ++k) {
            by_flow[k] = 1 + (flow[k] - period_.normal_flow) / steadiness_;
        }
    }

    /// Adds the hinge at the threshold, with a repeated knot there.
    void price_tail(Rule& next) const {
        std::vector<double>& fund = next.fund;
        const double hinge = cost_.threshold * tail_target_;
        const std::size_t left = segment_of(fund, hinge);
        const double width = fund[left + 1] - fund[left];
        const double share = (hinge - fund[left]) / width;
        const ContinuationValue low{next.value[left], next.marginal[left]};
        const ContinuationValue high{next.value[left + 1], next.marginal[left + 1]};
        const auto is_at_hinge = [&](std::size_t k) { return fund[k] == hinge; };
        std::size_t right = left;
        if (!is_at_hinge(left) || left == 0 || !is_at_hinge(left - 1)) {
            const std::size_t added = is_at_hinge(left) ? 1 : 2;
            const auto at = static_cast<std::ptrdiff_t>(left + 1);
            fund.insert(fund.begin() + at, added, hinge);
            next.value.insert(next.value.begin() + at, added,
                              value_between(low, high, width, share));
            next.marginal.insert(next.marginal.begin() + at, added,
                                 low.marginal + share * (high.marginal - low.marginal));
            right += added;
        }
        const double slope = cost_.price / cost_.tail;
        const double offset = cost_.price * (cost_.floor * tail_target_ - hinge);
        for (std::size_t k = 0; k < fund.size(); ++k) {
            next.value[k] += offset + (k < right ? slope * (hinge - fund[k]) : 0);
            next.marginal[k] -= k < right ? slope : 0;
        }
    }

    FundingCost cost_;
    double tail_target_;
    double steadiness_ = 1;
};

}  // namespace

std::unique_ptr<Preferences> make_cost_preferences(const Problem& problem, const Kernels& kernels) {
    return std::make_unique<CostPreferences>(problem, kernels);
}

}  // namespace pensionx::detail
