#include "grid/choose/endogenous.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "grid/choose/envelope.hpp"
#include "policy/segments.hpp"
#include "simd/loops.hpp"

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
                add_crossings(flow_, limit, [&](const Choice&) { return limit; });
            }
        }
        for (const double kink : preferences_.marginal_kinks()) {
            add_crossings(points_.marginal, kink, [&](const Choice& choice) {
                return preferences_.best_flow(choice.invested, kink);
            });
        }
        const double* invested = points_.invested.data();
        double* flow = flow_.data();
        double* fund = fund_.data();
        for_each_index(preferences_.kernels(), flow_.size(), [=, step = step_](std::size_t k) {
            flow[k] = lesser(greater(flow[k], low), high);
            fund[k] = invested[k] - flow[k] * step;
        });
    }

    /// With a weak bequest motive, consumption can rise by half across the first cell, in which
    /// almost nothing is invested. Decisions are linear there but the value is not, so it gets more
    /// knots.
    void split_first_cell() {
        const Choice left = at(0);
        const Choice right = at(1);
        if (!(left.later.marginal > 0 && right.fund > left.fund)) {
            return;
        }
        const double rise = right.later.marginal / left.later.marginal - 1;
        const auto parts = static_cast<int>(std::clamp(rise / 0.02, 1.0, 32.0));
        for (int k = 1; k < parts; ++k) {
            insert(k, choice_between(preferences_, left, right, static_cast<double>(k) / parts));
        }
    }

    void add_forced_choices() {
        const std::vector<Choice> forced = preferences_.forced_choices(at(0));
        const std::size_t count = forced.size();
        for (auto* column :
             {&fund_, &flow_, &points_.invested, &points_.value, &points_.marginal}) {
            column->insert(column->begin(), count, column->front());
        }
        std::vector<double>& holdings = points_.holdings;
        const std::size_t assets = points_.assets;
        holdings.insert(holdings.begin(), count * assets, 0.0);
        for (std::size_t k = count; k-- > 0;) {
            const Choice& choice = forced[count - 1 - k];
            fund_[k] = choice.fund;
            flow_[k] = choice.flow;
            points_.set_value(k, choice.later);
            for (std::size_t i = k * assets; i < (k + 1) * assets; ++i) {
                holdings[i] = holdings[i + assets];
            }
        }
    }

    void add_refunds() {
        const std::size_t last = points_.size() - 1;
        for (const Choice& choice : preferences_.refunds(at(last))) {
            std::array<double, max_assets> holdings{};
            std::copy_n(points_.holdings_at(last), points_.assets, holdings.begin());
            points_.insert(points_.size(), choice.invested, choice.later, holdings.data());
            fund_.push_back(choice.fund);
            flow_.push_back(choice.flow);
        }
    }

    /// The fund from which an amount on the grid is invested.
    [[nodiscard]] double fund_investing(double invested) const {
        const auto& amounts = points_.invested;
        return fund_[std::lower_bound(amounts.begin(), amounts.end() - 1, invested) -
                     amounts.begin()];
    }

    void make_single_valued() {
        const auto falls = [fund = fund_.data()](std::size_t k) { return fund[k] < fund[k - 1]; };
        if (find_index(preferences_.kernels(), 1, fund_.size(), falls) == fund_.size()) {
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
        const bool at_left = std::abs(fund - fund_[k]) <= margin;
        if (at_left || std::abs(fund_[k + 1] - fund) <= margin) {
            fund_[at_left ? k : k + 1] = fund;
        } else if (fund_[k] < fund && fund < fund_[k + 1]) {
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
        return {fund_[k], flow_[k], points_.invested[k], points_.value_at(k)};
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

    /// Adds a choice wherever a column crosses a threshold, with the flow that `flow_there` gives.
    template <class Flow>
    void add_crossings(const std::vector<double>& column, double threshold,
                       const Flow& flow_there) {
        const auto next_crossing = [&](std::size_t from) {
            return find_index(preferences_.kernels(), from, column.size(),
                              [threshold, values = column.data()](std::size_t k) {
                                  return (values[k - 1] < threshold) != (values[k] < threshold);
                              });
        };
        for (std::size_t k = next_crossing(1); k < column.size(); k = next_crossing(k + 1)) {
            const double share = (threshold - column[k - 1]) / (column[k] - column[k - 1]);
            if (share > same_point && share < 1 - same_point) {
                Choice crossing = choice_between(preferences_, at(k - 1), at(k), share);
                crossing.flow = flow_there(crossing);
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

/// Makes the ceiling the last point. Returns false if the points end below it.
bool end_at_ceiling(Continuation& points, const Preferences& preferences, double ceiling) {
    std::vector<double>& invested = points.invested;
    if (ceiling > invested.back()) {
        return false;
    }
    const std::size_t last =
        std::lower_bound(invested.begin() + 1, invested.end(), ceiling) - invested.begin();
    const Choice left{0, 0, invested[last - 1], points.value_at(last - 1)};
    const Choice right{0, 0, invested[last], points.value_at(last)};
    const double share = (ceiling - left.invested) / (right.invested - left.invested);
    points.resize(last + 1);
    invested[last] = ceiling;
    points.set_value(last, choice_between(preferences, left, right, share).later);
    for (std::size_t i = last * points.assets; i < points.holdings.size(); ++i) {
        const double below = points.holdings[i - points.assets];
        points.holdings[i] = below + share * (points.holdings[i] - below);
    }
    return true;
}

}  // namespace

void endogenous_rule(Continuation& continuation, const Preferences& preferences,
                     const Period& period, double floor, double step,
                     std::pair<double, double> solved, Rule& rule) {
    const bool refunds = end_at_ceiling(continuation, preferences, period.max_invested);
    ChoicePath path(continuation, preferences, period, step, rule);
    path.limit_flows();
    rule.grid_low = std::isfinite(floor) ? -unlimited : path.fund_investing(solved.first);
    rule.grid_high =
        solved.second < period.max_invested ? path.fund_investing(solved.second) : unlimited;
    if (floor == 0 && preferences.traits().is_utility()) {
        path.split_first_cell();
    }
    if (std::isfinite(floor)) {
        path.add_forced_choices();
    }
    if (refunds) {
        path.add_refunds();
    }
    path.make_single_valued();
    if (const std::optional<double> kink = preferences.kink()) {
        path.add_fund(*kink);
    }
    path.finish();
    preferences.complete(rule);
    // The knots hold the refunds, to which the least flow gives way.
    rule.min_flow = refunds ? -unlimited : period.min_flow;
    rule.max_flow = period.max_flow;
    rule.min_invested = floor;
}

}  // namespace pensionx::detail
