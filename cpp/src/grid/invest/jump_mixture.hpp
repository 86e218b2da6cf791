#pragma once

#include <deque>
#include <vector>

#include "grid/invest/projection.hpp"

namespace pensionx::detail {

/// A step's law under jumps, for integrating along each portfolio's own direction. Given the number
/// of jumps the law is lognormal, so each likely number is a branch with its own `Projection`.
///
/// Verified against product rules with thousands of nodes.
class JumpMixture {
public:
    /// Whether the market has jumps, and they are few and mild enough for a short sum.
    static bool fits(const Market& market, double step);

    /// The likeliest branch gets about `count` nodes, and the others fewer.
    JumpMixture(const Market& market, double step, const Traits& traits, int count,
                bool corrects_shape);

    /// Gives all branches the next date's value.
    void lay_value(const CurveView& next);

    [[nodiscard]] int size() const { return static_cast<int>(views_.size()); }
    /// The likeliest is in the middle, where the kernels test the fit of the projection.
    [[nodiscard]] const BranchView* branches() const { return views_.data(); }
    [[nodiscard]] const ProjectionView& likeliest() const { return views_[size() / 2].projection; }

private:
    std::deque<Projection> projections_;
    std::vector<BranchView> views_;
};

}  // namespace pensionx::detail
