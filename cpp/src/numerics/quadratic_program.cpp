#include "numerics/quadratic_program.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/factorisations.hpp"
#include "pensionx/problem.hpp"

namespace pensionx::detail {

namespace {

/// Constraint numbers count the variables first, then the rows. The side is -1 for the lower
/// bound and +1 for the upper.
struct Constraint {
    int number = -1;
    int side = 0;
};

struct Obstacle {
    double distance = unlimited;
    Constraint constraint;
};

double bound_of(const Polytope& set, Constraint c, double scale) {
    const auto size = static_cast<int>(set.low.size());
    return c.number >= size
               ? set.row_bound(c.number - size, c.side, scale)
               : scaled_bound(c.side < 0 ? set.low(c.number) : set.high(c.number), scale);
}

/// The first constraint in the way of y + t direction, among those that `skip` does not name.
template <class Skip>
Obstacle first_obstacle(const Polytope& set, double scale, const SmallVector& y,
                        const SmallVector& direction, const Skip& skip) {
    const auto size = static_cast<int>(y.size());
    // A rate this small is rounding. Blocking on it would make the active set dependent.
    const double noise = 1e-12 * direction.cwiseAbs().maxCoeff();
    Obstacle first;
    const auto consider = [&](int number, double at, double rate) {
        if (std::abs(rate) <= noise || skip(number)) {
            return;
        }
        const double bound = bound_of(set, {number, rate < 0 ? -1 : 1}, scale);
        const double distance = std::max(0.0, (bound - at) / rate);
        if (distance < first.distance) {
            first = {distance, {number, rate < 0 ? -1 : 1}};
        }
    };
    for (int i = 0; i < size; ++i) {
        consider(i, y(i), direction(i));
    }
    for (int r = 0; r < set.rows.rows(); ++r) {
        consider(size + r, set.rows.row(r).dot(y), set.rows.row(r).dot(direction));
    }
    return first;
}

class ActiveSet {
public:
    ActiveSet(const SmallMatrix& hessian, const SmallVector& gradient, const Polytope& set,
              double scale, const SmallVector& start)
        : hessian_(hessian),
          set_(set),
          scale_(scale),
          size_(static_cast<int>(start.size())),
          point_(start),
          slope_(gradient) {
        int free = 0;
        for (int i = 0; i < size_; ++i) {
            side_[i] = start(i) <= bound({i, -1}) ? -1 : (start(i) >= bound({i, 1}) ? 1 : 0);
            free += side_[i] == 0 ? 1 : 0;
        }
        // The first row has an entry for every variable, so one free variable makes it independent.
        if (free > 0 && set.rows.rows() > 0) {
            const double at = set.rows.row(0).dot(start);
            for (const int side : {-1, 1}) {
                if (row_count_ == 0 &&
                    std::abs(at - bound({size_, side})) <= 1e-14 * std::abs(scale)) {
                    rows_[row_count_++] = {size_, side};
                }
            }
        }
    }

    QuadraticStep minimise() {
        for (int iteration = 0; iteration < 20 * size_ + 40; ++iteration) {
            SmallVector direction;
            if (!solve_on_face(direction)) {
                return {QuadraticStep::Status::not_convex, point_, 0};
            }
            const Obstacle obstacle = first_obstacle(set_, scale_, point_, direction,
                                                     [&](int number) { return is_active(number); });
            direction *= std::min(1.0, obstacle.distance);
            point_ += direction;
            slope_.noalias() += hessian_.lazyProduct(direction);
            if (obstacle.distance < 1) {
                activate(obstacle.constraint);
                continue;
            }
            double sensitivity = 0;
            if (!release_one(sensitivity, iteration >= 4 * size_ + 8)) {
                return {QuadraticStep::Status::solved, point_, sensitivity};
            }
        }
        return {QuadraticStep::Status::stalled, point_, 0};
    }

private:
    [[nodiscard]] double unit_bound(Constraint c) const {
        if (c.number < size_) {
            return c.side < 0 ? set_.low(c.number) : set_.high(c.number);
        }
        return c.side < 0 ? set_.row_low(c.number - size_) : set_.row_high(c.number - size_);
    }

