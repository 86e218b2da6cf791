#pragma once

#include <vector>

#include "pensionx/funding_method.hpp"
#include "simulation/tile.hpp"

namespace pensionx::detail {

void check_method(const FundingMethod& method, const Problem& problem);

/// The contribution, before its limits, that a method sets for each fund if its first valuation is
/// at `date`.
std::vector<double> wishes_at(FundingMethod method, double step, int date,
                              const std::vector<double>& funds, const Kernels& kernels);

/// A funding method, laid out date by date for the kernels.
class PathMethod {
public:
    PathMethod(const FundingMethod& method, double step, int assets, int dates, PathMemory& memory);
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
