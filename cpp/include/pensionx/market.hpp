#pragma once

#include <vector>

namespace pensionx {

inline constexpr int max_assets = 20;
/// Of assets, with limits on their total weight.
inline constexpr int max_groups = 24;

/// What is uncertain during a step. Rates are continuous and yearly.
///
/// Over a step h, cash grows by exp(risk_free h), asset i by a lognormal factor of mean
/// exp(mean[i] h), and the liability by a lognormal factor of mean exp(growth h). The outflow
/// gets an independent normal shock of standard deviation outflow_volatility sqrt(h).
struct Market {
    double risk_free = 0;
    std::vector<double> mean;
    /// Of log returns, assets x assets.
    std::vector<double> covariance;
    double growth = 0;
    double growth_volatility = 0;
    /// Of the log liability with each log return. Empty means zero.
    std::vector<double> growth_covariance;
    double outflow_volatility = 0;
    /// Jumps come at this yearly rate. Each adds jump_mean[i] + jump_volatility[i] Z to the log
    /// price of asset i, with one Z for all. `mean` includes them, and `covariance` does not.
    double jump_rate = 0;
    std::vector<double> jump_mean;
    std::vector<double> jump_volatility;

    [[nodiscard]] int assets() const { return static_cast<int>(mean.size()); }
};

/// The uncertainty of one step as a finite set of outcomes.
struct Nodes {
    std::vector<double> probability;
    /// Gross returns, nodes x assets.
    std::vector<double> returns;
    /// The liability's growth factor at each node.
    std::vector<double> growth;
    /// The amount paid out at each node beyond the expected outflow.
    std::vector<double> outflow_shock;

    [[nodiscard]] int size() const { return static_cast<int>(probability.size()); }
};

/// About `count` nodes with positive probabilities, whose means and covariances are exactly the
/// market's. Up to three sources of risk use Gauss-Hermite products. More use rules of degree
/// five whose size grows with the square of the dimension.
Nodes make_nodes(const Market& market, double step, int count);

}  // namespace pensionx
