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
          problem_(problem),
          cost_(*problem.cost()),
          limits_(problem.dates() + 1),
          has_ceiling_(has_ceiling(problem)) {
        for (const TailLimit& limit : cost_.tail_limits()) {
            limits_[limit.date] = limit;
        }
    }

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
        offset_ = date == 0 ? cost_.offset : 0;
        if (limits_[date + 1].price > 0) {
            price_tail(limits_[date + 1], next);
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
                       [=, step = step_, normal = period_.normal_flow, offset = offset_,
                        weight = 0.5 / steadiness_](std::size_t k) {
                           const double extra = flow[k] - normal;
                           value[k] += step * (flow[k] + weight * extra * extra) + offset;
                       });
    }

    [[nodiscard]] bool has_hinges() const override { return true; }
    [[nodiscard]] bool saturates() const override { return !has_ceiling_; }

private:
    [[nodiscard]] int forced_count() const override { return 1; }

    void flow_derivatives(int count, const double* /*fund*/, const double* flow,
                          double* by_flow) const override {
        for (int k = 0; k < count; ++k) {
            by_flow[k] = 1 + (flow[k] - period_.normal_flow) / steadiness_;
        }
    }

    /// Gives the next value at least `copies` knots at a fund, and returns the place of the last.
    std::size_t add_knots(double at, std::size_t copies, Rule& next) const {
        std::vector<double>& fund = next.fund;
        const std::size_t left = segment_of(fund, at);
        const double width = fund[left + 1] - fund[left];
        const double share = (at - fund[left]) / width;
        const ContinuationValue low{next.value[left], next.marginal[left]};
        const ContinuationValue high{next.value[left + 1], next.marginal[left + 1]};
        const std::size_t present =
            fund[left] != at ? 0 : (left > 0 && fund[left - 1] == at ? 2 : 1);
        const std::size_t added = copies - std::min(copies, present);
        const auto place = static_cast<std::ptrdiff_t>(left + 1);
        fund.insert(fund.begin() + place, added, at);
        next.value.insert(next.value.begin() + place, added,
                          value_between(low, high, width, share));
        next.marginal.insert(next.marginal.begin() + place, added,
                             low.marginal + share * (high.marginal - low.marginal));
        return left + added;
    }

    /// Adds a limit's term. A sharp hinge gets a repeated knot, and a rounded one a knot at each
    /// end.
    void price_tail(const TailLimit& limit, Rule& next) const {
        const double target = problem_.target(limit.date);
        const double hinge = limit.threshold * target;
        const double width = limit.width * target;
        const std::size_t straight = add_knots(hinge - width, width > 0 ? 1 : 2, next);
        const std::size_t flat = width > 0 ? add_knots(hinge + width, 1, next) : straight;
        const double slope = limit.price / cost_.tail;
        const double offset = limit.price * (limit.floor * target - hinge);
        for (std::size_t k = 0; k < next.fund.size(); ++k) {
            const double depth = hinge - next.fund[k];
            const double share = k < straight ? 1 : (k < flat ? (depth + width) / (2 * width) : 0);
            next.value[k] += offset + slope * (k < straight ? depth : width * share * share);
            next.marginal[k] -= slope * share;
        }
    }

    const Problem& problem_;
    const FundingCost& cost_;
    /// By date. One without a limit has no price.
    std::vector<TailLimit> limits_;
    bool has_ceiling_;
    double steadiness_ = 1;
    double offset_ = 0;
};

}  // namespace

std::unique_ptr<Preferences> make_cost_preferences(const Problem& problem, const Kernels& kernels) {
    return std::make_unique<CostPreferences>(problem, kernels);
}

}  // namespace pensionx::detail
