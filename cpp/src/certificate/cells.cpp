#include "certificate/cells.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "pensionx/brent.hpp"

namespace pensionx::certificate {

namespace {

constexpr double farthest_edge = 7;

double density(double variate) { return std::exp(-variate * variate / 2) * 0.39894228040143267794; }

/// Edges of `count` cells that are equally likely under a normal law of this `width`, mixed with
/// a share that is `even` between the farthest edges.
std::vector<double> edges_for(int count, double width, double even) {
    std::vector<double> edges(count - 1, 0.0);
    for (int k = 1; 2 * k < count; ++k) {
        const auto excess = [&](double edge) {
            return (1 - even) * chance_above(edge / width) + even * (1 - edge / farthest_edge) / 2 -
                   static_cast<double>(k) / count;
        };
        const double edge =
            brent(excess, {0, farthest_edge, excess(0), excess(farthest_edge)}, 1e-4).x;
        edges[k - 1] = -edge;
        edges[count - 1 - k] = edge;
    }
    return edges;
}

}  // namespace

double chance_above(double edge) { return std::erfc(edge * 0.70710678118654752440) / 2; }

// A width of root 3 leaves the least variance within cells (Panter and Dite 1951).
Cells Cells::graded(int count) {
    return Cells(edges_for(count, std::sqrt(3.0), std::max(0.1, 2.0 * for_tails / count)));
}

Cells Cells::few(int count) { return Cells(edges_for(count, 2.1, 0)); }

Cells::Cells(std::vector<double> edges)
    : edges_(std::move(edges)), series_(static_cast<std::size_t>(most_terms + 1) * count(), 0.0) {
    const int size = count();
    chances_directly(0, series_.data());
    // He_m times the density is minus the derivative of He_(m-1) times the density.
    for (int k = 0; k + 1 < size; ++k) {
        double earlier = 0;
        double term = density(edges_[k]);
        for (int degree = 1; degree <= most_terms; ++degree) {
            series_[degree * size + k] -= term / degree;
            series_[degree * size + k + 1] += term / degree;
            earlier = std::exchange(term, (edges_[k] * term - earlier) / degree);
        }
    }
    // What is left out is rounding, and below 1e-9 of the chance of even the farthest cell.
    double factorial = 1;
    for (int terms = 1; terms <= most_terms; ++terms) {
        factorial *= terms;
        reach_[terms - 1] =
            std::min({std::pow(1e-15 * std::sqrt(factorial), 1.0 / terms),
                      std::pow(1e-9 * factorial, 1.0 / terms) / (farthest_edge + 1), short_shift});
    }
}

int Cells::cell_of(double variate) const {
    return static_cast<int>(std::lower_bound(edges_.begin(), edges_.end(), variate) -
                            edges_.begin());
}

void Cells::chances_directly(double shift, double* out) const {
    // Each edge gives its smaller tail, so that no small chance is a difference of large ones.
    double tail = 0;
    bool is_past = false;
    for (int k = 0; k < count(); ++k) {
        const bool is_last = k + 1 == count();
        const double next = is_last ? 0 : chance_above(std::abs(edges_[k] - shift));
        const bool passes = is_last || edges_[k] > shift;
        out[k] = is_past ? tail - next : (passes ? 1 - tail - next : next - tail);
        tail = next;
        is_past = passes;
    }
}

void Cells::moments(double shift, double* out) const {
    const int size = count();
    const int terms = terms_for(shift);
    std::fill_n(out, size, 0.0);
    if (terms > most_terms) {
        for (int k = 0; k + 1 < size; ++k) {
            const double height = density(edges_[k] - shift);
            out[k] -= height;
            out[k + 1] += height;
        }
        return;
    }
    for (int degree = terms; degree >= 1; --degree) {
        for (int k = 0; k < size; ++k) {
            out[k] = out[k] * shift + degree * series_[degree * size + k];
        }
    }
}

}  // namespace pensionx::certificate
