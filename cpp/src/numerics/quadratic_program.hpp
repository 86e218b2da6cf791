#pragma once

#include <Eigen/Core>

#include "pensionx/market.hpp"

namespace pensionx::detail {

/// Sized at run time but held on the stack, so that inner loops do not allocate.
using SmallVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, max_assets, 1>;
using SmallMatrix =
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, max_assets, max_assets>;

/// The set  scale low <= y <= scale high,  scale row_low <= rows y <= scale row_high.  Infinite
/// bounds stay infinite. The scale may be negative only if every finite bound is an equality. The
/// first row has an entry for every variable.
struct Polytope {
    SmallVector low;
    SmallVector high;
    Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> rows;
    Eigen::VectorXd row_low;
    Eigen::VectorXd row_high;
    /// The rows after so many have `row_offset` added to their lower bounds, whatever the scale.
    int plain_rows = 1;
    double row_offset = 0;

    [[nodiscard]] double row_bound(int row, int side, double scale) const;

    /// Whether y meets the bounds on the rows, but for rounding.
    [[nodiscard]] bool contains(double scale, const SmallVector& y) const;

    /// The largest t for which y + t direction stays inside; y must be inside.
    [[nodiscard]] double reach(double scale, const SmallVector& y,
                               const SmallVector& direction) const;

    /// Moves y within its simple bounds, and onto those and the first row's where it misses them by
    /// rounding alone.
    void snap(double scale, SmallVector& y) const;
};

inline double scaled_bound(double bound, double scale) {
    return std::isfinite(bound) ? bound * scale : bound;
}

inline double Polytope::row_bound(int row, int side, double scale) const {
    return side > 0 ? scaled_bound(row_high(row), scale)
                    : scaled_bound(row_low(row), scale) + (row >= plain_rows ? row_offset : 0);
}

struct QuadraticStep {
    enum class Status { solved, not_convex, stalled };

    Status status;
    SmallVector point;
    /// The derivative of the minimum with respect to the scale, through the active bounds.
    double scale_sensitivity;
};

/// Minimises  gradient . p + p' hessian p / 2  over the points start + p of the polytope, by a
/// primal active-set method. `start` must be inside. The constraints may be linearly dependent:
/// only one that the step crosses becomes active, and so the active ones never are.
QuadraticStep minimise_quadratic(const SmallMatrix& hessian, const SmallVector& gradient,
                                 const Polytope& polytope, double scale, const SmallVector& start);

}  // namespace pensionx::detail
