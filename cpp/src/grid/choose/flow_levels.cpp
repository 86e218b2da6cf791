#include "grid/choose/flow_levels.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "grid/resolution.hpp"
#include "problem/traits.hpp"

namespace pensionx::detail {

namespace {

constexpr double fewest_panels = 8;
constexpr double most_panels = 40;
/// The widest panel among likely flows, as a share of the target.
constexpr double widest_panel = 0.0125;
/// Kinks fade with their distance from the limit that causes them.
constexpr int sharp_kinks = 3;

struct FlowSpan {
    double low = unlimited;
    double high = -unlimited;

    void include(double flow) {
        low = std::min(low, flow);
        high = std::max(high, flow);
    }
};

/// What the levels depend on, in the units of the last flow.
struct FlowScales {
    double size;
    double last;
    /// The widest limits of any date, what is solved for, and where paths are likely to be.
    FlowSpan allowed;
    FlowSpan solved;
    FlowSpan likely;
    /// The smallest `max_change` of any date, and the years from one change to the next.
    double change = unlimited;
    double years = 0;
    /// Whether no fund is so large that it calls for less than the lower limit.
    bool rests_above_floor = false;

    explicit FlowScales(const Problem& problem);
};

FlowScales::FlowScales(const Problem& problem) : last(smoothing_of(problem).last_flow) {
    const std::vector<SmoothingPeriod>& terms = smoothing_of(problem).periods;
    const double target = problem.periods.front().target;
    size = (target != 0 ? std::abs(target) : std::max(std::abs(problem.start), 1.0)) /
           terms.front().scale;
    FlowSpan normal;
    double total_change = 0;
    int resets = 0;
    for (int date = 0; date < problem.dates(); ++date) {
        const Period& period = problem.periods[date];
        const auto [scale, max_change, weight] = terms[date];
        allowed.include(period.min_flow / scale);
        allowed.include(period.max_flow / scale);
        normal.include(std::clamp(period.normal_flow, period.min_flow, period.max_flow) / scale);
        total_change += max_change;
        resets += max_change > 0 ? 1 : 0;
        change = max_change > 0 ? std::min(change, max_change) : change;
    }
    years = problem.step * problem.dates() / std::max(resets, 1);
    const auto* loss = std::get_if<FundingLoss>(&problem.objective);
    const bool one_sided =
        loss != nullptr && loss->shortfall_only && loss->cross == 0 && !loss->cost;
    rests_above_floor = one_sided && normal.low > allowed.low;

    const double deficit = std::max(target - problem.start, 0.0) / terms.front().scale;
    const double low = std::min(last, normal.low) - (one_sided ? 0.02 : 0.05) * size;
    const double high = std::max(last, normal.high) + 0.06 * size + deficit / 8;
    const double reach = std::min(size * std::max(1 / years, 1.0), total_change);
    solved.include(std::max(allowed.low, std::min(low, 0.0) - (one_sided ? 0.03 * size : reach)));
    solved.include(std::min(allowed.high, high + reach));
    solved.include(last);
    solved.high = std::max(solved.high, solved.low + 1e-4 * size);
    likely = {std::max(low, solved.low), std::min(high, solved.high)};
}

/// The ends of panels that are at most about `width` wide among the likely flows.
std::vector<double> panel_ends(const FlowScales& scales, double width) {
    const auto [low, high] = scales.likely;
    std::vector<double> ends{scales.solved.low, scales.solved.high};
    const auto add = [&](double flow, double margin) {
        const auto right = std::lower_bound(ends.begin(), ends.end(), flow);
        if (right != ends.begin() && right != ends.end() &&
            std::min(flow - right[-1], *right - flow) > margin) {
            ends.insert(right, flow);
        }
    };
    add(scales.last, 1e-10 * scales.size);
    if (std::isfinite(scales.change)) {
        const double stride = scales.change * std::max(std::round(width / scales.change), 1.0);
        width = width >= scales.change ? stride : width;
        const FlowSpan& limits = scales.allowed;
        const bool has_floor = std::isfinite(limits.low) && !scales.rests_above_floor;
        const double anchor = limits.high <= scales.solved.high
                                  ? limits.high
                                  : (has_floor ? limits.low : scales.last);
        const double first = anchor + stride * std::ceil((low - anchor) / stride);
        for (int k = 0; first + k * stride < high; ++k) {
            add(first + k * stride, 0.01 * width);
        }
        for (int k = 1; k <= sharp_kinks; ++k) {
            add(limits.high - k * scales.change, 0.1 * width);
            add(has_floor ? limits.low + k * scales.change : -unlimited, 0.1 * width);
        }
    }
    for (double away = 0; low - away > ends.front() || high + away < ends.back();) {
        const double panel = width + away / 2 + away * away / scales.size;
        add(low - away, panel / 2);
        add(high + away, panel / 2);
        away += panel;
    }
    const std::vector<double> fixed = ends;
    for (std::size_t k = 0; k + 1 < fixed.size(); ++k) {
        const double gap = fixed[k + 1] - fixed[k];
        const bool is_likely = fixed[k] < high && fixed[k + 1] > low;
        const int parts = is_likely ? static_cast<int>(std::ceil(gap / width - 0.2)) : 1;
        for (int part = 1; part < parts; ++part) {
            add(fixed[k] + gap * part / parts, 0);
        }
    }
    return ends;
}

}  // namespace

std::vector<double> flow_levels(const Problem& problem, double fineness) {
    const FlowScales scales(problem);
    if (!has_kinks(problem)) {
        // One parabola is exact. It spans the flows of the whole grid, or rounding would build up.
        const double reach = 30 * scales.size / scales.years;
        return {scales.last - reach, scales.last, scales.last + reach};
    }
    // Changes of a month or so blur into one another, so a panel may span those of half a year.
    const double span = scales.likely.high - scales.likely.low;
    const double usual = std::min({widest_panel * scales.size, span / fewest_panels,
                                   scales.change * std::max(0.5 / scales.years, 1.0)});
    double width = std::max(usual, span / most_panels) / std::min(fineness, 16.0);
    std::vector<double> ends = panel_ends(scales, width);
    while (2 * ends.size() - 1 > max_layers) {
        ends = panel_ends(scales, width *= 1.2);
    }
    std::vector<double> levels{ends.front()};
    for (std::size_t k = 1; k < ends.size(); ++k) {
        levels.insert(levels.end(), {(ends[k - 1] + ends[k]) / 2, ends[k]});
    }
    return levels;
}

}  // namespace pensionx::detail
