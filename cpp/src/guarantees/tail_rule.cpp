#include "guarantees/tail_rule.hpp"

#include <utility>

#include "pensionx/gauss_hermite.hpp"

namespace pensionx::detail {

namespace {

std::vector<WeightedPoint> gauss_legendre(int count) {
    std::vector<WeightedPoint> rule;
    for (int i = 0; i < count; ++i) {
        double x = std::cos(3.141592653589793 * (i + 0.75) / (count + 0.5));
        double slope = 0;
        for (int iteration = 0; iteration < 6; ++iteration) {
            double value = 1;
            double before = 0;
            for (int n = 1; n <= count; ++n) {
                before = std::exchange(value, ((2 * n - 1) * x * value - (n - 1) * before) / n);
            }
            slope = count * (x * value - before) / (x * x - 1);
            x -= value / slope;
        }
        rule.push_back({(1 - x) / 2, 1 / ((1 - x * x) * slope * slope)});
    }
    return rule;
}

}  // namespace

const std::vector<WeightedPoint>& interval_rule() {
    static const std::vector<WeightedPoint> rule = gauss_legendre(28);
    return rule;
}

const std::vector<WeightedPoint>& whole_line_rule() {
    static const std::vector<WeightedPoint> rule = [] {
        const auto [nodes, weights] = gauss_hermite(14);
        std::vector<WeightedPoint> points;
        points.reserve(nodes.size());
        for (std::size_t i = 0; i < nodes.size(); ++i) {
            points.push_back({nodes[i], weights[i]});
        }
        return points;
    }();
    return rule;
}

}  // namespace pensionx::detail
