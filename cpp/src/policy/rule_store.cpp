#include "policy/rule_store.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#if defined(__linux__)
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace pensionx::detail {

namespace {

/// Maps a range's pages in one call, which costs far less than a fault for each.
void prefault([[maybe_unused]] double* first, [[maybe_unused]] std::size_t count) {
#ifdef MADV_POPULATE_WRITE
    const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
    void* start = first;
    std::size_t bytes = count * sizeof(double);
    if (std::align(page, page, start, bytes) == nullptr) {
        return;
    }
    // Memory that the allocator has used before is already mapped.
    unsigned char resident = 0;
    bytes -= bytes % page;
    if (mincore(static_cast<char*>(start) + bytes - page, page, &resident) != 0 ||
        (resident & 1U) == 0) {
        madvise(start, bytes, MADV_POPULATE_WRITE);
    }
#endif
}

}  // namespace

RuleStore::RuleStore(int dates, int states, int assets, std::size_t knots)
    : dates_(dates),
      states_(states),
      assets_(assets),
      entries_(size()),
      room_(knots * (4 + assets) * size()) {}

void RuleStore::put(int date, int state, const Rule& rule) {
    numbers_.reserve(room_);
    // A little at a time, so that the pages are still in cache when they are written.
    constexpr std::size_t stretch = 1 << 15;
    if (numbers_.size() + stretch / 2 > mapped_ && mapped_ + stretch < numbers_.capacity()) {
        prefault(numbers_.data() + mapped_, stretch);
        mapped_ = std::max(mapped_ + stretch, numbers_.size());
    }
    entries_[slot(date, state)] = {rule, frozen_size() + numbers_.size(), rule.fund.size(),
                                   rule.value.size(), rule.death_sum.size()};
    for (const auto* column :
         {&rule.fund, &rule.flow, &rule.holdings, &rule.value, &rule.marginal, &rule.death_sum}) {
        const std::size_t end = numbers_.size();
        numbers_.resize(end + column->size());
        std::copy(column->begin(), column->end(), numbers_.data() + end);
    }
}

void RuleStore::freeze() {
    room_ -= std::min(room_, numbers_.size());
    frozen_ = std::make_shared<const Buffer<double>>(std::exchange(numbers_, {}));
    mapped_ = 0;
}

const double* RuleStore::numbers_of(const Entry& entry) const {
    return entry.offset < frozen_size() ? frozen_->data() + entry.offset
                                        : numbers_.data() + (entry.offset - frozen_size());
}

void RuleStore::shift_values(int date, int state, double by) {
    const Entry& entry = entries_[slot(date, state)];
    double* values = numbers_.data() + (entry.offset - frozen_size()) + entry.knots * (2 + assets_);
    std::transform(values, values + entry.values, values,
                   [by](double value) { return value + by; });
}

Rule RuleStore::get(int date, int state) const {
    const Entry& entry = entries_[slot(date, state)];
    const double* next = numbers_of(entry);
    const auto take = [&](std::size_t count) {
        const double* first = std::exchange(next, next + count);
        return std::vector<double>(first, next);
    };
    return {
        entry.terms,        take(entry.knots),  take(entry.knots),     take(entry.knots * assets_),
        take(entry.values), take(entry.values), take(entry.death_sums)};
}

StoredDecisions RuleStore::decisions(int date, int state) const {
    const Entry& entry = entries_[slot(date, state)];
    const double* fund = numbers_of(entry);
    const double* holdings = fund + 2 * entry.knots;
    const double* death_sum = holdings + entry.knots * assets_ + 2 * entry.values;
    return {entry.knots, fund, fund + entry.knots, holdings,
            entry.death_sums > 0 ? death_sum : nullptr};
}

}  // namespace pensionx::detail
