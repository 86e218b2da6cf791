#include "goal/ratio_law.hpp"

namespace pensionx::detail {

namespace {

/// A cell's mass is taken to be spread evenly, this far either side of its mean.
double half_width(const RatioLaw::Cell& cell) { return std::sqrt(3 * cell.variance()); }

}  // namespace

void RatioLaw::add(const RatioLaw& other, double share) {
    for (int k = 0; k < size; ++k) {
        cells[k].mass += share * other.cells[k].mass;
        cells[k].first += share * other.cells[k].first;
        cells[k].second += share * other.cells[k].second;
    }
}

double RatioLaw::quantile(double share) const {
    double found = 0;
    for (const Cell& cell : cells) {
        if (cell.mass > 0 && share > 0) {
            found = cell.mean() + half_width(cell) * (2 * std::min(share / cell.mass, 1.0) - 1);
            share -= cell.mass;
        }
    }
    return centre_ + found;
}

double RatioLaw::tail_mean(double share) const {
    double left = share;
    double sum = 0;
    for (const Cell& cell : cells) {
        if (cell.mass > 0 && left > 0) {
            const double taken = std::min(left, cell.mass);
            sum += taken * (cell.mean() - half_width(cell) * (1 - taken / cell.mass));
            left -= taken;
        }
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

RatioLaw::Shortfall RatioLaw::shortfall(double threshold, double width) const {
    Shortfall found{0, 0};
    for (const Cell& cell : cells) {
        if (cell.mass > 0) {
            // The rounding and the cell's own spread are both even, and their variances add.
            const double reach = std::sqrt(width * width + 3 * cell.variance()) + 1e-12;
            const double depth = threshold - centre_ - cell.mean();
            const double share = std::clamp((depth + reach) / (2 * reach), 0.0, 1.0);
            found.depth += cell.mass * (depth < reach ? reach * share * share : depth);
            found.mass += cell.mass * share;
        }
    }
    return found;
}

}  // namespace pensionx::detail
