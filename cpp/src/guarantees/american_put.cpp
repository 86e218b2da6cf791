#include <algorithm>
#include <cmath>
#include <utility>

#include "guarantees/guarantees.hpp"
#include "guarantees/tail_rule.hpp"
#include "parallel.hpp"
#include "pensionx/brent.hpp"
#include "require.hpp"

namespace pensionx {

namespace {

using detail::normal_cdf;
using detail::require;
using detail::shock_reach;

constexpr double nodes_per_deviation = 4;
constexpr double most_nodes = 4000;
/// A table ends where it is this close to its asymptotes, as a share of the value at zero.
constexpr double negligible = 1e-12;

/// Never zero, so that a riskless portfolio needs no formulas of its own.
double deviation_of(const ShadowStep& step) { return std::max(std::sqrt(step.variance), 1e-9); }

double log_drift(const ShadowStep& step) {
    return std::log(step.retention / step.discount) - step.variance / 2;
}

ShadowStep joined(const ShadowStep& first, const ShadowStep& second) {
    return {first.discount * second.discount, first.retention * second.retention,
            first.variance + second.variance};
}

/// The y at which y + put(y) is `total`. The sum increases in y, and the put is not negative.
template <class Put>
double invert(const Put& put, double total) {
    const auto excess = [&](double y) { return y + put(y) - total; };
    const double at_zero = excess(0);
    if (at_zero >= 0) {
        return 0;
    }
    return brent(excess, {0, total, at_zero, std::max(excess(total), 0.0)}, 1e-15 * total).x;
}

}  // namespace

Guarantee::Guarantee(Shadow shadow) : shadow_(std::move(shadow)) {
    require(
        shadow_.dates() >= 1 && shadow_.income_value.size() == shadow_.steps.size() + 1,
        "a guarantee needs at least one step, and the value of income at each date and the end");
    require(detail::all_finite(shadow_.income_value), "the value of income must be finite");
    for (const ShadowStep& step : shadow_.steps) {
        require(step.discount > 0 && std::isfinite(step.discount), "a discount factor is ",
                step.discount, "; it must be positive");
        require(step.retention <= 1 &&
                    (step.retention > 0 || (step.retention == 0 && &step == &shadow_.steps.back())),
                "a retention is ", step.retention, "; it must be above 0 and at most 1");
        require(step.variance >= 0 && step.variance < 4, "the log return of one step has a ",
                "variance of ", step.variance, "; use a shorter step");
    }
}

double AmericanPut::Table::high() const {
    return low + spacing * (static_cast<double>(nodes.size()) - 1);
}

Quote AmericanPut::Table::at(double x) const {
    const double position = (x - low) / spacing;
    if (nodes.empty() || position >= static_cast<double>(nodes.size() - 1)) {
        return {tail, 0};
    }
    if (!(position > 0)) {
        const double linear = line.slope * std::exp(x);
        return {line.value + linear, linear};
    }
    const auto index = static_cast<std::size_t>(position);
    const double u = position - static_cast<double>(index);
    const Quote& left = nodes[index];
    const Quote& right = nodes[index + 1];
    const double secant = (right.value - left.value) / spacing;
    const double square = 3 * secant - 2 * left.slope - right.slope;
    const double cube = left.slope + right.slope - 2 * secant;
    return {left.value + spacing * u * (left.slope + u * (square + u * cube)),
            left.slope + u * (2 * square + 3 * u * cube)};
}

AmericanPut::AmericanPut(Shadow shadow, std::vector<double> floors, int refinement,
                         const Control& control)
    : Guarantee(std::move(shadow)),
      floors_(std::move(floors)),
      boundary_(floors_.size()),
      tables_(floors_.size()),
      to_last_(floors_.size(), {1, 1, 0}) {
    const std::vector<ShadowStep>& steps = this->shadow().steps;
    const int dates = this->shadow().dates();
    require(floors_.size() == steps.size() + 1, "give a floor for each date and the end");
    require(refinement >= 1 && refinement <= 16, "refinement must be 1 to 16, not ", refinement);
    for (int date = 0; date <= dates; ++date) {
        require(floors_[date] < unlimited, "a floor is ", floors_[date]);
        if (strike(date) > 0) {
            last_but_one_ = std::exchange(last_floor_, date);
        }
    }
    for (int date = last_floor_ - 1; date > last_but_one_; --date) {
        to_last_[date] = joined(steps[date], to_last_[date + 1]);
    }
    boundary_[last_floor_] = std::max(strike(last_floor_), 0.0);
    // One thread: a date is too little work to share.
    detail::Team(control, 1).run(last_floor_, [&](std::int64_t done, int /*thread*/) {
        const int date = last_floor_ - 1 - static_cast<int>(done);
        tables_[date] = tabulate(date, refinement);
        boundary_[date] = strike(date) > 0 ? affordable(date, steps[date], strike(date)) : 0;
    });
}

double AmericanPut::strike(int date) const { return floors_[date] + shadow().income_value[date]; }

int AmericanPut::reach(int date, ShadowStep& step) const {
    require(date >= 0 && date < shadow().dates(), "there is no date ", date);
    if (date < last_but_one_ || date >= last_floor_) {
        return date + 1;
    }
    step = joined(step, to_last_[date + 1]);
    return last_floor_;
}

Quote AmericanPut::expect(int next, const ShadowStep& step, double shadow) const {
    const Table& table = tables_[next];
    const bool exercised = boundary_[next] > 0;
    if (shadow <= 0 || step.retention == 0) {
        const Quote line = exercised ? Quote{strike(next), -1} : table.line;
        return {step.discount * line.value, step.retention * line.slope};
    }
    const double deviation = deviation_of(step);
    const double centre = std::log(shadow) + log_drift(step);
    const double kink = exercised ? (std::log(boundary_[next]) - centre) / deviation : -unlimited;
    Quote sum{0, 0};
    if (table.nodes.empty()) {
        sum.value = table.tail * normal_cdf(-kink);
    } else {
        detail::integrate_above(kink, [&](double z, double weight) {
            const Quote held = table.at(centre + deviation * z);
            sum = {sum.value + weight * held.value, sum.slope + weight * held.slope};
        });
    }
    Quote result{step.discount * sum.value, step.discount * sum.slope / shadow};
    if (exercised && (kink > -shock_reach || table.nodes.empty())) {
        const double delivered = step.retention * normal_cdf(kink - deviation);
        result.value += step.discount * strike(next) * normal_cdf(kink) - delivered * shadow;
        result.slope -= delivered;
    }
    return result;
}

Quote AmericanPut::price(int date, ShadowStep rest, double shadow) const {
    const int next = reach(date, rest);
    return expect(next, rest, shadow);
}

double AmericanPut::affordable(int date, const ShadowStep& rest, double total) const {
    return invert([&](double y) { return price(date, rest, y).value; }, total);
}

std::array<double, 2> AmericanPut::curved_range(int date, ShadowStep rest) const {
    const int next = reach(date, rest);
    const Table& table = tables_[next];
    if (rest.retention == 0 || (boundary_[next] == 0 && table.nodes.empty())) {
        return {0, 0};
    }
    const double low = boundary_[next] > 0 ? std::log(boundary_[next]) : table.low;
    const double high = table.nodes.empty() ? low : std::max(low, table.high());
    const double margin = (shock_reach + deviation_of(rest)) * deviation_of(rest);
    return {low - log_drift(rest) - margin, high - log_drift(rest) + margin};
}

AmericanPut::Table AmericanPut::tabulate(int date, int refinement) const {
    ShadowStep step = shadow().steps[date];
    const auto [low, high] = curved_range(date, step);
    const int next = reach(date, step);
    Table table;
    table.line = expect(next, step, 0);
    table.tail = step.retention == 0 ? table.line.value : step.discount * tables_[next].tail;
    if (low == high) {
        return table;
    }
    const double wanted = std::min(deviation_of(step) / nodes_per_deviation, 0.02);
    const int cells =
        refinement * static_cast<int>(std::min((high - low) / wanted + 1, most_nodes));
    table.low = low;
    table.spacing = (high - low) / cells;
    const double tolerance = negligible * table.line.value;
    std::size_t first = 0;
    for (int i = 0; i <= cells; ++i) {
        const double y = std::exp(low + i * table.spacing);
        const Quote quote = expect(next, step, y);
        table.nodes.push_back({quote.value, quote.slope * y});
        if (quote.value - table.tail < tolerance) {
            break;
        }
        if (quote.value - (table.line.value + table.line.slope * y) < tolerance &&
            first + 1 >= static_cast<std::size_t>(i)) {
            first = i;
        }
    }
    table.nodes.erase(table.nodes.begin(),
                      table.nodes.begin() + static_cast<std::ptrdiff_t>(first));
    table.nodes.shrink_to_fit();
    table.low += static_cast<double>(first) * table.spacing;
    return table;
}

double AmericanPut::next_floor(int date, double /*floor*/, double /*shadow*/,
                               double /*surprise*/) const {
    return floors_[date + 1];
}

double AmericanPut::ratchet(int date, double shadow, double /*floor*/) const {
    return std::max(shadow, boundary_[date]);
}

Quote AmericanPut::quote(int date, double shadow, double /*floor*/) const {
    const Table& table = tables_[date];
    if (shadow <= 0) {
        return table.line;
    }
    const Quote held = table.at(std::log(shadow));
    return {held.value, held.slope / shadow};
}

}  // namespace pensionx
