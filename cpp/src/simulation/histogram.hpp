#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "pensionx/simulation.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// Equal but for rounding.
inline bool is_at(double value, double end) { return std::abs(value - end) <= 1e-11; }

/// The sums and the range of a sample. The sums are of the differences from some `shift`.
struct Moments {
    double sum = 0;
    double squares = 0;
    double least = unlimited;
    double greatest = -unlimited;
    /// How many values are at either end, as those of a decision at its limit are, or of funds
    /// that have run out. They are zero unless `count_extremes` has counted them.
    double at_least = 0;
    double at_greatest = 0;

    static Moments of(const Kernels& kernels, const double* values, int count, double shift);
    void count_extremes(const Kernels& kernels, const double* values, int count);
    void add(const Moments& more);
    /// Appends the mean and the standard deviation.
    void append_to(Series& series, double shift, std::int64_t paths) const;
};

/// Bins for one quantity at one date, from which its quantiles are read. They are narrowest at
/// the median of a pilot sample, and never wider than 1/64 of the distance from it, plus a floor.
class Bins {
public:
    /// There are 2^digits bins for each doubling of the distance from the median.
    static constexpr int digits = 6;
    static constexpr int doublings = 16;
    static constexpr int count = 2 * (doublings << digits) + 1;

    /// With `logarithms`, the bins are laid over the logarithm of a positive quantity.
    Bins(std::vector<double> pilot, bool logarithms);

    void tally(const Kernels& kernels, const double* values, int size,
               std::uint32_t* counts) const {
        kernels.tally(scale_, logarithms_, values, size, counts);
    }

    /// Appends `quantile_count` quantiles, interpolating within bins.
    void append_quantiles(const std::uint64_t* counts, const Moments& moments,
                          Series& series) const;

private:
    [[nodiscard]] double transformed(double x) const;
    [[nodiscard]] double lower_edge(int bin) const;

    bool logarithms_;
    LogScale scale_{};
};

}  // namespace pensionx::detail
