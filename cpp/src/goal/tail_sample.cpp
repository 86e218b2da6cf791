#include "goal/tail_sample.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

namespace pensionx::detail {

TailEstimate estimate_tail(const Simulation& paths, const FundingCost& cost, double target,
                           bool is_exact) {
    const std::vector<double>& ratios = paths.final_ratio;
    const auto count = static_cast<double>(ratios.size());
    std::vector<double> ranked = ratios;
    const auto edge = ranked.begin() + static_cast<std::ptrdiff_t>(cost.tail * (count - 1));
    std::nth_element(ranked.begin(), edge, ranked.end());

    // Means, and means of products, of the shortfall and of the control.
    double own = 0;
    double control = 0;
    double own_square = 0;
    double control_square = 0;
    double product = 0;
    for (std::size_t k = 0; k < ratios.size(); ++k) {
        const double shortfall = std::max(*edge - ratios[k], 0.0);
        const double level = ratios[k] != 0 ? paths.final_fund[k] / (ratios[k] * target) : 1;
        const double weighted = level * (std::max(cost.threshold - ratios[k], 0.0) -
                                         cost.tail * (cost.threshold - cost.floor));
        own += shortfall / count;
        control += weighted / count;
        own_square += shortfall * shortfall / count;
        control_square += weighted * weighted / count;
        product += shortfall * weighted / count;
    }
    const double covariance = product - own * control;
    const double spread = control_square - control * control;
    const double slope = is_exact && cost.price > 0 && spread > 0 ? covariance / spread : 0;
    const double variance = std::max(own_square - own * own - slope * covariance, 0.0);
    return {*edge - (own - slope * control) / cost.tail, std::sqrt(variance / count) / cost.tail};
}

}  // namespace pensionx::detail
