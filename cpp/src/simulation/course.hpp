#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <variant>
#include <vector>

#include "buffer.hpp"
#include "pensionx/policy.hpp"
#include "simd/views.hpp"
#include "simulation/method.hpp"
#include "simulation/returns.hpp"
#include "simulation/smoothing.hpp"
#include "simulation/states.hpp"

namespace pensionx::detail {

/// What a tile of paths looked like at one date. Each row has `count` entries in use.
struct Snapshot {
    int date;
    int count;
    /// State, fund, flow, each weight, and then those of a further state. See `Course::dates_of`.
    int rows;
    const double* data;
    int stride;

    [[nodiscard]] const double* row(int index) const {
        return data + static_cast<std::ptrdiff_t>(index) * stride;
    }
};

using Observer = std::function<void(const Snapshot&)>;

/// What makes the decisions.
using Decider = std::variant<const Policy*, const FundingMethod*>;

/// Working memory for one thread's tile of paths.
class Tile {
public:
    /// Starts `count` paths, rounded up to whole blocks. Each begins with what is `remembered`.
    const TileView& reset(std::uint64_t first_path, int count, double start, int record_size,
                          int factor_size, bool splits_loss, const PathStates* states,
                          const std::vector<double>& remembered);

    [[nodiscard]] const TileView& view() const { return view_; }

private:
    Buffer<double> memory_;
    Buffer<std::uint64_t> events_;
    Buffer<std::int32_t> layers_;
    TileView view_{};
};

/// A problem and a policy laid out date by date, for running tiles of paths from start to end.
class Course {
public:
    /// `stack` is null, or has `problem` as today's layer.
    Course(const Problem& problem, const Stack* stack, Decider decider,
           const SimulationSettings& settings, const Kernels& kernels);
    Course(const Course&) = delete;
    Course& operator=(const Course&) = delete;

    /// Leaves the final state, fund (in `level`) and loss in the tile.
    void run(Tile& tile, std::uint64_t first_path, int count, const Observer& observer) const;

    [[nodiscard]] int dates() const { return static_cast<int>(dates_.size()); }
    [[nodiscard]] int rows() const {
        return weights_end() + (states_ || run_.own_income ? stack_rows : 0);
    }
    [[nodiscard]] int weights_end() const { return record_rows + run_.assets; }
    /// Decisions stop before the end of the horizon, and the other rows include it.
    [[nodiscard]] int dates_of(int row) const {
        const int further = row - weights_end();
        const bool lasts =
            row < flow_row || (states_ && (further == further_row || further == liability_row));
        return dates() + (lasts ? 1 : 0);
    }
    [[nodiscard]] bool has_states() const { return states_.has_value(); }
    /// Whether the fund alone does not tell a decision.
    [[nodiscard]] bool has_history() const {
        return has_states() || run_.own_income || !remembered_.empty();
    }
    /// Whether paths differ in their unit of money.
    [[nodiscard]] bool random_growth() const {
        return run_.random_growth || (states_ && states_->is_rate());
    }
    [[nodiscard]] bool is_saver() const { return terminal_.form == ValueForm::utility; }
    /// Whether the state cannot be negative, and spreads by ratios.
    [[nodiscard]] bool is_positive() const { return start_ > 0 && dates_.front().ruin >= 0; }
    [[nodiscard]] const Kernels& kernels() const { return kernels_; }
    [[nodiscard]] const std::vector<double>& trace() const { return trace_; }

    /// After `run`: a path's last fund over its own target.
    [[nodiscard]] double final_ratio(const TileView& tile, int path) const;

private:
    void add_savers_life(const Problem& problem, const PowerUtility& utility, bool foresees_bills);
    void add_own_income(const Problem& problem, const PowerUtility& utility,
                        const SimulationSettings& settings);
    void add_external_loss(const Snapshot& snapshot, const TileView& tile) const;
    void fill_factors(int first_date, int dates, const TileView& tile) const;
    void finish(const TileView& tile, int count, const Observer& observer) const;
    void finish_states(const PathStates& states, const TileView& tile, int count,
                       const Observer& observer) const;

    const Kernels& kernels_;
    PathReturns returns_;
    std::optional<PathStates> states_;
    /// The first value of each row of `TileView::memory`.
    std::vector<double> remembered_;
    std::optional<PathMethod> method_;
    std::optional<PathSmoothing> smoothing_;
    bool has_factors_;
    const ExternalLoss* external_;
    double start_;
    bool splits_loss_;
    RunView run_;
    std::vector<DateView> dates_;
    std::vector<double> trace_;
    LossView terminal_{};
    /// A liability that has run off has no later date at which its last benefit could go unpaid.
    double least_final_state_ = -unlimited;
};

}  // namespace pensionx::detail
