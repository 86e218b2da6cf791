#pragma once

#include <algorithm>
#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// The dates at which a fitted rule has a table of its own.
struct TableDates {
    /// So many dates from the first to the last, and one more on either side of each break.
    TableDates(const Problem& problem, int count);

    /// Whether the best rule may jump between the date before and this one.
    [[nodiscard]] bool breaks_at(int date) const {
        return std::find(breaks.begin(), breaks.end(), date) != breaks.end();
    }

    std::vector<int> breaks;
    /// Ascending.
    std::vector<int> dates;
};

}  // namespace pensionx::detail
