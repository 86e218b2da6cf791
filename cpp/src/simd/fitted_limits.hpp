#pragma once

// The projection of a fitted rule's weights on its limits, and the adjoint of that projection.
//
// The weights w minimise  sum (w - aim)^2 / give.  So  w = clip(aim - give R' m),  where the rows
// of R mark the members of each limited sum, and m has a multiplier for each. Every lane stops by
// its own test, so results do not depend on the width of a vector.

#include "pensionx/market.hpp"
#include "simd/fit_views.hpp"
#include "simd/lanes.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

constexpr int most_sums = 1 + max_groups;

PENSIONX_INLINE bool is_member(std::uint32_t members, int asset) {
    return (members >> asset & 1U) != 0;
}

struct WeightProjection {
    const WeightLimitsView& limits;
    int assets;

    PENSIONX_GETTER Doubles clip(Doubles weight, int i) const {
        return clamp(weight, limits.low[i], limits.high[i]);
    }

    /// How a weight follows the multipliers. One at a bound does not.
    PENSIONX_GETTER Doubles free_give(Doubles weight, int i) const {
        return weight > limits.low[i]
                   ? (weight < limits.high[i] ? splat(limits.give[i]) : Doubles{})
                   : Doubles{};
    }

    /// The multiplier that keeps one sum within its limits, by fixing the weights that pass a bound
    /// (Bitran and Hax 1981). It takes at most one round for each member.
    PENSIONX_GETTER Doubles multiplier(int sum, const Doubles* aim) const {
        const std::uint32_t members = limits.members[sum];
        Doubles total{};
        for (int i = 0; i < assets; ++i) {
            total += is_member(members, i) ? clip(aim[i], i) : Doubles{};
        }
        const Doubles bound = clamp(total, limits.sum_low[sum], limits.sum_high[sum]);
        Words is_open = holds(total != bound);
        Doubles found{};
        if (!any_top_bit(is_open)) {
            return found;
        }
        Doubles value[max_assets];
        Doubles give[max_assets];
        for (int i = 0; i < assets; ++i) {
            value[i] = is_member(members, i) ? aim[i] : Doubles{};
            give[i] = splat(is_member(members, i) ? limits.give[i] : 0);
        }
        // A weight that has passed a bound, on the side opposite to `lift`, stays at that bound.
        Doubles lift = total - bound;
        for (int round = 0; round <= assets && any_top_bit(is_open); ++round) {
            Doubles excess = -bound;
            Doubles all_give{};
            for (int i = 0; i < assets; ++i) {
                if (is_member(members, i)) {
                    const Doubles moved = value[i] - found * give[i];
                    const Doubles clipped = clip(moved, i);
                    const auto is_fixed = (clipped - moved) * lift > 0.0;
                    value[i] = is_fixed ? clipped : value[i];
                    give[i] = is_fixed ? Doubles{} : give[i];
                    excess += value[i];
                    all_give += give[i];
                }
            }
            is_open &= holds(all_give > 0.0);
            found = select(is_open, excess / all_give, found);
            lift = Doubles{};
            for (int i = 0; i < assets; ++i) {
                if (is_member(members, i)) {
                    const Doubles moved = value[i] - found * give[i];
                    lift += clip(moved, i) - moved;
                }
            }
            is_open &= holds(abs(lift) > 1e-14);
        }
        return found;
    }

    /// The sum of the multipliers that act on an asset.
    PENSIONX_GETTER Doubles pull(const Doubles* multipliers, int i) const {
        Doubles total = multipliers[0];
        for (int sum = 1; sum < limits.sums; ++sum) {
            total += is_member(limits.members[sum], i) ? multipliers[sum] : Doubles{};
        }
        return total;
    }

    /// Solves  R diag(give) R' x = right  in place, over the sums whose multiplier is not zero. The
    /// other entries, and those of sums that depend on earlier ones, become zero.
    [[gnu::noinline]] void solve_active(const Doubles* multipliers, const Doubles* give,
                                        Doubles* right) const {
        const int sums = limits.sums;
        Doubles matrix[most_sums * (most_sums + 1) / 2];
        const auto at = [&](int row, int column) -> Doubles& {
            return matrix[row * (row + 1) / 2 + column];
        };
        for (int row = 0; row < sums; ++row) {
            for (int column = 0; column <= row; ++column) {
                const std::uint32_t both = limits.members[row] & limits.members[column];
                at(row, column) = Doubles{};
                for (int i = 0; i < assets; ++i) {
                    at(row, column) += is_member(both, i) ? give[i] : Doubles{};
                }
            }
        }
        for (int k = 0; k < sums; ++k) {
            const Words counts = holds(multipliers[k] != 0.0) & holds(at(k, k) > 1e-9);
            at(k, k) = select(counts, 1.0 / at(k, k), Doubles{});
            for (int row = k + 1; row < sums; ++row) {
                const Doubles factor = at(row, k) * at(k, k);
                right[row] -= factor * right[k];
                for (int column = k + 1; column <= row; ++column) {
                    at(row, column) -= factor * at(column, k);
                }
            }
        }
        for (int k = sums - 1; k >= 0; --k) {
            for (int row = k + 1; row < sums; ++row) {
                right[k] -= at(row, k) * right[row];
            }
            right[k] *= at(k, k);
        }
    }

