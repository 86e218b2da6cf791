#pragma once

// The last stage of a step: the budget equation, which gives each path's next state.

#include "simd/path_method.hpp"
#include "simd/path_trading.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// What the holdings earn over cash.
template <class Block>
PENSIONX_INLINE Doubles investment_gain(const Block& block, int j) {
    const BlockDecision& decision = block.work.decision;
    Doubles gain = load(decision.holdings[0] + j) * block.excess_return(0, j);
    for (int i = 1; i < block.assets(); ++i) {
        gain += load(decision.holdings[i] + j) * block.excess_return(i, j);
    }
    if (block.chooses_weights()) {
        return block.invested(j) * gain;
    }
    if (block.is_continuous()) {
        // A continuous-time rule states its holdings for the fund before the flow.
        gain *= clamp(load(decision.basis + j) / block.state(j), 0, 2);
    }
    if (!block.constrains_flow()) {
        return gain;
    }
    // The flow may have been changed, and the weights stay as the rule chose them.
    const Doubles basis = load(decision.basis + j);
    Doubles excess = gain / basis;
    if (any_top_bit(bits_as<Words>(abs(basis) - empty_fund))) {
        Doubles of_empty{};
        for (int i = 0; i < block.assets(); ++i) {
            of_empty += block.date.rule.empty_weights[i] * block.excess_return(i, j);
        }
        excess = abs(basis) < empty_fund ? of_empty : excess;
    }
    return block.invested(j) * excess;
}

/// A saver's heirs get a share of the fund at the end of the step, or else the death sum.
template <class Block>
PENSIONX_INLINE void add_bequest(const Block& block, int j, Doubles fund) {
    const LossView& loss = block.date.loss;
    const Doubles bequest = loss.bequest_share > 0 ? loss.bequest_share * fund : block.death_sum(j);
    Doubles added =
        utility_loss(loss, loss.bequest_weight, loss.estate_share * bequest, block.unit_scale(j));
    if (block.has_household()) {
        added = weighted(load(block.alive(j)) * block.of_household(bequest_entry, j), added);
    }
    block.add(block.tile.loss, j, added);
}

/// Notes the paths that have left the policy's grid, and those whose fund is exhausted.
template <class Block>
PENSIONX_INLINE void note_events(const Block& block, int j, Doubles state, Doubles invested,
                                 Doubles next) {
    const DateView& date = block.date;
    const Words outside =
        bits_as<Words>(state - date.rule.grid_low) | bits_as<Words>(date.rule.grid_high - state);
    const Doubles least_next =
        block.has_household() ? block.of_household(least_next_entry, j) : splat(date.least_next);
    const Words exhausted = block.is_saver() ? while_alive(block, j, next - least_next)
                                             : bits_as<Words>(state - date.least_state) |
                                                   bits_as<Words>(invested - date.least_invested);
    if (any_top_bit(outside | exhausted)) {
        block.note(left_grid_event, j, outside);
        block.note(exhausted_event, j, exhausted);
    }
}

template <class Block>
PENSIONX_INLINE void move(const Block& block) {
    const DateView& date = block.date;
    // The plain case is short enough to run as one loop, and `trade` finds its own gain.
    for (int j = 0; !Block::plain && !block.has_trading() && j < block_size; j += lanes) {
        store(block.work.gain + j, investment_gain(block, j));
    }
    if (block.has_method()) {
        remember_gains(block);
    }
    const double inverse_growth = 1 / date.expected_growth;
    const double shrink = inverse_growth / date.rescale;
    for (int j = 0, path = block.first; j < block_size; j += lanes, path += lanes) {
        const Doubles state = block.state(j);
        const Doubles invested = block.invested(j);
        const Doubles gain = Block::plain ? investment_gain(block, j) : load(block.work.gain + j);
        Doubles next = invested * block.cash_return(j) + (gain - block.outflow(j));
        if (block.random_outflow()) {
            next -= block.outflow_shock(j);
        }
        if (block.is_saver() && date.loss.bequest_weight > 0) {
            add_bequest(block, j, next);
        }
        if (block.has_unit_scale()) {
            const Doubles growth = block.growth(j);
            store(block.tile.unit_scale + path, block.unit_scale(j) * growth * inverse_growth);
            next /= growth * date.rescale;
        } else {
            next *= shrink;
        }
        if (block.has_trading()) {
            rescale_holdings(
                block, j,
                block.has_unit_scale() ? 1.0 / (block.growth(j) * date.rescale) : splat(shrink));
        }
        note_events(block, j, state, invested, next);
        Doubles ruin = splat(date.ruin);
        if (block.has_household()) {
            ruin = block.of_household(ruin_entry, j);
            store(block.alive(j), load(block.alive(j)) * block.of_household(survival_entry, j));
        }
        store(block.tile.state + path, block.is_saver() ? max(next, ruin) : next);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