    [[nodiscard]] double bound(Constraint c) const { return bound_of(set_, c, scale_); }

    [[nodiscard]] bool is_active(int number) const {
        if (number < size_) {
            return side_[number] != 0;
        }
        return std::any_of(rows_.begin(), rows_.begin() + row_count_,
                           [&](Constraint c) { return c.number == number; });
    }

    void activate(Constraint c) {
        if (c.number < size_) {
            side_[c.number] = c.side;
            point_(c.number) = bound(c);
        } else {
            rows_[row_count_++] = c;
        }
    }

    /// The step to the minimum over the active face, and the active rows' multipliers there.
    bool solve_on_face(SmallVector& direction) {
        std::array<int, max_assets> free{};
        int count = 0;
        for (int i = 0; i < size_; ++i) {
            if (side_[i] == 0) {
                free[count++] = i;
            }
        }
        direction.setZero(size_);
        multipliers_.setZero(row_count_);
        if (count == 0) {
            return true;
        }
        SmallMatrix factor(count, count);
        SmallMatrix normals(count, row_count_);
        SmallVector slope(count);
        for (int i = 0; i < count; ++i) {
            slope(i) = slope_(free[i]);
            for (int j = 0; j < count; ++j) {
                factor(j, i) = hessian_(free[j], free[i]);
            }
            for (int r = 0; r < row_count_; ++r) {
                normals(i, r) = set_.rows(rows_[r].number - size_, free[i]);
            }
        }
        const SmallVector step = step_along(normals, factor, slope);
        for (int i = 0; i < count; ++i) {
            direction(free[i]) = step(i);
        }
        return step.allFinite();
    }

    /// Minimises the quadratic on the null space of the normals (columns), by eliminating one
    /// variable for each. The Hessian need be convex only there. NaN if it is not.
    SmallVector step_along(SmallMatrix& normals, SmallMatrix& hessian, SmallVector& slope) {
        const SmallMatrix all_normals = normals;
        const SmallMatrix full_hessian = hessian;
        const SmallVector full_slope = slope;
        std::array<int, max_assets> pivots{};
        for (int r = 0; r < row_count_; ++r) {
            int& pivot = pivots[r];
            normals.col(r).cwiseAbs().maxCoeff(&pivot);
            normals.col(r) /= normals(pivot, r);
            const SmallVector normal = normals.col(r);
            for (int later = r + 1; later < row_count_; ++later) {
                normals.col(later) -= normals(pivot, later) * normal;
            }
            slope -= slope(pivot) * normal;
            hessian -= SmallVector(hessian.col(pivot)).lazyProduct(normal.transpose());
            hessian -= normal.lazyProduct(SmallVector(hessian.row(pivot)).transpose());
        }
        for (int r = 0; r < row_count_; ++r) {
            hessian(pivots[r], pivots[r]) = 1;
        }
        SmallVector step = solve_definite(hessian, -slope);
        if (!step.allFinite()) {
            return step;
        }
        for (int r = row_count_ - 1; r >= 0; --r) {
            step(pivots[r]) = 0;
            step(pivots[r]) = -normals.col(r).dot(step);
        }
        if (row_count_ > 0) {
            const SmallVector residual = full_slope + full_hessian.lazyProduct(step);
            SmallMatrix gram = all_normals.transpose().lazyProduct(all_normals);
            multipliers_ = solve_definite(gram, all_normals.transpose().lazyProduct(residual));
        }
        return step;
    }

