#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "grid/continuation.hpp"
#include "grid/invest/portfolio.hpp"
#include "parallel.hpp"

namespace pensionx::detail {

/// Portfolio problems solved; those that missed the tolerance; and those whose best portfolio has
/// a law that the projection cannot follow.
struct PortfolioCounts {
    std::int64_t solved = 0;
    std::int64_t unsettled = 0;
    std::int64_t misfits = 0;
};

/// Solves an `Investment` at ascending points, whose holdings go in as guesses. Newton steps on
/// vectors of points go first where they can, and a `PortfolioSolver` takes the rest. `fallback`
/// has second guesses.
PortfolioCounts solve_batch(const Investment& investment, const Preferences& preferences,
                            const Team& team, Continuation& points, const double* fallback);

/// The cell after a point, and the number of equal parts to make of it.
struct Split {
    std::size_t cell;
    int parts;
};

/// Solves and adds the points that split some cells, which must ascend. Returns their number.
std::int64_t split_cells(const Investment& investment, const Preferences& preferences,
                         const Team& team, Continuation& points, const std::vector<Split>& splits);

}  // namespace pensionx::detail
