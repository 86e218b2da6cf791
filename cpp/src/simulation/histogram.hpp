#pragma once

#include <cstdint>
#include <vector>

#include "simd/views.hpp"

namespace pensionx::detail {

/// Bins for one quantity at one date, from which its quantiles are read. They are narrowest at
/// the median of a pilot sample, and never wider than 1/64 of the distance from it, plus a floor.
class Bins {
public:
    static constexpr int digits = 6;
    static constexpr int doublings = 16;
    static constexpr int count = 2 * (doublings << digits) + 1;

    /// With `logarithms`, the bins are laid over the logarithm of a positive quantity.
    Bins(std::vector<double> pilot, bool logarithms);

    void tally(const Kernels& kernels, const double* values, int size,
               std::uint32_t* counts) const {
        kernels.tally(scale_, logarithms_, values, size, counts);
    }

    /// Writes `quantile_count` quantiles, interpolating within bins.
    void quantiles(const std::uint64_t* counts, double least, double greatest, double* out) const;

private:
    [[nodiscard]] double transformed(double x) const;
    [[nodiscard]] double lower_edge(int bin) const;

    bool logarithms_;
    LogScale scale_{};
};

}  // namespace pensionx::detail
