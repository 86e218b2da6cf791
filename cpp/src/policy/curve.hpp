#pragma once

#include <cstddef>
#include <vector>

#include "pensionx/policy.hpp"
#include "policy/knot_index.hpp"

namespace pensionx::detail {

/// A rule's value function, laid out for the kernels.
///
/// A loss has a marginal value that is linear between knots, which keeps it convex, and a value
/// of the same curvature through the knots' values. A utility is linear in consumption equivalents.
class Curve {
public:
    void build(const Rule& rule, double risk_aversion);

    /// Also lays the curve out by columns, if these kernels use them.
    void add_columns(const Rule& rule, const Kernels& kernels);

    [[nodiscard]] CurveView view() const {
        return {index_.view(),
                rows_.data(),
                origin_,
                risk_aversion_,
                columns_.empty() ? nullptr : columns_.data(),
                static_cast<std::int64_t>(columns_.size() / 5)};
    }

    /// From this fund on, more money changes nothing. Infinite if there is no such fund.
    [[nodiscard]] double flat_from() const { return flat_from_; }
    [[nodiscard]] double flat_value() const { return flat_value_; }

    /// The value at one fund, without building a curve.
    static double value(const Rule& rule, double risk_aversion, double fund);

private:
    KnotIndex index_;
    Buffer<double> rows_;
    Buffer<double> columns_;
    double origin_ = 0;
    double risk_aversion_ = 0;
    double flat_from_ = unlimited;
    double flat_value_ = 0;
};

}  // namespace pensionx::detail
