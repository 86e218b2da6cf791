#pragma once

#include <cstddef>
#include <vector>

#include "grid/preferences/preferences.hpp"

namespace pensionx::detail {

/// The best holdings and their continuation value, by invested amount, ascending: what `invest/`
/// finds and `choose/` turns into a rule.
struct Continuation {
    std::size_t assets = 0;
    std::vector<double> invested;
    std::vector<double> value;
    std::vector<double> marginal;
    /// Points x assets.
    std::vector<double> holdings;

    [[nodiscard]] std::size_t size() const { return invested.size(); }
    [[nodiscard]] ContinuationValue value_at(std::size_t point) const {
        return {value[point], marginal[point]};
    }
    void set_value(std::size_t point, ContinuationValue to_go) {
        value[point] = to_go.value;
        marginal[point] = to_go.marginal;
    }
    [[nodiscard]] const double* holdings_at(std::size_t point) const {
        return &holdings[point * assets];
    }

    /// New points repeat the last invested amount.
    void resize(std::size_t count) {
        invested.resize(count, invested.back());
        value.resize(count);
        marginal.resize(count);
        holdings.resize(count * assets);
    }

    /// `amounts` must not point into this object.
    void insert(std::size_t point, double amount, ContinuationValue to_go, const double* amounts) {
        const auto at = static_cast<std::ptrdiff_t>(point);
        invested.insert(invested.begin() + at, amount);
        value.insert(value.begin() + at, to_go.value);
        marginal.insert(marginal.begin() + at, to_go.marginal);
        holdings.insert(holdings.begin() + at * static_cast<std::ptrdiff_t>(assets), amounts,
                        amounts + assets);
    }
};

}  // namespace pensionx::detail
