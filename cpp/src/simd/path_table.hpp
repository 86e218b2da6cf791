#pragma once

// The decider for a tabulated policy.

#include "simd/lookup.hpp"
#include "simd/path_block.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// A `Decision` interpolated between the two layers around each path's rate, or last flow.
class MixedDecision {
public:
    PENSIONX_INLINE MixedDecision(const Decision& lower, const Decision& upper, Doubles share)
        : wish(lower.wish + share * (upper.wish - lower.wish)),
          flow(lower.flow + share * (upper.flow - lower.flow)),
          lower_(lower),
          upper_(upper),
          share_(share) {}

    PENSIONX_INLINE Doubles holding(int asset) {
        const Doubles lower = lower_.holding(asset);
        return lower + share_ * (upper_.holding(asset) - lower);
    }

    Doubles wish;
    Doubles flow;

private:
    Decision lower_;
    Decision upper_;
    Doubles share_;
};

template <class Block, class Found>
PENSIONX_INLINE void write_decision(const Block& block, int j, Found found) {
    BlockDecision& decision = block.work.decision;
    store(decision.flow + j, found.flow);
    if (!Block::plain || block.record != nullptr) {
        store(decision.basis + j, block.state(j) + found.flow * block.step());
    }
    if (block.has_flow_nodes()) {
        store(decision.wish + j, found.wish);
    }
    for (int i = 0; i < block.assets(); ++i) {
        store(decision.holdings[i] + j, found.holding(i));
    }
    if (block.has_death_sum()) {
        store(decision.death_sum + j, found.holding(block.assets()));
    }
}

/// Each path follows the rule of its own layer, or if `Mixed` a mix of that and the next.
template <bool Mixed, class Block>
PENSIONX_INLINE void decide_in_layers(const Block& block, const BlockLayers& paths) {
    const RuleView& rule = block.date.rule;
    const LayerRulesView& layers = block.date.layers;
    alignas(64) std::uint32_t rows[2][block_size];
    locate(rule.index, block.tile.state + block.first, block_size, layers.limits.layers, rows[0]);
#pragma GCC unroll 8
    for (int j = 0; j < block_size; ++j) {
        const std::uint32_t* offsets = layers.offsets + rows[0][j] + paths.layer[j];
        std::uint32_t lower_row = offsets[0];
        // This keeps the loop from becoming gathers: see `locate`.
        asm("" : "+r"(lower_row));
        rows[0][j] = lower_row;
        if (Mixed) {
            rows[1][j] = offsets[1];
        }
    }
    for (int j = 0; j < block_size; j += lanes) {
        const Decision lower(rule, by_layer(layers.limits, paths, j), block.state(j), rows[0] + j);
        if constexpr (Mixed) {
            const Decision upper(rule, by_layer(layers.limits, paths, j, 1), block.state(j),
                                 rows[1] + j);
            write_decision(block, j, MixedDecision(lower, upper, load(paths.upper_share + j)));
        } else {
            write_decision(block, j, lower);
        }
    }
}

/// Finds the two nodes around each path's last flow.
template <class Block>
PENSIONX_INLINE void locate_last_flows(const Block& block, BlockLayers& paths) {
    const SmoothingView smoothing = *block.date.smoothing;
    const double* last = block.memory(smoothing.last_flow_row, 0);
    locate(smoothing.index, last, block_size, 1, paths.row);
    for (int j = 0; j < block_size; j += 2 * lanes) {
        Ints layer;
        std::memcpy(&layer, paths.row + j, sizeof layer);
        paths.set(j, layer);
    }
    for (int j = 0; j < block_size; j += lanes) {
        const Columns node = by_layer(smoothing.nodes, paths, j);
        store(paths.upper_share + j, (load(last + j) - node.a) * node.b);
    }
}

template <class Block>
PENSIONX_INLINE void decide_by_table(const Block& block) {
    if constexpr (Block::returns_by_path) {
        decide_in_layers<Block::economy == Economy::rate>(block, block.work.economy.layers);
    } else if (block.has_flow_nodes()) {
        BlockLayers paths;
        locate_last_flows(block, paths);
        decide_in_layers<true>(block, paths);
    } else {
        const RuleView& rule = block.date.rule;
        alignas(64) std::uint32_t rows[block_size];
        locate(rule.index, block.tile.state + block.first, block_size, rule.stride, rows);
        for (int j = 0; j < block_size; j += lanes) {
            write_decision(block, j, Decision(rule, block.state(j), rows + j));
        }
    }
}

/// The flow, with the premium for any death sum.
template <class Block>
PENSIONX_INLINE Doubles flow_with_premium(const Block& block, int j) {
    if (!block.has_death_sum()) {
        return block.flow(j);
    }
    Doubles price = splat(block.date.rule.death_price);
    const BlockLayers& paths = block.work.economy.layers;
    if (Block::returns_by_path) {
        price = by_layer(block.date.layers.limits, paths, j).d;
    }
    if (Block::economy == Economy::rate) {
        price += load(paths.upper_share + j) *
                 (by_layer(block.date.layers.limits, paths, j, 1).d - price);
    }
    return block.flow(j) + block.death_sum(j) * (price / block.step());
}

}  // namespace pensionx::detail::PENSIONX_TARGET
