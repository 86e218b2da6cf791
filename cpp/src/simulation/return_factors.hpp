#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/problem.hpp"
#include "pensionx/simulation.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// The part of returns that is not lognormal: jumps, drawn scenarios, or replayed paths.
class ReturnFactors {
public:
    ReturnFactors(const Problem& problem, const SimulationSettings& settings,
                  const Kernels& kernels);

    [[nodiscard]] bool any() const { return whole() || !jump_thresholds_.empty(); }
    /// Whether the factors are the whole return.
    [[nodiscard]] bool whole() const {
        return settings_.returns != nullptr || !problem_.scenarios.empty();
    }

    /// Writes `tile.factors` for a group of dates.
    void fill(int first_date, int dates, const TileView& tile) const;

private:
    void replay(int date, std::uint64_t first_path, double* out, int stride) const;
    void draw_scenarios(const float* shocks, double* out, int stride) const;
    void draw_jumps(int date, const float* counts, const float* sizes, double* out,
                    int stride) const;

    const Problem& problem_;
    const SimulationSettings& settings_;
    const Kernels& kernels_;
    /// For each market, the shocks beyond which there are more than 0, 1, 2... jumps.
    std::vector<std::vector<double>> jump_thresholds_;
};

}  // namespace pensionx::detail
