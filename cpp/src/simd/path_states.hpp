#pragma once

// The further state of a block of paths: which rules it selects, what it makes of a step, and where
// it goes next. No policy affects any of this.

#include "simd/lookup.hpp"
#include "simd/path_returns.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

enum class Further { none, regime, rate };

/// What a step is for each path, where a `DateView` has one number for all.
struct alignas(64) Circumstances {
    /// Where the rows of the upper layer start, and the terms of the lower.
    std::uint32_t upper_rows[block_size];
    std::uint32_t terms[block_size];
    /// Only a rate changes these four, which are as at the start of the step.
    double outflow[block_size];
    double normal_flow[block_size];
    double target[block_size];
    double per_unit[block_size];
    double cash_return[block_size];
    /// The factor by which the unit of money grows, but for `rescale`.
    double growth[block_size];
    double excess[max_assets][block_size];
};

/// A `Decision` mixed from the two layers around each path's rate, or last flow.
class MixedDecision {
public:
    PENSIONX_INLINE MixedDecision(const RuleView& rule, const StackView& stack, Doubles fund,
                                  Doubles share, const std::uint32_t* rows,
                                  const Circumstances& own, int j)
        : lower_(rule, load_columns(stack.terms + limit_terms, own.terms + j), fund, rows + j),
          upper_(rule, load_columns(stack.terms + layer_terms + limit_terms, own.terms + j), fund,
                 own.upper_rows + j),
          share_(share) {
        wish = lower_.wish + share * (upper_.wish - lower_.wish);
        flow = lower_.flow + share * (upper_.flow - lower_.flow);
        invested = fund + flow * rule.step;
    }

    PENSIONX_INLINE Doubles holding(int asset) {
        const Doubles lower = lower_.holding(asset);
        return lower + share_ * (upper_.holding(asset) - lower);
    }

    Doubles wish;
    Doubles flow;
    Doubles invested;

private:
    Decision lower_;
    Decision upper_;
    Doubles share_;
};

/// Turns `rows` from the segments among all knots, times the layers, into each path's own rows.
template <Further Kind>
void select_rows(const StackView& view, const std::int32_t* layer, std::uint32_t* rows,
                 Circumstances& own) {
    const StackView stack = view;
#pragma GCC unroll 8
    for (int j = 0; j < block_size; ++j) {
        const std::uint32_t* offsets = stack.offsets + rows[j] + layer[j];
        std::uint32_t lower_row = offsets[0];
        // This keeps the loop from becoming gathers: see `locate`.
        asm("" : "+r"(lower_row));
        rows[j] = lower_row;
        if (Kind == Further::rate) {
            own.upper_rows[j] = offsets[1];
        }
    }
}

/// Finds each path's terms.
template <Further Kind>
void enter_layers(const StackView& view, const StatesView& states, int first, Circumstances& own) {
    const StackView stack = view;
    for (int j = 0; j < block_size; j += 2 * lanes) {
        store(own.terms + j, load(states.layer + first + j) * layer_terms);
    }
    for (int j = 0; Kind == Further::rate && j < block_size; j += lanes) {
        const Columns money = load_columns(stack.terms + money_terms, own.terms + j);
        const Columns rise = load_columns(stack.terms + rise_terms, own.terms + j);
        const Doubles share = load(states.share + first + j);
        store(own.outflow + j, money.a + share * rise.a);
        store(own.normal_flow + j, money.b + share * rise.b);
        store(own.target + j, money.c + share * rise.c);
        store(own.per_unit + j, load(states.per_unit + first + j));
    }
}

/// Each path turns the same shocks into the returns of its own regime. `factors` is null, or has a
/// row of `stride` for each regime and asset.
PENSIONX_INLINE void realise_regimes(const StackView& stack, int assets, bool random_growth,
                                     const StatesView& states, int first, const float* shocks,
                                     const double* factors, int stride, Circumstances& own) {
    constexpr int width = 2 * lanes;
    constexpr int together = 4;
    const auto of_own_regime = [&](int j, const auto& of_regime) {
        const Doubles regime = load(states.value + first + j);
        Doubles found = of_regime(0);
        for (int layer = 1; layer < stack.layers; ++layer) {
            found = regime == splat(layer) ? of_regime(layer) : found;
        }
        return found;
    };
    for (int j = 0; j < block_size; j += lanes) {
        store(own.cash_return + j,
              of_own_regime(j, [&](int k) { return splat(stack.laws[k].cash_return); }));
    }
    alignas(64) float surprise[block_size];
    for (int i = 0; i < assets + (random_growth ? 1 : 0); ++i) {
        for (int start = 0; start < block_size; start += together * width) {
            Floats chosen[together] = {};
            for (int layer = 0; layer < stack.layers; ++layer) {
                Floats logarithm[together];
                combine_shocks<together>(stack.laws[layer].loading + i * (assets + 2), i + 1,
                                         shocks + start, logarithm);
                for (int j = 0; j < together; ++j) {
                    const Ints regime = load(states.layer + first + start + j * width);
                    chosen[j] = regime == layer ? logarithm[j] : chosen[j];
                }
            }
            for (int j = 0; j < together; ++j) {
                store(surprise + start + j * width, expm1(chosen[j]));
            }
        }
        for (int j = 0; j < block_size; j += lanes) {
            Doubles gross = (1.0 + load(surprise + j)) *
                            of_own_regime(j, [&](int k) { return splat(stack.laws[k].median[i]); });
            if (i == assets) {
                store(own.growth + j, gross);
                continue;
            }
            if (factors != nullptr) {
                gross *= of_own_regime(j, [&](int k) {
                    return load(factors + (k * assets + i) * stride + first + j);
                });
            }
            store(own.excess[i] + j, gross - load(own.cash_return + j));
        }
    }
}

