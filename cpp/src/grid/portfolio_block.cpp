#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "grid/portfolio.hpp"

namespace pensionx::detail {

namespace {

using Block = std::array<double, block_size>;

/// The weights that a single asset may have.
struct Interval {
    double low;
    double high;

    explicit Interval(const Polytope& set) : low(set.low(0)), high(set.high(0)) {
        for (int r = 0; r < set.rows.rows(); ++r) {
            const double entry = set.rows(r, 0);
            if (entry != 0) {
                low = std::max(low, (entry > 0 ? set.row_low(r) : set.row_high(r)) / entry);
                high = std::min(high, (entry > 0 ? set.row_high(r) : set.row_low(r)) / entry);
            }
        }
        high = std::max(low, high);
    }

    [[nodiscard]] double clamp(double holding, double invested) const {
        return std::min(std::max(holding, scaled_bound(low, invested)), scaled_bound(high, invested));
    }
};

/// The points of a block that are still open, packed for the kernel.
class Batch {
public:
    explicit Batch(const Investment& investment) : investment_(investment) {}

    void add(int point, double invested, double amount) {
        points[size] = point;
        base[size] = investment_.base(invested);
        holding[size++] = amount;
    }

    /// Returns how many points were evaluated, and empties the batch for the next round.
    int evaluate() {
        const int count = std::exchange(size, 0);
        for (int j = count; j % sum_lanes != 0; ++j) {
            base[j] = base[0];
            holding[j] = holding[0];
        }
        investment_.kernels.expect_points(
            investment_.next.view(), investment_.opportunities.nodes(), base.data(), holding.data(),
            count,
            {value.data(), by_base.data(), gradient.data(), cross.data(), hessian.data(),
             marginal_unit.data(), value_unit.data()});
        return count;
    }

    // NOLINTBEGIN(*-member-init): each entry is written before it is read, in a hot loop.
    int size = 0;
    std::array<int, block_size> points;
    Block base;
    Block holding;
    Block value;
    Block by_base;
    Block gradient;
    Block cross;
    Block hessian;
    Block marginal_unit;
    Block value_unit;
    // NOLINTEND(*-member-init)

private:
    const Investment& investment_;
};

}  // namespace

void solve_block(const Investment& investment, const double* invested, int count, double* holdings,
                 Allocation* allocations) {
    const Interval allowed(investment.opportunities.allowed);
    const double cash_return = investment.opportunities.cash_return;
    const bool is_loss = investment.next.view().risk_aversion == 0;
    Batch batch(investment);
    for (int point = 0; point < count; ++point) {
        allocations[point].settled = false;
        if (invested[point] < investment.safe_from) {
            batch.add(point, invested[point], allowed.clamp(holdings[point], invested[point]));
        }
    }
    constexpr int rounds = 5;
    for (int round = 0; round < rounds && batch.size > 0; ++round) {
        for (int j = 0, open = batch.evaluate(); j < open; ++j) {
            const int point = batch.points[j];
            const double a = invested[point];
            const double gradient = batch.gradient[j];
            const double hessian = batch.hessian[j];
            const double start = batch.holding[j];
            const double free = hessian > 0 ? start - gradient / hessian
                                            : std::copysign(unlimited, -gradient);
            const double end = allowed.clamp(free, a);
            const double move = end - start;
            if ((gradient == 0 && hessian == 0) || !std::isfinite(move) ||
                (hessian <= 0 && move != 0)) {
                continue;
            }
            if (std::abs(move) >
                Investment::tolerance * (std::abs(end) + investment.small_holding(a))) {
                batch.add(point, a, end);
                continue;
            }
            const double slope = gradient + hessian * move;
            const double bound = end == free ? 0 : (free < end ? allowed.low : allowed.high);
            holdings[point] = end;
            allocations[point] = {
                {batch.value[j] + (is_loss ? move * (gradient + slope) / 2 : 0),
                 cash_return * (batch.by_base[j] + batch.cross[j] * move) + slope * bound,
                 batch.marginal_unit[j], batch.value_unit[j]},
                true};
        }
    }
    if (investment.next.is_convex()) {
        return;
    }
    // Next to an exhausted fund the value is not convex, and a bound may beat a local minimum.
    for (const double bound : {allowed.low, allowed.high}) {
        batch.size = 0;
        for (int point = 0; point < count && std::isfinite(bound); ++point) {
            if (allocations[point].settled && holdings[point] != bound * invested[point]) {
                batch.add(point, invested[point], bound * invested[point]);
            }
        }
        for (int j = 0, open = batch.evaluate(); j < open; ++j) {
            const int point = batch.points[j];
            const bool is_minimum = (batch.holding[j] - holdings[point]) * batch.gradient[j] < 0;
            if (is_minimum && batch.value[j] < allocations[point].expected.value) {
                holdings[point] = batch.holding[j];
                allocations[point].expected = {
                    batch.value[j], cash_return * batch.by_base[j] + batch.gradient[j] * bound, 1, 1};
            }
        }
    }
}

}  // namespace pensionx::detail
