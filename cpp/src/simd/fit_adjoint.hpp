#pragma once

// One date of a fit's pass, going back. `by_x` is the derivative of a path's remaining loss by x.

#include "simd/fit_step.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Adds the products of one row with each of `count` others, to `sum_lanes` partial sums for each.
PENSIONX_INLINE void add_products(const double* row, const double* others, int count,
                                  double* sums) {
    static_assert(strip_size == 4 * sum_lanes);
    for (int part = 0; part < sum_lanes; part += lanes) {
        const auto quarter = [&](const double* of, int k) {
            return load(of + part + k * sum_lanes);
        };
        const Columns own{quarter(row, 0), quarter(row, 1), quarter(row, 2), quarter(row, 3)};
        for (int k = 0; k < count; ++k) {
            const double* other = others + k * strip_size;
            double* sum = sums + k * sum_lanes + part;
            store(sum, load(sum) + ((own.a * quarter(other, 0) + own.b * quarter(other, 1)) +
                                    (own.c * quarter(other, 2) + own.d * quarter(other, 3))));
        }
    }
}

/// The derivatives that one date hands to the date before, and those within a date.
struct alignas(64) Adjoint {
    double by_state[strip_size];
    double by_last_flow[strip_size];
    double by_held[max_assets][strip_size];
    double by_invested[strip_size];
    double by_output[1 + max_assets][strip_size];
    double by_band[max_assets][strip_size];
    /// 1 for a path, and 0 for the padding after the last.
    double counts[strip_size];
};

/// Each `pull_back` undoes a part of the forward step, whose results are still in the strip.
struct AdjointStep : PassStep {
    /// The derivative by the state of the loss on the gap, and of any tail limit.
    PENSIONX_GETTER Doubles gap_slope(int j, const Adjoint& adjoint, bool is_end) const {
        const LossView& loss = date.loss;
        const Doubles unit_scale = taped(unit_scale_tape, j);
        const Doubles gap = max(loss.target - shifted_state(j), splat(loss.least_gap));
        Doubles slope{};
        if (!loss.is_cost) {
            slope = (-2 * loss.weight * loss.solvency_weight) * gap * unit_scale * unit_scale;
        } else if (is_end) {
            slope = gap > 0.0 ? -loss.weight * unit_scale : slope;
        }
        if (date.tail_weight != 0) {
            const Doubles hinge_slope =
                clamp(0.5 + (date.threshold - funded_ratio(j)) * (0.5 / date.width), 0, 1);
            slope -= date.tail_weight * hinge_slope / max(taped(target_tape, j), splat(empty_fund));
        }
        return slope * load(adjoint.counts + j);
    }

    /// Back through the projection and the bands.
    PENSIONX_INLINE void pull_back_limits(Adjoint& adjoint, int j, const Doubles* weights,
                                          Doubles* by_weight, Doubles by_invested) const {
        const StripLayout& layout = rule.layout;
        const Doubles outside = (2 * pass.outside_weight) * load(adjoint.counts + j);
        Doubles multipliers[most_sums];
        for (int sum = 0; sum < rule.limits.sums; ++sum) {
            multipliers[sum] = strip.at(layout.multipliers + sum, j);
        }
        WeightProjection{rule.limits, rule.assets}.pull_back(weights, multipliers, by_weight);
        const Doubles inverse = rule.band != nullptr ? inverse_invested(strip, j) : Doubles{};
        for (int i = 0; i < rule.assets; ++i) {
            Doubles by_aim = by_weight[i] + outside * outside_weight(i, j);
            if (rule.band != nullptr) {
                const Doubles held = strip.at(layout.held + i, j) * inverse;
                const Doubles aim = strip.at(layout.aims + i, j);
                const Doubles by_share = held == aim ? by_aim : Doubles{};
                by_aim -= by_share;
                by_invested -= by_share * held * inverse;
                store(adjoint.by_held[i] + j, load(adjoint.by_held[i] + j) + by_share * inverse);
                store(adjoint.by_band[i] + j, held > aim ? by_aim : -by_aim);
            }
            store(adjoint.by_output[1 + i] + j, by_aim);
        }
        store(adjoint.by_invested + j, by_invested);
    }

