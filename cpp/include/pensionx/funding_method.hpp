#pragma once

#include <vector>

#include "pensionx/problem.hpp"

namespace pensionx {

/// What a funding method knows of one date, in the problem's units. Flows are yearly rates. All but
/// level money move with a random liability.
struct MethodDate {
    double liability = 1;
    double normal_cost = 0;
    double valuation_rate = 0;
    double min_flow = -unlimited;
    double max_flow = unlimited;
    /// The flow makes good at once any invested amount below this, even past `max_flow`.
    double min_invested = -unlimited;
    /// What a level amount of 1 has become, and one that grows with the payroll.
    double level = 1;
    double growing = 1;
    /// A fixed flow is the sum of an amount of each of those kinds.
    double fixed_level = 0;
    double fixed_growing = 0;
    /// Which table of `FundingMethod::mixes` applies.
    int table = 0;
};

/// The way in which an actuary sets contributions, which depends on a path's past.
///
/// A valuation compares the liability with the smoothed fund, and sets the payment that is added to
/// the normal cost until the next one. The smoothed fund leaves out the investment gains, over the
/// valuation rate, that are not yet recognised. Under a moving rate the dates are those of today's
/// layer, and the normal cost and the valuation rate move with each path's rate.
struct FundingMethod {
    std::vector<MethodDate> dates;
    /// Amortisation layers and smoothing count their years in valuations, and so need one a year.
    int dates_per_valuation = 1;

    /// The years over which a deficit and a surplus are paid off. Zero leaves them as they are.
    double deficit_years = 0;
    double surplus_years = 0;
    /// Whether payments grow with the payroll, and the rate at which it is assumed to grow.
    bool payments_grow = false;
    double growth = 0;
    /// Empty if each valuation spreads the whole deficit afresh. Otherwise these are the payments
    /// already due in each year ahead, for at least `deficit_years`. A valuation adds a layer for
    /// the part of the deficit that they do not cover, and a surplus cancels them all.
    std::vector<double> layers;

    /// The level amounts to be recognised at each of the next valuations. A year's gain is
    /// recognised in one part more than there are entries: the first at once.
    std::vector<double> unrecognised;
    /// The share of the fund by which the smoothed fund may differ from it.
    double corridor = unlimited;

    /// So many first dates pay their fixed flow. If `stays_fixed` the others do too, unless a
    /// surplus is being paid off.
    int scheduled_dates = 0;
    bool stays_fixed = false;

    /// Ascending funded ratios, from each of which the next mix is held.
    std::vector<double> triggers;
    /// Weights, as tables x (triggers + 1) x assets.
    std::vector<double> mixes;
    /// Whether the highest funded ratio so far selects the mix.
    bool locks_in = false;
};

}  // namespace pensionx
