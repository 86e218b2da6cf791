#pragma once

// Moving blocks of paths forward: the inner loop of the simulator.

#include "pensionx/market.hpp"
#include "simd/elementary.hpp"
#include "simd/lookup.hpp"
#include "simd/random.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

PENSIONX_INLINE Doubles funding_loss(const LossView& loss, Doubles state, Doubles flow) {
    const Doubles gap = loss.target - state;
    const Doubles extra = flow - loss.normal_flow - loss.cross * gap;
    const Doubles felt = max(gap, splat(loss.least_gap));
    return (loss.weight * loss.contribution_weight) * extra * extra +
           (loss.weight * loss.solvency_weight) * felt * felt;
}

PENSIONX_INLINE Doubles utility_loss(const LossView& loss, Doubles consumption) {
    const Doubles infinite = splat(__builtin_inf());
    const Doubles logarithm = floored_log(consumption);
    if (loss.risk_aversion == 1) {
        return consumption > 0.0 ? -loss.weight * logarithm : infinite;
    }
    const Doubles exponent = logarithm * (1 - loss.risk_aversion);
    const Doubles power = exponent > 708.0 ? infinite : exp(clamp(exponent, -708, 708));
    const Doubles at_zero = loss.risk_aversion > 1 ? infinite : Doubles{};
    return consumption > 0.0 ? power * (loss.weight / (loss.risk_aversion - 1)) : at_zero;
}

/// The shocks of one block, by variate and by date within the group.
using Shocks = float[max_assets + 2][dates_per_draw][block_size];
/// The outcomes of one block at one date, by variate: excess returns, growth, outflow shock.
using Outcomes = double[max_assets + 2][block_size];

PENSIONX_INLINE void realise(const RunView& run, const DateView& date, const Shocks& shocks,
                             int offset, Outcomes& outcomes) {
    const int size = run.assets + 2;
    for (int i = 0; i < run.assets + (run.random_growth ? 1 : 0); ++i) {
        const double* loading = date.loading + i * size;
        const double mean = date.mean[i];
        const double cash = i < run.assets ? date.cash_return : 0;
        for (int j = 0; j < block_size; j += lanes) {
            Doubles logarithm = mean + loading[0] * load(&shocks[0][offset][j]);
            for (int source = 1; source <= i; ++source) {
                logarithm += loading[source] * load(&shocks[source][offset][j]);
            }
            store(&outcomes[i][j], exp(logarithm) - cash);
        }
    }
    for (int j = 0; run.random_outflow && j < block_size; j += lanes) {
        store(&outcomes[size - 1][j],
              date.loading[size * size - 1] * load(&shocks[size - 1][offset][j]));
    }
}

/// `Plain` promises one asset, a discrete-time rule, a funding loss, and no random growth or
/// outflow, so that the commonest case carries no tests for the others.
template <bool Plain, bool Record>
PENSIONX_INLINE void step_block(const RunView& run, const DateView& view, const Outcomes& outcomes,
                                const TileView& tile, int first, double* record) {
    const DateView date = view;
    const RuleView& rule = date.rule;
    const int assets = Plain ? 1 : run.assets;
    const bool saver = !Plain && date.loss.risk_aversion > 0;
    const bool random_growth = !Plain && run.random_growth;
    const double deflator = 1 / date.expected_growth;
    std::uint64_t rows[block_size];
    locate(rule.index, tile.state + first, block_size, rule.stride, rows);
    for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
        const Doubles state = load(tile.state + path);
        const Doubles level = random_growth ? load(tile.level + path) : splat(1);
        Decision decision(rule, state, rows + j);
        const Doubles invested = decision.invested;

        Doubles loss = saver ? utility_loss(date.loss, -decision.flow)
                             : funding_loss(date.loss, state, decision.flow);
        if (random_growth) {
            loss *= level * level;
        }
        store(tile.loss + path, load(tile.loss + path) + loss);
        store(tile.lowest + path, min(saver ? state : invested, load(tile.lowest + path)));
        store(tile.outside + path, max(max(rule.grid_low - state, state - rule.grid_high),
                                       load(tile.outside + path)));

        const bool continuous = !Plain && rule.continuous;
        const Doubles stretch = continuous ? clamp(invested / state, 0, 2) : splat(1);
        const Doubles whole = continuous ? state : invested;
        const Doubles per_whole = Record ? 1.0 / whole : whole;
        Doubles next = invested * date.cash_return - date.outflow;
        for (int i = 0; i < assets; ++i) {
            const Doubles holding = decision.holding(i);
            next += (continuous ? holding * stretch : holding) * load(&outcomes[i][j]);
            if (Record) {
                const auto empty = abs(whole) <= (saver ? 1e-300 : empty_fund);
                store(record + (record_rows + i) * tile.count + path,
                      empty ? splat(rule.empty_weights[i]) : holding * per_whole);
            }
        }
        if (Record) {
            store(record + path, state);
            store(record + tile.count + path, state * level);
            store(record + 2 * tile.count + path, decision.flow * level);
        }

        if (!Plain && run.random_outflow) {
            next -= load(&outcomes[assets + 1][j]);
        }
        if (random_growth) {
            const Doubles growth = load(&outcomes[assets][j]);
            store(tile.level + path, level * growth * deflator);
            next /= growth;
        } else {
            next *= deflator;
        }
        store(tile.state + path, saver ? max(next, Doubles{}) : next);
    }
}

template <bool Plain, bool Record>
void advance_with(const RunView& run, const DateView* dates, int group, int count,
                  const TileView& view) {
    const TileView tile = view;
    alignas(64) Shocks shocks;
    alignas(64) Outcomes outcomes;
    for (int first = 0; first < tile.count; first += block_size) {
        const std::uint64_t path = tile.first_path + first;
        for (int i = 0; i < run.assets; ++i) {
            draw(run.seed, path, group, i, shocks[i][0]);
        }
        if (run.random_growth) {
            draw(run.seed, path, group, growth_source, shocks[run.assets][0]);
        }
        if (run.random_outflow) {
            draw(run.seed, path, group, outflow_source, shocks[run.assets + 1][0]);
        }
        for (int offset = 0; offset < count; ++offset) {
            double* record =
                Record ? tile.record + offset * (record_rows + run.assets) * tile.count : nullptr;
            realise(run, dates[offset], shocks, offset, outcomes);
            step_block<Plain, Record>(run, dates[offset], outcomes, tile, first, record);
        }
    }
}

inline void advance(const RunView& run, const DateView* dates, int group, int count,
                    const TileView& tile) {
    bool plain = run.assets == 1 && !run.random_growth && !run.random_outflow;
    for (int offset = 0; offset < count; ++offset) {
        plain = plain && !dates[offset].rule.continuous && dates[offset].loss.risk_aversion == 0;
    }
    if (tile.record != nullptr) {
        advance_with<false, true>(run, dates, group, count, tile);
    } else {
        (plain ? advance_with<true, false> : advance_with<false, false>)(run, dates, group, count,
                                                                         tile);
    }
}

inline void add_terminal_loss(const LossView& loss, const TileView& tile) {
    for (int path = 0; loss.weight > 0 && path < tile.count; path += lanes) {
        const Doubles state = load(tile.state + path);
        const Doubles level = load(tile.level + path);
        const bool saver = loss.risk_aversion > 0;
        store(tile.loss + path,
              load(tile.loss + path) + (saver ? utility_loss(loss, state)
                                              : funding_loss(loss, state, state) * level * level));
        if (saver) {
            store(tile.lowest + path, min(state, load(tile.lowest + path)));
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
