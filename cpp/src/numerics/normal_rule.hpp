#pragma once

#include <Eigen/Core>
#include <limits>

namespace pensionx::detail {

/// Points (one in each row) with positive weights that stand for a standard normal vector.
struct NormalRule {
    Eigen::MatrixXd points;
    Eigen::VectorXd weights;
};

/// A rule of about `count` points, exact to degree five if `count` allows three for each axis.
/// A product rule leaves out its points beyond `radius`, and is then no longer exact.
NormalRule normal_rule(int dimension, int count,
                       double radius = std::numeric_limits<double>::infinity());

}  // namespace pensionx::detail
