#pragma once

#include <cstddef>
#include <vector>

#include "grid/preferences.hpp"

namespace pensionx::detail {

/// The best holdings and their worth, by invested amount, ascending.
struct Continuation {
    std::size_t assets = 0;
    std::vector<double> invested;
    std::vector<double> value;
    std::vector<double> marginal;
    /// Points x assets.
    std::vector<double> holdings;

    [[nodiscard]] std::size_t size() const { return invested.size(); }
    [[nodiscard]] Worth worth(std::size_t point) const { return {value[point], marginal[point]}; }
    void set_worth(std::size_t point, Worth worth) {
        value[point] = worth.value;
        marginal[point] = worth.marginal;
    }
    [[nodiscard]] const double* holdings_at(std::size_t point) const {
        return &holdings[point * assets];
    }

    /// `amounts` must not point into this object.
    void insert(std::size_t point, double amount, Worth worth, const double* amounts) {
        const auto at = static_cast<std::ptrdiff_t>(point);
        invested.insert(invested.begin() + at, amount);
        value.insert(value.begin() + at, worth.value);
        marginal.insert(marginal.begin() + at, worth.marginal);
        holdings.insert(holdings.begin() + at * static_cast<std::ptrdiff_t>(assets), amounts,
                        amounts + assets);
    }
};

/// Adds points far beyond the ends of the grid, which fix the rule there. The marginal value
/// continues in a straight line, stopping at zero where more money cannot hurt. Holdings continue
/// in a straight line too, or keep their weights if `hold_weights`.
void add_tails(Continuation& continuation, const Preferences& preferences, bool below,
               bool hold_weights);

}  // namespace pensionx::detail
