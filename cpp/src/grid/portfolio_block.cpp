#include <algorithm>
#include <array>
#include <memory>

#include "grid/portfolio.hpp"

namespace pensionx::detail {

namespace {

NewtonView single_asset_setting(const Investment& investment, double least_invested) {
    const Polytope& set = investment.opportunities.allowed;
    const double low = std::max(set.low(0), set.row_low(0));
    const double high = std::max(low, std::min(set.high(0), set.row_high(0)));
    NewtonView setting{investment.opportunities.cash_return,
                       investment.outflow,
                       low,
                       high,
                       0,
                       0,
                       -unlimited,
                       unlimited,
                       Investment::tolerance,
                       Investment::small_share,
                       investment.typical,
                       false};
    const NodeView nodes = investment.opportunities.nodes();
    for (int k = 0; k < nodes.count && std::isfinite(investment.convex_from); ++k) {
        const double worst =
            least_invested * std::min(low * nodes.excess[k], high * nodes.excess[k]);
        const double next =
            investment.base(least_invested) * nodes.deflator[k] - nodes.shock[k] + worst;
        setting.try_bounds = setting.try_bounds || !(next >= investment.convex_from);
    }
    if (set.rows.rows() > 1) {
        const auto excess = set.rows.col(0).tail(set.rows.rows() - 1);
        setting.cushion_slope = -set.row_low(1);
        setting.cushion_offset = -set.row_offset;
        setting.cushion_low = excess.maxCoeff() > 0 ? -1 / excess.maxCoeff() : -unlimited;
        setting.cushion_high = excess.minCoeff() < 0 ? -1 / excess.minCoeff() : unlimited;
    }
    return setting;
}

}  // namespace

int solve_block(const Investment& investment, const Preferences& preferences, int count,
                const double* invested, double* holdings, const double* fallback, double* value,
                double* marginal) {
    const std::ptrdiff_t assets = investment.opportunities.assets();
    // Each entry is written before it is read.
    std::array<double, block_size> marginal_unit;
    std::array<double, block_size> value_unit;
    const auto tried = static_cast<int>(
        assets == 1 ? std::lower_bound(invested, invested + count, investment.safe_from) - invested
                    : 0);
    std::uint64_t settled = 0;
    if (tried > 0) {
        settled = investment.kernels.settle_points(
            investment.next.view(), investment.opportunities.nodes(),
            single_asset_setting(investment, invested[0]),
            (tried + sum_lanes - 1) / sum_lanes * sum_lanes,
            {invested, holdings, value, marginal, marginal_unit.data(), value_unit.data()});
    }
    std::unique_ptr<PortfolioSolver> solver;
    int unsettled = 0;
    const auto first_bits = [](int bits) {
        return bits < 64 ? (std::uint64_t{1} << bits) - 1 : ~std::uint64_t{0};
    };
    for (std::uint64_t open = first_bits(count) & ~(settled & first_bits(tried)); open != 0;
         open &= open - 1) {
        const int k = __builtin_ctzll(open);
        if (invested[k] >= investment.safe_from) {
            const Expected safe = investment.take_no_risk(invested[k], holdings + k * assets);
            value[k] = safe.value;
            marginal[k] = safe.by_invested;
            continue;
        }
        if (!solver) {
            solver = std::make_unique<PortfolioSolver>(investment);
        }
        const Allocation best =
            solver->solve(invested[k], holdings + k * assets,
                          fallback != nullptr ? fallback + k * assets : nullptr);
        value[k] = best.expected.value;
        marginal[k] = best.expected.by_invested;
        marginal_unit[k] = best.expected.marginal_unit;
        value_unit[k] = best.expected.value_unit;
        unsettled += best.settled ? 0 : 1;
    }
    preferences.discount(count, value, marginal, value_unit.data(), marginal_unit.data());
    return unsettled;
}

}  // namespace pensionx::detail
