#pragma once

#include <vector>

#include "certificate/expectation.hpp"
#include "certificate/portfolios.hpp"
#include "numerics/quadratic_program.hpp"

namespace pensionx::certificate {

/// The data of one stage: the step's law, the next date's cuts, and the allowed portfolios.
struct StageData {
    StageData(Law step, const Cuts& later, const Portfolios& limits, double excess);

    Law law;
    CutTable next;
    Portfolios allowed;
    /// The z of `Line` at which the cuts should be tight.
    double threshold;
};

/// Finds cuts on the continuation value. It is the working memory of one thread.
///
/// Any trial portfolio gives a valid cut: price the assets at the trial, and take the cheapest
/// allowed portfolio at those prices. The search only tightens the cut, by Newton steps towards a
/// trial that is itself the cheapest.
class Search {
public:
    Search(const detail::Kernels& kernels, const Partition& partition)
        : expectation_(kernels, partition) {}

    /// It starts from `shares`, and leaves the last trial there. It stops when the line at the
    /// `invested` amount is within  relative |value| + absolute  of the trial's value.
    Line line(const StageData& stage, double invested, ByAsset& shares, double relative,
              double absolute);

private:
    ByAsset newton_step(const StageData& stage, double invested, const ByAsset& shares,
                        const Prices& prices);

    Expectation expectation_;
    std::vector<ByAsset> curvature_;
};

}  // namespace pensionx::certificate
