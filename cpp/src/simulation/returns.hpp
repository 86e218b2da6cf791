#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/problem.hpp"
#include "pensionx/simulation.hpp"
#include "problem/step_law.hpp"
#include "simd/path_views.hpp"

namespace pensionx::detail {

/// The standard normal quantile that is exceeded with this probability.
double shock_exceeded(double chance);

/// The returns of a simulation's paths: a lognormal law at each date, times factors for whatever
/// is not lognormal: jumps, bootstrapped scenarios or replayed paths.
class PathReturns {
public:
    PathReturns(const Problem& problem, const SimulationSettings& settings, const Kernels& kernels);

    [[nodiscard]] bool random_growth() const { return random_growth_; }
    [[nodiscard]] bool random_outflow() const { return random_outflow_; }
    [[nodiscard]] LawView law(int date) const;

    [[nodiscard]] bool has_factors() const {
        return factors_are_returns() || !jump_thresholds_.empty();
    }
    /// Writes one of the `sets` of `tile.factors` for a group of dates.
    void fill_factors(int first_date, int dates, const TileView& tile, int set, int sets) const;

private:
    /// A market's step, as the kernels take it.
    struct Law {
        /// With `returns_given`, the lognormal part of every return is 1.
        Law(const StepLaw& law, bool returns_given);

        std::vector<double> median;
        std::vector<float> loading;
        double outflow_deviation;
        double cash_return;
    };

    [[nodiscard]] bool factors_are_returns() const {
        return settings_.returns != nullptr || !problem_.scenarios.empty();
    }

    void replay(int date, std::uint64_t first_path, double* out, int stride) const;
    void draw_scenarios(const float* shocks, double* out, int stride) const;
    void draw_jumps(int date, const float* counts, const float* sizes, double* out,
                    int stride) const;

    const Problem& problem_;
    const SimulationSettings& settings_;
    const Kernels& kernels_;
    bool random_growth_ = false;
    bool random_outflow_ = false;
    std::vector<Law> laws_;
    /// For each market, the shocks beyond which there are more than 0, 1, 2... jumps.
    std::vector<std::vector<double>> jump_thresholds_;
};

}  // namespace pensionx::detail
