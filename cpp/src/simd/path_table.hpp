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
    if (block.record != nullptr || block.is_continuous() || block.constrains_flow() ||
        block.has_trading()) {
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

/// `locate`, in each path's own layer and in the `Count` - 1 above it. All layers share the key.
template <int Count>
PENSIONX_INLINE void locate_in_layers(const RuleView& rule, const LayerRulesView& layers,
                                      const double* x, const std::int32_t* layer,
                                      std::uint32_t (*rows)[block_size]) {
    constexpr int fine_bits = IndexView::fine_bits;
    constexpr int fine_mask = (1 << fine_bits) - 1;
    alignas(64) std::int32_t fine[block_size];
    alignas(64) std::int32_t places[block_size];
    alignas(64) std::int32_t buckets[Count][block_size];
    for (int j = 0; j < block_size; j += 2 * lanes) {
        const Ints at = key(rule.index.scale, load(x + j), load(x + j + lanes));
        store(fine + j, at & fine_mask);
        store(places + j, (at >> fine_bits) + load(layer + j) * layers.bucket_stride);
    }
#pragma GCC unroll 16
    for (int j = 0; j < block_size; ++j) {
        for (int above = 0; above < Count; ++above) {
            const std::int32_t* of_layer = rule.index.buckets + above * layers.bucket_stride;
            std::int32_t bucket = of_layer[static_cast<std::uint32_t>(places[j])];
            asm("" : "+r"(bucket));
            buckets[above][j] = bucket;
        }
    }
    const int layer_rows = layers.edge_stride + 1;
    for (int above = 0; above < Count; ++above) {
        for (int j = 0; j < block_size; j += 2 * lanes) {
            const Ints bucket = load(buckets[above] + j);
            const Ints carried = bucket + load(fine + j);
            const Ints row = (carried >> fine_bits) + (load(layer + j) + above) * layer_rows;
            store(rows[above] + j, bits_as<HalfWords>(row) * rule.stride);
            for (unsigned undecided = top_bits(bucket | (((carried + 1) & fine_mask) - 1));
                 __builtin_expect(static_cast<long>(undecided != 0), 0) != 0;
                 undecided &= undecided - 1) {
                const int path = j + __builtin_ctz(undecided);
                const int own = layer[path] + above;
                IndexView index = rule.index;
                index.edges += own * layers.edge_stride;
                const int place = places[path] + above * layers.bucket_stride;
                rows[above][path] =
                    (search_bucket(index, place, x[path]) + own * layer_rows) * rule.stride;
            }
        }
    }
}

/// Each path follows the rule of its own layer, or if `Mixed` a mix of that and the next.
template <bool Mixed, class Block>
PENSIONX_INLINE void decide_in_layers(const Block& block, const BlockLayers& paths) {
    const RuleView& rule = block.date.rule;
    const LayerRulesView& layers = block.date.layers;
    alignas(64) std::uint32_t rows[2][block_size];
    locate_in_layers<Mixed ? 2 : 1>(rule, layers, block.tile.state + block.first, paths.layer,
                                    rows);
    // The rows of many layers do not stay in cache from one tile to the next.
    for (int above = 0; Mixed && above < 2; ++above) {
#pragma GCC unroll 8
        for (int j = 0; j < block_size; ++j) {
            __builtin_prefetch(rule.rows + rows[above][j]);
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
