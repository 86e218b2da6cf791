#include "fit/rule_parameters.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "fit/path_loss.hpp"

namespace pensionx::detail {

namespace {

/// What a unit of a parameter moves an output by, on average over dates and paths. The search's
/// first step is one unit long, and a longer one could end in a corner of the limits.
constexpr double parameter_step = 0.05;

/// A table's share falls in a straight line to nothing at the dates of its neighbours.
double table_share(const std::vector<int>& places, int table, int date) {
    const int neighbour = date < places[table] ? table - 1 : table + 1;
    if (date == places[table]) {
        return 1;
    }
    return std::max(1.0 * (date - places[neighbour]) / (places[table] - places[neighbour]), 0.0);
}

double& entry_of(FittedDate& date, std::size_t entry) {
    const std::size_t size = date.coefficients.size();
    return entry < size ? date.coefficients[entry] : date.band[entry - size];
}

}  // namespace

std::vector<double> knot_shares(const FittedRule& rule, const FittedDate& date, double ratio) {
    const std::vector<double>& knots = date.knots;
    const auto k = std::upper_bound(knots.begin() + 1, knots.end() - 1, ratio) - knots.begin() - 1;
    const double share = (ratio - knots[k]) / (knots[k + 1] - knots[k]);
    std::vector<double> shares(knots.size());
    shares[k + 1] = rule.extends_above ? share : std::min(share, 1.0);
    shares[k] = 1 - shares[k + 1];
    return shares;
}

RuleParameters::RuleParameters(const FittedRule& rule) : entries_(gradient_size(rule)) {}

int RuleParameters::add(double value, double scale, double least) {
    scale_.push_back(parameter_step * scale);
    start.push_back(value / scale_.back());
    low.push_back(least);
    return static_cast<int>(start.size()) - 1;
}

void RuleParameters::link(int parameter, std::size_t date, std::size_t entry, double share) {
    if (share != 0) {
        links_.push_back({{parameter, share * scale_[parameter]}, date * entries_ + entry});
    }
}

void RuleParameters::smooth(std::vector<Term> terms) {
    for (Term& term : terms) {
        term.factor *= scale_[term.parameter];
    }
    differences_.push_back(std::move(terms));
}

RuleParameters RuleParameters::fixed_mix(const FittedRule& rule) {
    RuleParameters found(rule);
    const std::vector<double>& first = rule.dates[0].coefficients;
    const std::size_t outputs = rule.outputs();
    for (std::size_t entry = 0; entry < first.size(); ++entry) {
        const bool is_own = entry < outputs || entry % outputs == 0;
        const int parameter =
            is_own ? found.add(first[entry], 1) : static_cast<int>(entry % outputs);
        for (std::size_t date = 0; date < rule.dates.size(); ++date) {
            found.link(parameter, date, entry, 1);
        }
    }
    return found;
}

RuleParameters RuleParameters::tables(const FittedRule& rule, const TableDates& when,
                                      double ratio) {
    RuleParameters found(rule);
    const int dates = static_cast<int>(rule.dates.size());
    const int knots = static_cast<int>(rule.dates[0].knots.size());
    const int outputs = rule.outputs();
    const int entries = static_cast<int>(found.entries_);
    const int coefficients = static_cast<int>(rule.dates[0].coefficients.size());
    const std::vector<int>& places = when.dates;
    const int count = static_cast<int>(places.size());
    std::vector<int> first_table(entries);
    for (int entry = 0; entry < entries; ++entry) {
        const bool is_band = entry >= coefficients;
        if (entry >= knots * outputs && !is_band) {
            const int tilt = found.add(rule.dates.back().coefficients[entry], 1.5);
            found.smooth({{tilt, 1}});
            for (int date = 0; date < dates; ++date) {
                found.link(tilt, date, entry, 1);
            }
            continue;
        }
        for (int table = 0; table < count; ++table) {
            const FittedDate& nearest = rule.dates[places[table]];
            const int own = is_band
                                ? found.add(nearest.band[entry - coefficients], std::sqrt(count), 0)
                                : found.add(nearest.coefficients[entry], std::sqrt(knots * count));
            for (int date = is_band ? 1 : 0; date < dates; ++date) {
                found.link(own, date, entry, table_share(places, table, date));
            }
            if (table == 0) {
                first_table[entry] = own;
            } else if (!when.breaks_at(places[table])) {
                found.smooth({{own, 1}, {own - 1, -1}});
            }
            if (const int knot = outputs * count; entry >= 2 * outputs && !is_band) {
                found.smooth({{own, 1}, {own - knot, -2}, {own - 2 * knot, 1}});
            }
        }
    }
    found.add_today(rule, first_table, ratio);
    return found;
}

/// At other ratios, today's table has the shape of the first one.
void RuleParameters::add_today(const FittedRule& rule, const std::vector<int>& first_table,
                               double ratio) {
    first_today = start.size();
    const FittedDate& date = rule.dates[0];
    const std::vector<double> shares = knot_shares(rule, date, ratio);
    const double scale = std::sqrt(static_cast<double>(rule.dates.size()));
    const std::size_t outputs = rule.outputs();
    for (std::size_t output = 0; output < outputs; ++output) {
        double value = 0;
        std::vector<Term> terms;
        for (std::size_t k = 0; k < shares.size(); ++k) {
            value += shares[k] * date.coefficients[k * outputs + output];
            terms.push_back({first_table[k * outputs + output], -shares[k]});
        }
        terms.push_back({add(value, scale), 1});
        for (std::size_t k = 0; k < shares.size(); ++k) {
            for (const Term& term : terms) {
                link(term.parameter, 0, k * outputs + output, term.factor);
            }
        }
        smooth(std::move(terms));
    }
    for (std::size_t entry = date.coefficients.size(); entry < entries_; ++entry) {
        const int band = add(date.band[entry - date.coefficients.size()], scale, 0);
        link(band, 0, entry, 1);
        smooth({{band, 1}, {first_table[entry], -1}});
    }
}

void RuleParameters::write(const std::vector<double>& point, FittedRule& rule) const {
    std::vector<double> values(rule.dates.size() * entries_);
    for (const Link& link : links_) {
        values[link.entry] += link.factor * point[link.parameter];
    }
    auto next = values.begin();
    for (FittedDate& date : rule.dates) {
        for (std::size_t entry = 0; entry < entries_; ++entry) {
            entry_of(date, entry) = *next++;
        }
    }
}

void RuleParameters::pull_back(const std::vector<double>& by_entry,
                               std::vector<double>& gradient) const {
    gradient.assign(start.size(), 0);
    for (const Link& link : links_) {
        gradient[link.parameter] += link.factor * by_entry[link.entry];
    }
}

double RuleParameters::roughness(const std::vector<double>& point, double weight,
                                 std::vector<double>& gradient) const {
    double total = 0;
    for (const std::vector<Term>& terms : differences_) {
        double difference = 0;
        for (const Term& term : terms) {
            difference += term.factor * point[term.parameter];
        }
        total += weight * difference * difference;
        for (const Term& term : terms) {
            gradient[term.parameter] += 2 * weight * difference * term.factor;
        }
    }
    return total;
}

}  // namespace pensionx::detail
