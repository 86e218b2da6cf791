#pragma once

// One date of a fit's pass, going forward: a strip's decisions, its loss and its next state.

#include "simd/fit_kernels.hpp"
#include "simd/fitted_rule.hpp"
#include "simd/path_losses.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// One date of a strip. The views are copies, so that no store can be taken to change them.
struct PassStep {
    const PassView pass;
    const FittedView rule;
    const PassDate date;
    const float* tape;
    Strip strip;
    std::int64_t first;

    PENSIONX_GETTER Doubles taped(int row, int j) const {
        return load(tape + row * strip_size + j);
    }
    PENSIONX_GETTER Doubles excess(int i, int j) const { return taped(fixed_tape_rows + i, j); }
    PENSIONX_GETTER Doubles control(int i, int j) const {
        return taped(fixed_tape_rows + rule.assets + pass.tape.signals + i, j);
    }
    PENSIONX_GETTER Doubles weight(int i, int j) const {
        return strip.at(rule.layout.weights + i, j);
    }
    PENSIONX_GETTER Doubles trade(int i, int j) const {
        return weight(i, j) * strip.at(invested_out, j) - strip.at(rule.layout.held + i, j);
    }
    PENSIONX_GETTER Doubles outside_weight(int i, int j) const {
        return strip.at(rule.layout.aims + i, j) - weight(i, j);
    }
    /// What turns the agreed flow into the date's units.
    PENSIONX_GETTER Doubles flow_scale(int j) const {
        return date.has_smoothing ? date.smoothing.scale * strip.at(deflator_in, j) : splat(1);
    }
    PENSIONX_GETTER Doubles per_flow_unit(int j) const {
        return strip.at(inverse_target_row, j) * (1 / flow_unit);
    }
    PENSIONX_GETTER Doubles outside_flow(int j) const {
        return (asked_flow(rule, strip, j) - strip.at(agreed_out, j) * flow_scale(j)) *
               per_flow_unit(j);
    }
    /// The state and the flow, shifted so that the date's target and normal flow stand for the
    /// path's.
    PENSIONX_GETTER Doubles shifted_state(int j) const {
        return strip.at(state_in, j) + (date.loss.target - taped(target_tape, j));
    }
    PENSIONX_GETTER Doubles shifted_flow(int j) const {
        return strip.at(flow_out, j) + (date.loss.normal_flow - strip.at(normal_flow_in, j));
    }
    PENSIONX_GETTER Doubles funded_ratio(int j) const {
        return strip.at(state_in, j) / max(taped(target_tape, j), splat(empty_fund));
    }

    PENSIONX_INLINE void decide() const {
        for (int j = 0; j < strip_size; j += lanes) {
            strip.set(target_in, j, taped(target_tape, j));
            strip.set(normal_flow_in, j, taped(normal_flow_tape, j));
            strip.set(deflator_in, j, taped(deflator_tape, j));
            strip.set(least_invested_in, j, taped(least_invested_tape, j));
            for (int k = 0; k < rule.signals; ++k) {
                strip.set(rule.layout.signals + k, j, taped(fixed_tape_rows + rule.assets + k, j));
            }
        }
        decide_strip(rule, date.has_smoothing ? &date.smoothing : nullptr, strip.data);
        for (int j = 0; date.last_flows != nullptr && j < strip_size; j += lanes) {
            store_as_floats(date.last_flows + first + j,
                            last_flow_signal(date.smoothing, strip, j));
        }
    }

    PENSIONX_INLINE void record_ratios() const {
        for (int j = 0; date.ratios != nullptr && j < strip_size; j += lanes) {
            store(date.ratios + first + j, funded_ratio(j));
        }
    }

    PENSIONX_GETTER Doubles running_loss(int j) const {
        const Doubles unit_scale = taped(unit_scale_tape, j);
        const Doubles loss =
            date.loss.is_cost
                ? running_cost(date.loss, strip.at(flow_out, j), shifted_flow(j), unit_scale)
                : funding_loss(date.loss, shifted_state(j), shifted_flow(j), unit_scale);
        if (!date.has_smoothing) {
            return loss;
        }
        const Doubles change =
            (strip.at(agreed_out, j) - strip.at(last_flow_in, j)) * flow_scale(j) * unit_scale;
        return loss + date.smoothing.weight * change * change;
    }

    PENSIONX_GETTER Doubles terminal_loss(int j) const {
        const Doubles state = shifted_state(j);
        const Doubles unit_scale = taped(unit_scale_tape, j);
        return date.loss.is_cost
                   ? date.loss.weight * max(date.loss.target - state, Doubles{}) * unit_scale
                   : funding_loss(date.loss, state, state, unit_scale);
    }

    /// Adds the date's loss, and writes the next date's state, holdings and last flow.
    PENSIONX_INLINE void move(const Strip& next, double* loss) const {
        for (int j = 0; j < strip_size; j += lanes) {
            Doubles net = strip.at(invested_out, j);
            if (pass.cost != nullptr) {
                Doubles charge{};
                for (int i = 0; i < rule.assets; ++i) {
                    charge += pass.cost[i] * abs(trade(i, j));
                }
                net -= net < -empty_fund ? charge : min(charge, max(net, Doubles{}));
            }
            const Doubles cash = taped(cash_tape, j);
            const Doubles shrink = taped(shrink_tape, j);
            Doubles gain{};
            Doubles controlled{};
            Doubles outside = outside_flow(j) * outside_flow(j);
            for (int i = 0; i < rule.assets; ++i) {
                const Doubles amount = net * weight(i, j);
                gain += amount * excess(i, j);
                outside += outside_weight(i, j) * outside_weight(i, j);
                if (pass.has_control) {
                    controlled += amount * control(i, j);
                }
                if (pass.cost != nullptr) {
                    next.set(rule.layout.held + i, j, amount * (cash + excess(i, j)) * shrink);
                }
            }
            strip.set(net_invested_row, j, net);
            next.set(state_in, j, (net * cash + (gain - taped(outflow_tape, j))) * shrink);
            next.set(last_flow_in, j, strip.at(agreed_out, j));
            store(loss + j,
                  load(loss + j) + (running_loss(j) - controlled + pass.outside_weight * outside));
        }
    }

    /// Fetches a part of the tape `ahead` of this date's, which would otherwise be waited for.
    PENSIONX_INLINE void prefetch(std::int64_t ahead, int part, int parts) const {
        constexpr int line = 64 / sizeof(float);
        const int lines =
            (pass.tape.rows - (pass.has_control ? 0 : rule.assets)) * strip_size / line;
        const float* later = tape + ahead * pass.tape.rows * strip_size;
        for (int k = lines * part / parts; k < lines * (part + 1) / parts; ++k) {
            __builtin_prefetch(later + k * line, 0, 2);
        }
    }
};

}  // namespace pensionx::detail::PENSIONX_TARGET
