#pragma once

#include <array>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// A small linear program with bounds on its variables and on its rows, which may be infinite. It
/// is solved by the primal simplex method on a dense tableau, and allocates nothing. It always
/// stands at a point that meets the rows added so far, so a copy is a warm start.
///
/// Verified against SciPy's `linprog`, through the limits that it accepts.
class LinearProgram {
public:
    static constexpr int max_rows = max_groups + 1;

    /// There are at most `max_assets` variables.
    LinearProgram(int variables, const double* low, const double* high);

    /// Requires  low <= coefficients . x <= high,  and moves to a point at which that holds.
    void add_row(const double* coefficients, double low, double high);

    /// False if the bounds and the rows cannot all hold.
    [[nodiscard]] bool is_feasible() const { return is_feasible_; }

    /// Moves to a minimum of  cost . x  and returns it, or minus infinity if there is none.
    double minimise(const double* cost);

    [[nodiscard]] const double* point() const { return value_.data(); }

private:
    /// The variables come first, and then the value of each row.
    using ByUnknown = std::array<double, max_assets + max_rows>;
    using ByColumn = std::array<double, max_assets>;

    /// How far a column's unknown can move, and the row that stops it: -1 for its own bound.
    struct Ratio {
        double distance;
        int row;
    };

    /// A linear function of the variables, as one of the non-basic unknowns.
    [[nodiscard]] ByColumn reduced(const double* coefficients) const;
    /// False if the objective is unbounded.
    bool descend(ByColumn reduced_cost, double tolerance);
    [[nodiscard]] int entering_column(const ByColumn& reduced_cost, double tolerance,
                                      bool by_blands_rule) const;
    [[nodiscard]] Ratio ratio_test(int column, double direction) const;
    void pivot(int row, int column, ByColumn& reduced_cost);

    int columns_;
    int rows_ = 0;
    bool is_feasible_ = true;
    ByUnknown low_{};
    ByUnknown high_{};
    ByUnknown value_{};
    std::array<int, max_rows> basic_{};
    std::array<int, max_assets> non_basic_{};
    /// The derivative of each basic unknown by each non-basic one.
    std::array<ByColumn, max_rows> tableau_{};
};

}  // namespace pensionx::detail
