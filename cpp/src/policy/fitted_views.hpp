#pragma once

#include <cstdint>
#include <vector>

#include "policy/fitted_rule.hpp"
#include "simd/fit_views.hpp"

namespace pensionx::detail {

/// A valid rule, laid out date by date for the kernels. The views point into the rule, so they
/// follow any change in its coefficients and bands.
class FittedViews {
public:
    explicit FittedViews(const FittedRule& rule);
    FittedViews(const FittedViews&) = delete;
    FittedViews& operator=(const FittedViews&) = delete;

    std::vector<FittedView> dates;

private:
    struct Derived {
        std::vector<double> inverse_width;
        std::vector<double> inverse_spread;
        std::vector<double> low;
        std::vector<double> high;
        std::vector<std::uint32_t> members;
        std::vector<double> sum_low;
        std::vector<double> sum_high;
    };

    std::vector<Derived> derived_;
};

}  // namespace pensionx::detail
