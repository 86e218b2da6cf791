#pragma once

// The decisions of a fitted rule for a strip of paths. The simulator, the fit and a saved policy
// all use this one piece of code. It sees only what is known at the date.

#include "simd/change_limit.hpp"
#include "simd/fitted_limits.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Products of matrices take this many vectors at once. A strip holds a whole number of those.
constexpr int product_vectors = 4;

struct Strip {
    double* data;

    PENSIONX_GETTER double* row(int index) const { return data + index * strip_size; }
    PENSIONX_GETTER Doubles at(int index, int j) const { return load(row(index) + j); }
    PENSIONX_INLINE void set(int index, int j, Doubles value) const {
        store(row(index) + j, value);
    }
};

/// Writes the row  sum over k of  factors[k stride] rows[k].
PENSIONX_INLINE void combine_rows(const double* factors, int stride, const double* rows, int count,
                                  double* out) {
    for (int j = 0; j < strip_size; j += product_vectors * lanes) {
        Doubles sum[product_vectors];
#pragma GCC unroll 4
        for (int v = 0; v < product_vectors; ++v) {
            sum[v] = factors[0] * load(rows + j + v * lanes);
        }
        for (int k = 1; k < count; ++k) {
            const Doubles factor = splat(factors[k * stride]);
#pragma GCC unroll 4
            for (int v = 0; v < product_vectors; ++v) {
                sum[v] += factor * load(rows + k * strip_size + j + v * lanes);
            }
        }
#pragma GCC unroll 4
        for (int v = 0; v < product_vectors; ++v) {
            store(out + j + v * lanes, sum[v]);
        }
    }
}

/// A range of funded ratios. Its ramp is the position within it, held between `low` and `high`.
struct Segment {
    double start;
    double slope;
    double low;
    double high;

    PENSIONX_GETTER Doubles position(Doubles ratio) const { return (ratio - start) * slope; }
    PENSIONX_GETTER Doubles ramp(Doubles ratio) const { return clamp(position(ratio), low, high); }
};

/// Its ramp is the share of a signal's second tilt.
constexpr Segment tilt_segment{low_tilt_ratio, 1 / (high_tilt_ratio - low_tilt_ratio), 0, 1};

/// The first has no lower end, and the last may have no upper end.
PENSIONX_INLINE Segment segment_after(const FittedView& rule, int knot) {
    return {rule.knot[knot], rule.inverse_width[knot], knot == 0 ? -__builtin_inf() : 0,
            knot == rule.knots - 2 && rule.extends_above ? __builtin_inf() : 1};
}

/// The last flow less the normal flow, in the unit of the flow's output.
PENSIONX_INLINE Doubles last_flow_signal(const SmoothingView& terms, const Strip& strip, int j) {
    const Doubles last = strip.at(last_flow_in, j) * (terms.scale * strip.at(deflator_in, j));
    return (last - strip.at(normal_flow_in, j)) *
           (strip.at(inverse_target_row, j) * (1 / flow_unit));
}

/// The features are a hat function of the funded ratio for each knot, and two for each tilt.
PENSIONX_INLINE void fill_features(const FittedView& rule, const SmoothingView* smoothing,
                                   const Strip& strip) {
    const StripLayout& layout = rule.layout;
    for (int j = 0; j < strip_size; j += lanes) {
        const Doubles target = strip.at(target_in, j);
        const Doubles inverse = 1.0 / max(target, splat(least_target));
        const Doubles ratio =
            clamp(1.0 + (strip.at(state_in, j) - target) * inverse, least_ratio, greatest_ratio);
        strip.set(inverse_target_row, j, inverse);
        strip.set(ratio_row, j, ratio);
        strip.set(layout.features, j, splat(1));
        if (rule.tilts > rule.signals) {
            strip.set(layout.signals + rule.signals, j,
                      smoothing != nullptr ? last_flow_signal(*smoothing, strip, j)
                                           : splat(rule.centre[rule.signals]));
        }
    }
    for (int k = 0; k + 1 < rule.knots; ++k) {
        const Segment segment = segment_after(rule, k);
        for (int j = 0, row = layout.features + k; j < strip_size; j += lanes) {
            const Doubles ramp = segment.ramp(strip.at(ratio_row, j));
            strip.set(row, j, strip.at(row, j) - ramp);
            strip.set(row + 1, j, ramp);
        }
    }
    for (int j = 0; j < strip_size; j += lanes) {
        const Doubles share = tilt_segment.ramp(strip.at(ratio_row, j));
        for (int k = 0, row = layout.features + rule.knots; k < rule.tilts; ++k, row += 2) {
            const Doubles score =
                clamp((strip.at(layout.signals + k, j) - rule.centre[k]) * rule.inverse_spread[k],
                      -greatest_score, greatest_score);
            strip.set(layout.signals + k, j, score);
            strip.set(row, j, score - score * share);
            strip.set(row + 1, j, score * share);
        }
    }
}

