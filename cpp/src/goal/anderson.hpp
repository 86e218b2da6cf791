#pragma once

#include <cstddef>
#include <deque>
#include <vector>

namespace pensionx::detail {

/// Anderson (1965) acceleration of a fixed-point iteration: the mixture of the last few steps that
/// would leave the least residual, if the map were linear.
class Anderson {
public:
    using Vector = std::vector<double>;

    explicit Anderson(std::size_t memory) : memory_(memory) {}

    /// The next point, given the map's `step` from `point`. `weights` are those of the squared
    /// entries of a residual, and `damping` has the share of the mixed step that each
    /// entry takes.
    Vector next(const Vector& point, const Vector& step, const Vector& weights,
                const Vector& damping);

    /// The map has shifted by a constant: past differences still hold, but the last point does not.
    void shift_map() { last_point_.clear(); }
    void restart() {
        shift_map();
        differences_.clear();
    }

private:
    struct Difference {
        Vector point;
        Vector step;
    };

    std::size_t memory_;
    Vector last_point_;
    Vector last_step_;
    /// The newest first.
    std::deque<Difference> differences_;
};

}  // namespace pensionx::detail
