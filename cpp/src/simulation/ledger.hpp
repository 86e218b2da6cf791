#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/simulation.hpp"
#include "simulation/simulator.hpp"

namespace pensionx::detail {

/// Keeps a `Ledger` as tiles of paths pass each date. Threads may share it, each with its own
/// paths.
class LedgerAccumulator {
public:
    /// Has the simulator record the rows that it needs.
    LedgerAccumulator(const LedgerTerms& terms, PathSimulator& simulator, std::int64_t paths,
                      Ledger& ledger);

    void observe(const Snapshot& snapshot);

private:
    void add_flows(std::size_t first, std::size_t count, const Snapshot& snapshot);
    void add_funds(std::size_t first, std::size_t count, const Snapshot& snapshot);

    const LedgerTerms& terms_;
    const PathSimulator& simulator_;
    std::int64_t paths_;
    Ledger& ledger_;
    /// By path: the mean deflated flow of these years.
    std::vector<double> first_year_;
    std::vector<double> this_year_;
    std::vector<double> last_year_;
};

}  // namespace pensionx::detail
