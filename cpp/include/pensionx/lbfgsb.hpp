#pragma once

#include <functional>
#include <vector>

namespace pensionx {

/// Returns the value at the first argument, and writes the gradient to the second, which has the
/// same size. A value or gradient that is not finite marks a point to step back from.
using SmoothFunction = std::function<double(const std::vector<double>&, std::vector<double>&)>;

struct MinimiseSettings {
    /// Stop when no entry of the projected gradient exceeds this.
    double gradient_tolerance = 1e-8;
    /// Stop when a step lowers the value by no more than this share of it.
    double value_tolerance = 1e-14;
    int max_iterations = 10000;
    /// The number of past steps from which curvature is estimated.
    int memory = 10;
};

enum class MinimiseStatus { small_gradient, small_decrease, iteration_limit, line_search_failed };

struct Minimum {
    std::vector<double> point;
    double value = 0;
    std::vector<double> gradient;
    int iterations = 0;
    int evaluations = 0;
    MinimiseStatus status = MinimiseStatus::iteration_limit;
};

/// A local minimum within low <= x <= high, by L-BFGS-B (Byrd, Lu, Nocedal and Zhu 1995) with a
/// strong Wolfe line search. Bounds may be infinite, and the start is first moved inside them.
/// Verified against SciPy's on standard problems.
Minimum minimise(const SmoothFunction& function, std::vector<double> start,
                 const std::vector<double>& low, const std::vector<double>& high,
                 const MinimiseSettings& settings = {});

}  // namespace pensionx
