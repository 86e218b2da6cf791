#pragma once

#include <vector>

#include "pensionx/stack.hpp"
#include "simulation/layer_table.hpp"
#include "simulation/returns.hpp"

namespace pensionx::detail {

/// A stack's regimes or rate, laid out date by date for the kernels.
class ExogenousState {
public:
    /// `returns` has an entry for each regime.
    ExogenousState(const Stack& stack, const std::vector<PathReturns>& returns);
    ExogenousState(const ExogenousState&) = delete;
    ExogenousState& operator=(const ExogenousState&) = delete;

    void attach(int date, DateView& view) const;
    [[nodiscard]] double least_cash_return(int date) const;
    /// Whether the state has risk that the returns do not explain.
    [[nodiscard]] bool has_own_shock() const;

    /// Puts a tile's paths in today's state.
    void start(const TileView& tile) const;
    void write_terminal_targets(const TileView& tile) const;

private:
    void lay_out_regimes(const RegimeLaw& law, const std::vector<PathReturns>& returns);
    void lay_out_nodes(const RateLaw& law, int date);
    void lay_out_rate_step(const RateLaw& law, int date);

    const Stack& stack_;
    std::vector<RegimesView> regimes_;
    std::vector<double> medians_;
    std::vector<double> cash_returns_;
    std::vector<float> thresholds_;
    /// By date, and then for the end.
    std::vector<RateView> rates_;
    LayerTable amounts_;
    LayerTable increments_;
    LayerTable log_deflators_;
    LayerTable shares_;
    /// By date: of the regimes' returns, or of the rate.
    std::vector<std::vector<float>> loadings_;
};

}  // namespace pensionx::detail
