#pragma once

// Following a scenario set: its economy, and how a table that was made for another reads it.

#include "simd/path_table.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

template <class Block>
PENSIONX_INLINE void fill_from_set(const Block& block) {
    const SetView set = *block.date.set;
    PathEconomy& economy = block.work.economy;
    for (int j = 0; j < block_size; j += lanes) {
        const Doubles cash = block.of_set(set.cash, j);
        store(economy.cash_return + j, cash);
        for (int i = 0; i < block.assets(); ++i) {
            const Doubles gross = block.of_set(set.returns + i * set.paths, j);
            store(economy.excess_return[i] + j, gross - cash);
        }
        store(economy.outflow + j, block.of_set(set.benefit, j) * set.per_unit);
        store(economy.normal_flow + j, block.of_set(set.normal_cost, j) * set.per_unit);
        store(economy.target + j, block.liability(j) * set.funding_target);
    }
}

/// The table sees each path's funded ratio. The path pays its own normal cost, and beyond that the
/// share of its liability that the table pays beyond its own.
template <class Block>
PENSIONX_INLINE void decide_by_funded_ratio(const Block& block) {
    const OwnTableView& own = *block.date.set->table;
    const auto last_flow = [&](int j) {
        const SmoothingView& terms = *block.date.smoothing;
        return load(block.memory(terms.last_flow_row, j)) * terms.scale;
    };
    alignas(64) double scale[block_size];
    alignas(64) double fund[block_size];
    alignas(64) double last[block_size];
    for (int j = 0; j < block_size; j += lanes) {
        const Doubles ratio = max(block.liability(j), splat(least_liability)) / own.liability;
        store(scale + j, ratio);
        store(fund + j, block.state(j) / ratio);
        if (own.date->smoothing != nullptr) {
            const Doubles seen = own.normal_cost + (last_flow(j) - block.normal_flow(j)) / ratio;
            store(last + j, clamp(seen, own.lowest_node, own.highest_node));
        }
    }
    TileView tile{};
    tile.count = block_size;
    tile.state = fund;
    tile.memory = last;
    const PENSIONX_TARGET::Block<false, Economy::lognormal> seen{
        block.run, *own.date, tile, block.work, nullptr, nullptr, 0, nullptr};
    decide_by_table(seen);

    BlockDecision& decision = block.work.decision;
    const RuleView& rule = seen.date.rule;
    for (int j = 0; j < block_size; j += lanes) {
        const Doubles invested = seen.invested(j);
        store(decision.basis + j, invested);
        const ChosenWeights weights(seen, j);
        for (int i = 0; i < block.assets(); ++i) {
            store(decision.holdings[i] + j, weights[i]);
        }
        store(decision.basis + j, splat(1));
        const Doubles asked = seen.has_flow_nodes() ? load(decision.wish + j) : seen.flow(j);
        Doubles wish = block.normal_flow(j) + (asked - own.normal_cost) * load(scale + j);
        if (!seen.has_flow_nodes()) {
            // A flow that only tops the fund up is not a wish to pay more.
            const Doubles most =
                block.has_smoothing() ? min(block.top_up(j), last_flow(j)) : block.top_up(j);
            const bool has_floor = block.date.rule.min_invested > -__builtin_inf();
            wish = has_floor ? (invested <= rule.min_invested + empty_fund ? min(wish, most) : wish)
                             : wish;
        }
        write_wish(block, j, wish);
        block.note(left_grid_event, j,
                   bits_as<Words>(seen.state(j) - rule.grid_low) |
                       bits_as<Words>(rule.grid_high - seen.state(j)));
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
