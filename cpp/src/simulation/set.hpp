#pragma once

#include <deque>
#include <vector>

#include "policy/knot_index.hpp"
#include "simulation/layer_table.hpp"
#include "simulation/paths.hpp"
#include "simulation/tile.hpp"

namespace pensionx::detail {

/// A scenario set, laid out date by date for the kernels.
class PathSet {
public:
    PathSet(const Problem& problem, const PathSettings& settings);
    PathSet(const PathSet&) = delete;
    PathSet& operator=(const PathSet&) = delete;

    /// Gives a date the set's rows, and a rule that holds only the problem's limits.
    void attach(int date, DateView& view) const;
    /// Has a table decide by each path's funded ratio. Its step must divide the problem's.
    void follow(const Policy& policy);

    void write_terminal_targets(const TileView& tile) const;

private:
    void lay_out_layers(const Policy& policy, int date, int own_date);

    const Problem& problem_;
    const SetTerms& terms_;
    /// By date, and then for the end.
    std::vector<SetView> views_;
    /// By date: how the table would be followed under its own problem.
    std::vector<OwnTableView> tables_;
    std::vector<DateView> own_dates_;
    std::vector<SmoothingView> own_smoothing_;
    std::deque<KnotIndex> node_indices_;
    LayerTable nodes_;
    LayerTable layer_limits_;
};

}  // namespace pensionx::detail
