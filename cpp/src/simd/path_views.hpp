#pragma once

// The plain data that the path kernels read and write. As in `views.hpp`, there is no code here.
//
// A path's `state` is its fund in normalised units, which grow with the liability or with a saver's
// wage. Its `unit_scale` is that unit over the unit's expected value.

#include "simd/views.hpp"

namespace pensionx::detail {

/// The entries of a `HouseholdView`. Each tax band then has two: the withdrawal at which it starts,
/// and the rise in the rate.
enum HouseholdEntry {
    income_entry,
    greatest_flow_entry,
    ratio_entry,
    survival_entry,
    bequest_entry,
    ruin_entry,
    least_next_entry,
    band_entries
};

/// One date of a saver who pays tax, or whose circumstances differ by layer.
struct HouseholdView {
    int layers;
    int bands;
    /// Entries x layers, padded as a `LayerTableView` is.
    const double* columns;
    /// The row of a path's memory that holds the chance that anyone is still alive.
    int alive_row;
};

/// One date's loss: `weight` times the funding loss or cost, or times minus the utility.
struct LossView {
    ValueForm form;
    double weight;
    double contribution_weight;
    double solvency_weight;
    double cross;
    /// The normal cost, or a saver's income.
    double normal_flow;
    double target;
    /// Zero if only a shortfall counts, and minus infinity if a surplus does too.
    double least_gap;
    /// A cost counts the flow itself, and the final gap in place of its square.
    bool is_cost;
    /// The rest are a saver's.
    double risk_aversion;
    double bequest_weight;
    double bequest_share;
    /// The expected unit of money, in units of the first date.
    double unit;
    double estate_share;
    /// If it is not null, `weight` and `bequest_weight` leave out the chances of life and death.
    const HouseholdView* household;
};

/// The lognormal part of a `StepLaw`. Its variates are the assets' returns and then the growth.
struct LawView {
    const double* median;
    /// The Cholesky factor of the logarithms' covariance, in rows of assets + 2.
    const float* loading;
    double outflow_deviation;
    double cash_return;
};

/// Four numbers for each layer of a stack, stored twice: layer by layer, and as four columns.
struct LayerTableView {
    /// Whole vectors may be read this far past the end of a column.
    static constexpr int padding = 32;

