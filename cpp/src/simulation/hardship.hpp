#pragma once

#include <cstdint>

#include "pensionx/simulation.hpp"

namespace pensionx::detail {

/// A saver's wealth and spending on consecutive paths at one date. Without `consumption`, that is
/// the date's income less the `flow`.
struct SaverRows {
    const double* wealth;
    const double* flow;
    const double* consumption;
};

/// Keeps a `Hardship` as paths pass each date. Threads may share it, each with its own paths.
class HardshipWatch {
public:
    /// It does nothing if the terms have no dates.
    HardshipWatch(const HardshipTerms& terms, int dates, std::int64_t paths, Hardship& hardship);

    [[nodiscard]] bool is_on() const { return !terms_.income.empty(); }

    /// `first` numbers the first of the `count` paths within the simulation.
    void observe(int date, std::int64_t first, std::int64_t count, const SaverRows& rows) const;

private:
    const HardshipTerms& terms_;
    Hardship& hardship_;
};

}  // namespace pensionx::detail
