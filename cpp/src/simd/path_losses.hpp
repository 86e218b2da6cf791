#pragma once

// What a path loses at one date, under each objective. `level` is the path's unit of money over
// its expected value.

#include "simd/elementary.hpp"
#include "simd/views.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

PENSIONX_INLINE Doubles flow_loss(const LossView& loss, Doubles state, Doubles flow) {
    const Doubles extra = flow - loss.normal_flow - loss.cross * (loss.target - state);
    return (loss.weight * loss.contribution_weight) * extra * extra;
}

PENSIONX_INLINE Doubles funding_loss(const LossView& loss, Doubles state, Doubles flow,
                                     Doubles level) {
    const Doubles felt = max(loss.target - state, splat(loss.least_gap));
    const Doubles in_units =
        flow_loss(loss, state, flow) + (loss.weight * loss.solvency_weight) * felt * felt;
    return in_units * level * level;
}

/// `paid` is the flow, moved by as much as the path's normal flow is below the date's.
PENSIONX_INLINE Doubles running_cost(const LossView& loss, Doubles flow, Doubles paid,
                                     Doubles level) {
    const Doubles extra = paid - loss.normal_flow;
    return loss.weight * (flow + loss.contribution_weight * extra * extra) * level;
}

PENSIONX_INLINE Doubles terminal_loss(const LossView& loss, Doubles state, Doubles level) {
    return loss.is_cost ? loss.weight * max(loss.target - state, Doubles{}) * level
                        : funding_loss(loss, state, state, level);
}

PENSIONX_INLINE Doubles utility_loss(const LossView& loss, double weight, Doubles amount,
                                     Doubles level) {
    if (weight == 0) {
        return Doubles{};
    }
    const Doubles consumption = amount * (level * loss.unit);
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

}  // namespace pensionx::detail::PENSIONX_TARGET
