#pragma once

#include <vector>

#include "pensionx/funding_method.hpp"
#include "simd/views.hpp"

namespace pensionx::detail {

/// A funding method, checked and laid out date by date for the kernels.
class PathMethod {
public:
    /// Appends to `memory` what each path starts by remembering.
    PathMethod(const FundingMethod& method, const Problem& problem, std::vector<double>& memory);
    PathMethod(const PathMethod&) = delete;
    PathMethod& operator=(const PathMethod&) = delete;

    /// Gives a date the method, and a rule that holds only its limits.
    void attach(int date, DateView& view) const;

private:
    const FundingMethod& method_;
    double step_;
    MethodTerms terms_{};
    std::vector<MethodView> views_;
};

}  // namespace pensionx::detail
