#pragma once

// Newton's step within limits that include groups of assets, for a vector of points at once.

#include "simd/projection.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

/// It answers what a `LimitedStep` does, with any number of rows in place of the one sum.
///
/// This is a null-space method. The normals of each lane's active rows are made orthogonal, and the
/// model is minimised on their complement. The normals hold only zeros and ones, so rows that
/// depend on one another, as nested and tied groups do, are found however ill-conditioned the
/// Hessian is. Constraints are numbered by asset and then by row. A side is -1 at the lower bound,
/// 1 at the upper, and 0 if the constraint is not active.
class GroupedStep {
public:
    GroupedStep(const PortfolioView& limits, int assets, Doubles invested)
        : rows_(limits.rows),
          assets_(assets),
          constraints_(assets + limits.row_count),
          scale_(abs(invested)) {
        for (int i = 0; i < constraints_; ++i) {
            share_low_[i] = i < assets ? limits.low[i] : limits.row_low[i - assets];
            share_high_[i] = i < assets ? limits.high[i] : limits.row_high[i - assets];
            low_[i] = scaled(share_low_[i], invested);
            high_[i] = scaled(share_high_[i], invested);
        }
    }

    /// Moves holdings within their own bounds, and onto any that they miss by rounding. Returns
    /// whether every row is then within its bounds.
    Words admit(Doubles* holdings) const {
        const Doubles rounding = 0.1 * on_bound * scale_;
        Doubles size = scale_;
        for (int i = 0; i < assets_; ++i) {
            const Doubles held = holdings[i];
            holdings[i] = held <= low_[i] + rounding
                              ? low_[i]
                              : (held >= high_[i] - rounding ? high_[i] : held);
            size = max(abs(holdings[i]), size);
        }
        Words allowed = ~Words{};
        for (int i = assets_; i < constraints_; ++i) {
            const Doubles sum = row_sum(i, holdings);
            allowed &=
                holds(sum >= low_[i] - on_bound * size) & holds(sum <= high_[i] + on_bound * size);
        }
        return allowed;
    }

    /// Minimises the expectation's quadratic model about `start` in the `wanted` lanes. Returns
    /// those in which it was convex, and a minimum was found.
    template <class Model>
    Words minimise(const Model& model, const Doubles* start, Words wanted) {
        begin(model.gradient, start);
        Words solved{};
        for (int round = 0; round < 3 * constraints_ + 3 && any_top_bit(wanted); ++round) {
            span_active_rows(wanted);
            for (int j = 0; j < free_.count; ++j) {
                for (int k = 0; k <= j; ++k) {
                    entry(j, k) = select(is_free_[j] & is_free_[k],
                                         model.hessian(free_.at[j], free_.at[k]), Doubles{});
                }
            }
            wanted &= solve_on_face(wanted);
            const Words arrived = advance(wanted);
            ByFactor change;
            model.hessian_times(free_, step_, change);
            for (int i = 0; i <= assets_; ++i) {
                slope[i] += change[i];
            }
            const Words finished = arrived & ~release_one(arrived);
            solved |= finished;
            wanted &= ~finished;
        }
        return solved;
    }

    /// The derivative of the minimum by the invested amount, through the active bounds.
    [[nodiscard]] Doubles scale_sensitivity() const {
        Doubles sum{};
        for (int i = 0; i < constraints_; ++i) {
            const Doubles share = side_[i] < 0.0 ? splat(share_low_[i]) : splat(share_high_[i]);
            sum += side_[i] != 0.0 ? multiplier_[i] * share : Doubles{};
        }
        return sum;
    }

    /// The holdings; and the model's gradient there, followed by its derivative by the base.
    ByFactor point;
    ByFactor slope;

private:
    static constexpr int max_rows = max_groups + 1;
    using ByConstraint = Doubles[max_assets + max_rows];

