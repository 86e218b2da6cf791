#pragma once

#include <Eigen/Core>

namespace pensionx::detail {

/// Points (one in each row) with positive weights that stand for a standard normal vector.
struct NormalRule {
    Eigen::MatrixXd points;
    Eigen::VectorXd weights;
};

/// A rule of about `count` points, exact to degree five if `count` allows three for each axis.
NormalRule normal_rule(int dimension, int count);

}  // namespace pensionx::detail