    /// Back through the budget equation and the trading costs, and then the limits.
    PENSIONX_INLINE void pull_back_weights(Adjoint& adjoint) const {
        for (int j = 0; j < strip_size; j += lanes) {
            const Doubles cash = taped(cash_tape, j);
            const Doubles shrink = taped(shrink_tape, j);
            const Doubles net = strip.at(net_invested_row, j);
            const Doubles by_end_value = load(adjoint.by_state + j) * shrink;
            const Doubles outside = (2 * pass.outside_weight) * load(adjoint.counts + j);
            Doubles by_weight[max_assets];
            Doubles weights[max_assets];
            Doubles by_invested = by_end_value * cash;
            for (int i = 0; i < rule.assets; ++i) {
                Doubles by_amount = by_end_value * excess(i, j);
                if (pass.cost != nullptr) {
                    by_amount += load(adjoint.by_held[i] + j) * shrink * (cash + excess(i, j));
                }
                if (pass.has_control) {
                    by_amount -= control(i, j);
                }
                weights[i] = weight(i, j);
                by_invested += weights[i] * by_amount;
                by_weight[i] = net * by_amount - outside * outside_weight(i, j);
            }
            if (pass.cost != nullptr) {
                const Doubles by_net = net != 0.0 ? by_invested : Doubles{};
                by_invested = by_net;
                for (int i = 0; i < rule.assets; ++i) {
                    const Doubles by_held = (trade(i, j) > 0.0 ? by_net : -by_net) * pass.cost[i];
                    store(adjoint.by_held[i] + j, by_held);
                    by_weight[i] -= by_held * strip.at(invested_out, j);
                    by_invested -= by_held * weights[i];
                }
            }
            pull_back_limits(adjoint, j, weights, by_weight, by_invested);
            if (date.adjoints != nullptr) {
                store_as_floats(date.adjoints + first + j, by_end_value);
            }
        }
    }

    /// Back through the date's loss, any top-up, and the limits on the flow and on its change.
    PENSIONX_INLINE void pull_back_flow(Adjoint& adjoint) const {
        const LossView& loss = date.loss;
        for (int j = 0; j < strip_size; j += lanes) {
            const Doubles unit_scale = taped(unit_scale_tape, j);
            const Doubles by_invested = load(adjoint.by_invested + j);
            const Doubles extra =
                shifted_flow(j) - loss.normal_flow - loss.cross * (loss.target - shifted_state(j));
            const Doubles by_extra =
                (2 * loss.weight * loss.contribution_weight) * extra * unit_scale;
            const Doubles by_flow =
                by_invested * rule.step +
                (loss.is_cost ? by_extra + loss.weight * unit_scale : by_extra * unit_scale);
            const Doubles scale = flow_scale(j);
            const Doubles agreed = strip.at(agreed_out, j);
            const Doubles by_top_up = strip.at(flow_out, j) > agreed * scale ? by_flow : Doubles{};
            store(adjoint.by_state + j, by_invested + gap_slope(j, adjoint, false) +
                                            loss.cross * by_extra * unit_scale -
                                            by_top_up * (1 / rule.step));
            const Doubles by_outside = (2 * pass.outside_weight) * load(adjoint.counts + j) *
                                       outside_flow(j) * per_flow_unit(j);
            const Doubles asked = asked_flow(rule, strip, j);
            Doubles by_agreed = (by_flow - by_top_up - by_outside) * scale;
            Doubles by_asked = agreed == asked ? by_agreed : Doubles{};
            if (date.has_smoothing) {
                const SmoothingView& terms = date.smoothing;
                const Doubles last = strip.at(last_flow_in, j);
                const Doubles money = scale * unit_scale;
                const Doubles by_change = (2 * terms.weight) * (agreed - last) * money * money;
                by_agreed += load(adjoint.by_last_flow + j) + by_change;
                const Words is_held = holds(agreed == last + terms.max_change) |
                                      holds(agreed == last - terms.max_change);
                by_asked =
                    select(holds(agreed == asked / scale) & ~is_held, by_agreed / scale, Doubles{});
                store(adjoint.by_last_flow + j, select(is_held, by_agreed, Doubles{}) - by_change);
            }
            const Doubles unit = flow_unit * max(strip.at(target_in, j), splat(least_target));
            store(adjoint.by_output[0] + j, (by_asked + by_outside) * unit);
        }
    }

    /// Writes the derivative by a ramp, which takes from a feature what it gives to the next.
    PENSIONX_INLINE void by_ramp(const Adjoint& adjoint, int feature, int j, Doubles* found) const {
        const int outputs = 1 + rule.assets;
        const double* from = rule.coefficients + feature * outputs;
#pragma GCC unroll 4
        for (int v = 0; v < product_vectors; ++v) {
            found[v] = (from[outputs] - from[0]) * load(adjoint.by_output[0] + j + v * lanes);
        }
        for (int output = 1; output < outputs; ++output) {
            const Doubles rise = splat(from[outputs + output] - from[output]);
#pragma GCC unroll 4
            for (int v = 0; v < product_vectors; ++v) {
                found[v] += rise * load(adjoint.by_output[output] + j + v * lanes);
            }
        }
    }

