#include "goal/ratio_law.hpp"

namespace pensionx::detail {

namespace {

/// A cell's mass is taken to be spread evenly, this far either side of its mean.
double half_width(const RatioLaw::Cell& cell) { return std::sqrt(3 * cell.variance()); }

/// The share of such a spread that lies under a point `depth` above its mean.
double share_below(double depth, double reach) {
    return std::clamp((depth + reach) / (2 * reach), 0.0, 1.0);
}

}  // namespace

void RatioLaw::add(const RatioLaw& other, double share) {
    for (int k = 0; k < size; ++k) {
        cells[k].mass += share * other.cells[k].mass;
        cells[k].first += share * other.cells[k].first;
        cells[k].second += share * other.cells[k].second;
    }
}

double RatioLaw::quantile(double share) const {
    const Cell* last = nullptr;
    double left = share;
    for (const Cell& cell : cells) {
        if (cell.mass > 0 && share > 0) {
            last = &cell;
            left = share;
            share -= cell.mass;
        }
    }
    return last == nullptr
               ? centre_
               : centre_ + (last->mean() +
                            half_width(*last) * (2 * std::min(left / last->mass, 1.0) - 1));
}

double RatioLaw::tail_mean(double share) const {
    double left = share;
    double sum = 0;
    for (const Cell& cell : cells) {
        if (cell.mass >= left) {
            sum += left * (cell.mean() - half_width(cell) * (1 - left / cell.mass));
            return centre_ + sum / share;
        }
        sum += cell.first;
        left -= cell.mass;
    }
    return centre_ + sum / (share - left);
}

double RatioLaw::tail_deviation(double share) const {
    const double edge = quantile(share) - centre_;
    double mean = 0;
    double square = 0;
    for (const Cell& cell : cells) {
        const double depth = cell.mass > 0 ? std::max(edge - cell.mean(), 0.0) : 0;
        mean += cell.mass * depth;
        square += cell.mass * depth * depth;
    }
    return std::sqrt(std::max(square - mean * mean, 0.0)) / share;
}

double RatioLaw::mass_below(double threshold, double width) const {
    const double distance = threshold - centre_;
    // An even spread reaches less than half a cell beyond its own.
    const int first = std::max(cell_of(distance - width) - 2, 0);
    const int last = std::min(cell_of(distance + width) + 2, size - 1);
    double mass = 0;
    for (int k = 0; k < first; ++k) {
        mass += cells[k].mass;
    }
    for (int k = first; k <= last; ++k) {
        if (const Cell& cell = cells[k]; cell.mass > 0) {
            // The rounding and the cell's own spread are both even, and their variances add.
            const double reach = std::sqrt(width * width + 3 * cell.variance()) + 1e-12;
            mass += cell.mass * share_below(distance - cell.mean(), reach);
        }
    }
    return mass;
}

double RatioLaw::shortfall(double threshold) const {
    double sum = 0;
    for (const Cell& cell : cells) {
        if (cell.mass > 0) {
            const double reach = half_width(cell) + 1e-12;
            const double depth = threshold - centre_ - cell.mean();
            const double share = share_below(depth, reach);
            sum += cell.mass * (depth < reach ? reach * share * share : depth);
        }
    }
    return sum;
}

}  // namespace pensionx::detail
