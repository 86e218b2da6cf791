#include "simulation/summary.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

constexpr int pilot_paths = 128;

/// Equal but for rounding.
bool is_at(double value, double end) { return std::abs(value - end) <= 1e-11; }

double count_at(const Kernels& kernels, const double* values, int count, double end) {
    return run_wide(kernels, [=] {
        std::int64_t found = 0;
        for (int k = 0; k < count; ++k) {
            found += is_at(values[k], end) ? 1 : 0;
        }
        return static_cast<double>(found);
    });
}

}  // namespace

Series* series_of(Simulation& result, int row, const Course& course) {
    if (row >= course.weights_end()) {
        return std::array{&result.further, &result.liability,
                          &result.death_sum}[row - course.weights_end()];
    }
    if (row >= record_rows) {
        return &result.weights[row - record_rows];
    }
    if (row == fund_row) {
        return course.random_growth() ? &result.fund : nullptr;
    }
    return row == flow_row ? &result.flow : &result.state;
}

Summary::Summary(const Course& course, int threads)
    : course_(course),
      binned_rows_(course.has_history() ? course.rows()
                                        : (course.random_growth() ? record_rows : 1)),
      shifts_(cell(course.dates() + 1, 0)),
      totals_(shifts_.size()),
      tiles_(threads, totals_),
      counts_(threads, std::vector<std::uint32_t>(histogram(course.dates() + 1, 0) * Bins::count)) {
    Tile tile;
    course.run(tile, 0, pilot_paths, [&](const Snapshot& snapshot) {
        for (int row = 0; row < snapshot.rows; ++row) {
            const double* values =
                snapshot.row(row == fund_row && !course.random_growth() ? 0 : row);
            shifts_[cell(snapshot.date, row)] = std::isfinite(values[0]) ? values[0] : 0;
            if (row < binned_rows_) {
                const bool logarithms = course.is_positive() &&
                                        (row < flow_row || !course.has_history()) &&
                                        !is_at(*std::min_element(values, values + pilot_paths), 0);
                bins_.emplace_back(std::vector(values, values + pilot_paths), logarithms);
            }
        }
    });
}

void Summary::observe(int thread, const Snapshot& snapshot) {
    const Kernels& kernels = course_.kernels();
    for (int row = 0; row < snapshot.rows; ++row) {
        if (row == fund_row && !course_.random_growth()) {
            continue;
        }
        const std::size_t at = cell(snapshot.date, row);
        std::array<double, 4> out{};
        kernels.moments(snapshot.row(row), snapshot.count, shifts_[at], out.data());
        Moments& tile = tiles_[thread][at];
        tile = {out[0], out[1], out[2], out[3]};
        if (row < flow_row ? course_.is_saver() : course_.has_history()) {
            tile.at_least = count_at(kernels, snapshot.row(row), snapshot.count, tile.least);
            tile.at_greatest = count_at(kernels, snapshot.row(row), snapshot.count, tile.greatest);
        }
        if (row < binned_rows_) {
            const std::size_t index = histogram(snapshot.date, row);
            bins_[index].tally(kernels, snapshot.row(row), snapshot.count,
                               &counts_[thread][index * Bins::count]);
        }
    }
}

void Summary::Moments::add(const Moments& more) {
    const double low = std::min(least, more.least);
    const double high = std::max(greatest, more.greatest);
    *this = {sum + more.sum,
             squares + more.squares,
             low,
             high,
             (is_at(least, low) ? at_least : 0) + (is_at(more.least, low) ? more.at_least : 0),
             (is_at(greatest, high) ? at_greatest : 0) +
                 (is_at(more.greatest, high) ? more.at_greatest : 0)};
}

void Summary::commit(int thread) {
    for (std::size_t at = 0; at < totals_.size(); ++at) {
        totals_[at].add(tiles_[thread][at]);
    }
}

void Summary::write_row(int row, std::int64_t paths, Series& series) const {
    const auto count = static_cast<double>(paths);
    std::vector<std::uint64_t> counts(Bins::count);
    for (int date = 0; date < course_.dates_of(row); ++date) {
        const Moments& total = totals_[cell(date, row)];
        const double excess = total.sum / count;
        const double variance = (total.squares - total.sum * excess) / std::max(count - 1, 1.0);
        series.mean.push_back(shifts_[cell(date, row)] + excess);
        series.deviation.push_back(std::sqrt(std::max(variance, 0.0)));
        if (row >= binned_rows_) {
            continue;
        }
        std::fill(counts.begin(), counts.end(), 0);
        for (const auto& of_thread : counts_) {
            const std::uint32_t* from = &of_thread[histogram(date, row) * Bins::count];
            std::transform(counts.begin(), counts.end(), from, counts.begin(), std::plus<>());
        }
        series.quantiles.resize(series.mean.size() * quantile_count);
        double* quantiles = &series.quantiles[series.quantiles.size() - quantile_count];
        bins_[histogram(date, row)].quantiles(counts.data(), total.least, total.greatest,
                                              quantiles);
        const auto taken = [&](double at_end) {
            return std::lround(quantile_count * at_end / count);
        };
        std::fill_n(quantiles, taken(total.at_least), total.least);
        std::fill(quantiles + quantile_count - taken(total.at_greatest), quantiles + quantile_count,
                  total.greatest);
    }
}

void Summary::write(std::int64_t paths, Simulation& result) const {
    for (int row = 0; row < course_.rows(); ++row) {
        if (Series* series = series_of(result, row, course_)) {
            write_row(row, paths, *series);
        }
    }
}

}  // namespace pensionx::detail
