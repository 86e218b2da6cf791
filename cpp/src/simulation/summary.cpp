#include "simulation/summary.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace pensionx::detail {

namespace {

constexpr int pilot_paths = 128;
/// More histograms than this, of 8 kB each, do not stay in a thread's cache.
constexpr std::size_t most_own_histograms = 1000;

bool is_wealth(int row) { return row == state_row || row == fund_row; }

}  // namespace

Series& series_of(Simulation& result, int row) {
    // The public structure reports a saver's unit scale and consumption under a sponsor's names.
    const std::array<Series*, weights_row> by_row{
        &result.state,   &result.fund,      &result.flow,      &result.further,
        &result.further, &result.liability, &result.liability, &result.death_sum};
    return row < weights_row ? *by_row[row] : result.weights[row - weights_row];
}

Summary::Summary(PathSimulator& simulator, int threads) : simulator_(simulator) {
    const std::vector<int> rows = simulator.reported_rows();
    for (const int row : rows) {
        simulator.record(row);
    }
    const bool has_history = simulator.has_history();
    const int last_binned = simulator.money_row() == fund_row ? flow_row : state_row;
    Tile tile;
    simulator.run(tile, 0, 0, pilot_paths, [&](const Snapshot& snapshot) {
        for (const int row : rows) {
            if (snapshot.date >= simulator.dates_of(row)) {
                continue;
            }
            const double* values = snapshot.row(row);
            cells_.push_back({row, snapshot.date, std::isfinite(values[0]) ? values[0] : 0, -1});
            if (has_history || row <= last_binned || row == liability_row) {
                cells_.back().histogram = static_cast<int>(bins_.size());
                const double least = *std::min_element(values, values + pilot_paths);
                const bool logarithms =
                    simulator.is_positive() && (is_wealth(row) || !has_history) && !is_at(least, 0);
                bins_.emplace_back(std::vector(values, values + pilot_paths), logarithms);
            }
        }
        first_cells_.push_back(cells_.size());
    });
    totals_.resize(cells_.size());
    tiles_.assign(threads, totals_);
    const bool is_shared = threads > 1 && bins_.size() > most_own_histograms;
    turns_ = std::vector<std::mutex>(is_shared ? first_cells_.size() : 0);
    counts_.resize(is_shared ? 1 : threads);
    for (auto& by_row : counts_) {
        by_row.resize(rows.back() + 1);
        for (const Cell& cell : cells_) {
            if (cell.histogram >= 0) {
                by_row[cell.row].resize(simulator.dates_of(cell.row) * std::size_t{Bins::count});
            }
        }
    }
}

void Summary::observe(const Snapshot& snapshot) {
    const Kernels& kernels = simulator_.kernels();
    auto& counts = counts_[turns_.empty() ? snapshot.thread : 0];
    const auto turn =
        turns_.empty() ? std::unique_lock<std::mutex>() : std::unique_lock(turns_[snapshot.date]);
    for (std::size_t k = first_cells_[snapshot.date]; k < first_cells_[snapshot.date + 1]; ++k) {
        const Cell& cell = cells_[k];
        const double* values = snapshot.row(cell.row);
        Moments& moments = tiles_[snapshot.thread][k];
        moments = Moments::of(kernels, values, snapshot.count, cell.shift);
        if (is_wealth(cell.row) || simulator_.has_history()) {
            moments.count_extremes(kernels, values, snapshot.count);
        }
        if (cell.histogram >= 0) {
            bins_[cell.histogram].tally(kernels, values, snapshot.count,
                                        &counts[cell.row][cell.date * std::size_t{Bins::count}]);
        }
    }
}

void Summary::commit(int thread) {
    for (std::size_t k = 0; k < totals_.size(); ++k) {
        totals_[k].add(tiles_[thread][k]);
    }
}

void Summary::write(std::int64_t paths, Simulation& result) {
    std::vector<std::uint64_t> counts(Bins::count);
    for (const int row : simulator_.reported_rows()) {
        Series& series = series_of(result, row);
        series.quantiles.reserve(counts_[0][row].size() / Bins::count * quantile_count);
        for (std::size_t k = 0; k < cells_.size(); ++k) {
            const Cell& cell = cells_[k];
            if (cell.row != row) {
                continue;
            }
            totals_[k].append_to(series, cell.shift, paths);
            if (cell.histogram < 0) {
                continue;
            }
            std::fill(counts.begin(), counts.end(), 0);
            for (const auto& by_row : counts_) {
                const std::uint32_t* from = &by_row[row][cell.date * std::size_t{Bins::count}];
                std::transform(counts.begin(), counts.end(), from, counts.begin(), std::plus<>());
            }
            bins_[cell.histogram].append_quantiles(counts.data(), totals_[k], series);
        }
        for (auto& by_row : counts_) {
            by_row[row] = std::vector<std::uint32_t>();
        }
    }
}

}  // namespace pensionx::detail
