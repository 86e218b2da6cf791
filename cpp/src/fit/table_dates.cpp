#include "fit/table_dates.hpp"

#include <cmath>

#include "problem/step_law.hpp"

namespace pensionx::detail {

namespace {

/// A problem that changes more often than this is taken to change smoothly.
constexpr std::size_t most_breaks = 8;

bool markets_differ(const Market& one, const Market& other) {
    for (int i = 0; i < one.assets(); ++i) {
        const double premium = one.mean[i] - one.risk_free;
        if (std::abs(other.mean[i] - other.risk_free - premium) > 0.001) {
            return true;
        }
    }
    return one.covariance != other.covariance;
}

}  // namespace

TableDates::TableDates(const Problem& problem, int count) {
    const int last = problem.dates() - 1;
    for (int date = 1; date <= last; ++date) {
        if (markets_differ(problem.market(date - 1), problem.market(date)) ||
            !same_limits(problem.portfolio_limits(date - 1), problem.portfolio_limits(date))) {
            breaks.push_back(date);
        }
    }
    if (breaks.size() > most_breaks) {
        breaks.clear();
    }
    // A rule changes fastest as the one date that judges it comes near, so its tables crowd there.
    int judged = last;
    double crowding = 0.75;
    if (const FundingCost* cost = problem.cost()) {
        const std::vector<TailLimit> limits = cost->tail_limits();
        if (limits.front().date <= last) {
            breaks.push_back(limits.front().date);
        }
        judged = limits.back().date - 1;
        crowding = limits.size() > 1 ? 0 : crowding;
    }
    dates = {0, last, (judged + 1 + last) / 2};
    for (int table = 1; table < count; ++table) {
        const double left = 1 - table / (count - 1.0);
        const double share = 1 - left * (1 - crowding + crowding * left);
        dates.push_back(static_cast<int>(std::lround(judged * share)));
    }
    for (const int date : breaks) {
        dates.insert(dates.end(), {date - 1, date});
    }
    std::sort(dates.begin(), dates.end());
    dates.erase(std::unique(dates.begin(), dates.end()), dates.end());
}

}  // namespace pensionx::detail
