#include "grid/invest/tails.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace pensionx::detail {

namespace {

/// The tails reach this many widths of the grid.
constexpr double tail_length = 1e3;

void add_tail(Continuation& points, const Preferences& preferences, double span, bool upwards,
              bool hold_weights) {
    // A slope taken over a sliver of the grid would carry its rounding errors far out.
    const std::size_t end = upwards ? points.size() - 1 : 0;
    const double from = points.invested[end];
    std::size_t inner = end;
    do {
        inner = upwards ? inner - 1 : inner + 1;
    } while (std::abs(points.invested[inner] - from) < 0.02 * span);
    const double run = from - points.invested[inner];

    ContinuationValue to_go = points.value_at(end);
    const ContinuationValue behind = points.value_at(inner);
    const bool saturates = upwards && preferences.saturates();
    double slope = std::max(0.0, (to_go.marginal - behind.marginal) / run);
    slope = saturates && to_go.marginal >= 0 ? 0 : slope;

    std::array<double, max_assets> start{};
    std::array<double, max_assets> rate{};
    for (std::size_t i = 0; i < points.assets; ++i) {
        start[i] = points.holdings_at(end)[i];
        const bool hold = hold_weights || (saturates && to_go.marginal == 0);
        rate[i] = hold ? start[i] / from : (start[i] - points.holdings_at(inner)[i]) / run;
    }
    double reached = 0;
    const auto extend = [&](double distance, double marginal) {
        to_go = preferences.extended(to_go, distance - reached, marginal, behind, run);
        reached = distance;
        std::array<double, max_assets> holdings{};
        for (std::size_t i = 0; i < points.assets; ++i) {
            holdings[i] = start[i] + rate[i] * distance;
        }
        points.insert(upwards ? points.size() : 0, from + distance, to_go, holdings.data());
    };

    const double length = (upwards ? tail_length : -tail_length) * span;
    if (!saturates || to_go.marginal >= 0) {
        extend(length, to_go.marginal + slope * length);
        return;
    }
    // The loss cannot fall below zero, so it must level off before it has lost all it has.
    const double to_zero = std::min(-to_go.marginal / slope, -2 * to_go.value / to_go.marginal);
    extend(std::clamp(to_zero, 1e-6 * span, length / 2), 0);
    extend(length, 0);
}

}  // namespace

void add_tails(Continuation& continuation, const Preferences& preferences, bool below,
               bool hold_weights) {
    // One end may lie far further out than the other, so each is measured from the middle point.
    const std::vector<double>& invested = continuation.invested;
    const double middle = invested[invested.size() / 2];
    add_tail(continuation, preferences, 2 * (invested.back() - middle), true, hold_weights);
    if (below) {
        add_tail(continuation, preferences, 2 * (middle - invested.front()), false, false);
    }
}

}  // namespace pensionx::detail
