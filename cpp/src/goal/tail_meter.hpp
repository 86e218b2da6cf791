#pragma once

#include <optional>
#include <vector>

#include "goal/dual_ascent.hpp"
#include "goal/forward_pass.hpp"
#include "goal/shared_progress.hpp"

namespace pensionx::detail {

/// What a policy for some limits leads to.
struct Measurement {
    /// By limit.
    std::vector<TailReading> readings;
    /// By date, from today.
    std::vector<double> tail_means;
    double cost = 0;
};

/// Measures the tails of one policy after another: by quadrature if it can, and else on paths.
///
/// Near policies differ little on the same paths. So a few paths measure each policy, and many
/// paths only the error of those few.
class TailMeter {
public:
    /// How much a measurement covers: the dates up to the last limit; all dates and the cost; or
    /// those without the error of the few paths.
    enum class Scope : std::uint8_t { limits, whole, calibrated };

    TailMeter(const GoalSubject& subject, bool integrates, SharedProgress& progress);

    Measurement operator()(const Policy& policy, const std::vector<TailLimit>& limits, Scope scope);

    [[nodiscard]] bool integrates() const { return integrates_; }
    /// Whether paths are held to a smoothing that the solver leaves out.
    [[nodiscard]] bool is_held() const { return unheld_.has_value(); }
    /// By how much the few paths overstate a cost, as far as is known.
    [[nodiscard]] double cost_error() const { return cost_error_; }

private:
    [[nodiscard]] std::vector<double> centres(const std::vector<TailLimit>& limits,
                                              bool to_end) const;
    [[nodiscard]] double paths_needed(const Forecast& few,
                                      const std::vector<TailLimit>& limits) const;
    void find_errors(const Policy& policy, const std::vector<TailLimit>& limits,
                     const Forecast& few);

    GoalSubject subject_;
    double tail_;
    bool integrates_;
    SharedProgress& progress_;
    std::optional<Stack> unheld_;
    /// By date: what the few paths gave when many were last run, and by how much that was too high.
    std::vector<double> sampled_means_;
    std::vector<double> mean_errors_;
    double cost_error_ = 0;
};

}  // namespace pensionx::detail
