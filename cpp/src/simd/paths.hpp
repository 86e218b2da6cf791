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

PENSIONX_INLINE Doubles utility_loss(const LossView& loss, double weight, Doubles consumption) {
    if (weight == 0) {
        return Doubles{};
    }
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

/// The shocks of one variate for one block and one draw, and how many of those are held at once.
constexpr int shock_stride = dates_per_draw * block_size;
constexpr int shock_blocks = 48;

struct alignas(64) Scratch {
    std::uint32_t rows[block_size];
    double flow[block_size];
    double gain[block_size];
    double death_sum[block_size];
    /// How far each return and the growth factor are from their medians, as shares of them.
    /// These have the precision of the shocks; the medians are doubles.
    float surprises[max_assets + 1][block_size];
};

/// One block of paths at one date. The step runs as several short loops, because one long chain
/// of dependent operations would leave the processor waiting.
///
/// `Plain` promises one asset, a discrete-time rule, a funding loss, and no random growth or
/// outflow, so that the commonest case carries no tests for the others.
template <bool Plain, bool Record>
class BlockStep {
public:
    PENSIONX_INLINE BlockStep(const RunView& run, const DateView& date, const TileView& tile,
                              double* record, const double* factors)
        : date_(date),
          tile_(tile),
          record_(record),
          factors_(Plain ? nullptr : factors),
          assets_(Plain ? 1 : run.assets),
          saver_(!Plain && date.loss.risk_aversion > 0),
          continuous_(!Plain && date.rule.continuous),
          random_growth_(!Plain && run.random_growth),
          random_outflow_(!Plain && run.random_outflow) {}

    /// `shocks` points to the first variate's, and the others follow `shock_stride` apart.
    PENSIONX_INLINE void run(int first, const float* shocks, Scratch& scratch) const {
        locate(date_.rule.index, tile_.state + first, block_size, date_.rule.stride, scratch.rows);
        realise(shocks, scratch);
        invest(first, scratch);
        add_loss(first, scratch);
        move(first, shocks + (assets_ + 1) * shock_stride, scratch);
    }

private:
    PENSIONX_INLINE void realise(const float* shocks, Scratch& scratch) const {
        constexpr int width = 2 * lanes;
        constexpr int together = 4;
        for (int i = 0; i < assets_ + (random_growth_ ? 1 : 0); ++i) {
            const float* loading = date_.loading + i * (assets_ + 2);
            for (int first = 0; first < block_size; first += together * width) {
                Floats logarithm[together];
                for (int j = 0; j < together; ++j) {
                    logarithm[j] = loading[0] * load_floats(shocks + first + j * width);
                }
                for (int source = 1; source <= i; ++source) {
                    const float* from = shocks + source * shock_stride + first;
                    for (int j = 0; j < together; ++j) {
                        logarithm[j] += loading[source] * load_floats(from + j * width);
                    }
                }
                for (int j = 0; j < together; ++j) {
                    store(&scratch.surprises[i][first + j * width], expm1(logarithm[j]));
                }
            }
        }
    }

    /// The flow, and what the holdings gain over cash.
    PENSIONX_INLINE void invest(int first, Scratch& scratch) const {
        const RuleView& rule = date_.rule;
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const Doubles state = load(tile_.state + path);
            Decision decision(rule, state, scratch.rows + j);
            store(scratch.flow + j, decision.flow);
            const Doubles whole = continuous_ ? state : decision.invested;
            const Doubles per_whole = Record ? 1.0 / whole : whole;
            Doubles gain{};
            for (int i = 0; i < assets_; ++i) {
                const Doubles holding = decision.holding(i);
                Doubles excess = (date_.median[i] - date_.cash_return) +
                                 date_.median[i] * load(&scratch.surprises[i][j]);
                if (factors_ != nullptr) {
                    excess =
                        (excess + date_.cash_return) * load(factors_ + i * tile_.count + path) -
                        date_.cash_return;
                }
                gain = i == 0 ? holding * excess : gain + holding * excess;
                if (Record) {
                    const auto empty = abs(whole) <= (saver_ ? empty_fund * max(state, splat(1))
                                                             : splat(empty_fund));
                    store(record_ + (record_rows + i) * tile_.count + path,
                          empty ? splat(rule.empty_weights[i]) : holding * per_whole);
                }
            }
            if (!Plain) {
                store(scratch.death_sum + j,
                      rule.has_death_sum ? decision.holding(assets_) : Doubles{});
            }
            store(scratch.gain + j,
                  continuous_ ? gain * clamp(decision.invested / state, 0, 2) : gain);
        }
    }

    PENSIONX_INLINE void add_loss(int first, const Scratch& scratch) const {
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const Doubles state = load(tile_.state + path);
            Doubles flow = load(scratch.flow + j);
            if (!Plain && date_.rule.has_death_sum) {
                flow += load(scratch.death_sum + j) * (date_.rule.death_price / date_.rule.step);
            }
            const Doubles level = random_growth_ ? load(tile_.level + path) : splat(1);
            const Doubles loss =
                saver_ ? utility_loss(date_.loss, date_.loss.weight, date_.loss.normal_flow - flow)
                       : funding_loss(date_.loss, state, flow);
            store(tile_.loss + path,
                  load(tile_.loss + path) + (random_growth_ ? loss * level * level : loss));
            if (Record) {
                store(record_ + path, state);
                store(record_ + 2 * tile_.count + path, flow * level);
            }
            if (Record && random_growth_) {
                store(record_ + tile_.count + path, state * level);
            }
        }
    }

    PENSIONX_INLINE void move(int first, const float* outflow_shocks,
                              const Scratch& scratch) const {
        const RuleView& rule = date_.rule;
        const double deflator = 1 / date_.expected_growth;
        const double shrink = deflator / date_.rescale;
        for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
            const Doubles state = load(tile_.state + path);
            const Doubles invested = state + load(scratch.flow + j) * rule.step;
            Doubles next = invested * date_.cash_return + (load(scratch.gain + j) - date_.outflow);
            if (random_outflow_) {
                next -= date_.outflow_deviation * load(outflow_shocks + j);
            }
            if (saver_ && date_.loss.bequest_weight > 0) {
                const LossView& loss = date_.loss;
                const Doubles bequest = loss.bequest_share > 0 ? loss.bequest_share * next
                                                               : load(scratch.death_sum + j);
                store(tile_.loss + path,
                      load(tile_.loss + path) + utility_loss(loss, loss.bequest_weight, bequest));
            }
            if (random_growth_) {
                const Doubles growth =
                    date_.median[assets_] * (1.0 + load(&scratch.surprises[assets_][j]));
                store(tile_.level + path, load(tile_.level + path) * growth * deflator);
                next /= growth * date_.rescale;
            } else {
                next *= shrink;
            }
            const Words outside =
                bits_as<Words>(state - rule.grid_low) | bits_as<Words>(rule.grid_high - state);
            const auto exhausted =
                bits_as<Words>(saver_ ? next - date_.least_next : invested - empty_fund);
            if (any_top_bit(outside | exhausted)) {
                store(tile_.events + path, load(tile_.events + path) |
                                               (outside >> 63) * left_grid_event |
                                               (exhausted >> 63) * exhausted_event);
            }
            store(tile_.state + path, saver_ ? max(next, splat(date_.ruin)) : next);
        }
    }

    const DateView date_;
    const TileView tile_;
    double* const record_;
    const double* const factors_;
    const int assets_;
    const bool saver_;
    const bool continuous_;
    const bool random_growth_;
    const bool random_outflow_;
};

