#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/simulation.hpp"
#include "simulation/course.hpp"

namespace pensionx::detail {

/// Keeps a `Ledger` as tiles of paths pass each date. Threads may share it, each with its own
/// paths.
class Bookkeeper {
public:
    Bookkeeper(const LedgerTerms& terms, const Course& course, std::int64_t paths, Ledger& ledger);

    /// `first` numbers the snapshot's first path within the simulation.
    void observe(std::int64_t first, const Snapshot& snapshot);

private:
    void add_flows(std::size_t first, std::size_t count, const Snapshot& snapshot);
    void add_funds(std::size_t first, std::size_t count, const Snapshot& snapshot);

    const LedgerTerms& terms_;
    const Course& course_;
    std::int64_t paths_;
    Ledger& ledger_;
    std::vector<double> first_year_;
    std::vector<double> this_year_;
    std::vector<double> last_year_;
};

}  // namespace pensionx::detail
