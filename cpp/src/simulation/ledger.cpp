#include "simulation/ledger.hpp"

#include <algorithm>

#include "require.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

LedgerAccumulator::LedgerAccumulator(const LedgerTerms& terms, PathSimulator& simulator,
                                     std::int64_t paths, Ledger& ledger)
    : terms_(terms), simulator_(simulator), paths_(std::min(terms.paths, paths)), ledger_(ledger) {
    const auto dates = static_cast<std::size_t>(simulator.dates());
    require(terms.worth.size() == terms.deflator.size() && terms.worth.size() <= dates &&
                !terms.funded.empty() && terms.funded.size() <= dates + 1 &&
                terms.dates_per_year >= 1,
            "the terms of the ledger do not fit the problem's ", dates, " dates");
    for (auto* column : {&ledger.flow_worth, &ledger.squared_changes, &ledger.dates_in_deficit,
                         &ledger.last_ratio, &ledger.last_fund, &ledger.early_rise,
                         &ledger.closing_fund, &first_year_, &this_year_, &last_year_}) {
        column->assign(paths_, 0);
    }
    ledger.lowest_ratio.assign(paths_, unlimited);
    for (const Row row : {state_row, simulator.money_row(), flow_row}) {
        simulator.record(row);
    }
}

void LedgerAccumulator::observe(const Snapshot& snapshot) {
    const std::int64_t first = snapshot.first;
    const std::int64_t count = std::min<std::int64_t>(snapshot.count, paths_ - first);
    const auto date = static_cast<std::size_t>(snapshot.date);
    if (count > 0 && date < terms_.worth.size()) {
        add_flows(first, count, snapshot);
    }
    if (count > 0 && date < terms_.funded.size() && (date > 0 || terms_.funded.size() == 1)) {
        add_funds(first, count, snapshot);
    }
    const double* fund = snapshot.row(simulator_.money_row());
    if (count > 0 && date + 1 == terms_.funded.size()) {
        std::copy_n(fund, count, &ledger_.last_fund[first]);
    }
    if (count > 0 && date == terms_.worth.size()) {
        std::copy_n(fund, count, &ledger_.closing_fund[first]);
    }
}

void LedgerAccumulator::add_flows(std::size_t first, std::size_t count, const Snapshot& snapshot) {
    const int date = snapshot.date;
    const double worth = terms_.worth[date];
    const double share = terms_.deflator[date] / terms_.dates_per_year;
    const double* flow = snapshot.row(flow_row);
    double* total = &ledger_.flow_worth[first];
    double* year = &this_year_[first];
    for_each_index(simulator_.kernels(), count, [=](std::size_t k) {
        total[k] += worth * flow[k];
        year[k] += share * flow[k];
    });
    if ((date + 1) % terms_.dates_per_year != 0) {
        return;
    }
    const bool has_last_year = date >= terms_.dates_per_year;
    const bool is_early = date / terms_.dates_per_year <= terms_.early_years;
    for (std::size_t k = first; k < first + count; ++k) {
        if (!has_last_year) {
            first_year_[k] = this_year_[k];
        } else if (is_early) {
            ledger_.early_rise[k] = std::max(ledger_.early_rise[k], this_year_[k] - first_year_[k]);
        }
        const double change = has_last_year ? this_year_[k] - last_year_[k] : 0;
        ledger_.squared_changes[k] += change * change;
        last_year_[k] = this_year_[k];
        this_year_[k] = 0;
    }
}

void LedgerAccumulator::add_funds(std::size_t first, std::size_t count, const Snapshot& snapshot) {
    const double funded = terms_.funded[snapshot.date];
    const double full = terms_.full;
    const double* state = snapshot.row(state_row);
    double* deficits = &ledger_.dates_in_deficit[first];
    double* lowest = &ledger_.lowest_ratio[first];
    double* last = &ledger_.last_ratio[first];
    for_each_index(simulator_.kernels(), count, [=](std::size_t k) {
        const double ratio = state[k] * funded;
        deficits[k] += ratio < full ? 1 : 0;
        lowest[k] = lesser(lowest[k], ratio);
        last[k] = ratio;
    });
}

}  // namespace pensionx::detail
