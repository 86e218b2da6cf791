#include "numerics/linear_program.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "pensionx/errors.hpp"

namespace pensionx::detail {

namespace {

/// A row may miss its bounds by this much.
constexpr double feasibility_tolerance = 1e-12;
/// A reduced cost below this share of the largest cost is rounding.
constexpr double optimality_tolerance = 1e-14;
/// Coefficients are of the order of 1, so a smaller entry of the tableau is a rounded zero.
constexpr double least_pivot = 1e-9;
/// After so many steps Bland's rule, which cannot cycle, replaces the steepest reduced cost.
constexpr int dantzig_steps = 100;
constexpr int max_simplex_steps = 100'000;

}  // namespace

LinearProgram::LinearProgram(int variables, const double* low, const double* high)
    : columns_(variables) {
    for (int j = 0; j < columns_; ++j) {
        is_feasible_ = is_feasible_ && low[j] <= high[j];
        low_[j] = low[j];
        high_[j] = high[j];
        value_[j] = std::min(std::max(0.0, low[j]), high[j]);
        non_basic_[j] = j;
    }
}

LinearProgram::ByColumn LinearProgram::reduced(const double* coefficients) const {
    ByColumn found{};
    for (int j = 0; j < columns_; ++j) {
        found[j] = non_basic_[j] < columns_ ? coefficients[non_basic_[j]] : 0;
    }
    for (int i = 0; i < rows_; ++i) {
        for (int j = 0; j < columns_ && basic_[i] < columns_; ++j) {
            found[j] += coefficients[basic_[i]] * tableau_[i][j];
        }
    }
    return found;
}

void LinearProgram::add_row(const double* coefficients, double low, double high) {
    const int unknown = columns_ + rows_;
    ByColumn row = reduced(coefficients);
    tableau_[rows_] = row;
    basic_[rows_++] = unknown;
    double& value = value_[unknown];
    value = std::inner_product(coefficients, coefficients + columns_, point(), 0.0);
    if (value < low || value > high) {
        // Phase one: the row's own value is the objective, and the bound that it misses stops it.
        const bool rises = value < low;
        low_[unknown] = rises ? -unlimited : high;
        high_[unknown] = rises ? low : unlimited;
        for (double& entry : row) {
            entry = rises ? -entry : entry;
        }
        descend(row, least_pivot);
    }
    low_[unknown] = low;
    high_[unknown] = high;
    is_feasible_ = is_feasible_ && value >= low - feasibility_tolerance &&
                   value <= high + feasibility_tolerance;
}

double LinearProgram::minimise(const double* cost) {
    double largest = 0;
    for (int j = 0; j < columns_; ++j) {
        largest = std::max(largest, std::abs(cost[j]));
    }
    return descend(reduced(cost), optimality_tolerance * largest)
               ? std::inner_product(cost, cost + columns_, point(), 0.0)
               : -unlimited;
}

bool LinearProgram::descend(ByColumn reduced_cost, double tolerance) {
    for (int step = 0; step < max_simplex_steps; ++step) {
        const int column = entering_column(reduced_cost, tolerance, step >= dantzig_steps);
        if (column < 0) {
            return true;
        }
        const double direction = reduced_cost[column] < 0 ? 1 : -1;
        const auto [distance, row] = ratio_test(column, direction);
        if (distance == unlimited) {
            return false;
        }
        value_[non_basic_[column]] += direction * distance;
        for (int i = 0; i < rows_; ++i) {
            value_[basic_[i]] += direction * distance * tableau_[i][column];
        }
        const int stopped = row < 0 ? non_basic_[column] : basic_[row];
        const double rate = row < 0 ? direction : direction * tableau_[row][column];
        value_[stopped] = rate > 0 ? high_[stopped] : low_[stopped];
        if (row >= 0) {
            pivot(row, column, reduced_cost);
        }
    }
    throw NumericalFailure("the simplex method did not end");
}

int LinearProgram::entering_column(const ByColumn& reduced_cost, double tolerance,
                                   bool by_blands_rule) const {
    int chosen = -1;
    double best = -unlimited;
    for (int j = 0; j < columns_; ++j) {
        const int unknown = non_basic_[j];
        const bool helps = (reduced_cost[j] < -tolerance && value_[unknown] < high_[unknown]) ||
                           (reduced_cost[j] > tolerance && value_[unknown] > low_[unknown]);
        const double merit = by_blands_rule ? -unknown : std::abs(reduced_cost[j]);
        if (helps && merit > best) {
            best = merit;
            chosen = j;
        }
    }
    return chosen;
}

LinearProgram::Ratio LinearProgram::ratio_test(int column, double direction) const {
    const auto room = [&](int unknown, double rate) {
        return std::max(((rate > 0 ? high_ : low_)[unknown] - value_[unknown]) / rate, 0.0);
    };
    Ratio first{room(non_basic_[column], direction), -1};
    for (int i = 0; i < rows_; ++i) {
        const double rate = direction * tableau_[i][column];
        const double distance = std::abs(rate) > least_pivot ? room(basic_[i], rate) : unlimited;
        const bool wins_tie =
            distance == first.distance && first.row >= 0 && basic_[i] < basic_[first.row];
        if (distance < first.distance || wins_tie) {
            first = {distance, i};
        }
    }
    return first;
}

void LinearProgram::pivot(int row, int column, ByColumn& reduced_cost) {
    ByColumn& own = tableau_[row];
    const double per_pivot = 1 / own[column];
    for (int j = 0; j < columns_; ++j) {
        own[j] = j == column ? per_pivot : -own[j] * per_pivot;
    }
    const auto substitute = [&](ByColumn& other) {
        const double factor = std::exchange(other[column], 0);
        for (int j = 0; j < columns_; ++j) {
            other[j] += factor * own[j];
        }
    };
    for (int i = 0; i < rows_; ++i) {
        if (i != row) {
            substitute(tableau_[i]);
        }
    }
    substitute(reduced_cost);
    std::swap(basic_[row], non_basic_[column]);
}

}  // namespace pensionx::detail
