#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "pensionx/control.hpp"
#include "pensionx/stack.hpp"

namespace pensionx::certificate {

/// Some paths as `simulate` recorded them: each array is dates x paths, and the first two
/// and the last include the end. `regime` is null without regimes.
struct PathRecord {
    std::uint64_t seed = 0;
    /// Which paths of the seed they are. It is quickest if they ascend.
    std::vector<std::int64_t> numbers;
    const double* state = nullptr;
    const double* fund = nullptr;
    const double* flow = nullptr;
    std::vector<const double*> weights;
    const double* regime = nullptr;
};

class Recursion;

/// A bound under the expected loss of every policy that keeps a problem's limits.
///
/// It is a backward recursion on cuts, as in stochastic dual dynamic programming, with exact
/// expectations. It shares no grid, node or value with the solver, and is the same for every thread
/// count and vector target. docs/methods.md has the proof.
///
/// Verified against value iteration, closed forms, and simulated policies.
class Bound {
public:
    /// It aims to be within half of `tolerance`, as a share, of the best such bound. The stack has
    /// regimes, or one layer. Throws `InvalidInput` where no bound can be proved.
    Bound(Stack stack, double tolerance, const Control& control);

    [[nodiscard]] int dates() const;
    [[nodiscard]] int assets() const;

    /// Under a risk limit, the bound is on the cost with the priced tail of `FundingCost`. It holds
    /// for every threshold at or above the floor, as  lower + by_threshold (threshold - floor), and
    /// is closest at the problem's own.
    [[nodiscard]] double lower() const;
    [[nodiscard]] double by_threshold() const;

    /// A control variate for each path's loss: the sum over its steps of a cut's realised value
    /// less its exact conditional expectation. That sum is a martingale under any policy, so
    /// subtracting it leaves the mean loss unchanged. If `checks`, a decision that breaks a limit
    /// throws `InvalidInput`.
    [[nodiscard]] std::vector<double> control_variate(const PathRecord& record, bool checks,
                                                      const Control& control) const;

private:
    std::shared_ptr<const Recursion> recursion_;
};

}  // namespace pensionx::certificate
