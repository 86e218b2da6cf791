#pragma once

// The stage that trades from each path's holdings to its chosen weights, and pays for that.

#include "simd/path_record.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Writes what the fund earns over cash, net of costs. Leaves the holdings as they are at the end
/// of the step, but still in this date's units.
template <class Block>
PENSIONX_INLINE void trade(const Block& block) {
    const TradingView terms = *block.date.trading;
    for (int j = 0; j < block_size; j += lanes) {
        const ChosenWeights weights(block, j);
        const Doubles invested = block.invested(j);
        Doubles traded{};
        Doubles cost{};
        for (int i = 0; i < block.assets(); ++i) {
            const Doubles held = load(block.memory(terms.holdings_row + i, j));
            const Doubles amount = abs(weights[i] * invested - held);
            traded += amount;
            cost += terms.cost[i] * amount;
        }
        cost = invested < -empty_fund ? cost : min(cost, max(invested, Doubles{}));
        const Doubles cash = block.cash_return(j);
        Doubles gain = -cost * cash;
        for (int i = 0; i < block.assets(); ++i) {
            const Doubles bought = (invested - cost) * weights[i];
            const Doubles excess = block.excess_return(i, j);
            gain += bought * excess;
            store(block.memory(terms.holdings_row + i, j), bought * (cash + excess));
        }
        store(block.work.gain + j, gain);

        const Doubles worth = terms.worth * money_scale(block, j);
        const auto add_up = [&](TradingTotal total, Doubles amount) {
            double* sum = block.memory(terms.totals_row + total, j);
            store(sum, load(sum) + worth * amount);
        };
        add_up(traded_total, traded);
        add_up(cost_total, cost);
        add_up(invested_total, abs(invested) * block.step());
    }
}

/// Restates the holdings of the paths from j in the next date's units.
template <class Block>
PENSIONX_INLINE void rescale_holdings(const Block& block, int j, Doubles factor) {
    for (int i = 0; i < block.assets(); ++i) {
        double* held = block.memory(block.date.trading->holdings_row + i, j);
        store(held, load(held) * factor);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
