#include "problem/allowed_weights.hpp"

#include <algorithm>
#include <cmath>

#include "problem/validate_limits.hpp"

namespace pensionx::detail {

Polytope limits_as_polytope(const PortfolioLimits& limits, int assets) {
    Polytope set;
    set.low.setConstant(assets, -unlimited);
    set.high.setConstant(assets, unlimited);
    std::copy(limits.min_weight.begin(), limits.min_weight.end(), set.low.data());
    std::copy(limits.max_weight.begin(), limits.max_weight.end(), set.high.data());
    const auto is_row = [](const GroupLimit& group) { return group.assets.size() > 1; };
    set.plain_rows +=
        static_cast<int>(std::count_if(limits.groups.begin(), limits.groups.end(), is_row));
    set.rows.setZero(set.plain_rows, assets);
    set.rows.row(0).setOnes();
    set.row_low.setConstant(set.plain_rows, 1 - limits.max_cash);
    set.row_high.setConstant(set.plain_rows, 1 - limits.min_cash);
    int row = 0;
    for (const GroupLimit& group : limits.groups) {
        if (is_row(group)) {
            set.row_low(++row) = group.min_weight;
            set.row_high(row) = group.max_weight;
            for (const int asset : group.assets) {
                set.rows(row, asset) = 1;
            }
        } else {
            const int asset = group.assets.front();
            set.low(asset) = std::max(set.low(asset), group.min_weight);
            set.high(asset) = std::min(set.high(asset), group.max_weight);
        }
    }
    return set;
}

LinearProgram as_linear_program(const Polytope& set) {
    LinearProgram program(static_cast<int>(set.low.size()), set.low.data(), set.high.data());
    for (int row = 0; row < set.plain_rows; ++row) {
        program.add_row(set.rows.row(row).data(), set.row_low(row), set.row_high(row));
    }
    return program;
}

SmallVector any_allowed_weights(const Polytope& set) {
    if (set.plain_rows > 1) {
        const LinearProgram program = as_linear_program(set);
        return Eigen::Map<const Eigen::VectorXd>(program.point(), set.low.size());
    }
    SmallVector weights = SmallVector::Zero(set.low.size()).cwiseMax(set.low).cwiseMin(set.high);
    for (int i = 0; i < weights.size(); ++i) {
        const double sum = weights.sum();
        const double missing = std::clamp(sum, set.row_low(0), set.row_high(0)) - sum;
        weights(i) = std::clamp(weights(i) + missing, set.low(i), set.high(i));
    }
    return weights;
}

SmallVector nearest_allowed_weights(const Polytope& set, const SmallVector& allowed,
                                    const SmallVector& wanted) {
    const SmallMatrix identity = SmallMatrix::Identity(wanted.size(), wanted.size());
    SmallVector nearest = minimise_quadratic(identity, allowed - wanted, set, 1, allowed).point;
    set.snap(1, nearest);
    return nearest;
}

bool has_allowed_weights(const PortfolioLimits& limits, int assets) {
    return as_linear_program(limits_as_polytope(limits, assets)).is_feasible();
}

void move_within_limits(const PortfolioLimits& limits, int assets, std::vector<double>& weights) {
    const Polytope set = limits_as_polytope(limits, assets);
    const SmallVector allowed = any_allowed_weights(set);
    for (std::size_t first = 0; first < weights.size(); first += assets) {
        Eigen::Map<Eigen::VectorXd> mix(&weights[first], assets);
        const SmallVector clipped = mix.cwiseMax(set.low).cwiseMin(set.high);
        mix = set.contains(1, clipped) ? clipped : nearest_allowed_weights(set, allowed, mix);
    }
}

}  // namespace pensionx::detail