    /// As shares of the invested amount: the distance at which a row is on its bound, and a step
    /// that is only rounding.
    static constexpr double on_bound = 1e-12;
    static constexpr double least_rate = 2e-13;
    /// A normal whose squared distance from the earlier ones is less than this depends on them.
    static constexpr double least_norm = 1e-9;
    /// A multiplier below this share of the gradient is rounding.
    static constexpr double least_multiplier = 1e-11;

    [[nodiscard]] PENSIONX_INLINE bool includes(int constraint, int asset) const {
        return rows_[(constraint - assets_) * assets_ + asset] != 0;
    }

    [[nodiscard]] PENSIONX_INLINE Doubles row_sum(int constraint, const Doubles* by_asset) const {
        Doubles sum{};
        for (int i = 0; i < assets_; ++i) {
            sum += includes(constraint, i) ? by_asset[i] : Doubles{};
        }
        return sum;
    }

    /// Of two vectors that have an entry for each of `free_`.
    [[nodiscard]] PENSIONX_INLINE Doubles dot(const Doubles* one, const Doubles* other) const {
        Doubles sum{};
        for (int j = 0; j < free_.count; ++j) {
            sum += one[j] * other[j];
        }
        return sum;
    }

    /// Takes from a vector its part along one of the orthogonal normals, and returns the multiple.
    PENSIONX_INLINE Doubles project_out(int normal, Doubles* vector) const {
        const Doubles multiple = dot(normals_[normal], vector) * per_norm_[normal];
        for (int j = 0; j < free_.count; ++j) {
            vector[j] -= multiple * normals_[normal][j];
        }
        return multiple;
    }

    PENSIONX_INLINE Doubles& entry(int j, int k) { return matrix_[j * (j + 1) / 2 + k]; }

    void begin(const Doubles* gradient, const Doubles* start) {
        for (int i = 0; i < constraints_; ++i) {
            const Doubles at = i < assets_ ? start[i] : row_sum(i, start);
            const Doubles near = i < assets_ ? Doubles{} : on_bound * scale_;
            side_[i] =
                at <= low_[i] + near ? splat(-1) : (at >= high_[i] - near ? splat(1) : Doubles{});
            multiplier_[i] = Doubles{};
        }
        for (int i = 0; i < assets_; ++i) {
            point[i] = start[i];
            slope[i] = gradient[i];
        }
        slope[assets_] = gradient[assets_];
    }

    /// Gram-Schmidt on the active rows, over the free holdings. A dependent row becomes inactive.
    void span_active_rows(Words wanted) {
        free_.count = 0;
        freedom_ = Doubles{};
        for (int i = 0; i < assets_; ++i) {
            const Words is_free = wanted & holds(side_[i] == 0.0);
            is_free_[free_.count] = is_free;
            free_.add_if(i, is_free);
            freedom_ += select(is_free, splat(1), Doubles{});
        }
        active_count_ = 0;
        for (int i = assets_; i < constraints_; ++i) {
            const Words is_active = wanted & holds(side_[i] != 0.0);
            if (!any_top_bit(is_active)) {
                continue;
            }
            const int own = active_count_++;
            active_[own] = i;
            Doubles* normal = normals_[own];
            for (int j = 0; j < free_.count; ++j) {
                normal[j] = select(is_active & is_free_[j], splat(includes(i, free_.at[j]) ? 1 : 0),
                                   Doubles{});
            }
            for (int earlier = 0; earlier < own; ++earlier) {
                overlaps_[own * (own - 1) / 2 + earlier] = project_out(earlier, normal);
            }
            const Doubles norm = dot(normal, normal);
            const Words is_independent = holds(norm > least_norm);
            per_norm_[own] = select(is_independent, 1.0 / norm, Doubles{});
            side_[i] = select(is_active & ~is_independent, Doubles{}, side_[i]);
            freedom_ -= select(is_independent, splat(1), Doubles{});
        }
    }

