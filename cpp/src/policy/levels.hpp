#pragma once

// Interpolating between the evenly spaced levels of a rate.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <vector>

#include "require.hpp"

namespace pensionx::detail {

/// The Lagrange interpolation weights of `count` consecutive layers.
struct Stencil {
    int first = 0;
    int count = 1;
    std::array<double, 5> weight{1};

    /// The blend of what `of_layer` gives for each layer.
    template <class Column>
    [[nodiscard]] double blend(const Column& of_layer) const {
        double sum = 0;
        for (int j = 0; j < count; ++j) {
            sum += weight[j] * of_layer(first + j);
        }
        return sum;
    }
};

/// One date's levels.
struct Levels {
    const double* rates;
    int count;

    Levels(const std::vector<double>& all, int layers, int date)
        : rates(&all[static_cast<std::size_t>(date) * layers]), count(layers) {}

    [[nodiscard]] double low() const { return rates[0]; }
    [[nodiscard]] double high() const { return rates[count - 1]; }
    [[nodiscard]] double spacing() const { return (high() - low()) / (count - 1); }

    /// A rate's fractional index among the levels. A rate that misses a level by rounding is at it.
    [[nodiscard]] double position(double rate) const {
        const double place = (rate - low()) / spacing();
        return std::abs(place - std::round(place)) < 1e-9 ? std::round(place) : place;
    }

    /// The lower of the two layers around a position, or nearest to it.
    [[nodiscard]] int cell(double place) const {
        return static_cast<int>(std::clamp(std::floor(place), 0.0, count - 2.0));
    }

    /// The polynomial through the nearest four or five layers, or the straight line beyond the
    /// ends.
    [[nodiscard]] Stencil stencil(double place, int layers = 4) const {
        const bool inside = place >= 0 && place <= count - 1;
        if (inside && place == std::round(place)) {
            return {static_cast<int>(place)};
        }
        return polynomial(place, inside ? layers : 2);
    }

    /// The polynomial through so many of the nearest layers, wherever the position is.
    [[nodiscard]] Stencil polynomial(double place, int layers) const {
        Stencil found{0, std::min(count, layers)};
        const double first = std::round(place - (found.count - 1) / 2.0);
        found.first = static_cast<int>(std::clamp<double>(first, 0, count - found.count));
        for (int j = 0; j < found.count; ++j) {
            found.weight[j] = 1;
            for (int other = 0; other < found.count; ++other) {
                found.weight[j] *= other == j ? 1 : (place - found.first - other) / (j - other);
            }
        }
        return found;
    }
};

/// Two layers' units of money count as equal if their logarithms are this close.
inline constexpr double same_unit = 1e-6;

inline void validate_levels(const std::vector<double>& all, int layers) {
    require(layers >= 2 && !all.empty() && all.size() % layers == 0 && all_finite(all),
            "a rate needs two or more finite levels at each date");
    for (int date = 0; date < static_cast<int>(all.size() / layers); ++date) {
        const Levels levels(all, layers, date);
        for (int k = 0; k < layers; ++k) {
            require(levels.spacing() > 1e-12 && levels.spacing() < 1e3 &&
                        std::abs(levels.position(levels.rates[k]) - k) < 1e-6,
                    "the levels of the rate must ascend evenly, but do not at date ", date);
        }
    }
}

}  // namespace pensionx::detail
