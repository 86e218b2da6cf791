#pragma once

#include <memory>
#include <vector>

#include "certificate/cuts.hpp"
#include "pensionx/problem.hpp"

namespace pensionx::certificate {

/// The sequence  first, next(first), next(next(first)), ...  up to but not including `end`.
template <class Next>
std::vector<double> ladder(double first, double end, const Next& next) {
    std::vector<double> rungs;
    while (first < end) {
        rungs.push_back(first);
        first = next(first);
    }
    return rungs;
}

/// How to make cuts for one objective, which is a loss or minus a utility.
///
/// Each date has cuts on the continuation value, at trial points. A trial point at or above the
/// date's floor is an amount invested. One below it invests the floor, and its depth sets the
/// floor's Lagrange multiplier, which steepens the cut. Those cuts serve funds at which the floor
/// binds.
class CutObjective {
public:
    virtual ~CutObjective() = default;

    /// The power of G by which the next date's value counts.
    [[nodiscard]] virtual double degree() const = 0;
    /// The size against which an error in today's value is measured.
    [[nodiscard]] virtual double scale(double value) const = 0;
    /// Whether paths concentrate on kinks of the value, where refinement converges more slowly.
    [[nodiscard]] virtual bool has_corners() const { return false; }
    /// The z of `Line` at which the cuts should be tight.
    [[nodiscard]] virtual double threshold() const { return 0; }

    /// The least that may be invested, or minus infinity.
    [[nodiscard]] virtual double floor(int date) const = 0;
    /// A few trial points that span every fund that could matter. They ascend, and include any
    /// floor.
    [[nodiscard]] virtual std::vector<double> trial_points(int date) const = 0;
    /// The slope of the cut for a trial point this far below the floor, given the slope at the
    /// floor.
    [[nodiscard]] virtual double steeper(int date, double slope, double depth) const = 0;

    /// A cut under the date's value, from a line under the continuation value. It is closest at the
    /// fund that invests the given amount. It need not hold where a cap on the flow gives way.
    [[nodiscard]] virtual Cut cut(int date, double invested, const Line& continuation) const = 0;
    /// Lowers a cut until it is also valid where a top-up overrides the cap, down to the `least`
    /// fund. `at_floor` is a cut on the continuation value of investing the floor. Returns whether
    /// the cut is now tightest at a fund that is topped up.
    virtual bool lower_to_top_ups(int /*date*/, double /*least*/, const Line& /*at_floor*/,
                                  Cut& /*cut*/) const {
        return false;
    }

    [[nodiscard]] virtual Cuts terminal() const = 0;
    /// Adds to a date's cuts any loss that is incurred on reaching it, such as a bequest's.
    [[nodiscard]] virtual Cuts on_arrival(int /*date*/, Cuts value) const { return value; }
    /// The share of a path that goes on to the next date.
    [[nodiscard]] virtual double survival(int /*date*/) const { return 1; }

    /// How far a flow is beyond its limits.
    [[nodiscard]] virtual double breach(int date, double fund, double flow) const = 0;
};

/// The problem must outlive it. Throws `InvalidInput` where no bound can be proved.
std::unique_ptr<CutObjective> sponsor_cuts(const Problem& problem, const FundingLoss& loss);
std::unique_ptr<CutObjective> saver_cuts(const Problem& problem, const PowerUtility& utility);

}  // namespace pensionx::certificate
