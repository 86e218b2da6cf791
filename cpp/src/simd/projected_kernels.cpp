// Compiled once for each instruction set, with PENSIONX_TARGET as the namespace.

#include "simd/projected_kernels.hpp"

#include "simd/active_set.hpp"
#include "simd/branches.hpp"
#include "simd/grouped_step.hpp"
#include "simd/portfolios.hpp"

namespace pensionx::detail::PENSIONX_TARGET {

namespace {

template <class Step, class Expectation>
Settlement settle_by_steps(Expectation& expected, const CurveView& curve,
                           const ProjectionView& projection, const PortfolioView& setting,
                           int count, const PointsView& points, const double* fallback) {
    Settlement all{};
    for (int first = 0; first < count; first += lanes) {
        VectorNewton<Expectation, Step> newton(expected, projection, setting, points, first,
                                               count - first < lanes ? count - first : lanes);
        const Settlement one = curve.form == ValueForm::utility
                                   ? newton.template settle<UtilitySampler>(curve, fallback)
                                   : newton.template settle<LossSampler>(curve, fallback);
        all.settled |= one.settled << first;
        all.misfits |= one.misfits << first;
    }
    return all;
}

template <class Expectation>
Settlement settle_with(Expectation& expected, const CurveView& curve,
                       const ProjectionView& projection, const PortfolioView& setting, int count,
                       const PointsView& points, const double* fallback) {
    const auto settle = setting.row_count > 1 ? settle_by_steps<GroupedStep, Expectation>
                                              : settle_by_steps<LimitedStep, Expectation>;
    return settle(expected, curve, projection, setting, count, points, fallback);
}

}  // namespace

Settlement settle_portfolios(const CurveView& curve, const ProjectionView& projection,
                             const PortfolioView& setting, int count, const PointsView& points,
                             const double* fallback) {
    ProjectedExpectation expected(projection);
    return settle_with(expected, curve, projection, setting, count, points, fallback);
}

Settlement settle_branches(const BranchView* branches, int branch_count,
                           const PortfolioView& setting, int count, const PointsView& points,
                           const double* fallback) {
    BranchedExpectation expected(branches, branch_count);
    const BranchView& middle = branches[branch_count / 2];
    return settle_with(expected, middle.curve, middle.projection, setting, count, points, fallback);
}

void expect_projected(const CurveView& curve, const ProjectionView& view, double base,
                      const double* holdings, const ExpectationView& out) {
    (curve.form == ValueForm::utility
         ? expect_projected_with<UtilitySampler>
         : expect_projected_with<LossSampler>)(curve, view, base, holdings, out);
}

}  // namespace pensionx::detail::PENSIONX_TARGET
