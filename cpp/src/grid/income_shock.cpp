#include "grid/income_shock.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"

namespace pensionx::detail {

IncomeShock::IncomeShock(int nodes, const Traits& traits, const Kernels& kernels)
    : normal_(gauss_hermite(nodes)), traits_(traits), kernels_(kernels) {}

/// The shock smooths the value over its own width, but adds curvature where wealth is as small as a
/// low income. So the rule's knots are thinned, and wide gaps are filled.
void IncomeShock::lay_funds(const std::vector<double>& knots, double income, double deviation) {
    // The income can fall to nothing.
    const double sum = knots.front() + income;
    const double least = std::abs(sum) < 1e-10 * income ? 0 : sum;
    const double feared =
        income * std::max(portable::exp(-traits_.risk_aversion * deviation * deviation), 1e-3);
    const double narrowest = 25 * deviation / std::max(static_cast<double>(knots.size()), 80.0);
    const auto cash = [&] { return funds_.back() - least + feared; };
    funds_.assign(1, least);
    for (const double knot : knots) {
        while (cash() < 30 * income && knot > funds_.back() + 0.2 * cash()) {
            funds_.push_back(funds_.back() + 0.12 * cash());
        }
        if (knot > funds_.back() + narrowest * std::min(cash(), income)) {
            funds_.push_back(knot);
        }
    }
    if (funds_.size() < 2) {
        funds_.push_back(least + income);
    }
}

NodeView IncomeShock::lay_nodes(double income, double deviation) {
    const auto count = static_cast<int>(normal_.nodes.size());
    const int padded = (count + sum_lanes - 1) / sum_lanes * sum_lanes;
    nodes_.resize(3 * static_cast<std::size_t>(padded));
    scratch_.resize(nodes_.size());
    double* weight = nodes_.data();
    double* ones = weight + padded;
    double* shortfall = ones + padded;
    double mean = 0;
    for (int k = 0; k < padded; ++k) {
        weight[k] = k < count ? normal_.weights[k] : 0;
        ones[k] = 1;
        shortfall[k] = k < count ? portable::exp(deviation * normal_.nodes[k]) : 1;
        mean += weight[k] * shortfall[k];
    }
    for (int k = 0; k < padded; ++k) {
        shortfall[k] = income * (1 - shortfall[k] / mean);
    }
    return {count, padded, 0, weight, ones, nullptr, shortfall, nullptr, false};
}

void IncomeShock::average(const LifePeriod& life, double step, Rule& rule) {
    const double income = life.risky_income * step;
    if (income == 0 || life.income_deviation == 0 || rule.utility_weight == 0) {
        return;
    }
    curve_.build(rule, traits_, kernels_, Curve::Layout::rows);
    lay_funds(rule.fund, income, life.income_deviation);
    const NodeView nodes = lay_nodes(income, life.income_deviation);
    const auto count = static_cast<int>(funds_.size());
    Buffer<double> value_unit(count);
    Buffer<double> marginal_unit(count);
    rule.fund = funds_;
    rule.value.resize(count);
    rule.marginal.resize(count);
    for (int k = 0; k < count; ++k) {
        kernels_.expect_nodes(curve_.view(), nodes, funds_[k], nullptr, scratch_.data(),
                              {&rule.value[k], &rule.marginal[k], nullptr, nullptr, nullptr,
                               &marginal_unit[k], &value_unit[k]});
    }
    kernels_.raise(rule.value.data(), count, 1, traits_.degree == 0 ? 0 : 1 / traits_.degree,
                   value_unit.data());
    kernels_.raise(rule.marginal.data(), count, -1, -1 / traits_.risk_aversion,
                   marginal_unit.data());
}

}  // namespace pensionx::detail
