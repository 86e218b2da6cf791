#include "problem/step_law.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <tuple>

#include "numerics/portable.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

std::vector<double> semidefinite_cholesky(const std::vector<double>& matrix, int size) {
    std::vector<double> factor(matrix.size(), 0.0);
    for (int j = 0; j < size; ++j) {
        const auto remainder = [&](int i) {
            double rest = matrix[i * size + j];
            for (int k = 0; k < j; ++k) {
                rest -= factor[i * size + k] * factor[j * size + k];
            }
            return rest;
        };
        const double variance = matrix[j * size + j];
        const bool adds_risk = remainder(j) > 1e-11 * variance;
        const double pivot = std::sqrt(std::abs(remainder(j)));
        for (int i = j; i < size; ++i) {
            const double scale = std::sqrt(std::abs(variance * matrix[i * size + i]));
            const bool symmetric =
                std::abs(matrix[i * size + j] - matrix[j * size + i]) <= 1e-9 * scale;
            require(
                variance >= 0 && symmetric && (adds_risk || std::abs(remainder(i)) <= 1e-4 * scale),
                "the covariance is not symmetric and positive semi-definite, from row ", j);
            factor[i * size + j] = adds_risk ? remainder(i) / pivot : 0;
        }
    }
    return factor;
}

}  // namespace

StepLaw::StepLaw(const Market& market, double step)
    : assets(market.assets()),
      cash_return(portable::exp(market.risk_free * step)),
      mean(size(), 0.0),
      covariance(static_cast<std::size_t>(size()) * size(), 0.0) {
    const auto entry = [&](int i, int j) -> double& { return covariance[i * size() + j]; };
    const int growth = growth_index();
    for (int i = 0; i < assets; ++i) {
        for (int j = 0; j < assets; ++j) {
            entry(i, j) = market.covariance[i * assets + j] * step;
        }
        if (!market.growth_covariance.empty()) {
            entry(i, growth) = entry(growth, i) = market.growth_covariance[i] * step;
        }
        mean[i] = market.mean[i] * step - entry(i, i) / 2;
        if (market.jump_rate > 0) {
            const double spread = market.jump_volatility[i];
            mean[i] -= market.jump_rate * step *
                       portable::expm1(market.jump_mean[i] + spread * spread / 2);
        }
    }
    entry(growth, growth) = market.growth_volatility * market.growth_volatility * step;
    mean[growth] = market.growth * step - entry(growth, growth) / 2;
    entry(outflow_index(), outflow_index()) =
        market.outflow_volatility * market.outflow_volatility * step;
    loading = semidefinite_cholesky(covariance, size());
}

std::vector<double> jump_count_law(const Market& market, double step) {
    const double expected = market.jump_rate * step;
    require(expected <= 500, "a step has ", expected, " jumps on average; use a shorter step");
    std::vector<double> law{portable::exp(-expected)};
    for (int count = 1; count <= expected + 1 || law.back() > 1e-11; ++count) {
        law.push_back(law.back() * expected / count);
    }
    return law;
}

Market given_jumps(const Market& market, double step, double count) {
    Market given = market;
    given.jump_rate = 0;
    const int assets = market.assets();
    for (int i = 0; market.jump_rate > 0 && i < assets; ++i) {
        const double spread = market.jump_volatility[i];
        const double log_mean = market.jump_mean[i] + spread * spread / 2;
        given.mean[i] += count * log_mean / step - market.jump_rate * portable::expm1(log_mean);
        for (int j = 0; j < assets; ++j) {
            given.covariance[i * assets + j] += count * spread * market.jump_volatility[j] / step;
        }
    }
    return given;
}

bool same_market(const Market& a, const Market& b) {
    const auto fields = [](const Market& m) {
        return std::tie(m.risk_free, m.mean, m.covariance, m.growth, m.growth_volatility,
                        m.growth_covariance, m.outflow_volatility, m.jump_rate, m.jump_mean,
                        m.jump_volatility);
    };
    return &a == &b || fields(a) == fields(b);
}

bool same_limits(const PortfolioLimits& a, const PortfolioLimits& b) {
    const auto same_group = [](const GroupLimit& one, const GroupLimit& other) {
        return std::tie(one.assets, one.min_weight, one.max_weight) ==
               std::tie(other.assets, other.min_weight, other.max_weight);
    };
    return std::tie(a.min_weight, a.max_weight, a.min_cash, a.max_cash) ==
               std::tie(b.min_weight, b.max_weight, b.min_cash, b.max_cash) &&
           std::equal(a.groups.begin(), a.groups.end(), b.groups.begin(), b.groups.end(),
                      same_group);
}

}  // namespace pensionx::detail
