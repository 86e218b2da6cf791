// The inner loop of the fit: a strip of paths goes forward along its tape, and its adjoint comes
// back.

#include "simd/fit_kernels.hpp"

#include "simd/fit_adjoint.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

[[gnu::noinline]] void decide_strip(const FittedView& view, const SmoothingView* smoothing,
                                    double* rows) {
    const FittedView rule = view;
    const Strip strip{rows};
    fill_features(rule, smoothing, strip);
    for (int output = 0; output <= rule.assets; ++output) {
        combine_rows(rule.coefficients + output, 1 + rule.assets, strip.row(rule.layout.features),
                     rule.knots + 2 * rule.tilts, strip.row(rule.layout.outputs + output));
    }
    decide_flow(rule, smoothing, strip);
    decide_weights(rule, strip);
}

[[gnu::flatten]] void pass_strip(const PassView& pass, std::int64_t number, double* scratch,
                                 double* loss, double* gradient) {
    const int dates = pass.tape.dates;
    const StripLayout layout = pass.rule[0].layout;
    const auto strip_at = [&](std::int64_t date) {
        return Strip{scratch + date * layout.rows * strip_size};
    };
    const auto step_at = [&](int date) {
        const float* tape =
            pass.tape.data + (number * (dates + 1) + date) * pass.tape.rows * strip_size;
        return AdjointStep{{pass, pass.rule[date < dates ? date : 0], pass.dates[date], tape,
                            strip_at(date), number * strip_size}};
    };
    const std::int64_t next_strip = number + 1 < pass.strips ? dates + 1 : 0;
    const int forward_parts = gradient != nullptr ? 4 : 2;
    Adjoint adjoint;
    alignas(64) double losses[strip_size] = {};
    for (int j = 0; j < strip_size; j += lanes) {
        store(adjoint.counts + j, step_at(0).taped(unit_scale_tape, j));
        store(adjoint.by_last_flow + j, Doubles{});
        strip_at(0).set(state_in, j, splat(pass.start));
        strip_at(0).set(last_flow_in, j, splat(pass.last_flow));
        for (int i = 0; pass.cost != nullptr && i < pass.rule[0].assets; ++i) {
            strip_at(0).set(layout.held + i, j, splat(pass.start * pass.weights_today[i]));
            store(adjoint.by_held[i] + j, Doubles{});
        }
    }
    for (int date = 0; date < dates; ++date) {
        const AdjointStep step = step_at(date);
        step.record_ratios();
        step.prefetch(next_strip, 0, forward_parts);
        step.decide();
        step.prefetch(next_strip, 1, forward_parts);
        step.move(strip_at(date + 1), losses);
    }
    const AdjointStep end = step_at(dates);
    end.record_ratios();
    for (int j = 0; j < strip_size; j += lanes) {
        store(losses + j, load(losses + j) + end.terminal_loss(j));
        store(adjoint.by_state + j, end.gap_slope(j, adjoint, true));
    }
    add_products(adjoint.counts, losses, 1, loss);
    for (std::int64_t date = dates - 1; gradient != nullptr && date >= 0; --date) {
        const AdjointStep step = step_at(static_cast<int>(date));
        step.prefetch(next_strip, 2, 4);
        step.pull_back_weights(adjoint);
        step.pull_back_flow(adjoint);
        step.prefetch(next_strip, 3, 4);
        step.pull_back_features(adjoint);
        step.add_gradient(adjoint, gradient + date * pass.gradient_size * sum_lanes);
    }
}

}  // namespace pensionx::detail::PENSIONX_TARGET
