#pragma once

#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// A limit that is still missed at this price is out of reach: one point of funding would cost the
/// whole liability.
inline constexpr double highest_price = 100;

/// A rough model of how tail means answer to prices, which preconditions `DualAscent`.
///
/// A price acts on the dates around its own, as a path that is in the tail stays there for years.
/// The prices near a date, summed by a kernel, are its local price. A tail mean rises with the
/// logarithm of its local price, in proportion to its margin.
class PriceModel {
public:
    using Vector = std::vector<double>;

    PriceModel(const std::vector<TailLimit>& limits, double step);

    /// The kernel times a vector.
    [[nodiscard]] Vector local_prices(const Vector& prices) const;

    /// Prices for a start, where a policy without any misses the floors by so much.
    [[nodiscard]] Vector first_prices(const Vector& misses) const;

    /// The least prices at which tail means would rise by their `misses`, which may be negative.
    /// One step changes prices by a bounded factor.
    [[nodiscard]] Vector next_prices(const Vector& prices, Vector misses,
                                     const Vector& margins) const;

private:
    /// The complementarity problem for a Hessian of  diag(scale) kernel diag(scale).
    [[nodiscard]] Vector solve(const Vector& prices, Vector rises, const Vector& scale) const;
    /// The prices that have the `wanted` local prices wherever `side` is zero, and are zero
    /// elsewhere.
    [[nodiscard]] Vector invert(const Vector& wanted, const std::vector<int>& side) const;
    /// The prices that have them wherever they are not at a bound.
    [[nodiscard]] Vector invert_within(const Vector& wanted, const Vector& low,
                                       const Vector& high) const;

    double step_;
    /// For each term of the kernel, its decay from each limit to the next.
    std::vector<Vector> decays_;
};

}  // namespace pensionx::detail
