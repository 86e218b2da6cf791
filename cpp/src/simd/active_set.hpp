#pragma once

// Newton's step within the limits on a portfolio, for a vector of points at once.

#include "simd/projection.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// The primal active-set method of `minimise_quadratic`, for bounds on each holding and on their
/// sum. Each lane has its own active set. Constraints are numbered by asset, and the sum is last.
/// A side is -1 at the lower bound, 1 at the upper, and 0 if the constraint does not bind.
class LimitedStep {
public:
    LimitedStep(const PortfolioView& limits, int assets, Doubles invested)
        : assets_(assets), scale_(abs(invested)) {
        for (int i = 0; i <= assets; ++i) {
            share_low_[i] = i < assets ? limits.low[i] : limits.row_low[0];
            share_high_[i] = i < assets ? limits.high[i] : limits.row_high[0];
            low_[i] = scaled(share_low_[i], invested);
            high_[i] = scaled(share_high_[i], invested);
        }
    }

    /// Moves holdings within their own bounds, and onto any that they miss by rounding. Returns
    /// whether their sum is then within its bounds.
    Words admit(Doubles* holdings) const {
        const Doubles rounding = 1e-13 * scale_;
        Doubles sum{};
        Doubles size = scale_;
        for (int i = 0; i < assets_; ++i) {
            const Doubles held = holdings[i];
            holdings[i] = held <= low_[i] + rounding
                              ? low_[i]
                              : (held >= high_[i] - rounding ? high_[i] : held);
            sum += holdings[i];
            size = max(abs(holdings[i]), size);
        }
        return holds(sum >= low_[assets_] - 1e-12 * size) &
               holds(sum <= high_[assets_] + 1e-12 * size);
    }

    /// Minimises the expectation's quadratic model about `start` in the `wanted` lanes. Returns
    /// those in which it was convex, and a minimum was found.
    template <class Model>
    Words minimise(const Model& model, const Doubles* start, Words wanted) {
        begin(model, start);
        Words solved{};
        for (int round = 0; round < 3 * assets_ + 6 && any_top_bit(wanted); ++round) {
            wanted &= solve_on_face(model, wanted);
            const Words arrived = advance(model, wanted);
            const Words finished = arrived & ~release_one(arrived);
            solved |= finished;
            wanted &= ~finished;
        }
        return solved;
    }

    /// The derivative of the minimum by the invested amount, through the bounds that bind.
    [[nodiscard]] Doubles scale_sensitivity() const {
        Doubles sum{};
        for (int i = 0; i <= assets_; ++i) {
            const Doubles share = side_[i] < 0.0 ? splat(share_low_[i]) : splat(share_high_[i]);
            sum += side_[i] != 0.0 ? multiplier(i) * share : Doubles{};
        }
        return sum;
    }

    /// The holdings and then their sum; the model's gradient there, and then that by the base.
    ByFactor point;
    ByFactor slope;

private:
    /// A step below this share of the invested amount is rounding.
    static constexpr double least_rate = 2e-12;

    template <class Model>
    PENSIONX_INLINE void begin(const Model& model, const Doubles* start) {
        Doubles sum{};
        Words any_free{};
        for (int i = 0; i < assets_; ++i) {
            point[i] = start[i];
            slope[i] = model.gradient[i];
            side_[i] =
                start[i] <= low_[i] ? splat(-1) : (start[i] >= high_[i] ? splat(1) : Doubles{});
            any_free |= holds(side_[i] == 0.0);
            sum += start[i];
        }
        const Doubles rounding = 1e-12 * scale_;
        const Doubles side = sum <= low_[assets_] + rounding
                                 ? splat(-1)
                                 : (sum >= high_[assets_] - rounding ? splat(1) : Doubles{});
        // With no holding free, the sum's constraint would depend on theirs.
        side_[assets_] = select(any_free, side, Doubles{});
        point[assets_] = sum;
        slope[assets_] = model.gradient[assets_];
        sum_multiplier_ = Doubles{};
    }

    [[nodiscard]] PENSIONX_INLINE Doubles multiplier(int i) const {
        return i < assets_ ? slope[i] - sum_multiplier_ : sum_multiplier_;
    }

    /// The step to the minimum where the active constraints hold, by an L D L' factorisation in
    /// which a bound holding has a row of the identity. Returns the lanes that are convex.
    template <class Model>
    PENSIONX_INLINE Words solve_on_face(const Model& model, Words wanted) {
        free_.count = 0;
        for (int i = 0; i < assets_; ++i) {
            free_.add_if(i, wanted & holds(side_[i] == 0.0));
        }
        Doubles lower[max_assets * (max_assets - 1) / 2];
        Doubles per_pivot[max_assets];
        // Minus the slope, and the sum's normal, after the forward substitution.
        Doubles descent[max_assets];
        Doubles normal[max_assets];
        const auto row_of = [&](int j) { return lower + j * (j - 1) / 2; };
        Words convex = ~Words{};
        Doubles drift{};
        Doubles give{};
        for (int j = 0; j < free_.count; ++j) {
            const int i = free_.at[j];
            const Words is_free = holds(side_[i] == 0.0);
            Doubles* row = row_of(j);
            Doubles unscaled[max_assets];
            Doubles pivot = select(is_free, model.hessian(i, i), splat(1));
            descent[j] = select(is_free, -slope[i], Doubles{});
            normal[j] = select(is_free, splat(1), Doubles{});
            for (int k = 0; k < j; ++k) {
                Doubles entry = select(is_free & holds(side_[free_.at[k]] == 0.0),
                                       model.hessian(i, free_.at[k]), Doubles{});
                for (int m = 0; m < k; ++m) {
                    entry -= unscaled[m] * row_of(k)[m];
                }
                unscaled[k] = entry;
                row[k] = entry * per_pivot[k];
                pivot -= entry * row[k];
                descent[j] -= row[k] * descent[k];
                normal[j] -= row[k] * normal[k];
            }
            convex &= holds(pivot > 1e-200) & holds(pivot < 1e200);
            per_pivot[j] = 1.0 / pivot;
            drift += normal[j] * per_pivot[j] * descent[j];
            give += normal[j] * per_pivot[j] * normal[j];
        }
        const Doubles side = side_[assets_];
        const Doubles gap = (side < 0.0 ? low_[assets_] : high_[assets_]) - point[assets_];
        sum_multiplier_ =
            select(wanted, side != 0.0 ? (gap - drift) / give : Doubles{}, sum_multiplier_);
        step_[assets_] = Doubles{};
        for (int j = free_.count - 1; j >= 0; --j) {
            Doubles move = (descent[j] + sum_multiplier_ * normal[j]) * per_pivot[j];
            for (int k = free_.count - 1; k > j; --k) {
                move -= row_of(k)[j] * step_[free_.at[k]];
            }
            step_[free_.at[j]] = select(wanted & convex, move, Doubles{});
            step_[assets_] += step_[free_.at[j]];
        }
        const Words strays = wanted & convex & holds(side != 0.0) &
                             holds(abs(gap - step_[assets_]) > least_rate * scale_);
        if (any_top_bit(strays)) {
            return_to_sum(strays, gap, per_pivot);
        }
        return convex;
    }

