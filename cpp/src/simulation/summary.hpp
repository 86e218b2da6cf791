#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/simulation.hpp"
#include "simulation/course.hpp"
#include "simulation/histogram.hpp"

namespace pensionx::detail {

/// Means, deviations and quantiles by date, gathered tile by tile in memory that does not grow
/// with the number of paths.
class Summary {
public:
    /// Runs a small pilot to place the bins. The pilot is the same for every range of paths.
    Summary(const Course& course, int threads);

    void observe(int thread, const Snapshot& snapshot);

    /// Adds the thread's finished tile to the totals. Call in tile order, so that sums round alike.
    void commit(int thread);

    void write(std::int64_t paths, Simulation& result) const;

private:
    struct Moments {
        double sum = 0;
        double squares = 0;
        double least = unlimited;
        double greatest = -unlimited;
        /// How many values are at either end, as those of a decision at its limit are, or of
        /// savings that have run out. Without a history, a decision's quantiles come from those of
        /// the fund.
        double at_least = 0;
        double at_greatest = 0;

        void add(const Moments& more);
    };

    [[nodiscard]] std::size_t cell(int date, int row) const {
        return static_cast<std::size_t>(date) * course_.rows() + row;
    }
    [[nodiscard]] std::size_t histogram(int date, int row) const {
        return static_cast<std::size_t>(date) * binned_rows_ + row;
    }
    void write_row(int row, std::int64_t paths, Series& series) const;

    const Course& course_;
    int binned_rows_;
    /// Sums are of differences from a pilot path, so that variances keep their digits.
    std::vector<double> shifts_;
    std::vector<Bins> bins_;
    std::vector<Moments> totals_;
    std::vector<std::vector<Moments>> tiles_;
    std::vector<std::vector<std::uint32_t>> counts_;
};

/// The series that a row of a snapshot belongs to; null if it repeats another.
Series* series_of(Simulation& result, int row, const Course& course);

}  // namespace pensionx::detail
