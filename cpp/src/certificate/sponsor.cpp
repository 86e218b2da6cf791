#include <algorithm>
#include <cmath>

#include "certificate/cut_objective.hpp"
#include "require.hpp"

namespace pensionx::certificate {

namespace {

/// A hinge's two lines are mixed within this distance of it, so that a search can find its way.
constexpr double hinge_width = 5e-4;

Cuts hinge(double fund, const Line& below, const Line& above) {
    return {{fund - hinge_width, below}, {fund + hinge_width, above}};
}

/// The loss rate at one date: see `FundingLoss`. A `FundingCost` is a square and a constant too.
struct Rate {
    double flow_weight;
    double gap_weight;
    double cross;
    double normal;
    double target;
    double least_gap;
    double constant;

    [[nodiscard]] double extra(double flow, double fund) const {
        return flow - normal + cross * (fund - target);
    }
    [[nodiscard]] double gap(double fund) const { return std::max(target - fund, least_gap); }
    [[nodiscard]] double at(double flow, double fund) const {
        return constant + flow_weight * extra(flow, fund) * extra(flow, fund) +
               gap_weight * gap(fund) * gap(fund);
    }
    [[nodiscard]] double by_fund(double flow, double fund) const {
        return 2 * (flow_weight * cross * extra(flow, fund) - gap_weight * gap(fund));
    }
};

class SponsorCuts final : public CutObjective {
public:
    SponsorCuts(const Problem& problem, const FundingLoss& loss)
        : problem_(problem),
          loss_(loss),
          cost_(problem.cost()),
          step_(problem.step),
          reach_(1e3 * std::max(1.0, std::abs(problem.start))) {
        // The recursion would weigh the tail by the liability, which the limit does not.
        for (const Market& market : problem.markets) {
            detail::require(cost_ == nullptr || cost_->price == 0 || market.growth_volatility == 0,
                            "a bound under a risk limit needs a sure liability");
        }
    }

    [[nodiscard]] double degree() const override { return cost_ != nullptr ? 1 : 2; }
    [[nodiscard]] double scale(double value) const override {
        return cost_ != nullptr ? std::max(std::abs(value), 0.01) : std::max(value, 1e-8);
    }
    [[nodiscard]] bool has_corners() const override { return cost_ != nullptr; }
    [[nodiscard]] double threshold() const override {
        return cost_ != nullptr
                   ? (cost_->threshold - cost_->floor) * problem_.target(cost_->tail_date)
                   : 0;
    }
    [[nodiscard]] double floor(int date) const override { return problem_.floor(date); }

    [[nodiscard]] std::vector<double> trial_points(int date) const override {
        const double least = floor(date);
        const double centre = std::max(problem_.periods[date].target, least);
        std::vector<double> found{centre};
        const auto next = [](double x) { return 0.04 + x * (x < 3 ? 1.3 : 2.5); };
        for (const double distance : ladder(0.04, reach_, next)) {
            found.push_back(centre + distance);
            if (centre - distance > least + 0.01) {
                found.push_back(centre - distance);
            }
        }
        if (std::isfinite(least)) {
            found.push_back(least);
            for (const double depth : ladder(0.02 * step_, 50, [](double x) { return 3 * x; })) {
                found.push_back(least - depth);
            }
        }
        std::sort(found.begin(), found.end());
        found.erase(std::unique(found.begin(), found.end()), found.end());
        return found;
    }

    /// With this slope, the depth is about how far the fund lies below the one at which the floor
    /// starts to bind.
    [[nodiscard]] double steeper(int date, double slope, double depth) const override {
        const Rate loss = rate(date);
        return slope - 2 * depth * (loss.flow_weight / step_ + loss.gap_weight * step_);
    }

    /// The minimum over flows of the stage loss plus the continuation cut is convex in the fund.
    /// This is its tangent.
    [[nodiscard]] Cut cut(int date, double invested, const Line& continuation) const override {
        const Period& period = problem_.periods[date];
        const Rate loss = rate(date);
        const auto best_flow = [&](double fund, double feedback) {
            const double free = -loss.extra(0, fund) - continuation.slope / (2 * loss.flow_weight);
            return std::clamp(free / feedback, period.min_flow, period.max_flow);
        };
        const double fund = invested - step_ * best_flow(invested, 1 - loss.cross * step_);
        const double flow = best_flow(fund, 1);
        const double by_fund = step_ * loss.by_fund(flow, fund);
        return {fund,
                {continuation.slope + by_fund,
                 continuation.intercept +
                     step_ * (loss.at(flow, fund) + continuation.slope * flow) - by_fund * fund,
                 continuation.by_threshold}};
    }

