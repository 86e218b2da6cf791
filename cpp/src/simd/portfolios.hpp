#pragma once

// The best holdings of several assets, by Newton steps on a vector of grid points at once.

#include "simd/projection.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// Each lane is a grid point, whose result does not depend on which others share its vector.
/// `Step` minimises a quadratic model within the limits.
template <class Expectation, class Step>
class VectorNewton {
public:
    /// Lanes beyond `count` repeat the last point.
    VectorNewton(Expectation& expected, const ProjectionView& projection,
                 const PortfolioView& setting, const PointsView& points, int first, int count)
        : setting_(setting),
          points_(points),
          assets_(projection.assets),
          first_(first),
          count_(count),
          cash_return_(projection.cash_return),
          invested_(gather(points.invested, 1)),
          expected_(expected),
          step_(setting, assets_, invested_) {}

    /// The bits are by lane.
    template <class Sampler>
    Settlement settle(const CurveView& curve, const double* fallback) {
        const Doubles base = invested_ * cash_return_ - setting_.outflow;
        const Sampler sampler = sampler_at<Sampler>(curve, base);
        start(fallback);
        constexpr int rounds = 10;
        for (int round = 0; round < rounds && any_top_bit(open_); ++round) {
            expected_.evaluate(curve, sampler, base, trial_);
            take_step(Sampler::is_loss);
        }
        for (int lane = 0; lane < count_; ++lane) {
            points_.marginal_unit[first_ + lane] = sampler.marginal_unit()[lane];
            points_.value_unit[first_ + lane] = sampler.value_unit()[lane];
        }
        return result_;
    }

private:
    [[nodiscard]] PENSIONX_INLINE Doubles gather(const double* column, int stride) const {
        Doubles values{};
#pragma GCC unroll 8
        for (int lane = 0; lane < lanes; ++lane) {
            values[lane] = column[(first_ + (lane < count_ ? lane : count_ - 1)) * stride];
        }
        return values;
    }

    void start(const double* fallback) {
        for (int i = 0; i < assets_; ++i) {
            trial_[i] = gather(points_.holding + i, assets_);
        }
        Words allowed = step_.admit(trial_);
        for (int attempt = 0; attempt < 2 && any_top_bit(~allowed); ++attempt) {
            for (int i = 0; i < assets_; ++i) {
                trial_[i] = select(allowed, trial_[i],
                                   attempt == 0 ? gather(fallback + i, assets_)
                                                : invested_ * setting_.least_risky[i]);
            }
            allowed = step_.admit(trial_);
        }
        open_ = allowed;
    }

    void take_step(bool is_loss) {
        if (const Words flat = open_ & expected_.is_flat(); any_top_bit(flat)) {
            accept_ties(flat);
        }
        open_ &= step_.minimise(expected_, trial_, open_);
        open_ &= step_.admit(step_.point);
        Doubles longest{};
        Doubles size{};
        Doubles gain{};
        for (int i = 0; i < assets_; ++i) {
            const Doubles move = step_.point[i] - trial_[i];
            longest = max(abs(move), longest);
            size = max(abs(step_.point[i]), size);
            gain += move * (expected_.gradient[i] + step_.slope[i]);
            trial_[i] = select(open_, step_.point[i], trial_[i]);
        }
        const Doubles small = setting_.small_share * (abs(invested_) + setting_.typical);
        open_ &= holds(size < 1e50) & holds(gain == gain);
        const Words last = open_ & holds(longest <= setting_.tolerance * (size + small));
        if (any_top_bit(last)) {
            accept(last, is_loss ? expected_.value + 0.5 * gain : expected_.value,
                   cash_return_ * step_.slope[assets_] + step_.scale_sensitivity());
        }
    }

    /// Where the marginal value is zero at every node, portfolios tie. Only the least risky one is
    /// accepted here.
    void accept_ties(Words flat) {
        open_ &= ~flat;
        for (int i = 0; i < assets_; ++i) {
            flat &= holds(abs(trial_[i] - invested_ * setting_.least_risky[i]) <=
                          1e-12 * abs(invested_));
        }
        accept(flat, expected_.value, Doubles{});
    }

    void accept(Words chosen, Doubles value, Doubles by_invested) {
        open_ &= ~chosen;
        const unsigned bits = top_bits(chosen) & ((1U << count_) - 1);
        result_.settled |= bits;
        result_.misfits |= bits & top_bits(expected_.is_misfit());
        for (unsigned rest = bits; rest != 0; rest &= rest - 1) {
            const int lane = __builtin_ctz(rest);
            const int k = first_ + lane;
            points_.value[k] = value[lane];
            points_.by_invested[k] = by_invested[lane];
            for (int i = 0; i < assets_; ++i) {
                points_.holding[k * assets_ + i] = trial_[i][lane];
            }
        }
    }

    const PortfolioView& setting_;
    const PointsView& points_;
    const int assets_;
    const int first_;
    const int count_;
    const double cash_return_;
    const Doubles invested_;
    Expectation& expected_;
    Step step_;
    ByFactor trial_;
    Words open_{};
    Settlement result_{};
};

}  // namespace pensionx::detail::PENSIONX_TARGET
