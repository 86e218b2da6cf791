#pragma once

// A tile is a range of consecutive paths that one thread follows from the first date to the last.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "buffer.hpp"
#include "simd/path_views.hpp"

namespace pensionx::detail {

/// The quantities that each path remembers, with their values at the first date.
class PathMemory {
public:
    /// Adds a quantity, and returns its row. Rows that are added in turn are consecutive.
    int add(double initial) {
        initial_.push_back(initial);
        return rows() - 1;
    }

    [[nodiscard]] int rows() const { return static_cast<int>(initial_.size()); }

    /// Writes every row's first value for `count` paths.
    void start(double* memory, std::size_t count) const {
        for (const double initial : initial_) {
            memory = std::fill_n(memory, count, initial);
        }
    }

private:
    std::vector<double> initial_;
};

/// One thread's working memory, which it reuses for each of its tiles.
struct Tile {
    Buffer<double> numbers;
    Buffer<std::uint64_t> events;
    Buffer<std::int32_t> layers;
    TileView view{};
};

/// What was recorded of a tile's paths at one date.
struct Snapshot {
    /// The thread that runs the tile, and the tile's first path within the simulation.
    int thread;
    std::int64_t first;
    int date;
    /// The entries in use in each row.
    int count;
    const double* data;
    int stride;

    /// It must be a `Row` that was asked for, and that exists at the date: see `dates_of`.
    [[nodiscard]] const double* row(int index) const {
        return data + static_cast<std::ptrdiff_t>(index) * stride;
    }
};

/// Threads call it at the same time, each for its own tile and in the order of the dates.
using Observer = std::function<void(const Snapshot&)>;

}  // namespace pensionx::detail
