#pragma once

#include <array>
#include <cstddef>

#include "buffer.hpp"
#include "simd/path_views.hpp"

namespace pensionx::detail {

/// Holds a `LayerTableView` for each date.
class LayerTable {
public:
    using Entries = std::array<double, 4>;

    explicit LayerTable(int dates = 0, int layers = 0)
        : layers_(layers),
          rows_(start(dates), 0.0),
          columns_(start(dates) + LayerTableView::padding, 0.0) {}

    void set(int date, int layer, const Entries& entries) {
        for (std::size_t k = 0; k < entries.size(); ++k) {
            rows_[start(date) + layer * entries.size() + k] = entries[k];
            columns_[start(date) + k * layers_ + layer] = entries[k];
        }
    }

    [[nodiscard]] LayerTableView view(int date) const {
        return {layers_, rows_.data() + start(date), columns_.data() + start(date)};
    }

private:
    [[nodiscard]] std::size_t start(int date) const { return std::size_t{4} * layers_ * date; }

    int layers_;
    Buffer<double> rows_;
    Buffer<double> columns_;
};

}  // namespace pensionx::detail
