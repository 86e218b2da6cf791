#pragma once

// What the simulator can do beyond its public interface.

#include <cstdint>
#include <variant>
#include <vector>

#include "pensionx/simulation.hpp"
#include "policy/fitted_rule.hpp"

namespace pensionx::detail {

/// Equally likely paths of an economy and of a liability, in today's prices. The arrays are not
/// owned. The path is the last axis of each, so that a date's values lie side by side.
struct ScenarioSet {
    std::int64_t paths = 0;
    /// The dates at which a decision is made. A step follows each.
    int dates = 0;
    int assets = 0;
    int signals = 0;

    /// What happens in the step after a date. Returns are gross, dates x assets x paths.
    const double* returns = nullptr;
    /// Dates x paths. The benefit is paid at the end of the step.
    const double* cash = nullptr;
    const double* benefit = nullptr;

    /// What is known at a date. The liability is (dates + 1) x paths, and so includes the end.
    const double* liability = nullptr;
    /// Dates x paths.
    const double* normal_cost = nullptr;
    /// Dates x signals x paths.
    const double* signal = nullptr;
};

/// What it costs to change the holdings H to the weights w of an invested amount a. The amount
/// that is left to invest is  max(a - sum cost |w a - H|, 0).  Cash is traded free.
struct Trading {
    /// By asset: the share of an amount bought or sold. Empty if trades are not followed.
    std::vector<double> cost;
    /// By asset: the shares of today's fund, before the first flow.
    std::vector<double> weights_today;
};

/// By path of the ledger: what the amounts bought and sold, their cost, and the invested amount
/// times the step are worth today.
struct TradeTotals {
    std::vector<double> traded;
    std::vector<double> cost;
    std::vector<double> invested;
};

/// A scenario set, in place of a problem's returns, outflows, normal flows and targets. The
/// problem's own targets should be typical of the set's, since states are reported against them.
///
/// A `Policy` is given each path's funded ratio. The path pays its own normal cost, and beyond that
/// the same share of its liability as the policy does. Any flow is then held to the problem's
/// limits, of which the least investment moves with the path's liability.
struct SetTerms {
    /// Not owned. Path number n is the set's.
    const ScenarioSet* set = nullptr;
    /// The problem's unit at the first date, in the set's money.
    double unit = 1;
    /// By date and for the end: the target as a share of the liability. Empty means 1.
    std::vector<double> funding_target = {};
    /// By date: the liability and the normal cost for which a `Policy` was made, in its units.
    std::vector<double> own_liability = {};
    std::vector<double> own_normal_cost = {};
};

/// When a saver goes short. The vectors are by date, and are empty if that is not wanted.
///
/// Where a stack's layers stand for who is alive, the weights are multiplied by each path's chance
/// that anyone is, and the need moves with the layer's spending ratio.
struct HardshipTerms {
    /// Consumption is this less the flow, where the income is sure.
    std::vector<double> income;
    /// What it counts to have no more wealth than `empty`, and to consume less than `need`.
    std::vector<double> run_out_weight;
    std::vector<double> below_need_weight;
    double empty = 0;
    double need = 0;
};

/// By path: the greatest weight of a date at which the saver goes short, or else zero.
struct Hardship {
    std::vector<double> run_out;
    std::vector<double> below_need;
};

struct PathSettings : SimulationSettings {
    /// Whether money leaves out the random part of the liability's growth, as it should where that
    /// is a price index. The loss is the same either way. Not for a saver.
    bool net_of_growth = false;
    HardshipTerms hardship = {};
    /// Empty, unless a saver follows a rule of thumb. By date, the share of a passing shock to
    /// income that is consumed at once. Such a saver also keeps nothing back for later bills.
    std::vector<double> spent_shock = {};
    SetTerms scenarios = {};
    Trading trading = {};
};

/// Each is empty unless the settings ask for it.
struct PathResults : Simulation {
    Hardship hardship;
    TradeTotals trades;
};

using Decider = std::variant<const Policy*, const FundingMethod*, const FittedRule*>;

/// As `simulate`, for a valid problem. `stack` is null, or has `problem` as today's layer. A fitted
/// rule's bands apply only if trades are followed.
///
/// Verified against a plain path loop.
PathResults simulate_paths(const Problem& problem, const Stack* stack, Decider decider,
                           const PathSettings& settings, const Control& control);

}  // namespace pensionx::detail
