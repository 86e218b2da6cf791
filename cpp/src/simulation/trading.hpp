#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/simulation.hpp"
#include "simulation/tile.hpp"

namespace pensionx::detail {

/// The costs of trading, laid out date by date for the kernels.
class PathTrading {
public:
    PathTrading(const Problem& problem, const SimulationSettings& settings, PathMemory& memory);

    void attach(int date, DateView& view) const { view.trading = &views_[date]; }
    /// Copies the totals of a finished tile, whose first path is the ledger's `first`.
    void write_totals(const TileView& tile, std::int64_t first, Ledger& ledger) const;

private:
    std::vector<TradingView> views_;
};

}  // namespace pensionx::detail
