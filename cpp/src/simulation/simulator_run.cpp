// How a `PathSimulator` takes one tile of paths from today to the end.

#include <algorithm>
#include <initializer_list>
#include <utility>

#include "simd/dispatch.hpp"
#include "simulation/simulator.hpp"

namespace pensionx::detail {

void PathSimulator::start(Tile& tile, std::uint64_t first_path, int count) const {
    TileView& view = tile.view = {};
    view.first_path = first_path;
    view.count = (count + block_size - 1) / block_size * block_size;
    const auto size = static_cast<std::size_t>(view.count);
    const int rate_rows = run_.economy == Economy::rate ? 1 : 0;
    const int record_rows = dates_per_draw * (weights_row + run_.assets);
    const std::initializer_list<std::pair<double**, int>> rows_of_arrays{
        {&view.state, 1},
        {&view.unit_scale, 1},
        {&view.loss, 1},
        {&view.flow_loss, splits_loss_ ? 1 : 0},
        {&view.exogenous.rate, rate_rows},
        {&view.exogenous.upper_share, rate_rows},
        {&view.exogenous.deflator, rate_rows},
        {&view.terminal_target, exogenous_ || set_ ? 1 : 0},
        {&view.memory, std::max(memory_.rows(), 1)},
        {&view.factors, has_factors_ ? dates_per_draw * run_.factor_sets * run_.assets : 0},
        {&view.record, is_recorded_ ? record_rows : 0}};
    std::size_t used = 0;
    for (const auto& array : rows_of_arrays) {
        used += array.second * size;
    }
    tile.numbers.resize(used);
    double* next = tile.numbers.data();
    for (const auto& [array, rows] : rows_of_arrays) {
        *array = rows > 0 ? std::exchange(next, next + rows * size) : nullptr;
    }
    tile.events.assign(size, 0);
    view.events = tile.events.data();
    std::fill_n(view.state, size, start_);
    std::fill_n(view.unit_scale, size, 1.0);
    std::fill_n(view.loss, size, 0.0);
    std::fill_n(view.flow_loss, splits_loss_ ? size : 0, 0.0);
    memory_.start(view.memory, size);
    if (exogenous_) {
        tile.layers.resize(size);
        view.exogenous.layer = tile.layers.data();
        exogenous_->start(view);
    }
}

void PathSimulator::add_external_loss(const Snapshot& snapshot, const TileView& tile) const {
    std::vector<double> rates(snapshot.count);
    external_->rates(snapshot.count, snapshot.row(flow_row), snapshot.row(state_row), rates.data(),
                     nullptr, nullptr);
    for (int path = 0; path < snapshot.count; ++path) {
        tile.loss[path] += dates_[snapshot.date].loss.weight * rates[path];
    }
}

void PathSimulator::run(Tile& tile, int thread, std::uint64_t first_path, int count,
                        const Observer& observer) const {
    start(tile, first_path, count);
    const TileView& view = tile.view;
    const auto snapshot = [&](int date, std::ptrdiff_t offset) {
        const std::int64_t first = static_cast<std::int64_t>(first_path) - first_path_;
        const double* rows = view.record + offset * (weights_row + run_.assets) * view.count;
        return Snapshot{thread, first, date, count, rows, view.count};
    };
    for (int date = 0; date < dates(); date += dates_per_draw) {
        const int size = std::min(dates_per_draw, dates() - date);
        for (int set = 0; has_factors_ && set < run_.factor_sets; ++set) {
            returns_[set].fill_factors(date, size, view, set, run_.factor_sets);
        }
        kernels_.advance(run_, &dates_[date], date / dates_per_draw, size, view);
        for (int offset = 0; is_recorded_ && offset < size; ++offset) {
            if (external_ != nullptr) {
                add_external_loss(snapshot(date + offset, offset), view);
            }
            if (observer) {
                observer(snapshot(date + offset, offset));
            }
        }
    }
    for (int path = 0; path < count && least_final_state_ > -unlimited; ++path) {
        view.events[path] |= view.state[path] < least_final_state_ ? exhausted_event : 0;
    }
    if (exogenous_) {
        exogenous_->write_terminal_targets(view);
    } else if (set_) {
        set_->write_terminal_targets(view);
    }
    kernels_.add_terminal_loss(terminal_, view);
    if (is_recorded_ && observer) {
        record_end(view);
        observer(snapshot(dates(), 0));
    }
}

void PathSimulator::record_end(const TileView& tile) const {
    const auto write = [&](Row row, const auto& value) {
        double* out = tile.record + static_cast<std::ptrdiff_t>(row) * tile.count;
        for (int path = 0; run_.records[row] && path < tile.count; ++path) {
            out[path] = value(path);
        }
    };
    const auto target = [&](int path) { return final_target(tile, path); };
    write(state_row, [&](int path) {
        const bool is_rescaled = tile.terminal_target != nullptr && target(path) > 0;
        return tile.state[path] * (is_rescaled ? terminal_.target / target(path) : 1);
    });
    write(fund_row, [&](int path) { return final_fund(tile, path); });
    write(exogenous_row, [&](int path) {
        const ExogenousView& paths = tile.exogenous;
        return paths.rate != nullptr ? paths.rate[path] : paths.layer[path];
    });
    write(unit_scale_row, [&](int path) { return tile.unit_scale[path]; });
    write(liability_row, [&](int path) { return target(path) * final_money_scale(tile, path); });
}

}  // namespace pensionx::detail
