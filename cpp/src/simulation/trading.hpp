#pragma once

#include <cstdint>
#include <vector>

#include "simulation/paths.hpp"
#include "simulation/tile.hpp"

namespace pensionx::detail {

/// The costs of trading, laid out date by date for the kernels.
class PathTrading {
public:
    PathTrading(const Problem& problem, const PathSettings& settings, PathMemory& memory);

    void attach(int date, DateView& view) const { view.trading = &views_[date]; }
    /// Copies the totals of a finished tile, whose first path is the ledger's `first`.
    void write_totals(const TileView& tile, std::int64_t first, TradeTotals& totals) const;

private:
    std::vector<TradingView> views_;
};

}  // namespace pensionx::detail
