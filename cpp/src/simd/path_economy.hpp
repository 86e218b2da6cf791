#pragma once

// The first stage of a step: filling a `PathEconomy`, and moving any exogenous state on to the next
// date. No policy affects this.

#include "simd/path_set.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Single-precision loops take this many vectors at once, to hide their latency.
constexpr int float_vectors = 4;
constexpr int float_lanes = 2 * lanes;

/// Writes  exp(loadings . shocks) - 1  for each random variate. `loading(entry, j)` gives an entry
/// of the Cholesky factor for the paths from j.
template <class Block, class Loading>
PENSIONX_INLINE void fill_deviations(const Block& block, const Loading& loading) {
    for (int i = 0; i < block.assets() + (block.random_growth() ? 1 : 0); ++i) {
        const int row = i * (block.assets() + 2);
        for (int start = 0; start < block_size; start += float_vectors * float_lanes) {
            Floats logarithm[float_vectors];
            for (int k = 0, j = start; k < float_vectors; ++k, j += float_lanes) {
                logarithm[k] = loading(row, j) * load_floats(block.shocks + j);
            }
            for (int source = 1; source <= i; ++source) {
                const float* shocks = block.shocks + source * shock_stride;
                for (int k = 0, j = start; k < float_vectors; ++k, j += float_lanes) {
                    logarithm[k] += loading(row + source, j) * load_floats(shocks + j);
                }
            }
            for (int k = 0, j = start; k < float_vectors; ++k, j += float_lanes) {
                store(block.work.economy.deviation[i] + j, expm1(logarithm[k]));
            }
        }
    }
}

template <class Block>
PENSIONX_INLINE void fill_lognormal(const Block& block) {
    const float* loading = block.date.law.loading;
    fill_deviations(block, [=](int entry, int /*j*/) { return loading[entry]; });
}

/// Each path turns the same shocks into the returns of its own regime.
template <class Block>
PENSIONX_INLINE void fill_regimes(const Block& block) {
    const RegimesView regimes = *block.date.regimes;
    const int count = regimes.count;
    PathEconomy& economy = block.work.economy;
    const std::int32_t* regime = economy.layers.layer;
    for (int j = 0; j < block_size; j += float_lanes) {
        std::int32_t* of_tile = block.tile.exogenous.layer + block.first + j;
        const Ints now = load(of_tile);
        const Floats shock = load_floats(block.shocks_of(exogenous_variate) + j);
        Ints next{};
        for (int k = 1; k < count; ++k) {
            next -= shock > by_regime(regimes.thresholds + k * count, count, now);
        }
        economy.layers.set(j, now);
        store(of_tile, next);
    }
    fill_deviations(block, [=](int entry, int j) {
        return by_regime(regimes.loading + entry * count, count, load(regime + j));
    });
    for (int j = 0; j < block_size; j += lanes) {
        const Doubles number = load_as_doubles(regime + j);
        const Doubles cash = by_regime(regimes.cash_return, count, regime + j, number);
        store(economy.exogenous + j, number);
        store(economy.cash_return + j, cash);
        for (int i = 0; i < block.assets(); ++i) {
            Doubles gross = (1.0 + load(economy.deviation[i] + j)) *
                            by_regime(regimes.median + i * count, count, regime + j, number);
            if (block.has_factors()) {
                Doubles factor = block.factor(i, j);
                for (int k = 1; k < count; ++k) {
                    factor = number == splat(k) ? block.factor(k * block.assets() + i, j) : factor;
                }
                gross *= factor;
            }
            store(economy.excess_return[i] + j, gross - cash);
        }
        if (block.has_unit_scale()) {
            const int i = block.assets();
            const Doubles median = by_regime(regimes.median + i * count, count, regime + j, number);
            store(economy.growth + j,
                  block.random_growth() ? (1.0 + load(economy.deviation[i] + j)) * median : median);
        }
    }
}

