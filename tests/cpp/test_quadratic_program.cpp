#include <random>

#include "check.hpp"
#include "numerics/quadratic_program.hpp"

using namespace pensionx::detail;

TEST(quadratic_program_beats_every_nearby_feasible_point) {
    std::mt19937_64 random(3);  // NOLINT(bugprone-random-generator-seed)
    const auto draw = [&] { return std::uniform_real_distribution(-1.0, 1.0)(random); };
    for (int trial = 0; trial < 300; ++trial) {
        const int size = 1 + trial % 8;
        const int rows = 1 + trial % 5;
        const SmallMatrix root = SmallMatrix::NullaryExpr(size, size, draw);
        const SmallMatrix hessian =
            root.transpose().lazyProduct(root) + 0.01 * SmallMatrix::Identity(size, size);
        const SmallVector gradient = SmallVector::NullaryExpr(size, draw);
        Polytope set{SmallVector::Zero(size),
                     SmallVector::Constant(size, 0.4),
                     {},
                     Eigen::VectorXd::Constant(rows, -0.1),
                     Eigen::VectorXd::Constant(rows, 0.4)};
        set.rows = decltype(set.rows)::NullaryExpr(rows, size, draw);
        set.rows.row(0).setOnes();
        const auto objective = [&](const SmallVector& y) {
            return y.dot(gradient + hessian.lazyProduct(y) / 2);
        };
        const auto solve = [&](double scale) {
            return minimise_quadratic(hessian, gradient, set, scale, SmallVector::Zero(size));
        };

        const QuadraticStep best = solve(1);
        CHECK(best.status == QuadraticStep::Status::solved);
        CHECK(best.point.minCoeff() >= -1e-12 &&
              set.rows.lazyProduct(best.point).maxCoeff() <= 0.4 + 1e-12);
        CHECK_NEAR(best.scale_sensitivity,
                   (objective(solve(1 + 1e-7).point) - objective(best.point)) / 1e-7, 1e-5);
        for (int probe = 0; probe < 200; ++probe) {
            SmallVector other = SmallVector::NullaryExpr(size, draw).cwiseMax(0);
            other *= std::min(1.0, set.reach(1, SmallVector::Zero(size), other));
            CHECK(objective(best.point + 1e-3 * (other - best.point)) >=
                  objective(best.point) - 1e-14);
        }
    }
}
