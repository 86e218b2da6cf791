#pragma once

#include <array>
#include <cmath>
#include <type_traits>
#include <vector>

namespace pensionx::certificate {

/// The chance that a standard normal variate exceeds a number.
double chance_above(double edge);

/// Writes the sum of a table's first `rows`, each of `count` numbers, times their factors.
inline void combine_rows(const double* factors, const double* table, int rows, int count,
                         double* out) {
    using Four = double __attribute__((vector_size(32), aligned(8), may_alias));
    int first = 0;
    const auto in_registers = [&](auto size) {
        constexpr int vectors = size;
        for (; first + 4 * vectors <= count; first += 4 * vectors) {
            Four sums[vectors] = {};
            for (int row = 0; row < rows; ++row) {
                const auto* entries = reinterpret_cast<const Four*>(table + row * count + first);
#pragma GCC unroll 8
                for (int k = 0; k < vectors; ++k) {
                    sums[k] += factors[row] * entries[k];
                }
            }
#pragma GCC unroll 8
            for (int k = 0; k < vectors; ++k) {
                reinterpret_cast<Four*>(out + first)[k] = sums[k];
            }
        }
    };
    in_registers(std::integral_constant<int, 8>());
    in_registers(std::integral_constant<int, 2>());
    for (; first < count; ++first) {
        out[first] = 0;
        for (int row = 0; row < rows; ++row) {
            out[first] += factors[row] * table[row * count + first];
        }
    }
}

/// The range of a standard normal variate u, split into intervals.
class Cells {
public:
    /// About this many graded cells serve only to reach the tails.
    static constexpr int for_tails = 5;

    /// Narrow where the chance is, and reaching far into the tails. `count` is even, and at
    /// least 16.
    static Cells graded(int count);
    /// A few, which capture as much as they can of both u and its square.
    static Cells few(int count);

    [[nodiscard]] int count() const { return static_cast<int>(edges_.size()) + 1; }
    [[nodiscard]] int cell_of(double variate) const;

    /// Writes  E[exp(shift u - shift^2 / 2); cell],  which is the chance of each cell when the mean
    /// of u is `shift`.
    void chances(double shift, double* out) const;
    /// Writes their derivatives by the shift, which are the means of u - shift over each cell.
    void moments(double shift, double* out) const;

private:
    /// The series in the shift serves up to `short_shift`, with at most `most_terms`.
    static constexpr double short_shift = 0.7;
    static constexpr int most_terms = 32;

    explicit Cells(std::vector<double> edges);
    /// The terms that the series needs, or more than `most_terms` if the shift is too long for it.
    [[nodiscard]] int terms_for(double shift) const {
        int terms = 1;
        while (terms <= most_terms && !(std::abs(shift) <= reach_[terms - 1])) {
            ++terms;
        }
        return terms;
    }
    void chances_directly(double shift, double* out) const;

    std::vector<double> edges_;
    /// E[He_m(u); cell] / m!,  with a row for each degree m of the Hermite polynomials.
    std::vector<double> series_;
    /// The greatest shift for each number of terms.
    std::array<double, most_terms> reach_{};
};

inline void Cells::chances(double shift, double* out) const {
    const int terms = terms_for(shift);
    if (terms > most_terms) {
        chances_directly(shift, out);
        return;
    }
    double powers[most_terms];
    powers[0] = 1;
    for (int degree = 1; degree < terms; ++degree) {
        powers[degree] = powers[degree - 1] * shift;
    }
    combine_rows(powers, series_.data(), terms, count(), out);
}

}  // namespace pensionx::certificate