    int layers;
    const double* rows;
    const double* columns;
};

/// One date of a Markov chain of regimes. Each array's last axis is the regime, and the arrays are
/// padded as a `LayerTableView` is.
struct RegimesView {
    int count;
    /// As in a `LawView`.
    const double* median;
    const float* loading;
    const double* cash_return;
    /// For each k: the shock above which the next regime is k or a later one.
    const float* thresholds;
};

/// One date of a Vasicek rate. The stack has a layer at each of some evenly spaced nodes.
struct RateView {
    double low;
    double high;
    double inverse_spacing;
    /// The node of today's layer, which the `DateView` describes.
    double reference;
    /// What a unit of the rate above the reference adds to every log return.
    double carry;
    /// The next rate is  intercept + persistence rate + loading . shocks:  see `rate_loading`.
    double intercept;
    double persistence;
    const float* loading;
    /// A step's outflow, the normal flow and the target, and their increments to the next node.
    LayerTableView amounts;
    LayerTableView increments;
    /// The logarithm of the rate's deflator, as a cubic in the fraction s of the way to the next
    /// node.
    LayerTableView log_deflator;
    /// a, b and c in the next layer's share,  (deflator - a) b + s c:  see `rule_at_rate`.
    LayerTableView share;
    const RateView* next;
};

/// The rules of all the layers of a policy at one date. `DateView::rule` has their rows.
struct LayerRulesView {
    /// The least and the greatest flow, the least investment, and the price of a death sum. It has
    /// no layers if the policy has only one.
    LayerTableView limits;
    /// From one layer of the index to the next. A layer has one more row than it has edges.
    int bucket_stride;
    int edge_stride;
};

/// What is the same at all dates of a `FundingMethod`.
struct MethodTerms {
    /// Rows of a path's memory: the payment that the last valuation set, the investment gain since
    /// then, and the most triggers that the path has reached.
    int payment_row;
    int gain_row;
    int band_row;
    /// The first rows of two lists by year ahead, each followed by a row of zeros: the gains still
    /// to be recognised, and the payments that the amortisation layers call for.
    int unrecognised_row;
    int unrecognised_years;
    int amortisation_row;
    int amortisation_years;
    double deficit_years;
    double surplus_years;
    double growth;
    double corridor;
    const double* triggers;
    int trigger_count;
    bool payments_grow;
    bool stays_fixed;
    bool locks_in;
};

/// A fund this far short of a trigger has reached it, whatever the rounding.
constexpr double trigger_margin = 1e-9;

/// A `MethodDate`, with the valuation rate's `interest` factor over a step.
struct MethodView {
    const MethodTerms* terms;
    double liability;
    double normal_cost;
    double valuation_rate;
    double interest;
    double level;
    double growing;
    double fixed_level;
    double fixed_growing;
    const double* mixes;
    /// Since the last valuation: 0 at the first, and otherwise 1.
    int years_passed;
    bool is_valuation;
    bool is_scheduled;
};

/// A `SmoothingPeriod`. `low`, `high` and `max_change` are in the units of the last flow.
struct SmoothingView {
    int last_flow_row;
    double scale;
    double low;
    double high;
    double max_change;
    double weight;
    /// If the policy has a layer for each node of the last flow: an index of the nodes, and a table
    /// of each node and of one over its distance to the next.
    IndexView index;
    LayerTableView nodes;
};

/// What a saver receives and draws at one date, besides the sure income and the rule's flow.
struct IncomeView {
    /// A step's risky income, and the deviation of the logarithm of its transitory shock.
    double risky;
    double deviation;
    /// The share of that shock that is consumed at once.
    double spent_share;
    /// The row of a path's memory that holds its yearly withdrawal, if it has one.
    bool withdraws;
    int withdrawal_row;
    /// If it is not zero, the withdrawal becomes this share of the fund.
    double withdrawal_rate;
};

/// A liability counts as at least this, where a funded ratio is needed.
constexpr double least_liability = 1e-6;

/// A table that is followed on a scenario set, with what it was made for.
struct OwnTableView {
    /// It has only the rule, and any layers by the last flow, which is its only row of memory.
    const DateView* date;
    double liability;
    double normal_cost;
    double lowest_node;
    double highest_node;
};

/// One date of a `ScenarioSet`. Each row has an entry for each path, in the set's money.
struct SetView {
    std::int64_t paths;
    const double* returns;
    const double* cash;
    const double* benefit;
    const double* liability;
    const double* normal_cost;
    const double* signal;
    /// What turns that money into the date's units.
    double per_unit;
    double funding_target;
    /// Null unless a table decides.
    const OwnTableView* table;
};

/// What each path adds up of its trades: see `TradeTotals`.
enum TradingTotal { traded_total, cost_total, invested_total, trading_totals };

struct TradingView {
    const double* cost;
    /// The first rows of a path's memory that hold the amount in each asset, and each total.
    int holdings_row;
    int totals_row;
    /// What a unit of this date's money adds to a total.
    double worth;
};

/// One date of a simulation. Each pointer is null where the simulation lacks that feature.
struct DateView {
    /// Under a funding method, a fitted rule or a set, the rule has only its step and its limits.
    RuleView rule;
    LayerRulesView layers;
    LossView loss;
    LawView law;
    double outflow;
    double expected_growth;
    double rescale;
    /// A sponsor's fund is exhausted if it, or the amount that it invests, is below these.
    double least_state;
    double least_invested;
    /// If `has_ceiling`, what would be invested beyond `max_invested` is refunded.
    bool has_ceiling;
    double max_invested;
    /// A saver's next wealth stops at `ruin`, and counts as exhausted below `least_next`.
    double ruin;
    double least_next;
    const RegimesView* regimes;
    const RateView* rate;
    const MethodView* method;
    const FittedView* fitted;
    const SmoothingView* smoothing;
    const IncomeView* income;
    const SetView* set;
    const TradingView* trading;
    /// This date's row of `Simulation::trace`.
    double* trace;
};

/// The entries of a row of `Simulation::trace`. Each asset's return follows that of cash.
enum TraceEntry { traced_invested, traced_outflow, traced_shrink, traced_returns };

/// What can be recorded of each path at a date. All but the state, the weights, the exogenous state
/// and the unit scale are money.
enum Row {
    /// Where paths have their own target it is rescaled, so that state / the date's target is the
    /// path's funded ratio.
    state_row,
    fund_row,
    flow_row,
    /// The rate, or the regime's number.
    exogenous_row,
    unit_scale_row,
    liability_row,
    consumption_row,
    death_sum_row,
    /// The first of a row for each asset.
    weights_row
};

/// Where paths get their returns and their liability from.
enum class Economy { lognormal, regimes, rate, scenario_set };

/// What is the same at all dates of a simulation.
struct RunView {
    std::uint64_t seed;
    int assets;
    Economy economy;
    /// Which shocks are drawn besides the assets'. The exogenous state needs one for any risk that
    /// the returns do not explain.
    bool random_growth;
    bool random_outflow;
    bool random_exogenous;
    bool random_income;
    /// Whether each path carries its own `unit_scale`.
    bool has_unit_scale;
    /// How many sets of `factors` a date has: one for each regime.
    int factor_sets;
    /// Whether recorded money leaves out the random part of growth.
    bool net_of_growth;
    /// By `Row`.
    bool records[weights_row + 1];
};

/// The exogenous state of consecutive paths.
struct ExogenousView {
    /// The regime, or the node below the rate.
    std::int32_t* layer;
    /// The rest are a rate's: its value, the share of the layer above, and its deflator, which is
    /// the unit of money at the reference rate over that at the path's.
    double* rate;
    double* upper_share;
    double* deflator;
};

/// The running state of consecutive paths. Each array is made of rows of `count`, which is a
/// multiple of `block_size`.
struct TileView {
    std::uint64_t first_path;
    int count;
    double* state;
    double* unit_scale;
    double* loss;
    /// What has happened to each path, as the bits below.
    std::uint64_t* events;
    /// What each path remembers of its past: see `PathMemory`.
    double* memory;
    /// The rest are null where they are not needed.
    ExogenousView exogenous;
    /// Under an exogenous state or on a set, each path's own target at the end.
    double* terminal_target;
    /// The flow's part of a funding loss.
    double* flow_loss;
    /// For each date of a draw, room for every `Row`.
    double* record;
    /// For each date of a draw, each set and each asset: what multiplies the lognormal return.
    double* factors;
};

constexpr std::uint64_t left_grid_event = 1;
constexpr std::uint64_t exhausted_event = 2;

}  // namespace pensionx::detail
