#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace pensionx::detail {

/// The distribution of the funded ratio at one date, as the mass, mean and variance of each cell of
/// a lattice. Cells keep their own means and variances, so moving mass between them adds no
/// numerical diffusion. They are 0.002 wide at the centre, and widen with the distance from it.
class RatioLaw {
public:
    /// Sums of the mass times the powers 0 to 2 of the ratio's distance from the centre.
    struct Cell {
        double mass = 0;
        double first = 0;
        double second = 0;

        [[nodiscard]] double mean() const { return first / mass; }
        [[nodiscard]] double variance() const {
            return std::max(second / mass - mean() * mean(), 0.0);
        }
    };

    /// Of each doubling of the distance from the centre plus `core`, there are 2^`digits` cells.
    static constexpr int digits = 4;
    static constexpr int doublings = 11;
    static constexpr double core = 1.0 / 32;
    static constexpr int side = doublings << digits;
    static constexpr int size = 2 * side;

    /// The cell of a ratio that lies `distance` above the centre.
    static int cell_of(double distance) {
        const double scaled = std::abs(distance) / core + 1;
        std::uint64_t bits = 0;
        std::memcpy(&bits, &scaled, sizeof bits);
        const auto rank =
            std::min<std::uint64_t>((bits >> (52 - digits)) - (1023U << digits), side - 1);
        return distance < 0 ? side - 1 - static_cast<int>(rank) : side + static_cast<int>(rank);
    }

    explicit RatioLaw(double centre) : centre_(centre) {}

    void add(double distance, double mass) {
        Cell& cell = cells[cell_of(distance)];
        cell.mass += mass;
        cell.first += mass * distance;
        cell.second += mass * distance * distance;
    }
    /// Adds a share of a law that has the same centre.
    void add(const RatioLaw& other, double share);

    [[nodiscard]] double centre() const { return centre_; }
    [[nodiscard]] double quantile(double share) const;
    /// The mean of the lowest `share`: the CVaR of the ratio.
    [[nodiscard]] double tail_mean(double share) const;
    /// The standard error of that mean on one path.
    [[nodiscard]] double tail_deviation(double share) const;
    /// The mean slope of a rounded hinge (see `TailLimit`): the mass below it.
    [[nodiscard]] double mass_below(double threshold, double width) const;
    /// The mean depth below a threshold.
    [[nodiscard]] double shortfall(double threshold) const;

    std::array<Cell, size> cells{};

private:
    double centre_;
};

}  // namespace pensionx::detail
