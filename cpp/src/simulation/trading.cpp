#include "simulation/trading.hpp"

#include <algorithm>
#include <cmath>

#include "require.hpp"

namespace pensionx::detail {

PathTrading::PathTrading(const Problem& problem, const PathSettings& settings, PathMemory& memory) {
    const Trading& trading = settings.trading;
    const auto assets = static_cast<std::size_t>(problem.assets());
    require(!std::holds_alternative<PowerUtility>(problem.objective),
            "a saver's trades are not followed");
    require(trading.cost.size() == assets && trading.weights_today.size() == assets,
            "trading needs a cost and today's weight for each of ", assets, " assets");
    TradingView view{};
    view.cost = trading.cost.data();
    view.holdings_row = memory.rows();
    for (std::size_t i = 0; i < assets; ++i) {
        require(trading.cost[i] >= 0 && trading.cost[i] < 1, "a trading cost is ", trading.cost[i],
                "; it must be at least 0 and below 1");
        require(std::isfinite(trading.weights_today[i]), "today's weights must be finite");
        memory.add(problem.start * trading.weights_today[i]);
    }
    view.totals_row = memory.rows();
    for (int total = 0; total < trading_totals; ++total) {
        memory.add(0);
    }
    views_.assign(problem.dates(), view);
    const std::vector<double>& worth = settings.ledger.worth;
    for (std::size_t date = 0; date < std::min(worth.size(), views_.size()); ++date) {
        views_[date].worth = worth[date] / problem.step;
    }
}

void PathTrading::write_totals(const TileView& tile, std::int64_t first,
                               TradeTotals& totals) const {
    const auto write = [&](TradingTotal total, std::vector<double>& column) {
        const std::int64_t row = views_.front().totals_row + total;
        const auto left = static_cast<std::int64_t>(column.size()) - first;
        if (left > 0) {
            std::copy_n(tile.memory + row * tile.count, std::min<std::int64_t>(left, tile.count),
                        &column[first]);
        }
    };
    write(traded_total, totals.traded);
    write(cost_total, totals.cost);
    write(invested_total, totals.invested);
}

}  // namespace pensionx::detail