    /// Back through the table and the tilts, to the state. It leaves the derivative by the last
    /// tilt's ramp in `by_last_ramp`.
    PENSIONX_INLINE void pull_back_ratio(Adjoint& adjoint, double* by_last_ramp) const {
        for (int j = 0; j < strip_size; j += product_vectors * lanes) {
            Doubles found[product_vectors] = {};
            Doubles by_ratio[product_vectors] = {};
            Doubles by_share[product_vectors] = {};
            // Each segment replaces those below it, unless the ratio is short of it.
            for (int k = 0; k + 1 < rule.knots; ++k) {
                by_ramp(adjoint, k, j, found);
                const double start = k == 0 ? least_ratio - 1 : rule.knot[k];
#pragma GCC unroll 4
                for (int v = 0; v < product_vectors; ++v) {
                    const auto is_reached = strip.at(ratio_row, j + v * lanes) >= start;
                    by_ratio[v] = is_reached ? found[v] * rule.inverse_width[k] : by_ratio[v];
                }
            }
            for (int k = 0; k < rule.tilts; ++k) {
                by_ramp(adjoint, rule.knots + 2 * k, j, found);
#pragma GCC unroll 4
                for (int v = 0; v < product_vectors; ++v) {
                    by_share[v] += found[v] * strip.at(rule.layout.signals + k, j + v * lanes);
                }
            }
#pragma GCC unroll 4
            for (int v = 0; v < product_vectors; ++v) {
                store(by_last_ramp + j + v * lanes, found[v]);
                add_ratio_slopes(adjoint, j + v * lanes, by_ratio[v], by_share[v]);
            }
        }
    }

    /// Neither the table nor the tilts' share moves with the ratio beyond its own range.
    PENSIONX_INLINE void add_ratio_slopes(Adjoint& adjoint, int j, Doubles by_table,
                                          Doubles by_share) const {
        const Doubles ratio = strip.at(ratio_row, j);
        const auto within = [&](double low, double high, Doubles slope) {
            return select(holds(ratio > low) & holds(ratio < high), slope, Doubles{});
        };
        const double top = rule.extends_above ? greatest_ratio : rule.knot[rule.knots - 1];
        const Doubles slope =
            within(least_ratio, top < greatest_ratio ? top : greatest_ratio, by_table) +
            within(low_tilt_ratio, high_tilt_ratio, by_share * tilt_segment.slope);
        store(adjoint.by_state + j,
              load(adjoint.by_state + j) + slope * strip.at(inverse_target_row, j));
    }

    /// Back through the features, to the state and the last flow.
    PENSIONX_INLINE void pull_back_features(Adjoint& adjoint) const {
        alignas(64) double by_ramps[strip_size];
        pull_back_ratio(adjoint, by_ramps);
        if (rule.tilts == rule.signals || !date.has_smoothing) {
            return;
        }
        const int outputs = 1 + rule.assets;
        alignas(64) double by_first[strip_size];
        combine_rows(rule.coefficients + (rule.knots + 2 * rule.signals) * outputs, 1,
                     adjoint.by_output[0], outputs, by_first);
        for (int j = 0; j < strip_size; j += lanes) {
            const Doubles by_score =
                load(by_first + j) + load(by_ramps + j) * tilt_segment.ramp(strip.at(ratio_row, j));
            const Doubles slope =
                rule.inverse_spread[rule.signals] * flow_scale(j) * per_flow_unit(j);
            const auto is_within =
                abs(strip.at(rule.layout.signals + rule.signals, j)) < greatest_score;
            store(adjoint.by_last_flow + j,
                  load(adjoint.by_last_flow + j) + (is_within ? by_score * slope : Doubles{}));
        }
    }

    PENSIONX_INLINE void add_gradient(const Adjoint& adjoint, double* sums) const {
        const int outputs = 1 + rule.assets;
        for (int feature = 0; feature < rule.knots + 2 * rule.tilts; ++feature) {
            add_products(strip.row(rule.layout.features + feature), adjoint.by_output[0], outputs,
                         sums);
            sums += outputs * sum_lanes;
        }
        if (rule.band != nullptr) {
            add_products(adjoint.counts, adjoint.by_band[0], rule.assets, sums);
        }
    }
};

}  // namespace pensionx::detail::PENSIONX_TARGET
