#pragma once

#include <vector>

#include "pensionx/policy.hpp"
#include "policy/knot_index.hpp"
#include "simulation/layer_table.hpp"
#include "simulation/tile.hpp"

namespace pensionx::detail {

/// A problem's `Smoothing`, laid out date by date for the kernels.
class PathSmoothing {
public:
    PathSmoothing(const Problem& problem, PathMemory& memory);
    PathSmoothing(const PathSmoothing&) = delete;
    PathSmoothing& operator=(const PathSmoothing&) = delete;

    /// Holds a date's flow to its terms. `weight` is that of the date's loss.
    void attach(int date, double weight, DateView& view);
    /// For a policy that has a layer for each node of the last flow. Call it for each date in turn.
    void attach_nodes(const Policy& policy, int date);

private:
    const Problem& problem_;
    std::vector<SmoothingView> views_;
    KnotIndex index_;
    LayerTable nodes_;
};

}  // namespace pensionx::detail