/// The rate multiplies every gross return alike, and sets the liability between two layers'.
template <class Block>
PENSIONX_INLINE void fill_rate(const Block& block) {
    const RateView now = *block.date.rate;
    const ExogenousView& paths = block.tile.exogenous;
    const double* rate = paths.rate + block.first;
    PathEconomy& economy = block.work.economy;
    fill_lognormal(block);
    alignas(64) float lift[block_size];
    for (int j = 0; j < block_size; j += float_lanes) {
        const auto logarithm = [&](int at) {
            return (load(rate + at) - now.reference) * now.carry;
        };
        store(lift + j, expm1(to_floats(logarithm(j), logarithm(j + lanes))));
        economy.layers.set(j, load(paths.layer + block.first + j));
    }
    for (int j = 0; j < block_size; j += lanes) {
        const Doubles factor = 1.0 + load(lift + j);
        store(economy.cash_return + j, block.date.law.cash_return * factor);
        for (int i = 0; i < block.assets(); ++i) {
            store(economy.excess_return[i] + j, block.lognormal_excess(i, j) * factor);
        }
    }
    for (int j = 0; j < block_size; j += lanes) {
        const Columns amount = by_layer(now.amounts, economy.layers, j);
        const Columns increment = by_layer(now.increments, economy.layers, j);
        const Doubles share = load(paths.upper_share + block.first + j);
        store(economy.outflow + j, amount.a + share * increment.a);
        store(economy.normal_flow + j, amount.b + share * increment.b);
        store(economy.target + j, amount.c + share * increment.c);
        store(economy.layers.upper_share + j, share);
    }
}

/// Finds the next rate among the next date's nodes. The change in its deflator counts as growth.
template <class Block>
PENSIONX_INLINE void move_rate(const Block& block) {
    const RateView now = *block.date.rate;
    const RateView next = *now.next;
    const ExogenousView& paths = block.tile.exogenous;
    PathEconomy& economy = block.work.economy;
    alignas(64) float shock[block_size];
    for (int j = 0; j < block_size; j += float_lanes) {
        Floats sum{};
        if (block.run.random_exogenous) {
            sum = now.loading[block.assets() + 1] *
                  load_floats(block.shocks_of(exogenous_variate) + j);
        }
        for (int i = 0; i < block.assets() + (block.random_growth() ? 1 : 0); ++i) {
            sum += now.loading[i] * load_floats(block.shocks + i * shock_stride + j);
        }
        store(shock + j, sum);
    }
    BlockLayers cells;
    alignas(64) double fraction[block_size];
    for (int j = 0, path = block.first; j < block_size; j += lanes, path += lanes) {
        const Doubles old_rate = load(paths.rate + path);
        const Doubles rate = clamp(now.intercept + now.persistence * old_rate + load(shock + j),
                                   next.low, next.high);
        const Doubles position = (rate - next.low) * next.inverse_spacing;
        const ShortInts layer =
            __builtin_convertvector(min(position, splat(next.share.layers - 2)), ShortInts);
        store(economy.exogenous + j, old_rate);
        store(paths.rate + path, rate);
        store(paths.layer + path, layer);
        store(cells.layer + j, layer);
        store(cells.row + j, layer * 4);
        store(fraction + j, position - load_as_doubles(cells.layer + j));
    }
    alignas(64) double deflators[block_size];
    for (int j = 0; j < block_size; j += lanes) {
        const Columns cubic = by_layer(next.log_deflator, cells, j);
        const Doubles s = load(fraction + j);
        store(deflators + j, cubic.a + s * (cubic.b + s * (cubic.c + s * cubic.d)));
    }
    for (int j = 0; j < block_size; j += lanes) {
        store(deflators + j, exp(load(deflators + j)));
    }
    for (int j = 0, path = block.first; j < block_size; j += lanes, path += lanes) {
        const Columns line = by_layer(next.share, cells, j);
        const Doubles deflator = load(deflators + j);
        const Doubles old_deflator = load(paths.deflator + path);
        store(paths.upper_share + path,
              clamp((deflator - line.a) * line.b + load(fraction + j) * line.c, 0, 1));
        store(economy.growth + j, block.lognormal_growth(j) * old_deflator / deflator);
        store(economy.deflator + j, old_deflator);
        store(paths.deflator + path, deflator);
    }
}

template <class Block>
PENSIONX_INLINE void fill_economy(const Block& block) {
    if constexpr (Block::economy == Economy::lognormal) {
        fill_lognormal(block);
    } else if constexpr (Block::economy == Economy::regimes) {
        fill_regimes(block);
    } else if constexpr (Block::on_set) {
        fill_from_set(block);
    } else {
        fill_rate(block);
        move_rate(block);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
