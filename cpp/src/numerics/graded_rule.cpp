#include "numerics/graded_rule.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"

namespace pensionx::detail {

QuadratureRule graded_rule(int count) {
    const double reach = std::min(5.5 + count / 40.0, 7.3);
    const double spacing =
        4 * portable::log(reach / 2 + std::sqrt(reach * reach / 4 + 1)) / (count - 1);
    QuadratureRule rule;
    double total = 0;
    for (int k = 0; k < count; ++k) {
        const double t = spacing * (k - (count - 1) / 2.0);
        const double u = portable::expm1(t / 2) - portable::expm1(-t / 2);
        rule.nodes.push_back(u);
        total += rule.weights.emplace_back(portable::exp(-u * u / 2) * std::sqrt(1 + u * u / 4));
    }
    for (double& weight : rule.weights) {
        weight /= total;
    }
    return rule;
}

}  // namespace pensionx::detail
