#include "grid/endogenous.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "grid/envelope.hpp"
#include "policy/segments.hpp"

namespace pensionx::detail {

namespace {

/// A kink this close to a point, as a share of the cell, is taken to be at the point.
constexpr double same_point = 1e-9;

/// A choice at each point of a continuation, held by columns.
class ChoicePath {
public:
    ChoicePath(Continuation& points, const Preferences& preferences, const Period& period,
               double step, Rule& rule)
        : points_(points),
          preferences_(preferences),
          period_(period),
          step_(step),
          rule_(rule),
          fund_(rule.fund),
          flow_(rule.flow) {
        fund_.resize(points.size());
        flow_.resize(points.size());
        preferences.best_flows(size(), points.invested.data(), points.marginal.data(),
                               flow_.data());
    }

    /// Adds a choice wherever the flow meets a limit between two points, and applies the limits.
    void limit_flows() {
        const double low = period_.min_flow;
        const double high = period_.max_flow;
        for (const double limit : {low, high}) {
            if (std::isfinite(limit) && low != high) {
                add_crossings(limit);
            }
        }
        const double step = step_;
        for (std::size_t k = 0; k < flow_.size(); ++k) {
            flow_[k] = std::min(std::max(flow_[k], low), high);
            fund_[k] = points_.invested[k] - flow_[k] * step;
        }
    }

    /// Below the first fund the flow lifts the fund to the floor, whatever its cap.
    void add_forced_flows() {
        const Choice first = at(0);
        const double far = std::min(first.fund, preferences_.kink().value_or(first.fund)) -
                           std::max(1.0, std::abs(first.fund));
        const bool is_jump = first.flow == period_.min_flow || first.flow == period_.max_flow;
        for (const double fund : {first.fund, far}) {
            const double flow = first.flow + (first.fund - fund) / step_;
            const std::optional<double> marginal = preferences_.forced_marginal(fund, flow);
            if (marginal && (fund == far || is_jump)) {
                insert(0, {fund, flow, first.invested, {first.later.value, *marginal}});
            }
        }
    }

    void make_single_valued() {
        if (std::is_sorted(fund_.begin(), fund_.end())) {
            return;
        }
        std::vector<Choice> path;
        path.reserve(fund_.size());
        for (std::size_t k = 0; k < fund_.size(); ++k) {
            path.push_back(at(k));
        }
        Continuation kept{points_.assets, {}, {}, {}, {}};
        fund_.clear();
        flow_.clear();
        for (const Choice& choice : lower_envelope(preferences_, path)) {
            kept.insert(kept.size(), choice.invested, choice.later,
                        holdings_at(choice.invested).data());
            fund_.push_back(choice.fund);
            flow_.push_back(choice.flow);
        }
        points_ = std::move(kept);
    }

    void add_fund(double fund) {
        const std::size_t k = segment_of(fund_, fund);
        const double width = fund_[k + 1] - fund_[k];
        const double margin = same_point * std::min(width, 1.0);
        if (fund_[k + 1] - fund > margin && fund - fund_[k] > margin) {
            Choice choice =
                choice_between(preferences_, at(k), at(k + 1), (fund - fund_[k]) / width);
            choice.fund = fund;
            insert(k + 1, choice);
        }
    }

    void finish() {
        rule_.value.swap(points_.value);
        rule_.marginal.swap(points_.marginal);
        rule_.holdings.swap(points_.holdings);
        preferences_.add_today(size(), fund_.data(), flow_.data(), rule_.value.data(),
                               rule_.marginal.data());
    }

private:
    [[nodiscard]] int size() const { return static_cast<int>(points_.size()); }

    [[nodiscard]] Choice at(std::size_t k) const {
        return {fund_[k], flow_[k], points_.invested[k], points_.worth(k)};
    }

    [[nodiscard]] std::array<double, max_assets> holdings_at(double invested) const {
        std::size_t near = segment_of(points_.invested, invested);
        std::size_t far = near + 1;
        const auto distance = [&](std::size_t k) { return invested - points_.invested[k]; };
        if (distance(near) > -distance(far)) {
            std::swap(near, far);
        }
        const double share =
            distance(near) == 0 ? 0
                                : distance(near) / (points_.invested[far] - points_.invested[near]);
        std::array<double, max_assets> holdings{};
        for (std::size_t i = 0; i < points_.assets; ++i) {
            const double from = points_.holdings_at(near)[i];
            holdings[i] = from + share * (points_.holdings_at(far)[i] - from);
        }
        return holdings;
    }

    void insert(std::size_t k, const Choice& choice) {
        points_.insert(k, choice.invested, choice.later, holdings_at(choice.invested).data());
        fund_.insert(fund_.begin() + static_cast<std::ptrdiff_t>(k), choice.fund);
        flow_.insert(flow_.begin() + static_cast<std::ptrdiff_t>(k), choice.flow);
    }

    void add_crossings(double limit) {
        for (std::size_t k = 1; k < flow_.size(); ++k) {
            if ((flow_[k - 1] < limit) == (flow_[k] < limit)) {
                continue;
            }
            const double share = (limit - flow_[k - 1]) / (flow_[k] - flow_[k - 1]);
            if (share > same_point && share < 1 - same_point) {
                Choice crossing = choice_between(preferences_, at(k - 1), at(k), share);
                crossing.flow = limit;
                insert(k++, crossing);
            }
        }
    }

    Continuation& points_;
    const Preferences& preferences_;
    const Period& period_;
    double step_;
    Rule& rule_;
    std::vector<double>& fund_;
    std::vector<double>& flow_;
};

}  // namespace

void endogenous_rule(Continuation& continuation, const Preferences& preferences,
                     const Period& period, double floor, double step, Rule& rule) {
    ChoicePath path(continuation, preferences, period, step, rule);
    path.limit_flows();
    if (std::isfinite(floor)) {
        path.add_forced_flows();
    }
    path.make_single_valued();
    if (const std::optional<double> kink = preferences.kink()) {
        path.add_fund(*kink);
    }
    path.finish();
    rule.utility_weight = preferences.utility_weight();
    rule.min_flow = period.min_flow;
    rule.max_flow = period.max_flow;
    rule.min_invested = floor;
}

}  // namespace pensionx::detail
