#pragma once

#include <Eigen/Core>

namespace pensionx::detail {

using VectorView = Eigen::Map<const Eigen::VectorXd>;

struct Box {
    VectorView low;
    VectorView high;

    /// The largest t for which x + t direction stays inside.
    [[nodiscard]] double reach(const VectorView& x, const Eigen::VectorXd& direction) const;
};

/// The limited-memory BFGS model of a function: its last few steps and changes of gradient.
class CurvatureModel {
public:
    CurvatureModel(Eigen::Index size, int memory);

    [[nodiscard]] bool empty() const { return count_ == 0; }
    void forget();

    /// Ignores a pair that shows no positive curvature.
    void remember(const Eigen::VectorXd& step, const Eigen::VectorXd& change);

    /// Writes a step from x that stays in the box and lowers the model.
    void propose(const VectorView& x, const VectorView& gradient, const Box& box,
                 Eigen::VectorXd& step);

private:
    /// The column of the pair of this rank, counted from the oldest.
    [[nodiscard]] int column(int rank) const { return (oldest_ + rank) % memory_; }
    void free_step(const VectorView& gradient, Eigen::VectorXd& step);

    int memory_;
    int count_ = 0;
    int oldest_ = 0;
    double scale_ = 1;
    Eigen::MatrixXd steps_;
    Eigen::MatrixXd changes_;
    Eigen::VectorXd inverse_products_;
    Eigen::VectorXd shares_;
};

}  // namespace pensionx::detail
