#pragma once

#include <cstdint>
#include <mutex>
#include <vector>

#include "pensionx/simulation.hpp"
#include "simulation/histogram.hpp"
#include "simulation/simulator.hpp"

namespace pensionx::detail {

/// Means, deviations and quantiles by date, gathered tile by tile in memory that does not grow
/// with the number of paths.
class Summary {
public:
    /// Has the simulator record its reported rows, and runs a small pilot to place the bins. The
    /// pilot is the same for every range of paths.
    Summary(PathSimulator& simulator, int threads);

    void observe(const Snapshot& snapshot);

    /// Adds the thread's finished tile to the totals. Call in tile order, so that sums round alike.
    void commit(int thread);

    /// Frees each row's counts as it writes that row's quantiles.
    void write(std::int64_t paths, Simulation& result);

private:
    /// One row at one date.
    struct Cell {
        int row;
        int date;
        /// Sums are of differences from a pilot path's value, so that variances keep their digits.
        double shift;
        /// Its place in `bins_`, or -1 if its quantiles follow from those of the state.
        int histogram;
    };

    const PathSimulator& simulator_;
    /// In the order of the dates, each of which starts at its entry of `first_cells_`.
    std::vector<Cell> cells_;
    std::vector<std::size_t> first_cells_{0};
    std::vector<Bins> bins_;
    std::vector<Moments> totals_;
    /// By thread: the moments of its current tile.
    std::vector<std::vector<Moments>> tiles_;
    /// By row: the counts at all dates. Each thread has a set of its own, unless they are so large
    /// that threads share one, and take turns at each date.
    std::vector<std::vector<std::vector<std::uint32_t>>> counts_;
    std::vector<std::mutex> turns_;
};

/// The series in which a `Simulation` reports a row.
Series& series_of(Simulation& result, int row);

}  // namespace pensionx::detail