    /// Writes the weights that the multipliers give, and by how much each sum exceeds the limit
    /// that it must meet. Marks the lanes in which that is the solution.
    Words try_multipliers(const Doubles* aim, const Doubles* multipliers, Doubles* weights,
                          Doubles* excess) const {
        for (int i = 0; i < assets; ++i) {
            weights[i] = clip(aim[i] - limits.give[i] * pull(multipliers, i), i);
        }
        Words is_solved = ~Words{};
        for (int sum = 0; sum < limits.sums; ++sum) {
            Doubles total{};
            for (int i = 0; i < assets; ++i) {
                total += is_member(limits.members[sum], i) ? weights[i] : Doubles{};
            }
            const Doubles low = splat(limits.sum_low[sum]);
            const Doubles high = splat(limits.sum_high[sum]);
            const Doubles own = multipliers[sum];
            excess[sum] =
                total - (own > 0.0 ? high : (own < 0.0 ? low : min(max(total, low), high)));
            is_solved &= holds(abs(excess[sum]) <= 1e-12);
        }
        return is_solved;
    }

    /// With groups, it sets each multiplier in turn (Hildreth 1957). That converges, but slowly. So
    /// after each sweep it tries the Newton step that is exact if the right limits are active.
    [[gnu::noinline]] void solve_groups(const Doubles* aim, Doubles* found) const {
        constexpr int most_sweeps = 2000;
        Doubles multipliers[most_sums];
        Doubles trial[most_sums];
        Doubles excess[most_sums];
        Doubles work[max_assets];
        for (int sum = 0; sum < limits.sums; ++sum) {
            multipliers[sum] = found[sum] = Doubles{};
        }
        Words is_open = ~Words{};
        const auto accept = [&](const Doubles* candidate) {
            for (int sum = 0; sum < limits.sums; ++sum) {
                found[sum] = select(is_open, candidate[sum], found[sum]);
            }
            is_open &= ~try_multipliers(aim, candidate, work, excess);
            return !any_top_bit(is_open);
        };
        for (int sweep = 0; sweep < most_sweeps; ++sweep) {
            for (int sum = 0; sum < limits.sums; ++sum) {
                multipliers[sum] = Doubles{};
                for (int i = 0; i < assets; ++i) {
                    work[i] = aim[i] - limits.give[i] * pull(multipliers, i);
                }
                multipliers[sum] = multiplier(sum, work);
            }
            if (accept(multipliers) || sweep == most_sweeps - 1) {
                return;
            }
            for (int i = 0; i < assets; ++i) {
                work[i] = free_give(work[i], i);
            }
            solve_active(multipliers, work, excess);
            for (int sum = 0; sum < limits.sums; ++sum) {
                trial[sum] = multipliers[sum] + excess[sum];
            }
            if (accept(trial)) {
                return;
            }
        }
    }

    PENSIONX_INLINE void project(const Doubles* aim, Doubles* multipliers) const {
        if (limits.sums == 1) {
            multipliers[0] = multiplier(0, aim);
        } else {
            solve_groups(aim, multipliers);
        }
    }

    /// Turns derivatives by the weights into those by the aims, in place.
    PENSIONX_INLINE void pull_back(const Doubles* weights, const Doubles* multipliers,
                                   Doubles* by_weight) const {
        Doubles give[max_assets];
        Doubles shift[most_sums];
        Doubles all_give{};
        shift[0] = Doubles{};
        for (int i = 0; i < assets; ++i) {
            give[i] = free_give(weights[i], i);
            all_give += give[i];
            shift[0] += give[i] * by_weight[i];
        }
        if (limits.sums == 1) {
            shift[0] = multipliers[0] * all_give != 0.0 ? shift[0] / all_give : Doubles{};
        } else {
            for (int sum = 1; sum < limits.sums; ++sum) {
                shift[sum] = Doubles{};
                for (int i = 0; i < assets; ++i) {
                    shift[sum] +=
                        is_member(limits.members[sum], i) ? give[i] * by_weight[i] : Doubles{};
                }
            }
            solve_active(multipliers, give, shift);
        }
        for (int i = 0; i < assets; ++i) {
            by_weight[i] = give[i] > 0.0 ? by_weight[i] - pull(shift, i) : Doubles{};
        }
    }
};

}  // namespace pensionx::detail::PENSIONX_TARGET
