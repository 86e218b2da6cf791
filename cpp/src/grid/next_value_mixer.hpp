#pragma once

#include <vector>

#include "grid/invest/rate_quadrature.hpp"
#include "grid/preferences/preferences.hpp"
#include "parallel.hpp"
#include "pensionx/gauss_hermite.hpp"
#include "pensionx/grid_solver.hpp"

namespace pensionx::detail {

/// Mixes the next date's values of a stack's layers into the value that each layer expects. A
/// layer is the one-dimensional problem of one regime, or of one node of the rate.
///
/// Regimes are independent of the returns, so their values are averaged into one. A rate is not, so
/// each node of its shock has a value of its own. That is blended from five layers at equal
/// fund in their own units, which for a sponsor is at equal funded ratio.
class NextValueMixer {
public:
    NextValueMixer(const Stack& stack, const GridSettings& settings,
                   const Preferences& preferences);

    /// Takes each layer's rule for the date after this one. They must outlive
    /// `next_nodes_of`.
    void enter(int date, const std::vector<Rule>& next, const Team& team);

    /// Reuses the memory of `next_nodes`. Threads may call it at once.
    void next_nodes_of(int layer, std::vector<NextStateNode>& next_nodes) const;

    [[nodiscard]] int shocks() const { return static_cast<int>(shocks_.nodes.size()); }

private:
    void add_knots(const Rule& rule);
    /// The weights are those of `count` layers from `first`.
    void mix(int first, int count, const double* weights, Rule& mixed) const;
    void add_up(int first, int count, const double* weights, Rule& mixed) const;
    void average_utilities(const double* chances, Rule& mixed) const;
    void keep_shape(int first, int count, Rule& mixed) const;

    const Stack& stack_;
    const Preferences& preferences_;
    QuadratureRule shocks_;
    std::vector<double> log_units_;
    int date_ = 0;
    const std::vector<Rule>* next_ = nullptr;
    /// Knots that serve all layers, and each layer's value and marginal value at them.
    std::vector<double> funds_;
    std::vector<double> merged_;
    std::vector<std::vector<double>> values_;
    std::vector<std::vector<double>> marginals_;
    std::vector<Curve> curves_;
};

}  // namespace pensionx::detail
