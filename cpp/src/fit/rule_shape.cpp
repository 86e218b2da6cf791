#include "fit/rule_shape.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "fit/rule_parameters.hpp"
#include "numerics/portable.hpp"
#include "problem/validate_limits.hpp"

namespace pensionx::detail {

namespace {

/// The normal scores of the quantiles at which the first and the last knot lie.
constexpr double lowest_score = -2.2;
constexpr double highest_score = 2;
constexpr double least_knot_gap = 0.005;
constexpr double first_band = 0.01;

/// The mean and the variance of `value(path)`.
template <class Value>
std::pair<double, double> mean_and_variance(std::int64_t count, const Value& value) {
    const double first = value(0);
    double sum = 0;
    double squares = 0;
    for (std::int64_t path = 0; path < count; ++path) {
        const double difference = value(path) - first;
        sum += difference;
        squares += difference * difference;
    }
    const double mean = sum / static_cast<double>(count);
    return {first + mean, squares / static_cast<double>(count) - mean * mean};
}

/// Moves each row's weights within the limits, and a little towards an even mix. An asset that an
/// earlier stage left out everywhere would otherwise have no gradient.
void leave_corners(const PortfolioLimits& limits, int assets, std::vector<double>& table) {
    constexpr double nudge = 0.1;
    std::vector<double> even(assets, 1 / (1.0 + assets));
    move_within_limits(limits, assets, even);
    for (auto row = table.begin(); row != table.end(); row += 1 + assets) {
        std::vector<double> weights(row + 1, row + 1 + assets);
        move_within_limits(limits, assets, weights);
        for (int i = 0; i < assets; ++i) {
            row[1 + i] = weights[i] + nudge * (even[i] - weights[i]);
        }
    }
}

/// Quantiles of each date's funded ratios, evenly spaced in normal scores. Paths have not yet
/// spread at the first dates, so those borrow the gaps of a later one.
std::vector<std::vector<double>> place_knots(int count, const Tape& tape, const Visits& visits,
                                             const Control& control) {
    const int dates = tape.view().dates;
    const std::int64_t paths = tape.paths();
    std::vector<std::vector<double>> knots(dates);
    std::vector<double> medians(dates);
    Team(without_progress(control), dates).run(dates, [&](std::int64_t date, int /*thread*/) {
        const double* first = &visits.ratios[date * visits.stride];
        std::vector<double> ratios(first, first + std::min<std::int64_t>(paths, 4096));
        const auto quantile = [&](double score) {
            const double share = portable::normal_tail(-score);
            const auto at =
                ratios.begin() + std::lround(share * (static_cast<double>(ratios.size()) - 1));
            std::nth_element(ratios.begin(), at, ratios.end());
            return std::clamp(*at, least_ratio, greatest_ratio);
        };
        medians[date] = quantile(0);
        for (int k = 0; k < count; ++k) {
            knots[date].push_back(
                quantile(lowest_score + (highest_score - lowest_score) * k / (count - 1)));
        }
    });
    const int spread_date = std::min(std::max(dates / 3, 1), dates - 1);
    for (int date = 0; date < dates; ++date) {
        std::vector<double>& own = knots[date];
        for (int k = 0; k < count; ++k) {
            if (date < spread_date) {
                own[k] = medians[date] + (knots[spread_date][k] - medians[spread_date]);
            }
            own[k] = k > 0 ? std::max(own[k], own[k - 1] + least_knot_gap) : own[k];
        }
    }
    return knots;
}

/// Centres input k at each date, and gives it one spread for all dates.
template <class Value>
void standardise(int k, std::int64_t paths, const Value& value, FittedRule& rule) {
    const auto dates = static_cast<int>(rule.dates.size());
    double variance = 0;
    for (int date = 0; date < dates; ++date) {
        const auto [mean, own] = mean_and_variance(
            paths, [&](std::int64_t path) -> double { return value(date, path); });
        rule.dates[date].centre[k] = mean;
        variance += own / dates;
    }
    for (FittedDate& date : rule.dates) {
        date.spread[k] = variance > 1e-18 ? std::sqrt(variance) : 1;
    }
}

}  // namespace

void move_knots(int count, const Tape& tape, const Visits& visits, const Control& control,
                FittedRule& rule) {
    const std::vector<std::vector<double>> knots = place_knots(count, tape, visits, control);
    const std::ptrdiff_t outputs = rule.outputs();
    for (std::size_t number = 0; number < rule.dates.size(); ++number) {
        FittedDate& date = rule.dates[number];
        std::vector<double> coefficients;
        for (const double ratio : knots[number]) {
            const std::vector<double> shares = knot_shares(rule, date, ratio);
            for (int output = 0; output < outputs; ++output) {
                double& value = coefficients.emplace_back();
                for (std::size_t k = 0; k < shares.size(); ++k) {
                    value += shares[k] * date.coefficients[k * outputs + output];
                }
            }
        }
        leave_corners(date.limits, rule.assets, coefficients);
        const auto old_table = outputs * static_cast<std::ptrdiff_t>(date.knots.size());
        coefficients.insert(coefficients.end(), date.coefficients.begin() + old_table,
                            date.coefficients.end());
        date.coefficients = std::move(coefficients);
        date.knots = knots[number];
    }
}

void add_tilts_and_bands(const RuleInputs& inputs, const Tape& tape, const Visits& visits,
                         FittedRule& rule) {
    rule.signals = inputs.signals ? tape.view().signals : 0;
    rule.follows_last_flow = inputs.last_flow;
    const std::size_t tilts = rule.tilts();
    for (FittedDate& date : rule.dates) {
        date.coefficients.resize((date.knots.size() + 2 * tilts) * rule.outputs());
        date.band.resize(inputs.holdings ? rule.assets : 0, first_band);
        date.centre.resize(tilts);
        date.spread.resize(tilts);
    }
    for (int k = 0; k < rule.signals; ++k) {
        const auto signal = [&](int date, std::int64_t path) {
            return tape.row(path / strip_size, date, tape.signal_row(k))[path % strip_size];
        };
        standardise(k, tape.paths(), signal, rule);
        // Where no regime is named, a policy answers for today's.
        for (FittedDate& date : rule.dates) {
            date.centre[k] = inputs.signals_are_regimes ? signal(0, 0) : date.centre[k];
        }
    }
    if (rule.follows_last_flow) {
        const auto last_flow = [&](int date, std::int64_t path) {
            return visits.last_flows[date * visits.stride + path];
        };
        standardise(rule.signals, tape.paths(), last_flow, rule);
        // A mix may have paid the same on every path, where a better rule does not.
        for (FittedDate& date : rule.dates) {
            date.spread.back() = std::max(date.spread.back(), 0.2);
        }
    }
}

}  // namespace pensionx::detail
