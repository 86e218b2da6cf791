#include "goal/anderson.hpp"

#include <algorithm>

namespace pensionx::detail {

namespace {

/// A difference is left out if less than this share of its squared size is new.
constexpr double least_novelty = 0.01;

void subtract(std::vector<double>& from, double share, const std::vector<double>& other) {
    for (std::size_t k = 0; k < from.size(); ++k) {
        from[k] -= share * other[k];
    }
}

}  // namespace

Anderson::Vector Anderson::next(const Vector& point, const Vector& step, const Vector& weights,
                                const Vector& damping) {
    if (!last_point_.empty()) {
        Difference& newest = differences_.emplace_front(Difference{point, step});
        subtract(newest.point, 1, last_point_);
        subtract(newest.step, 1, last_step_);
        differences_.resize(std::min(differences_.size(), memory_));
    }
    last_point_ = point;
    last_step_ = step;

    const auto product = [&](const Vector& a, const Vector& b) {
        double sum = 0;
        for (std::size_t k = 0; k < a.size(); ++k) {
            sum += weights[k] * a[k] * b[k];
        }
        return sum;
    };
    const auto project_out = [&](const Difference& basis, Difference& other) {
        const double share = product(basis.step, other.step) / product(basis.step, basis.step);
        subtract(other.point, share, basis.point);
        subtract(other.step, share, basis.step);
    };
    // Least squares, by modified Gram-Schmidt.
    Difference mixed{point, step};
    std::vector<Difference> bases;
    for (Difference difference : differences_) {
        const double size = product(difference.step, difference.step);
        for (const Difference& basis : bases) {
            project_out(basis, difference);
        }
        if (product(difference.step, difference.step) > least_novelty * size) {
            project_out(difference, mixed);
            bases.push_back(difference);
        }
    }
    for (std::size_t k = 0; k < point.size(); ++k) {
        mixed.point[k] += damping[k] * mixed.step[k];
    }
    return mixed.point;
}

}  // namespace pensionx::detail