    /// Where the model is nearly linear in a holding, its step is a difference of huge terms, and
    /// leaves the sum's bound. The flattest free holding then takes what the others leave of `gap`.
    void return_to_sum(Words strays, Doubles gap, const Doubles* per_pivot) {
        Doubles flattest = splat(-1);
        Doubles most{};
        for (int j = 0; j < free_.count; ++j) {
            const Words flatter =
                strays & holds(side_[free_.at[j]] == 0.0) & holds(per_pivot[j] > most);
            most = select(flatter, per_pivot[j], most);
            flattest = select(flatter, splat(j), flattest);
        }
        Doubles left = gap;
        for (int j = 0; j < free_.count; ++j) {
            left -= flattest == splat(j) ? Doubles{} : step_[free_.at[j]];
        }
        for (int j = 0; j < free_.count; ++j) {
            step_[free_.at[j]] = flattest == splat(j) ? left : step_[free_.at[j]];
        }
        step_[assets_] = select(strays, gap, step_[assets_]);
    }

    /// Takes the step as far as the first constraint in its way, which then binds. Returns the
    /// lanes in which none was.
    template <class Model>
    PENSIONX_INLINE Words advance(const Model& model, Words wanted) {
        Doubles length = splat(1);
        Doubles obstacle = splat(-1);
        const auto constraint = [&](int j) { return j < free_.count ? free_.at[j] : assets_; };
        // The active constraints must stay independent, so none may join them at a vertex.
        Doubles freedom = -abs(side_[assets_]);
        for (int j = 0; j < free_.count; ++j) {
            freedom += 1.0 - abs(side_[free_.at[j]]);
        }
        for (int j = 0; j <= free_.count; ++j) {
            const int i = constraint(j);
            const Doubles rate = step_[i];
            const Doubles room =
                max(((rate < 0.0 ? low_[i] : high_[i]) - point[i]) / rate, Doubles{});
            const Words blocks = holds(side_[i] == 0.0) & holds(freedom > 0.0) &
                                 holds(abs(rate) > least_rate * scale_) & holds(room < length);
            length = select(blocks, room, length);
            obstacle = select(blocks, splat(i), obstacle);
        }
        for (int j = 0; j <= free_.count; ++j) {
            const int i = constraint(j);
            const Words blocked = holds(obstacle == splat(i));
            side_[i] = select(blocked, step_[i] < 0.0 ? splat(-1) : splat(1), side_[i]);
            const Doubles bound = step_[i] < 0.0 ? low_[i] : high_[i];
            step_[i] *= length;
            point[i] = select(blocked, bound, point[i] + step_[i]);
        }
        ByFactor change;
        model.hessian_times(free_, step_, change);
        for (int i = 0; i <= assets_; ++i) {
            slope[i] += change[i];
        }
        return wanted & holds(obstacle < 0.0);
    }

    /// Releases the constraint whose Lagrange multiplier has most the wrong sign. Returns the lanes
    /// that had one.
    PENSIONX_INLINE Words release_one(Words wanted) {
        Doubles worst{};
        for (int i = 0; i < assets_; ++i) {
            worst = max(abs(slope[i]), worst);
        }
        worst *= 1e-11;
        Doubles chosen = splat(-1);
        for (int i = 0; i <= assets_; ++i) {
            const Doubles push =
                share_low_[i] != share_high_[i] ? multiplier(i) * side_[i] : Doubles{};
            const Words worse = wanted & holds(push > worst);
            worst = select(worse, push, worst);
            chosen = select(worse, splat(i), chosen);
        }
        const Words released = holds(chosen >= 0.0);
        for (int i = 0; i <= assets_ && any_top_bit(released); ++i) {
            side_[i] = chosen == splat(i) ? Doubles{} : side_[i];
        }
        return released;
    }

    const int assets_;
    const Doubles scale_;
    double share_low_[max_assets + 1];
    double share_high_[max_assets + 1];
    ByFactor low_;
    ByFactor high_;
    ByFactor side_;
    ByFactor step_;
    Selection free_;
    /// The multiplier of the sum's constraint.
    Doubles sum_multiplier_;
};

}  // namespace pensionx::detail::PENSIONX_TARGET
