#pragma once

// What a path loses at one date, under each objective.

#include "simd/path_income.hpp"
#include "simd/path_table.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

PENSIONX_INLINE Doubles flow_loss(const LossView& loss, Doubles state, Doubles flow) {
    const Doubles extra = flow - loss.normal_flow - loss.cross * (loss.target - state);
    return (loss.weight * loss.contribution_weight) * extra * extra;
}

PENSIONX_INLINE Doubles funding_loss(const LossView& loss, Doubles state, Doubles flow,
                                     Doubles unit_scale) {
    const Doubles gap = max(loss.target - state, splat(loss.least_gap));
    const Doubles in_units =
        flow_loss(loss, state, flow) + (loss.weight * loss.solvency_weight) * gap * gap;
    return in_units * unit_scale * unit_scale;
}

/// `shifted` is the flow, shifted so that the date's normal flow stands for the path's.
PENSIONX_INLINE Doubles running_cost(const LossView& loss, Doubles flow, Doubles shifted,
                                     Doubles unit_scale) {
    const Doubles extra = shifted - loss.normal_flow;
    return loss.weight * (flow + loss.contribution_weight * extra * extra) * unit_scale;
}

PENSIONX_INLINE Doubles utility_loss(const LossView& loss, double weight, Doubles amount,
                                     Doubles unit_scale) {
    if (weight == 0) {
        return Doubles{};
    }
    const Doubles consumption = amount * (unit_scale * loss.unit);
    const Doubles infinite = splat(__builtin_inf());
    if (const int exponent = whole_exponent(loss.risk_aversion - 1)) {
        return consumption > 0.0 ? (weight / exponent) / whole_power(consumption, exponent)
                                 : infinite;
    }
    const Doubles logarithm = floored_log(consumption);
    if (loss.risk_aversion == 1) {
        return consumption > 0.0 ? -weight * logarithm : infinite;
    }
    const Doubles exponent = logarithm * (1 - loss.risk_aversion);
    const Doubles power = exponent > 708.0 ? infinite : exp(clamp(exponent, -708, 708));
    const Doubles at_zero = loss.risk_aversion > 1 ? infinite : Doubles{};
    return consumption > 0.0 ? power * (weight / (loss.risk_aversion - 1)) : at_zero;
}

/// A loss times a weight. With no weight, even an infinite loss counts for nothing.
PENSIONX_INLINE Doubles weighted(Doubles weight, Doubles loss) {
    return weight > 0.0 ? weight * loss : Doubles{};
}

/// Of a `sign` whose top bit marks an event: the same, but only on paths where anyone is alive.
template <class Block>
PENSIONX_INLINE Words while_alive(const Block& block, int j, Doubles sign) {
    return bits_as<Words>(block.has_household() ? weighted(load(block.alive(j)), sign) : sign);
}

/// The flow that a path pays. A saver who cannot pay a bill pays all that there is to spend.
template <class Block>
PENSIONX_INLINE Doubles affordable_flow(const Block& block, int j) {
    const Doubles flow = flow_with_premium(block, j);
    return block.is_saver() && block.date.loss.weight > 0 ? min(flow, greatest_flow(block, j))
                                                          : flow;
}

template <class Block>
PENSIONX_INLINE void add_savers_loss(const Block& block) {
    const LossView& loss = block.date.loss;
    for (int j = 0; loss.weight > 0 && j < block_size; j += lanes) {
        const Doubles flow = flow_with_premium(block, j);
        Doubles consumption = spendable(block, j) - flow;
        Doubles ratio{};
        if (block.has_household()) {
            ratio = block.of_household(ratio_entry, j);
            consumption = (consumption - tax_paid(block, j, flow)) / ratio;
        }
        const Doubles added = utility_loss(loss, loss.weight, consumption, block.unit_scale(j));
        block.add(block.tile.loss, j,
                  block.has_household() ? weighted(ratio * load(block.alive(j)), added) : added);
        if (const Words is_ruined = while_alive(block, j, consumption + 1e-9);
            any_top_bit(is_ruined)) {
            block.note(exhausted_event, j, is_ruined);
        }
    }
}

template <class Block>
PENSIONX_INLINE void add_sponsors_loss(const Block& block) {
    const LossView& loss = block.date.loss;
    for (int j = 0; j < block_size; j += lanes) {
        const Doubles unit_scale = block.unit_scale(j);
        const Doubles flow = flow_with_premium(block, j);
        // The loss depends only on the distances from the target and from the normal flow, so a
        // path that has its own is shifted to the date's.
        Doubles state = block.state(j);
        Doubles shifted = flow;
        if (Block::liability_by_path) {
            state += loss.target - block.target(j);
            shifted += loss.normal_flow - block.normal_flow(j);
        }
        block.add(block.tile.loss, j,
                  loss.is_cost ? running_cost(loss, flow, shifted, unit_scale)
                               : funding_loss(loss, state, shifted, unit_scale));
        if (block.splits_loss()) {
            block.add(block.tile.flow_loss, j,
                      flow_loss(loss, state, shifted) * unit_scale * unit_scale);
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