    /// Below `last`, the flow is whatever brings the fund to the floor.
    bool lower_to_top_ups(int date, double least, const Line& at_floor, Cut& cut) const override {
        const double invested = floor(date);
        const double last = invested - problem_.periods[date].max_flow * step_;
        if (!(least < last)) {
            return false;
        }
        const Rate loss = rate(date);
        Line& line = cut.line;
        // The extra flow is  start + rise fund.  Find where the loss has the slope of the line.
        const double start = loss.extra(invested / step_, 0);
        const double rise = loss.cross - 1 / step_;
        const auto level_with = [&](double gap_weight) {
            return (line.slope / (2 * step_) - loss.flow_weight * rise * start +
                    gap_weight * loss.target) /
                   (loss.flow_weight * rise * rise + gap_weight);
        };
        double fund = level_with(loss.gap_weight);
        fund = std::clamp(loss.target - fund < loss.least_gap ? level_with(0) : fund, least, last);
        const double intercept = step_ * loss.at((invested - fund) / step_, fund) +
                                 at_floor.at(invested, 0) - line.slope * fund;
        line.by_threshold = std::min(line.by_threshold, at_floor.by_threshold);
        if (intercept >= line.intercept) {
            return false;
        }
        line.intercept = intercept;
        cut.fund = fund < last ? fund : cut.fund;
        return fund < last;
    }

    [[nodiscard]] Cuts terminal() const override {
        const double target = problem_.terminal_target;
        if (cost_ != nullptr) {
            return hinge(target, {-1, target}, {});
        }
        const double weight = loss_.terminal_weight;
        const auto tangent = [&](double gap) {
            return Cut{target - gap, {-2 * weight * gap, weight * gap * (2 * target - gap)}};
        };
        Cuts cuts{tangent(0)};
        const auto next = [](double x) { return 1e-5 + x * (x < 3 ? 1.008 : 1.05); };
        for (const double gap : ladder(1e-5, weight > 0 ? reach_ : 0, next)) {
            cuts.push_back(tangent(gap));
        }
        std::reverse(cuts.begin(), cuts.end());
        for (auto k = static_cast<int>(cuts.size()) - 2; k >= 0 && !loss_.shortfall_only; --k) {
            cuts.push_back(tangent(cuts[k].fund - target));
        }
        return cuts;
    }

    /// With z above the floor, the tail adds  price (max(floor + z - fund, 0) / tail - z).
    [[nodiscard]] Cuts on_arrival(int date, Cuts value) const override {
        if (cost_ == nullptr || cost_->price == 0 || date != cost_->tail_date) {
            return value;
        }
        const double floor = cost_->floor * problem_.target(date);
        const double steep = 1 / cost_->tail;
        return weighted_sum(
            1, value, cost_->price,
            hinge(floor + threshold(), {-steep, steep * floor, steep - 1}, {0, 0, -1}));
    }

    [[nodiscard]] double breach(int date, double fund, double flow) const override {
        const Period& period = problem_.periods[date];
        const double needed = (floor(date) - fund) / step_;
        return std::max(std::max(period.min_flow, needed) - flow,
                        flow - std::max(period.max_flow, needed));
    }

private:
    [[nodiscard]] Rate rate(int date) const {
        const Period& period = problem_.periods[date];
        if (cost_ != nullptr) {
            const double steadiness = cost_->steadiness[date];
            return {0.5 / steadiness,
                    0,
                    0,
                    period.normal_flow - steadiness,
                    period.target,
                    0,
                    period.normal_flow - steadiness / 2};
        }
        return {loss_.contribution_weight,
                loss_.solvency_weight,
                loss_.cross,
                period.normal_flow,
                period.target,
                loss_.shortfall_only ? 0 : -unlimited,
                0};
    }

    const Problem& problem_;
    const FundingLoss& loss_;
    const FundingCost* cost_;
    double step_;
    double reach_;
};

}  // namespace

std::unique_ptr<CutObjective> sponsor_cuts(const Problem& problem, const FundingLoss& loss) {
    return std::make_unique<SponsorCuts>(problem, loss);
}

}  // namespace pensionx::certificate
