#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "pensionx/policy.hpp"
#include "policy/fitted_views.hpp"
#include "simulation/exogenous.hpp"
#include "simulation/household.hpp"
#include "simulation/method.hpp"
#include "simulation/paths.hpp"
#include "simulation/returns.hpp"
#include "simulation/set.hpp"
#include "simulation/smoothing.hpp"
#include "simulation/tile.hpp"
#include "simulation/trading.hpp"

namespace pensionx::detail {

/// A problem and a decider, laid out date by date for the kernels. Threads may share it, each with
/// its own `Tile`.
class PathSimulator {
public:
    /// `stack` is null, or has `problem` as today's layer.
    PathSimulator(const Problem& problem, const Stack* stack, Decider decider,
                  const PathSettings& settings, const Control& control);
    PathSimulator(const PathSimulator&) = delete;
    PathSimulator& operator=(const PathSimulator&) = delete;

    /// Adds a row to those that observers see. Any weight brings all of them.
    void record(int row);
    /// Has the paths of a fitted rule write their economy.
    void record_tape(const TapeView& tape);

    /// Follows `count` paths from number `first_path`, and leaves their last state in the tile.
    void run(Tile& tile, int thread, std::uint64_t first_path, int count,
             const Observer& observer) const;
    /// After `run`: a path's last fund in money, and over its own target.
    [[nodiscard]] double final_fund(const TileView& tile, int path) const {
        return tile.state[path] * final_money_scale(tile, path);
    }
    [[nodiscard]] double final_target(const TileView& tile, int path) const {
        return tile.terminal_target != nullptr ? tile.terminal_target[path] : terminal_.target;
    }
    [[nodiscard]] double final_ratio(const TileView& tile, int path) const {
        return tile.state[path] / final_target(tile, path);
    }
    /// Null unless trades are followed.
    [[nodiscard]] const PathTrading* trading() const { return trading_ ? &*trading_ : nullptr; }

    /// The rows that a `Simulation` of this problem reports, in ascending order.
    [[nodiscard]] std::vector<int> reported_rows() const;
    /// The row that has the fund in money, which is the state unless paths differ in their unit or
    /// their target.
    [[nodiscard]] Row money_row() const {
        return run_.has_unit_scale || set_ ? fund_row : state_row;
    }
    [[nodiscard]] bool is_saver() const { return is_saver_; }
    [[nodiscard]] bool reports_consumption() const { return is_saver_ && has_history(); }
    [[nodiscard]] int dates() const { return static_cast<int>(dates_.size()); }
    /// Decisions stop before the end of the horizon, and the other rows include it.
    [[nodiscard]] int dates_of(int row) const {
        const bool is_decision = row == flow_row || row >= consumption_row;
        return dates() + (is_decision ? 0 : 1);
    }
    /// Whether a path's decisions may differ from those that its policy gives for its state.
    [[nodiscard]] bool has_history() const {
        return exogenous_ || set_ || !incomes_.empty() || memory_.rows() > 0 || has_ceiling_;
    }
    /// Whether the state cannot be negative, so that it may be binned by its logarithm.
    [[nodiscard]] bool is_positive() const { return start_ > 0 && dates_.front().ruin >= 0; }
    /// How many signals the economy offers a fitted rule.
    [[nodiscard]] int signals() const { return signals_; }
    [[nodiscard]] const DateView& date(int number) const { return dates_[number]; }
    [[nodiscard]] const LossView& terminal() const { return terminal_; }
    [[nodiscard]] const Kernels& kernels() const { return kernels_; }
    [[nodiscard]] const std::vector<double>& trace() const { return trace_; }

private:
    void lay_out_dates(const Problem& problem, Decider decider, bool traces);
    void attach_policy(const Policy& policy, int date, DateView& view);
    void attach_fitted_rule(const FittedDate& own, FittedView& fitted, DateView& view);
    void add_savers_life(const Problem& problem, const PowerUtility& utility, bool foresees_bills);
    void find_ruin(const std::vector<const Problem*>& lives, bool foresees_bills);
    void add_income(const Problem& problem, const PowerUtility& utility,
                    const PathSettings& settings);
    void lay_out_layer_limits(const Policy& policy);

    void start(Tile& tile, std::uint64_t first_path, int count) const;
    void add_external_loss(const Snapshot& snapshot, const TileView& tile) const;
    void record_end(const TileView& tile) const;
    [[nodiscard]] double final_money_scale(const TileView& tile, int path) const {
        if (!run_.net_of_growth) {
            return tile.unit_scale[path];
        }
        return run_.economy == Economy::rate ? 1 / tile.exogenous.deflator[path] : 1;
    }

    const Kernels& kernels_;
    const Stack* stack_;
    /// One for each regime, or else only one.
    std::vector<PathReturns> returns_;
    std::optional<ExogenousState> exogenous_;
    std::optional<PathSet> set_;
    PathMemory memory_;
    std::optional<PathMethod> method_;
    std::optional<FittedViews> fitted_;
    std::optional<PathSmoothing> smoothing_;
    std::optional<PathTrading> trading_;
    std::optional<PathHousehold> household_;
    std::vector<IncomeView> incomes_;
    LayerTable layer_limits_;
    /// By date, and by layer if lives differ: the least that a saver must invest to avoid ruin.
    std::vector<std::vector<double>> ruin_floors_;
    const ExternalLoss* external_;
    double start_;
    std::int64_t first_path_;
    int signals_ = 0;
    bool is_saver_;
    bool has_ceiling_;
    bool splits_loss_;
    /// Whether paths follow different layers of a policy.
    bool has_layers_ = false;
    bool has_factors_ = false;
    bool is_recorded_ = false;
    RunView run_{};
    std::vector<DateView> dates_;
    std::vector<double> trace_;
    LossView terminal_{};
    /// A liability that has run off has no later date at which its last benefit could go unpaid, so
    /// the last state is tested too.
    double least_final_state_ = -unlimited;
};

}  // namespace pensionx::detail