template <bool Plain, bool Record>
void advance_with(const RunView& run, const DateView* dates, int group, int count,
                  const TileView& tile) {
    const int variates = run.assets + 2;
    // Paths take each date together while its table is in cache, as far as their shocks fit too.
    const int stretch = block_size * (shock_blocks / variates);
    alignas(64) float shocks[shock_blocks * shock_stride];
    Scratch scratch;
    for (int start = 0; start < tile.count; start += stretch) {
        const int end = start + stretch < tile.count ? start + stretch : tile.count;
        const auto shocks_of = [&](int first) {
            return shocks + (first - start) / block_size * variates * shock_stride;
        };
        for (int first = start; first < end; first += block_size) {
            const auto draw_variate = [&](int variate, int source) {
                draw(run.seed, tile.first_path + first, group, source,
                     shocks_of(first) + variate * shock_stride);
            };
            for (int i = 0; i < run.assets; ++i) {
                draw_variate(i, i);
            }
            if (run.random_growth) {
                draw_variate(run.assets, growth_source);
            }
            if (run.random_outflow) {
                draw_variate(run.assets + 1, outflow_source);
            }
        }
        for (int offset = 0; offset < count; ++offset) {
            double* record =
                Record ? tile.record + offset * (record_rows + run.assets) * tile.count : nullptr;
            const BlockStep<Plain, Record> step(
                run, dates[offset], tile, record,
                tile.factors != nullptr ? tile.factors + offset * run.assets * tile.count
                                        : nullptr);
            for (int first = start; first < end; first += block_size) {
                step.run(first, shocks_of(first) + offset * block_size, scratch);
            }
        }
    }
}

inline void advance(const RunView& run, const DateView* dates, int group, int count,
                    const TileView& tile) {
    bool plain =
        run.assets == 1 && !run.random_growth && !run.random_outflow && tile.factors == nullptr;
    for (int offset = 0; offset < count; ++offset) {
        plain = plain && !dates[offset].rule.continuous && !dates[offset].rule.has_death_sum &&
                dates[offset].loss.risk_aversion == 0;
    }
    if (tile.record != nullptr) {
        (plain ? advance_with<true, true> : advance_with<false, true>)(run, dates, group, count,
                                                                       tile);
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
              load(tile.loss + path) + (saver ? utility_loss(loss, loss.weight, state)
                                              : funding_loss(loss, state, state) * level * level));
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
