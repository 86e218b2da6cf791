#pragma once

#include <cstddef>
#include <vector>

#include "pensionx/policy.hpp"
#include "policy/knot_index.hpp"
#include "problem/traits.hpp"

namespace pensionx::detail {

/// A rule's value function, laid out for the kernels.
///
/// Between knots, a loss is the cubic that has their values and marginal values. Unlike a straight
/// line, its marginal value is right on average, so errors do not add up over the dates. A
/// utility's consumption equivalents are parabolas, with the curvature of the neighbouring knots.
/// The marginal value is kept monotone on each segment, which keeps a convex value convex.
class Curve {
public:
    /// A table by columns suits look-ups of neighbouring funds: see simd/window.hpp. A table by
    /// rows has an index, and suits scattered funds.
    enum class Layout { rows, columns, both };

    /// `same_knots` is null, or a curve with rows on the same knots, whose index this one borrows.
    void build(const Rule& rule, const Traits& traits, const Kernels& kernels, Layout layout,
               const Curve* same_knots = nullptr);

    /// Writes a rule's value and marginal value at ascending funds, using this curve's memory. A
    /// repeated fund has them from the left, and then from the right.
    void sample(const Rule& rule, const Traits& traits, const Kernels& kernels,
                const std::vector<double>& funds, std::vector<double>& value,
                std::vector<double>& marginal);

    /// After `build`: lists the hinges in the view.
    void find_hinges(const Rule& rule);

    [[nodiscard]] const CurveView& view() const { return view_; }

    /// From this fund on, more money changes nothing. Infinite if there is no such fund.
    [[nodiscard]] double flat_from() const { return flat_from_; }
    [[nodiscard]] double flat_value() const { return flat_value_; }

private:
    template <std::size_t Down>
    void write_table(const Rule& rule, const Kernels& kernels, double* table, std::size_t across);
    void find_flat_end(const Rule& rule, const Kernels& kernels);

    KnotIndex index_;
    Buffer<double> rows_;
    Buffer<double> columns_;
    /// Of a utility: the slopes of both equivalents by segment, and their second differences by
    /// knot.
    Buffer<double> differences_;
    CurveView view_{};
    double flat_from_ = unlimited;
    double flat_value_ = 0;
};

}  // namespace pensionx::detail
