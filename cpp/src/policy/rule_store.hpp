#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "buffer.hpp"
#include "pensionx/policy.hpp"

namespace pensionx::detail {

/// A stored rule's decisions, in place. `death_sum` is null if it has none.
struct StoredDecisions {
    std::size_t knots;
    const double* fund;
    const double* flow;
    const double* holdings;
    const double* death_sum;
};

/// The rules of all dates and states in one block of memory.
class RuleStore {
public:
    /// Room for about `knots` knots a rule is reserved.
    RuleStore(int dates, int states, int assets, std::size_t knots);

    /// Rules may come in any order, each once.
    void put(int date, int state, const Rule& rule);
    /// From now on, copies share the rules that are already here, which cannot be changed. A store
    /// is frozen only once.
    void freeze();
    void shift_values(int date, int state, double by);
    [[nodiscard]] Rule get(int date, int state) const;
    [[nodiscard]] StoredDecisions decisions(int date, int state) const;
    [[nodiscard]] const RuleTerms& terms(int date, int state) const {
        return entries_[slot(date, state)].terms;
    }

    [[nodiscard]] int dates() const { return dates_; }
    [[nodiscard]] int states() const { return states_; }
    [[nodiscard]] int assets() const { return assets_; }

    /// A number from 0 to `size()` - 1 for each rule.
    [[nodiscard]] std::size_t slot(int date, int state) const {
        return static_cast<std::size_t>(date) * states_ + state;
    }
    [[nodiscard]] std::size_t size() const { return slot(dates_, 0); }

private:
    struct Entry {
        RuleTerms terms;
        std::size_t offset;
        std::size_t knots;
        std::size_t values;
        std::size_t death_sums;
    };

    [[nodiscard]] std::size_t frozen_size() const { return frozen_ ? frozen_->size() : 0; }
    [[nodiscard]] const double* numbers_of(const Entry& entry) const;

    int dates_;
    int states_;
    int assets_;
    std::vector<Entry> entries_;
    /// An entry's offset counts through the frozen numbers, and then the others.
    std::shared_ptr<const Buffer<double>> frozen_;
    Buffer<double> numbers_;
    std::size_t room_;
    std::size_t mapped_ = 0;
};

}  // namespace pensionx::detail