    /// Replaces the Hessian H by  P H P + s (I - P),  where P projects along the active rows and s
    /// is the size of H. A holding at its bound gets a row of the identity.
    void reduce_hessian() {
        Doubles size{};
        for (int j = 0; j < free_.count; ++j) {
            size = max(abs(entry(j, j)), size);
        }
        for (int a = 0; a < active_count_; ++a) {
            const Doubles* normal = normals_[a];
            Doubles image[max_assets];
            for (int j = 0; j < free_.count; ++j) {
                Doubles sum{};
                for (int k = 0; k < free_.count; ++k) {
                    sum += (k <= j ? entry(j, k) : entry(k, j)) * normal[k];
                }
                image[j] = sum * per_norm_[a];
            }
            const Doubles along = 0.5 * (dot(normal, image) + size) * per_norm_[a];
            for (int j = 0; j < free_.count; ++j) {
                image[j] -= along * normal[j];
                for (int k = 0; k <= j; ++k) {
                    entry(j, k) -= normal[j] * image[k] + image[j] * normal[k];
                }
            }
        }
        for (int j = 0; j < free_.count; ++j) {
            entry(j, j) = select(is_free_[j], entry(j, j), splat(1));
        }
    }

    /// The step to the minimum where the active constraints hold, by an L D L' factorisation.
    /// Returns the lanes in which the model is convex on that face.
    Words solve_on_face(Words wanted) {
        reduce_hessian();
        Doubles move[max_assets];
        for (int j = 0; j < free_.count; ++j) {
            move[j] = select(is_free_[j], -slope[free_.at[j]], Doubles{});
        }
        for (int a = 0; a < active_count_; ++a) {
            project_out(a, move);
        }
        Doubles per_pivot[max_assets];
        Words convex = ~Words{};
        for (int j = 0; j < free_.count; ++j) {
            Doubles unscaled[max_assets];
            Doubles pivot = entry(j, j);
            for (int k = 0; k < j; ++k) {
                unscaled[k] = entry(j, k);
                for (int m = 0; m < k; ++m) {
                    unscaled[k] -= unscaled[m] * entry(k, m);
                }
                entry(j, k) = unscaled[k] * per_pivot[k];
                pivot -= unscaled[k] * entry(j, k);
                move[j] -= entry(j, k) * move[k];
            }
            convex &= holds(pivot > 1e-200) & holds(pivot < 1e200);
            per_pivot[j] = 1.0 / pivot;
        }
        for (int j = free_.count - 1; j >= 0; --j) {
            move[j] *= per_pivot[j];
            for (int k = free_.count - 1; k > j; --k) {
                move[j] -= entry(k, j) * move[k];
            }
        }
        for (int a = 0; a < active_count_; ++a) {
            project_out(a, move);
        }
        const Words at_vertex = holds(freedom_ <= 0.0);
        for (int i = 0; i < assets_; ++i) {
            step_[i] = Doubles{};
        }
        for (int j = 0; j < free_.count; ++j) {
            step_[free_.at[j]] = select(wanted & convex & ~at_vertex, move[j], Doubles{});
        }
        return convex | at_vertex;
    }

    /// Takes the step as far as the first constraint in its way, which becomes active. Returns the
    /// lanes in which none was.
    Words advance(Words wanted) {
        Doubles noise = scale_;
        for (int j = 0; j < free_.count; ++j) {
            noise = max(abs(step_[free_.at[j]]), noise);
        }
        noise *= least_rate;
        Doubles length = splat(1);
        Doubles obstacle = splat(-1);
        Doubles side{};
        const auto consider = [&](int i, Doubles at, Doubles rate) {
            const Doubles room = max(((rate < 0.0 ? low_[i] : high_[i]) - at) / rate, Doubles{});
            const Words blocks =
                holds(side_[i] == 0.0) & holds(abs(rate) > noise) & holds(room < length);
            length = select(blocks, room, length);
            obstacle = select(blocks, splat(i), obstacle);
            side = select(blocks, rate < 0.0 ? splat(-1) : splat(1), side);
        };
        for (int j = 0; j < free_.count; ++j) {
            consider(free_.at[j], point[free_.at[j]], step_[free_.at[j]]);
        }
        for (int i = assets_; i < constraints_; ++i) {
            consider(i, row_sum(i, point), row_sum(i, step_));
        }
        for (int i = 0; i < constraints_; ++i) {
            side_[i] = obstacle == splat(i) ? side : side_[i];
        }
        for (int j = 0; j < free_.count; ++j) {
            const int i = free_.at[j];
            step_[i] *= length;
            point[i] =
                obstacle == splat(i) ? (side < 0.0 ? low_[i] : high_[i]) : point[i] + step_[i];
        }
        return wanted & holds(obstacle < 0.0);
    }

