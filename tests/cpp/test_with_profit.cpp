#include <algorithm>
#include <numeric>

#include "check.hpp"
#include "with_profit/with_profit.hpp"

using namespace pensionx;

TEST(with_profit_stationary_paths_match_the_exact_law) {
    const WithProfitPaths paths =
        simulate_with_profit({0.0346875, 0.225, 1.5, 40}, {100000, 0, 1, true, false});
    const std::vector<double>& ratios = paths.initial_funding_ratio;
    CHECK_NEAR(std::accumulate(ratios.begin(), ratios.end(), 0.0) / 1e5, 1.32500467, 2e-3);
    const auto none = std::count(paths.bonus_count.begin(), paths.bonus_count.end(), 0.0);
    CHECK_NEAR(static_cast<double>(none) / 1e5, 0.160314384, 5e-3);
}
