#pragma once

#include <Eigen/Core>
#include <limits>

namespace pensionx::detail {

/// Points (one in each row) with positive weights that stand for a standard normal vector.
struct NormalRule {
    Eigen::MatrixXd points;
    Eigen::VectorXd weights;
};

struct RuleShape {
    /// A product rule leaves out its points beyond this, and is then no longer exact.
    double radius = std::numeric_limits<double>::infinity();
    /// For an integrand with kinks, a product rule with many points on each axis is graded.
    bool for_kinks = false;
};

/// A rule of about `count` points, exact to degree five if `count` allows three for each axis.
NormalRule normal_rule(int dimension, int count, RuleShape shape = {});

}  // namespace pensionx::detail