    /// The Lagrange multipliers, in lanes that are at the minimum of their face.
    void find_multipliers(Words wanted) {
        Doubles gradient[max_assets];
        for (int j = 0; j < free_.count; ++j) {
            gradient[j] = slope[free_.at[j]];
        }
        for (int i = 0; i < assets_; ++i) {
            multiplier_[i] = select(wanted, slope[i], multiplier_[i]);
        }
        Doubles of_row[max_rows];
        for (int a = active_count_ - 1; a >= 0; --a) {
            of_row[a] = dot(normals_[a], gradient) * per_norm_[a];
            for (int later = a + 1; later < active_count_; ++later) {
                of_row[a] -= of_row[later] * overlaps_[later * (later - 1) / 2 + a];
            }
            const int row = active_[a];
            multiplier_[row] = select(wanted, of_row[a], multiplier_[row]);
            for (int i = 0; i < assets_; ++i) {
                if (includes(row, i)) {
                    multiplier_[i] -= select(wanted, of_row[a], Doubles{});
                }
            }
        }
    }

    /// Releases the constraint whose multiplier has most the wrong sign. Returns the lanes that had
    /// one.
    Words release_one(Words wanted) {
        if (!any_top_bit(wanted)) {
            return wanted;
        }
        find_multipliers(wanted);
        Doubles worst{};
        for (int i = 0; i < assets_; ++i) {
            worst = max(abs(slope[i]), worst);
        }
        worst *= least_multiplier;
        Doubles chosen = splat(-1);
        for (int i = 0; i < constraints_; ++i) {
            const Doubles push =
                share_low_[i] != share_high_[i] ? multiplier_[i] * side_[i] : Doubles{};
            const Words worse = wanted & holds(push > worst);
            worst = select(worse, push, worst);
            chosen = select(worse, splat(i), chosen);
        }
        for (int i = 0; i < constraints_; ++i) {
            side_[i] = chosen == splat(i) ? Doubles{} : side_[i];
        }
        return holds(chosen >= 0.0);
    }

    const double* rows_;
    const int assets_;
    const int constraints_;
    const Doubles scale_;
    double share_low_[max_assets + max_rows];
    double share_high_[max_assets + max_rows];
    ByConstraint low_;
    ByConstraint high_;
    ByConstraint side_;
    ByConstraint multiplier_;
    ByFactor step_;
    /// The holdings that are off their bounds in any lane, and the lanes in which each is.
    Selection free_;
    Words is_free_[max_assets + 1];
    /// The dimension of each lane's face.
    Doubles freedom_;
    /// The rows that are active in any lane. Each has its orthogonal normal, the inverse of that
    /// normal's squared length, and the multiples of the earlier normals that were taken from it.
    int active_[max_rows];
    int active_count_ = 0;
    Doubles normals_[max_rows][max_assets];
    Doubles per_norm_[max_rows];
    Doubles overlaps_[max_rows * (max_rows - 1) / 2];
    /// The lower triangle of the Hessian of the free holdings, and then its factor.
    Doubles matrix_[max_assets * (max_assets + 1) / 2];
};

}  // namespace pensionx::detail::PENSIONX_TARGET