    /// Releases the constraint whose Lagrange multiplier has most the wrong sign, if any has. Where
    /// more limits meet than there are variables, that choice can cycle. Bland's rule, which
    /// releases the lowest number, is slower but cannot.
    bool release_one(double& sensitivity, bool by_blands_rule) {
        SmallVector bound_multipliers = slope_;
        const double rounding = 1e-11 * slope_.cwiseAbs().maxCoeff();
        double best = -unlimited;
        int release = -1;
        const auto consider = [&](int index, Constraint c, double multiplier) {
            sensitivity += multiplier * unit_bound(c);
            const bool is_equality = unit_bound({c.number, -1}) == unit_bound({c.number, 1});
            const double merit = by_blands_rule ? -c.number : multiplier * c.side;
            if (!is_equality && multiplier * c.side > rounding && merit > best) {
                best = merit;
                release = index;
            }
        };
        for (int r = 0; r < row_count_; ++r) {
            bound_multipliers -=
                multipliers_(r) * set_.rows.row(rows_[r].number - size_).transpose();
            consider(size_ + r, rows_[r], multipliers_(r));
        }
        for (int i = 0; i < size_; ++i) {
            if (side_[i] != 0) {
                consider(i, {i, side_[i]}, bound_multipliers(i));
            }
        }
        if (release >= size_) {
            rows_[release - size_] = rows_[--row_count_];
        } else if (release >= 0) {
            side_[release] = 0;
        }
        return release >= 0;
    }

    const SmallMatrix& hessian_;
    const Polytope& set_;
    double scale_;
    int size_;
    SmallVector point_;
    SmallVector slope_;
    SmallVector multipliers_;
    std::array<int, max_assets> side_{};
    std::array<Constraint, max_assets> rows_{};
    int row_count_ = 0;
};

}  // namespace

bool Polytope::contains(double scale, const SmallVector& y) const {
    const double slack = 1e-12 * (std::abs(scale) + y.cwiseAbs().maxCoeff());
    for (int r = 0; r < rows.rows(); ++r) {
        const double at = rows.row(r).dot(y);
        if (!(at >= row_bound(r, -1, scale) - slack && at <= row_bound(r, 1, scale) + slack)) {
            return false;
        }
    }
    return true;
}

double Polytope::reach(double scale, const SmallVector& y, const SmallVector& direction) const {
    // A step along a bound seems to cross it by rounding, which must not stop the step.
    const double slack = 1e-13 * (std::abs(scale) + y.cwiseAbs().maxCoeff());
    const auto size = static_cast<int>(y.size());
    const auto is_parallel = [&](int number) {
        const double rate =
            number < size ? direction(number) : rows.row(number - size).dot(direction);
        return std::abs(rate) <= slack;
    };
    return first_obstacle(*this, scale, y, direction, is_parallel).distance;
}

void Polytope::snap(double scale, SmallVector& y) const {
    const auto snapped = [&](double x, double low_bound, double high_bound, double slack) {
        const double lower = scaled_bound(low_bound, scale);
        const double upper = scaled_bound(high_bound, scale);
        return x <= lower + slack ? lower : (x >= upper - slack ? upper : x);
    };
    const double rounding = 1e-13 * std::abs(scale);
    int loosest = -1;
    double room = 100 * rounding;
    for (int i = 0; i < y.size(); ++i) {
        y(i) = snapped(y(i), low(i), high(i), rounding);
        const double own =
            std::min(y(i) - scaled_bound(low(i), scale), scaled_bound(high(i), scale) - y(i));
        if (own > room) {
            loosest = i;
            room = own;
        }
    }
    if (loosest >= 0 && rows.rows() > 0) {
        const double at = rows.row(0).dot(y);
        const double miss = snapped(at, row_low(0), row_high(0), 10 * rounding) - at;
        y(loosest) += std::abs(miss) <= 10 * rounding ? miss / rows(0, loosest) : 0;
    }
}

QuadraticStep minimise_quadratic(const SmallMatrix& hessian, const SmallVector& gradient,
                                 const Polytope& polytope, double scale, const SmallVector& start) {
    return ActiveSet(hessian, gradient, polytope, scale, start).minimise();
}

}  // namespace pensionx::detail