/// The rate multiplies every gross return alike.
inline void realise_rate(const RunView& run, const StackView& stack, const LawView& view,
                         const double* rate, const float* shocks, Surprises& surprises,
                         Circumstances& own) {
    const LawView law = view;
    const int assets = run.assets;
    realise(law, assets, run.random_growth, shocks, surprises);
    alignas(64) float lift[block_size];
    for (int j = 0; j < block_size; j += 2 * lanes) {
        const auto logarithm = [&](int at) { return (load(rate + at) - stack.rate) * stack.carry; };
        store(lift + j, expm1(to_floats(logarithm(j), logarithm(j + lanes))));
    }
    for (int j = 0; j < block_size; j += lanes) {
        const Doubles factor = 1.0 + load(lift + j);
        store(own.cash_return + j, law.cash_return * factor);
        for (int i = 0; i < assets; ++i) {
            store(own.excess[i] + j, excess_return(law, i, &surprises[i][j]) * factor);
        }
        const Doubles surprise = run.random_growth ? load(&surprises[assets][j]) : Doubles{};
        store(own.growth + j, law.median[assets] * (1.0 + surprise));
    }
}

inline void move_regimes(const StackView& view, const StatesView& states, int first,
                         const float* shocks) {
    constexpr int width = 2 * lanes;
    constexpr int together = 4;
    const StackView stack = view;
    std::int32_t* layer = states.layer + first;
    for (int start = 0; start < block_size; start += together * width) {
        Ints next[together] = {};
        for (int from = 0; from < stack.layers; ++from) {
            for (int to = 1; to < stack.layers; ++to) {
                const float threshold = stack.thresholds[from * stack.layers + to];
                for (int j = 0, at = start; j < together; ++j, at += width) {
                    next[j] -= (load(layer + at) == from) & (load_floats(shocks + at) > threshold);
                }
            }
        }
        for (int j = 0; j < together; ++j) {
            store(layer + start + j * width, next[j]);
        }
    }
    double* value = states.value + first;
    for (int j = 0; j < block_size; ++j) {
        value[j] = layer[j];
    }
}

/// Finds the next rate among the next date's levels, and adds the change of unit to the growth.
/// `shocks` has each variate of the step's law, and then the rate's own.
inline void move_rate(const RunView& run, const StackView& now, const StatesView& states, int first,
                      const float* shocks, Circumstances& own) {
    const StackView later = *now.next;
    alignas(64) float shock[block_size];
    for (int j = 0; j < block_size; j += 2 * lanes) {
        Floats sum{};
        if (run.state_has_shock) {
            sum = now.loading[run.assets + 1] *
                  load_floats(shocks + (run.assets + 2) * shock_stride + j);
        }
        for (int i = 0; i < run.assets + (run.random_growth ? 1 : 0); ++i) {
            sum += now.loading[i] * load_floats(shocks + i * shock_stride + j);
        }
        store(shock + j, sum);
    }
    using Layers = std::int32_t __attribute__((vector_size(4 * lanes)));
    alignas(64) double along[block_size];
    for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
        const Doubles rate =
            clamp(now.level_after + now.persistence * load(states.value + path) + load(shock + j),
                  later.low, later.high);
        const Doubles place = (rate - later.low) * later.per_spacing;
        const Layers layer = __builtin_convertvector(min(place, splat(later.layers - 2)), Layers);
        store(states.value + path, rate);
        store(states.layer + path, layer);
        store(own.terms + j, layer * layer_terms);
        store(along + j, place - __builtin_convertvector(layer, Doubles));
    }
    for (int j = 0, path = first; j < block_size; j += lanes, path += lanes) {
        const Columns cubic = load_columns(later.terms + unit_terms, own.terms + j);
        const Columns line = load_columns(later.terms + share_terms, own.terms + j);
        const Doubles s = load(along + j);
        const Doubles per_unit = exp(cubic.a + s * (cubic.b + s * (cubic.c + s * cubic.d)));
        store(states.share + path, clamp((per_unit - line.a) * line.b + s * line.c, 0, 1));
        store(own.growth + j, load(own.growth + j) * load(states.per_unit + path) / per_unit);
        store(states.per_unit + path, per_unit);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
