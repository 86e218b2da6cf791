#pragma once

#include <vector>

#include "goal/dual_ascent.hpp"
#include "goal/forward_pass.hpp"
#include "goal/search.hpp"
#include "goal/shared_progress.hpp"

namespace pensionx::detail {

/// What a policy for some limits leads to.
struct Measurement {
    /// By limit.
    std::vector<TailReading> readings;
    /// By date, from today to the last limit.
    std::vector<double> tail_means;
};

/// Measures the tails of one policy after another: by quadrature if it can, and else on paths.
///
/// Near policies differ little on the same paths. So a few paths measure each policy, and many
/// paths only the error of those few.
class TailMeter {
public:
    /// `known` is empty, or comes from a similar problem.
    TailMeter(bool integrates, GoalMemory::Sampling known, SharedProgress& progress)
        : integrates_(integrates), sampling_(std::move(known)), progress_(progress) {}

    /// Follows a policy as far as the last limit. Without `calibrates`, the few paths' error stays.
    Measurement measure(const GoalSubject& subject, const Policy& policy,
                        const std::vector<TailLimit>& limits, bool calibrates);

    /// Follows a policy to the end, with the few paths' error.
    [[nodiscard]] Forecast to_end(const GoalSubject& subject, const Policy& policy,
                                  const std::vector<TailLimit>& limits) const;

    [[nodiscard]] bool integrates() const { return integrates_; }
    [[nodiscard]] const GoalMemory::Sampling& sampling() const { return sampling_; }

private:
    [[nodiscard]] Forecast follow(const GoalSubject& subject, const Policy& policy,
                                  const std::vector<double>& centres, bool with_cost) const;
    [[nodiscard]] bool knows_errors(const std::vector<double>& tail_means,
                                    const std::vector<TailLimit>& limits) const;
    void find_errors(const GoalSubject& subject, const Policy& policy,
                     const std::vector<TailLimit>& limits, const Forecast& few, double paths);

    bool integrates_;
    GoalMemory::Sampling sampling_;
    SharedProgress& progress_;
};

/// Whether paths are held to a smoothing that the solver leaves out.
inline bool is_held(const GoalSubject& subject) {
    return subject.stack != nullptr && subject.problem.smoothing;
}

}  // namespace pensionx::detail
