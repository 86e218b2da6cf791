#pragma once

// The stage that constrains any decider's flow to a problem's `Smoothing`, or to its ceiling.

#include "simd/change_limit.hpp"
#include "simd/path_block.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Limits the change in the flow, charges the loss for it, and remembers what was agreed.
template <class Block>
PENSIONX_INLINE void constrain(const Block& block) {
    const SmoothingView terms = *block.date.smoothing;
    for (int j = 0; j < block_size; j += lanes) {
        double* last = block.memory(terms.last_flow_row, j);
        ChangeLimit<Doubles> limit{};
        limit.last = load(last);
        limit.scale = terms.scale * block.deflator(j);
        limit.max_change = terms.max_change;
        limit.low = terms.low;
        limit.high = terms.high;
        limit.top_up = block.top_up(j);
        limit.rounding = empty_fund / block.step();
        const Doubles agreed = limit.agreed(block.keeps_wish() ? load(block.work.decision.wish + j)
                                                               : limit.wish_behind(block.flow(j)));
        store(last, agreed);
        store(block.work.decision.flow + j, limit.paid(agreed));
        const Doubles change = (agreed - limit.last) * limit.scale * block.unit_scale(j);
        const Doubles loss = terms.weight * change * change;
        block.add(block.tile.loss, j, loss);
        if (block.splits_loss()) {
            block.add(block.tile.flow_loss, j, loss);
        }
    }
}

/// Refunds what would be invested above the ceiling, which on a set moves with the liability.
template <class Block>
PENSIONX_INLINE void refund(const Block& block) {
    const DateView& date = block.date;
    for (int j = 0; j < block_size; j += lanes) {
        Doubles most = splat(date.max_invested);
        if (Block::on_set && date.loss.target > 0) {
            most *= block.target(j) / date.loss.target;
        }
        store(block.work.decision.flow + j,
              min(block.flow(j), (most - block.state(j)) * (1 / block.step())));
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
