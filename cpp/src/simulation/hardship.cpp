#include "simulation/hardship.hpp"

#include <algorithm>

#include "require.hpp"

namespace pensionx::detail {

HardshipWatch::HardshipWatch(const HardshipTerms& terms, int dates, std::int64_t paths,
                             Hardship& hardship)
    : terms_(terms), hardship_(hardship) {
    if (!is_on()) {
        return;
    }
    const auto size = static_cast<std::size_t>(dates);
    require(terms.income.size() == size && terms.run_out_weight.size() == size &&
                terms.below_need_weight.size() == size,
            "the terms of hardship do not fit the problem's ", dates, " dates");
    hardship.run_out.assign(paths, 0);
    hardship.below_need.assign(paths, 0);
}

void HardshipWatch::observe(int date, std::int64_t first, std::int64_t count,
                            const SaverRows& rows) const {
    if (static_cast<std::size_t>(date) >= terms_.income.size()) {
        return;
    }
    const double income = terms_.income[date];
    const double if_empty = terms_.run_out_weight[date];
    const double if_short = terms_.below_need_weight[date];
    double* run_out = &hardship_.run_out[first];
    double* below_need = &hardship_.below_need[first];
    for (std::int64_t k = 0; k < count; ++k) {
        const double spent =
            rows.consumption != nullptr ? rows.consumption[k] : income - rows.flow[k];
        run_out[k] = std::max(run_out[k], rows.wealth[k] <= terms_.empty ? if_empty : 0.0);
        below_need[k] = std::max(below_need[k], spent < terms_.need ? if_short : 0.0);
    }
}

}  // namespace pensionx::detail
