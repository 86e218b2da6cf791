#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx::detail {

inline bool are_tax_rates(const std::vector<double>& rates) {
    return std::all_of(rates.begin(), rates.end(), [](double x) { return x >= 0 && x < 1; }) &&
           std::is_sorted(rates.begin(), rates.end());
}

/// The tax at a withdrawal, where each of the marginal `rates` applies above its entry of `from`.
inline double tax_at(double withdrawal, const double* from, const std::vector<double>& rates) {
    double tax = 0;
    for (std::size_t k = 0; k < rates.size(); ++k) {
        tax += (rates[k] - (k > 0 ? rates[k - 1] : 0)) * std::max(withdrawal - from[k], 0.0);
    }
    return tax;
}

/// How a saver's flow and consumption at one date determine each other, life cover aside.
struct Budget {
    /// From a withdrawal of `from`, which leaves `consumption`, the share `kept` of more is spent.
    struct Band {
        double from;
        double consumption;
        double kept;

        /// The flow that would leave this much to consume, if the band had no ends.
        [[nodiscard]] double flow(double consumed) const {
            return (consumption - consumed) / kept - from;
        }
    };

    explicit Budget(const LifePeriod& life = {}) : income(life.income - life.expenses) {
        for (std::size_t k = 0; k < life.tax_rates.size(); ++k) {
            const double from = life.tax_from[k];
            const double tax = tax_at(from, life.tax_from.data(), life.tax_rates);
            bands.push_back({from, income + from - tax, 1 - life.tax_rates[k]});
        }
    }

    /// The flow that leaves nothing to consume. Rates never fall, so the least line is the one.
    [[nodiscard]] double greatest_flow() const {
        double flow = income;
        for (const Band& band : bands) {
            flow = std::min(flow, band.flow(0));
        }
        return flow;
    }

    /// After expenses, and before tax.
    double income;
    std::vector<Band> bands;
};

}  // namespace pensionx::detail
