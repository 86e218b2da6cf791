#pragma once

#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

/// The joint normal law of one step's variates: the log return of each asset, then the log
/// growth of the liability, then the outflow shock. It is the law given no jump.
struct StepLaw {
    StepLaw(const Market& market, double step);

    [[nodiscard]] int growth_index() const { return assets; }
    [[nodiscard]] int outflow_index() const { return assets + 1; }
    [[nodiscard]] int size() const { return assets + 2; }
    [[nodiscard]] bool is_random(int variate) const {
        return covariance[variate * size() + variate] > 0;
    }

    int assets;
    double cash_return;
    std::vector<double> mean;
    std::vector<double> covariance;
    /// The lower Cholesky factor, with a zero column for each variate that adds no risk.
    std::vector<double> loading;
};

/// The chances of 0, 1, 2... jumps in a step, until they are negligible.
std::vector<double> jump_count_law(const Market& market, double step);

/// The lognormal market of a step in which there are so many jumps.
Market given_jumps(const Market& market, double step, double count);

/// Returns and growth factors as far out as a simulated shock can go, in every direction. They
/// have no probabilities.
Nodes extreme_outcomes(const Market& market, double step);

/// As `make_nodes`. It can leave out those beyond the `extreme_outcomes`, and grade them for kinks.
Nodes shaped_nodes(const Market& market, double step, int count, bool within_extremes,
                   bool for_kinks);

/// Whether two markets describe the same law.
bool same_market(const Market& a, const Market& b);
bool same_limits(const PortfolioLimits& a, const PortfolioLimits& b);

}  // namespace pensionx::detail
