#include "simulation/histogram.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "numerics/portable.hpp"
#include "pensionx/simulation.hpp"
#include "policy/log_scale.hpp"

namespace pensionx::detail {

Bins::Bins(std::vector<double> pilot, bool logarithms) : logarithms_(logarithms) {
    const auto order_statistic = [&](std::size_t tenths) {
        const auto at = pilot.begin() + static_cast<std::ptrdiff_t>(pilot.size() * tenths / 10);
        std::nth_element(pilot.begin(), at, pilot.end());
        return transformed(*at);
    };
    for (double& x : pilot) {
        x = std::isfinite(x) ? std::clamp(x, -1e100, 1e100) : 0;
    }
    const auto [least, greatest] = std::minmax_element(pilot.begin(), pilot.end());
    const double range = transformed(*greatest) - transformed(*least);
    const double centre = order_statistic(5);
    const double spread = order_statistic(9) - order_statistic(1);
    const double width = std::max({spread / 32, range / 8192, 1e-9 * std::abs(centre), 1e-30});
    const double reach = width * ((1 << doublings) - 2);
    scale_ = make_log_scale(centre, width, centre - reach, centre + reach, digits);
}

double Bins::transformed(double x) const {
    return logarithms_ ? portable::log(std::max(x, 1e-300)) : x;
}

double Bins::lower_edge(int bin) const {
    const auto key = static_cast<std::uint64_t>(bin);
    return key > scale_.offset ? scale_.centre + scale_distance(scale_, key - scale_.offset)
                               : scale_.centre - scale_distance(scale_, scale_.offset - key + 1);
}

void Bins::quantiles(const std::uint64_t* counts, double least, double greatest,
                     double* out) const {
    const auto total =
        static_cast<double>(std::accumulate(counts, counts + count, std::uint64_t{0}));
    const double low = transformed(least);
    const double high = transformed(greatest);
    int bin = 0;
    double below = 0;
    for (int i = 0; i < quantile_count; ++i) {
        const double rank = (i + 0.5) / quantile_count * total;
        while (below + static_cast<double>(counts[bin]) < rank) {
            below += static_cast<double>(counts[bin++]);
        }
        const auto inside = static_cast<double>(counts[bin]);
        const double left = below == 0 ? low : lower_edge(bin);
        const double right = below + inside == total ? high : lower_edge(bin + 1);
        const double x = left + (rank - below) / inside * (right - left);
        out[i] = std::min(std::max(logarithms_ ? portable::exp(x) : x, least), greatest);
    }
}

}  // namespace pensionx::detail
