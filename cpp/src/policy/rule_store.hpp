#pragma once

#include <cstddef>
#include <vector>

#include "buffer.hpp"
#include "pensionx/policy.hpp"

namespace pensionx::detail {

/// The rules of all dates in one block of memory.
class RuleStore {
public:
    /// Room for about `knots` knots a date is reserved.
    RuleStore(int dates, int assets, std::size_t knots);

    /// Dates may come in any order, each once.
    void put(int date, const Rule& rule);
    [[nodiscard]] Rule get(int date) const;

    [[nodiscard]] int dates() const { return static_cast<int>(entries_.size()); }
    [[nodiscard]] int assets() const { return assets_; }

private:
    struct Entry {
        RuleTerms terms;
        std::size_t offset;
        std::size_t knots;
        std::size_t values;
        std::size_t death_sums;
    };

    int assets_;
    std::vector<Entry> entries_;
    Buffer<double> numbers_;
    std::size_t mapped_ = 0;
};

}  // namespace pensionx::detail
