#include "certificate/law.hpp"

#include <cmath>
#include <cstddef>
#include <numeric>

#include "problem/step_law.hpp"
#include "require.hpp"

namespace pensionx::certificate {

namespace {

/// Numbers of jumps that are less likely than this, beyond the likeliest, are lumped together.
constexpr double rare_jumps = 1e-8;

Part part_given(const detail::StepLaw& law, const Market& market, double scale, double degree,
                int jumps) {
    const int assets = law.assets;
    const int size = law.size();
    const int growth = law.growth_index();
    const double* growth_loading = &law.loading[growth * size];
    Part part;
    part.spread.assign(assets + 1, ByShock{});
    part.covariance.assign(assets + 1, ByAsset{});
    for (int shock = 0; shock < size; ++shock) {
        part.unit_loading[shock] = degree * growth_loading[shock];
        for (int i = 0; i <= assets; ++i) {
            const double own = i < assets ? law.loading[i * size + shock] : 0;
            part.spread[i][shock] = own - growth_loading[shock];
        }
    }
    ByAsset log_median{};
    log_median[assets] = std::log(law.cash_return);
    for (int i = 0; i < assets; ++i) {
        log_median[i] = law.mean[i] + (jumps > 0 ? jumps * market.jump_mean[i] : 0);
        part.spread[i][size] = jumps > 0 ? std::sqrt(jumps) * market.jump_volatility[i] : 0;
    }
    const double log_growth = law.mean[growth] + std::log(scale);
    for (int i = 0; i <= assets + 1; ++i) {
        const bool is_unit = i > assets;
        double variance = 0;
        for (int shock = 0; shock <= size; ++shock) {
            const double loading = part.unit_loading[shock] + (is_unit ? 0 : part.spread[i][shock]);
            variance += loading * loading;
        }
        part.mean[i] =
            std::exp(log_median[i] + (is_unit ? degree : degree - 1) * log_growth + variance / 2);
    }
    for (int i = 0; i <= assets; ++i) {
        for (int j = 0; j <= assets; ++j) {
            const ByShock& row = part.spread[i];
            part.covariance[i][j] = std::inner_product(row.begin(), row.begin() + size + 1,
                                                       part.spread[j].begin(), 0.0);
        }
    }
    return part;
}

}  // namespace

Scenarios::Scenarios(const Problem& problem)
    : count(static_cast<int>(problem.scenarios.size()) / problem.assets()) {
    const int assets = problem.assets();
    shares.assign(static_cast<std::size_t>(assets + 2) * count, count > 0 ? 1.0 / count : 0);
    for (int i = 0; i < assets && count > 0; ++i) {
        double total = 0;
        for (int k = 0; k < count; ++k) {
            total += problem.scenarios[k * assets + i];
        }
        mean_return[i] = total / count;
        for (int k = 0; k < count && total > 0; ++k) {
            shares[i * count + k] = problem.scenarios[k * assets + i] / total;
        }
    }
}

Law::Law(const Problem& problem, int date, double degree, const Scenarios& outcomes)
    : assets(problem.assets()), scenarios(outcomes.count > 0 ? &outcomes : nullptr) {
    const Market& market = problem.market(date);
    const Period& period = problem.periods[date];
    const detail::StepLaw law(market, problem.step);
    outflow = period.outflow * problem.step / law.cash_return;
    outflow_deviation = law.loading.back() / law.cash_return;

    const auto certain = [&](Part part) {
        part.unit_loading = {};
        part.spread.assign(assets + 1, ByShock{});
        part.covariance.assign(assets + 1, ByAsset{});
        return part;
    };
    const double expected = scenarios != nullptr ? 0 : market.jump_rate * problem.step;
    detail::require(expected < 100, "a step has too many jumps for a bound");
    double chance = std::exp(-expected);
    bool lumps = false;
    for (int jumps = 0; jumps <= expected || chance > 1e-30; ++jumps) {
        Part part = part_given(law, market, period.rescale, degree, jumps);
        part.chance = chance;
        for (double& mean : part.mean) {
            mean *= chance * period.discount;
        }
        if (lumps) {
            parts.back().chance += chance;
            for (int i = 0; i <= assets + 1; ++i) {
                parts.back().mean[i] += part.mean[i];
            }
        } else {
            lumps = jumps > expected && chance < rare_jumps;
            parts.push_back(lumps ? certain(part) : part);
        }
        chance *= expected / (jumps + 1);
    }
    if (scenarios != nullptr) {
        detail::require(!law.is_random(law.growth_index()) && outflow_deviation == 0,
                        "a bound takes scenarios only if nothing else is random");
        Part& whole = parts[0] = certain(parts[0]);
        for (int i = 0; i < assets; ++i) {
            whole.mean[i] = whole.mean[assets] / law.cash_return * outcomes.mean_return[i];
        }
    }
}

}  // namespace pensionx::certificate
