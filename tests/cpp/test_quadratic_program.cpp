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

TEST(quadratic_program_takes_dependent_limits_as_it_takes_those_a_hair_wider) {
    std::mt19937_64 random(4);  // NOLINT(bugprone-random-generator-seed)
    const auto draw = [&] { return std::uniform_real_distribution(-1.0, 1.0)(random); };
    const auto tenths = [&] { return 0.1 * static_cast<double>(random() % 3); };
    for (int trial = 0; trial < 3000; ++trial) {
        const int size = 2 + trial % 7;
        const int rows = 1 + trial % 11;
        // Sums over groups, which may repeat or nest. Most limits pass through the start.
        const SmallVector start = SmallVector::NullaryExpr(size, tenths);
        const auto slack = [&] { return random() % 2 == 0 ? 0 : tenths(); };
        Polytope set{start - SmallVector::NullaryExpr(size, slack),
                     start + SmallVector::NullaryExpr(size, slack),
                     {},
                     {},
                     {}};
        set.rows = decltype(set.rows)::NullaryExpr(
            rows, size, [&] { return static_cast<double>(random() % 2); });
        set.rows.row(0).setOnes();
        set.row_low = set.rows.lazyProduct(start) - Eigen::VectorXd::NullaryExpr(rows, slack);
        set.row_high = set.rows.lazyProduct(start) + Eigen::VectorXd::NullaryExpr(rows, slack);
        Polytope wider = set;
        const auto hair = [&] { return 1e-8 * (2 + draw()); };
        wider.low -= SmallVector::NullaryExpr(size, hair);
        wider.high += SmallVector::NullaryExpr(size, hair);
        wider.row_low -= Eigen::VectorXd::NullaryExpr(rows, hair);
        wider.row_high += Eigen::VectorXd::NullaryExpr(rows, hair);

        const SmallMatrix root = SmallMatrix::NullaryExpr(size, size, draw);
        const SmallMatrix hessian =
            (trial % 2 == 0 ? 1 : 1e-12) *
            (root.transpose().lazyProduct(root) + 0.01 * SmallMatrix::Identity(size, size));
        const SmallVector gradient = SmallVector::NullaryExpr(size, draw);
        const QuadraticStep tied = minimise_quadratic(hessian, gradient, set, 1, start);
        const QuadraticStep apart = minimise_quadratic(hessian, gradient, wider, 1, start);
        CHECK(tied.status == QuadraticStep::Status::solved && set.contains(1, tied.point));
        CHECK_NEAR((tied.point - apart.point).cwiseAbs().maxCoeff(), 0, 1e-5);
        CHECK_NEAR(tied.scale_sensitivity, apart.scale_sensitivity, 1e-4);
    }
}