/// The flow that the rule asks for, before any limit.
PENSIONX_INLINE Doubles asked_flow(const FittedView& rule, const Strip& strip, int j) {
    const Doubles unit = flow_unit * max(strip.at(target_in, j), splat(least_target));
    return strip.at(normal_flow_in, j) + unit * strip.at(rule.layout.outputs, j);
}

/// Without smoothing, the agreed flow is the wish itself.
PENSIONX_INLINE void decide_flow(const FittedView& rule, const SmoothingView* smoothing,
                                 const Strip& strip) {
    const double per_year = 1 / rule.step;
    for (int j = 0; j < strip_size; j += lanes) {
        const Doubles deflator = strip.at(deflator_in, j);
        const Doubles state = strip.at(state_in, j);
        const Doubles top_up = (strip.at(least_invested_in, j) - state) * per_year;
        const Doubles wish = min(max(asked_flow(rule, strip, j), rule.min_flow * deflator),
                                 rule.max_flow * deflator);
        Doubles agreed = wish;
        Doubles flow = max(wish, top_up);
        if (smoothing != nullptr) {
            const ChangeLimit<Doubles> limit{strip.at(last_flow_in, j),
                                             smoothing->scale * deflator,
                                             smoothing->max_change,
                                             smoothing->low,
                                             smoothing->high,
                                             top_up,
                                             0};
            agreed = limit.agreed(wish);
            flow = limit.paid(agreed);
        }
        strip.set(wish_out, j, wish);
        strip.set(agreed_out, j, agreed);
        strip.set(flow_out, j, flow);
        strip.set(invested_out, j, state + flow * rule.step);
    }
}

/// What turns holdings into weights. An empty fund counts as holding nothing.
PENSIONX_INLINE Doubles inverse_invested(const Strip& strip, int j) {
    const Doubles invested = strip.at(invested_out, j);
    return invested > 1e-9 ? 1.0 / invested : Doubles{};
}

PENSIONX_INLINE void decide_weights(const FittedView& rule, const Strip& strip) {
    const StripLayout& layout = rule.layout;
    const WeightProjection projection{rule.limits, rule.assets};
    for (int j = 0; j < strip_size; j += lanes) {
        const Doubles inverse = rule.band != nullptr ? inverse_invested(strip, j) : Doubles{};
        for (int i = 0; i < rule.assets; ++i) {
            Doubles aim = strip.at(layout.outputs + 1 + i, j);
            if (rule.band != nullptr) {
                const Doubles held = strip.at(layout.held + i, j) * inverse;
                aim = min(max(held, aim - rule.band[i]), aim + rule.band[i]);
            }
            strip.set(layout.aims + i, j, aim);
        }
    }
    for (int j = 0; j < strip_size; j += lanes) {
        Doubles aim[max_assets];
        Doubles multipliers[most_sums];
        for (int i = 0; i < rule.assets; ++i) {
            aim[i] = strip.at(layout.aims + i, j);
        }
        projection.project(aim, multipliers);
        for (int sum = 0; sum < rule.limits.sums; ++sum) {
            strip.set(layout.multipliers + sum, j, multipliers[sum]);
        }
        for (int i = 0; i < rule.assets; ++i) {
            const Doubles moved = aim[i] - rule.limits.give[i] * projection.pull(multipliers, i);
            strip.set(layout.weights + i, j, projection.clip(moved, i));
        }
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
