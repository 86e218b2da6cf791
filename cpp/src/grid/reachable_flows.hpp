#pragma once

#include <algorithm>

#include "pensionx/stack.hpp"

namespace pensionx::detail {

/// The stack as the solver takes it, which leaves smoothing out. Under a cost, its flows are still
/// limited to those that the smoothing lets some path reach from today's. Otherwise a policy would
/// count on contributions that it cannot have yet, and miss a floor that is within reach.
inline Stack with_reachable_flows(Stack stack) {
    const Problem& today = stack.first();
    if (!today.smoothing || today.cost() == nullptr) {
        return stack;
    }
    double low = today.smoothing->last_flow;
    double high = low;
    for (int date = 0; date < today.dates(); ++date) {
        double lowest = unlimited;
        double highest = -unlimited;
        for (Problem& layer : stack.layers) {
            const SmoothingPeriod terms =
                layer.smoothing ? layer.smoothing->periods[date] : SmoothingPeriod{};
            Period& period = layer.periods[date];
            const auto allowed = [least = period.min_flow, most = period.max_flow](double flow) {
                return std::clamp(flow, least, most);
            };
            period.min_flow = allowed((low - terms.max_change) * terms.scale);
            period.max_flow = allowed((high + terms.max_change) * terms.scale);
            lowest = std::min(lowest, period.min_flow / terms.scale);
            highest = std::max(highest, period.max_flow / terms.scale);
        }
        low = lowest;
        high = highest;
    }
    return stack;
}

}  // namespace pensionx::detail
