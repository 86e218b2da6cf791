#pragma once

#include <vector>

#include "buffer.hpp"
#include "pensionx/policy.hpp"
#include "policy/knot_index.hpp"

namespace pensionx::detail {

/// A problem's `Smoothing`, laid out date by date for the kernels.
class PathSmoothing {
public:
    /// Adds a row to what paths have `remembered`.
    PathSmoothing(const Problem& problem, std::vector<double>& remembered);
    PathSmoothing(const PathSmoothing&) = delete;
    PathSmoothing& operator=(const PathSmoothing&) = delete;

    /// Holds a date's flow to its terms. `weight` is that of the date's loss.
    void attach(int date, double weight, DateView& view);
    /// Gives a date the rules of all the levels of a policy's last flow.
    void attach_levels(const Policy& policy, int date, DateView& view);

private:
    const Problem& problem_;
    std::vector<SmoothingView> views_;
    KnotIndex index_;
    Buffer<double> terms_;
};

}  // namespace pensionx::detail
