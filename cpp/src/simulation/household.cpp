#include "simulation/household.hpp"

#include <algorithm>
#include <cstddef>
#include <tuple>

#include "problem/budget.hpp"

namespace pensionx::detail {

namespace {

const std::vector<LifePeriod>& life_of(const Problem* problem) {
    return std::get<PowerUtility>(problem->objective).life;
}

bool same_circumstances(const LifePeriod& a, const LifePeriod& b) {
    const auto compared = [](const LifePeriod& life) {
        return std::tie(life.income, life.expenses, life.survival, life.bequest_weight,
                        life.min_next_wealth, life.spending_ratio, life.tax_from, life.tax_rates);
    };
    return compared(a) == compared(b);
}

}  // namespace

bool has_lives(const Stack* stack) {
    if (stack == nullptr || stack->rate() != nullptr ||
        !std::holds_alternative<PowerUtility>(stack->first().objective)) {
        return false;
    }
    const std::vector<LifePeriod>& first = life_of(&stack->first());
    return std::any_of(stack->layers.begin(), stack->layers.end(), [&](const Problem& layer) {
        const std::vector<LifePeriod>& own = life_of(&layer);
        return !std::equal(own.begin(), own.end(), first.begin(), first.end(), same_circumstances);
    });
}

bool PathHousehold::is_needed(const std::vector<const Problem*>& layers) {
    const std::vector<LifePeriod>& life = life_of(layers[0]);
    return layers.size() > 1 || std::any_of(life.begin(), life.end(), [](const LifePeriod& one) {
               return !one.tax_rates.empty() || one.spending_ratio != 1;
           });
}

PathHousehold::PathHousehold(const std::vector<const Problem*>& layers, PathMemory& memory)
    : columns_(layers[0]->dates()) {
    const int alive_row = memory.add(1);
    const auto count = static_cast<int>(layers.size());
    for (int date = 0; date < layers[0]->dates(); ++date) {
        std::vector<LifePeriod> lives;
        int bands = 0;
        for (const Problem* layer : layers) {
            lives.push_back(std::get<PowerUtility>(layer->objective).at(date));
            bands = std::max(bands, static_cast<int>(lives.back().tax_rates.size()));
        }
        columns_[date].resize((band_entries + 2 * bands) * count + LayerTableView::padding);
        views_.push_back({count, bands, columns_[date].data(), alive_row});
        for (int layer = 0; layer < count; ++layer) {
            const LifePeriod& life = lives[layer];
            const Budget budget(life);
            set(date, layer, income_entry, budget.income);
            set(date, layer, greatest_flow_entry, budget.greatest_flow());
            set(date, layer, ratio_entry, life.spending_ratio);
            set(date, layer, survival_entry, life.survival);
            set(date, layer, bequest_entry, life.bequest_weight);
            for (int k = 0; k < static_cast<int>(life.tax_rates.size()); ++k) {
                const double rise = life.tax_rates[k] - (k > 0 ? life.tax_rates[k - 1] : 0);
                set(date, layer, band_entries + 2 * k, life.tax_from[k]);
                set(date, layer, band_entries + 2 * k + 1, rise);
            }
        }
    }
}

void PathHousehold::set(int date, int layer, int entry, double value) {
    columns_[date][entry * views_[date].layers + layer] = value;
}

}  // namespace pensionx::detail
