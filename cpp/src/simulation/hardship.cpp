#include "simulation/hardship.hpp"

#include <algorithm>

#include "require.hpp"

namespace pensionx::detail {

HardshipWatch::HardshipWatch(const HardshipTerms& terms, int dates, std::int64_t paths,
                             Hardship& hardship, const Stack* lives)
    : terms_(terms), lives_(lives), hardship_(hardship) {
    if (!is_on()) {
        return;
    }
    const auto size = static_cast<std::size_t>(dates);
    require(terms.income.size() == size && terms.run_out_weight.size() == size &&
                terms.below_need_weight.size() == size,
            "the terms of hardship do not fit the problem's ", dates, " dates");
    hardship.run_out.assign(paths, 0);
    hardship.below_need.assign(paths, 0);
    alive_.assign(lives != nullptr ? paths : 0, 1);
}

void HardshipWatch::observe(int date, std::int64_t first, std::int64_t count,
                            const SaverRows& rows) {
    if (static_cast<std::size_t>(date) >= terms_.income.size()) {
        return;
    }
    const double income = terms_.income[date];
    const double if_empty = terms_.run_out_weight[date];
    const double if_short = terms_.below_need_weight[date];
    double* run_out = &hardship_.run_out[first];
    double* below_need = &hardship_.below_need[first];
    const auto life_in = [&](int layer) {
        return std::get<PowerUtility>(lives_->layers[layer].objective).at(date);
    };
    std::vector<double> needs;
    std::vector<double> survival;
    for (int layer = 0; lives_ != nullptr && layer < lives_->size(); ++layer) {
        const LifePeriod life = life_in(layer);
        needs.push_back(terms_.need * life.spending_ratio / life_in(lives_->today).spending_ratio);
        survival.push_back(life.survival);
    }
    for (std::int64_t k = 0; k < count; ++k) {
        double alive = 1;
        double need = terms_.need;
        if (lives_ != nullptr) {
            const auto layer = static_cast<std::size_t>(rows.layer[k]);
            need = needs[layer];
            alive = alive_[first + k];
            alive_[first + k] *= survival[layer];
        }
        const double spent =
            rows.consumption != nullptr ? rows.consumption[k] : income - rows.flow[k];
        run_out[k] = std::max(run_out[k], rows.wealth[k] <= terms_.empty ? alive * if_empty : 0.0);
        below_need[k] = std::max(below_need[k], spent < need ? alive * if_short : 0.0);
    }
}

}  // namespace pensionx::detail
