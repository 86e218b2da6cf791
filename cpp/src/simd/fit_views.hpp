#pragma once

// The plain data of a fitted rule, and of the passes that fit one. There is no code here.

#include "simd/path_views.hpp"

namespace pensionx::detail {

/// A fitted rule decides for this many paths at once. Each of their quantities is a row.
constexpr int strip_size = 32;

/// The flow's output is in this share of the target. A target counts as at least `least_target`.
constexpr double flow_unit = 0.05;
constexpr double least_target = 0.02;
/// The funded ratios at which a signal's two tilts hold alone.
constexpr double low_tilt_ratio = 0.8;
constexpr double high_tilt_ratio = 1.1;
/// A rule is not extrapolated beyond these funded ratios, or so many spreads of a signal.
constexpr double least_ratio = -2;
constexpr double greatest_ratio = 5;
constexpr double greatest_score = 5;

/// The rows of a strip that every rule has. The caller writes those up to `last_flow_in`.
enum StripRow {
    state_in,
    target_in,
    normal_flow_in,
    deflator_in,
    least_invested_in,
    last_flow_in,
    /// The flow that the rule asks for, within its own limits, and that which is agreed and paid.
    wish_out,
    agreed_out,
    flow_out,
    invested_out,
    inverse_target_row,
    ratio_row,
    /// What is left to invest after trading costs.
    net_invested_row,
    fixed_strip_rows
};

/// The first of each list of rows in a strip. The caller writes `held` and `signals`.
struct StripLayout {
    int held;
    /// The rule turns these into standard scores, and adds the last flow's.
    int signals;
    int features;
    int outputs;
    /// The weights before the projection and after it, and its multiplier for each sum.
    int aims;
    int weights;
    int multipliers;
    int rows;
};

/// The most rows that any rule needs.
constexpr int most_strip_rows = 196;

/// Limits on each weight, and on sums of them. The first sum is of all, and each has its members as
/// bits.
struct WeightLimitsView {
    const double* low;
    const double* high;
    const double* give;
    int sums;
    const std::uint32_t* members;
    const double* sum_low;
    const double* sum_high;
};

/// The rows of a tape at one date. Excess returns, signals and controls follow.
enum TapeRow {
    target_tape,
    unit_scale_tape,
    normal_flow_tape,
    deflator_tape,
    least_invested_tape,
    cash_tape,
    outflow_tape,
    /// What turns money at the end of the step into the next date's units.
    shrink_tape,
    fixed_tape_rows
};

/// What happens to each path whatever the policy, as strips x (dates + 1) x rows x `strip_size`.
struct TapeView {
    float* data;
    std::uint64_t first_path;
    int dates;
    int signals;
    int rows;
};

/// A `FittedDate`.
struct FittedView {
    int assets;
    int knots;
    int signals;
    int tilts;
    bool extends_above;
    const double* knot;
    const double* inverse_width;
    const double* coefficients;
    const double* centre;
    const double* inverse_spread;
    /// Null if there are no bands.
    const double* band;
    WeightLimitsView limits;
    double step;
    double min_flow;
    double max_flow;
    StripLayout layout;
    /// If it has data, a simulation writes this date of it.
    TapeView tape;
    int date;
};

/// What a pass needs of one date, or of the end, besides the rule.
struct PassDate {
    LossView loss;
    SmoothingView smoothing;
    bool has_smoothing;
    /// A tail limit adds  tail_weight hinge(threshold - ratio),  rounded over `width`.
    double tail_weight;
    double threshold;
    double width;
    /// If it is not null, every path's funded ratio goes here.
    double* ratios;
    /// Likewise its last flow's signal, and the derivative of its loss by the fund at the end of
    /// the step.
    float* last_flows;
    float* adjoints;
};

/// One pass of a rule over a tape.
struct PassView {
    TapeView tape;
    std::int64_t strips;
    const FittedView* rule;
    const PassDate* dates;
    double start;
    double last_flow;
    /// Null if trading is free.
    const double* cost;
    const double* weights_today;
    /// The loss for a squared distance between what the rule asks for and its limits.
    double outside_weight;
    bool has_control;
    /// The entries of the gradient at each date: those of the coefficients, and then of the bands.
    int gradient_size;
};

}  // namespace pensionx::detail
