#pragma once

#include <cstdint>
#include <vector>

#include "simulation/paths.hpp"

namespace pensionx::detail {

/// A saver's wealth and spending on consecutive paths at one date. Without `consumption`, that is
/// the date's income less the `flow`.
struct SaverRows {
    const double* wealth;
    const double* flow;
    const double* consumption;
    /// Each path's layer, where the layers stand for who is alive.
    const double* layer = nullptr;
};

/// Keeps a `Hardship` as paths pass each date. Threads may share it, each with its own paths.
class HardshipWatch {
public:
    /// It does nothing if the terms have no dates. `lives` is null unless the stack `has_lives`.
    HardshipWatch(const HardshipTerms& terms, int dates, std::int64_t paths, Hardship& hardship,
                  const Stack* lives = nullptr);

    [[nodiscard]] bool is_on() const { return !terms_.income.empty(); }

    /// `first` numbers the first of the `count` paths within the simulation.
    void observe(int date, std::int64_t first, std::int64_t count, const SaverRows& rows);

private:
    const HardshipTerms& terms_;
    const Stack* lives_;
    Hardship& hardship_;
    /// With `lives_`, by path: the chance that anyone is alive.
    std::vector<double> alive_;
};

}  // namespace pensionx::detail
