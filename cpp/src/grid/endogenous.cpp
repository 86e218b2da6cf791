#include "grid/endogenous.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "grid/envelope.hpp"

namespace pensionx::detail {

namespace {

/// A kink this close to a point, as a share of the cell, is taken to be at the point.
constexpr double same_point = 1e-9;

class ChoicePath {
public:
    ChoicePath(const Preferences& preferences, const Period& period, double step)
        : preferences_(preferences), period_(period), step_(step) {}

    /// One choice for each point, and one more wherever the flow meets a limit between two.
    void trace(const Continuation& points) {
        choices.reserve(points.size() + 8);
        Choice previous{};
        for (std::size_t k = 0; k < points.size(); ++k) {
            const double flow = preferences_.best_flow(points.invested[k], points.worth[k].marginal);
            const Choice wanted{0, flow, points.invested[k], points.worth[k]};
            if (k > 0) {
                const bool falling = flow < previous.flow;
                add_crossing(previous, wanted, falling ? period_.max_flow : period_.min_flow);
                add_crossing(previous, wanted, falling ? period_.min_flow : period_.max_flow);
            }
            add(wanted);
            previous = wanted;
        }
    }

    /// Below the first fund the flow lifts the fund to the floor, whatever its cap.
    void add_forced_flows() {
        const Choice first = choices.front();
        const double far = std::min(first.fund, preferences_.kink().value_or(first.fund)) -
                           std::max(1.0, std::abs(first.fund));
        for (const double fund : {first.fund, far}) {
            const double flow = first.flow + (first.fund - fund) / step_;
            const std::optional<double> marginal = preferences_.forced_marginal(fund, flow);
            const bool is_jump = first.flow == period_.min_flow || first.flow == period_.max_flow;
            if (marginal && (fund == far || is_jump)) {
                choices.insert(choices.begin(),
                               {fund, flow, first.invested, {first.later.value, *marginal}});
            }
        }
    }

    void make_single_valued() {
        const auto by_fund = [](const Choice& a, const Choice& b) { return a.fund < b.fund; };
        if (!std::is_sorted(choices.begin(), choices.end(), by_fund)) {
            choices = lower_envelope(preferences_, choices);
        }
    }

    void add_fund(double fund) {
        const auto right = std::find_if(choices.begin(), choices.end(),
                                        [&](const Choice& choice) { return choice.fund >= fund; });
        if (right == choices.begin() || right == choices.end()) {
            return;
        }
        const double margin = same_point * std::min(right->fund - (right - 1)->fund, 1.0);
        if (right->fund - fund > margin && fund - (right - 1)->fund > margin) {
            choices.insert(right, choice_at(preferences_, choices, fund));
        }
    }

    std::vector<Choice> choices;

private:
    void add(Choice choice) {
        choice.flow = std::min(std::max(choice.flow, period_.min_flow), period_.max_flow);
        choice.fund = choice.invested - choice.flow * step_;
        choices.push_back(choice);
    }

    void add_crossing(const Choice& left, const Choice& right, double limit) {
        if ((left.flow < limit) == (right.flow < limit) || period_.min_flow == period_.max_flow) {
            return;
        }
        const double share = (limit - left.flow) / (right.flow - left.flow);
        if (share > same_point && share < 1 - same_point) {
            Choice crossing = choice_between(preferences_, left, right, share);
            crossing.flow = limit;
            add(crossing);
        }
    }

    const Preferences& preferences_;
    const Period& period_;
    double step_;
};

void fill_holdings(const Continuation& points, const std::vector<Choice>& choices, Rule& rule) {
    const std::size_t assets = points.assets;
    rule.holdings.resize(choices.size() * assets);
    std::size_t near = 0;
    for (std::size_t k = 0; k < choices.size(); ++k) {
        const double invested = choices[k].invested;
        const auto distance = [&](std::size_t point) { return invested - points.invested[point]; };
        while (near + 1 < points.size() && distance(near) > -distance(near + 1)) {
            ++near;
        }
        const bool look_up = near == 0 || (distance(near) > 0 && near + 1 < points.size());
        const std::size_t other = look_up ? near + 1 : near - 1;
        const double share =
            distance(near) == 0 ? 0 : distance(near) / (points.invested[other] - points.invested[near]);
        for (std::size_t i = 0; i < assets; ++i) {
            const double from = points.holdings_at(near)[i];
            rule.holdings[k * assets + i] = from + share * (points.holdings_at(other)[i] - from);
        }
    }
}

}  // namespace

Rule endogenous_rule(const Continuation& continuation, const Preferences& preferences,
                     const Period& period, double floor, double step) {
    ChoicePath path(preferences, period, step);
    path.trace(continuation);
    if (std::isfinite(floor)) {
        path.add_forced_flows();
    }
    path.make_single_valued();
    if (const std::optional<double> kink = preferences.kink()) {
        path.add_fund(*kink);
    }

    Rule rule;
    const std::size_t knots = path.choices.size();
    for (auto* column : {&rule.fund, &rule.flow, &rule.value, &rule.marginal}) {
        column->resize(knots);
    }
    for (std::size_t k = 0; k < knots; ++k) {
        const Worth worth = preferences.total(path.choices[k]);
        rule.fund[k] = path.choices[k].fund;
        rule.flow[k] = path.choices[k].flow;
        rule.value[k] = worth.value;
        rule.marginal[k] = worth.marginal;
    }
    fill_holdings(continuation, path.choices, rule);
    rule.utility_weight = preferences.utility_weight();
    rule.min_flow = period.min_flow;
    rule.max_flow = period.max_flow;
    rule.min_invested = floor;
    return rule;
}

}  // namespace pensionx::detail
