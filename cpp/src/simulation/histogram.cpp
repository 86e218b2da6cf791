#include "simulation/histogram.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "numerics/portable.hpp"
#include "policy/log_scale.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// The scale of the bins is at least these shares of the pilot's interdecile range and whole range.
constexpr double share_of_spread = 1.0 / 32;
constexpr double share_of_range = 1.0 / 8192;

}  // namespace

Moments Moments::of(const Kernels& kernels, const double* values, int count, double shift) {
    std::array<double, 4> out{};
    kernels.moments(values, count, shift, out.data());
    return {out[0], out[1], out[2], out[3]};
}

void Moments::count_extremes(const Kernels& kernels, const double* values, int count) {
    const auto count_at = [&](double end) {
        return run_wide(kernels, [=] {
            std::int64_t found = 0;
            for (int k = 0; k < count; ++k) {
                found += is_at(values[k], end) ? 1 : 0;
            }
            return static_cast<double>(found);
        });
    };
    at_least = count_at(least);
    at_greatest = count_at(greatest);
}

void Moments::add(const Moments& more) {
    const double low = std::min(least, more.least);
    const double high = std::max(greatest, more.greatest);
    sum += more.sum;
    squares += more.squares;
    at_least = (is_at(least, low) ? at_least : 0) + (is_at(more.least, low) ? more.at_least : 0);
    at_greatest = (is_at(greatest, high) ? at_greatest : 0) +
                  (is_at(more.greatest, high) ? more.at_greatest : 0);
    least = low;
    greatest = high;
}

void Moments::append_to(Series& series, double shift, std::int64_t paths) const {
    const auto count = static_cast<double>(paths);
    const double mean = sum / count;
    const double variance = (squares - sum * mean) / std::max(count - 1, 1.0);
    series.mean.push_back(shift + mean);
    series.deviation.push_back(std::sqrt(std::max(variance, 0.0)));
}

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
    const double width = std::max(
        {spread * share_of_spread, range * share_of_range, 1e-9 * std::abs(centre), 1e-30});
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

void Bins::append_quantiles(const std::uint64_t* counts, const Moments& moments,
                            Series& series) const {
    const double least = moments.least;
    const double greatest = moments.greatest;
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
        series.quantiles.push_back(
            std::min(std::max(logarithms_ ? portable::exp(x) : x, least), greatest));
    }
    // Interpolation would smear the values that sit at a limit.
    const auto taken = [&](double at_end) { return std::lround(quantile_count * at_end / total); };
    const auto end = series.quantiles.end();
    std::fill_n(end - quantile_count, taken(moments.at_least), least);
    std::fill(end - taken(moments.at_greatest), end, greatest);
}

}  // namespace pensionx::detail
