#pragma once

// The best holding of a single asset, by Newton steps on a vector of grid points at once.

#include "simd/expectation.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Each lane is a grid point. A lane that has settled stays as it is while the others go on, so
/// its result does not depend on which points share its vector.
template <class Sampler>
class PointNewton {
public:
    PENSIONX_INLINE PointNewton(const CurveView& curve, const NodeView& nodes,
                                const NewtonView& setting, Doubles invested)
        : curve_(curve),
          nodes_(nodes),
          setting_(setting),
          invested_(invested),
          base_(invested * setting.cash_return - setting.outflow),
          sampler_(curve, base_) {}

    PENSIONX_INLINE void settle(const PointsView& points, int j) {
        const Doubles low = bound(setting_.low);
        const Doubles high = bound(setting_.high);
        const Doubles small = setting_.small_share * (abs(invested_) + setting_.typical);
        Doubles trial = min(max(load(points.holding + j), low), high);
        holding_ = trial;
        constexpr int rounds = 5;
        for (int round = 0; round < rounds; ++round) {
            const Local local = evaluate(trial);
            // Without curvature the step is endless, and settles only a point at its bound.
            const Doubles free = trial - local.gradient / max(local.hessian, Doubles{});
            const Doubles end = min(max(free, low), high);
            const Doubles move = end - trial;
            const auto usable =
                (free == free) & (abs(move) < 1e100) & ((local.hessian > 0.0) | (move == 0.0));
            const auto last = usable & (abs(move) <= setting_.tolerance * (abs(end) + small));
            const Doubles slope = local.gradient + local.hessian * move;
            const Doubles weight =
                end == free ? Doubles{} : (free < end ? splat(setting_.low) : splat(setting_.high));
            const Doubles gain =
                Sampler::is_loss ? 0.5 * move * (local.gradient + slope) : Doubles{};
            accept(last & (settled_ == 0.0), end, local.value + gain,
                   setting_.cash_return * (local.by_base + local.cross * move) + slope * weight);
            const auto moving = usable & (settled_ == 0.0);
            trial = moving ? end : trial;
            if (!any_top_bit(bits_as<Words>(moving))) {
                break;
            }
        }
        if (setting_.try_bounds) {
            try_bound(setting_.low);
            try_bound(setting_.high);
        }
        store(points.holding + j, holding_);
        store(points.settled + j, settled_);
        store(points.value + j, value_);
        store(points.by_invested + j, by_invested_);
        store(points.marginal_unit + j, sampler_.marginal_unit());
        store(points.value_unit + j, sampler_.value_unit());
    }

private:
    struct Local {
        Doubles value;
        Doubles by_base;
        Doubles gradient;
        Doubles cross;
        Doubles hessian;
    };

    [[nodiscard]] PENSIONX_INLINE Doubles bound(double weight) const {
        return __builtin_isinf(weight) ? splat(weight) : weight * invested_;
    }

    template <class Mask>
    PENSIONX_INLINE void accept(Mask chosen, Doubles holding, Doubles value, Doubles by_invested) {
        settled_ = chosen ? splat(1) : settled_;
        holding_ = chosen ? holding : holding_;
        value_ = chosen ? value : value_;
        by_invested_ = chosen ? by_invested : by_invested_;
    }

    /// Next to an exhausted fund the value is not convex, and a bound may beat a local minimum.
    void try_bound(double weight) {
        if (__builtin_isinf(weight)) {
            return;
        }
        const Doubles holding = weight * invested_;
        const Local local = evaluate(holding);
        accept((settled_ != 0.0) & ((holding - holding_) * local.gradient < 0.0) &
                   (local.value < value_),
               holding, local.value,
               setting_.cash_return * local.by_base + local.gradient * weight);
    }

    [[nodiscard]] PENSIONX_INLINE Local evaluate(Doubles holding) const {
        const NodeView nodes = nodes_;
        constexpr int chunk = locate_limit / lanes;
        alignas(64) double next[locate_limit];
        alignas(64) std::uint64_t rows[locate_limit];
        Local sum{};
        for (int first = 0; first < nodes.count; first += chunk) {
            const int size = nodes.count - first < chunk ? nodes.count - first : chunk;
            for (int i = 0, k = first; i < size; ++i, ++k) {
                store(next + i * lanes,
                      (base_ * nodes.deflator[k] - nodes.shock[k]) + holding * nodes.excess[k]);
            }
            locate(curve_.index, next, size * lanes, curve_stride, rows);
            for (int i = 0, k = first; i < size; ++i, ++k) {
                const Sample sample = sampler_.at(load(next + i * lanes), rows + i * lanes);
                const Doubles marginal = sample.marginal * nodes.weight[k];
                const Doubles bend = sample.curvature * (nodes.weight[k] * nodes.excess[k]);
                sum.value += sample.value * nodes.weight[k];
                sum.by_base += marginal * nodes.deflator[k];
                sum.gradient += marginal * nodes.excess[k];
                sum.cross += bend * nodes.deflator[k];
                sum.hessian += bend * nodes.excess[k];
            }
        }
        return sum;
    }

    const CurveView& curve_;
    const NodeView& nodes_;
    const NewtonView& setting_;
    Doubles invested_;
    Doubles base_;
    Sampler sampler_;
    Doubles holding_{};
    Doubles settled_{};
    Doubles value_{};
    Doubles by_invested_{};
};

template <class Sampler>
void settle_points_with(const CurveView& curve, const NodeView& nodes, const NewtonView& setting,
                        int count, const PointsView& points) {
    for (int j = 0; j < count; j += lanes) {
        PointNewton<Sampler>(curve, nodes, setting, load(points.invested + j)).settle(points, j);
    }
}

inline void settle_points(const CurveView& curve, const NodeView& nodes, const NewtonView& setting,
                          int count, const PointsView& points) {
    (curve.risk_aversion > 0
         ? settle_points_with<UtilitySampler>
         : settle_points_with<LossSampler>)(curve, nodes, setting, count, points);
}

}  // namespace pensionx::detail::PENSIONX_TARGET
