#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "certificate/cut_objective.hpp"
#include "certificate/search.hpp"
#include "parallel.hpp"
#include "pensionx/stack.hpp"

namespace pensionx::certificate {

/// The trial points of one date and regime, and what the last pass found at each.
struct Grid {
    std::vector<double> trial_points;
    /// The trial portfolios, without cash: trial points x assets.
    std::vector<double> weights;
    Cuts cuts;
    /// Whether the cut is closest at a fund that invests only the floor.
    std::vector<char> is_at_floor;
    /// The first trial point that is an amount invested.
    int first = 0;
    /// The expected discount factor from this date to today.
    double weight = 1;

    [[nodiscard]] int size() const { return static_cast<int>(trial_points.size()); }
    [[nodiscard]] ByAsset shares(int trial_point, int assets) const;
};

/// Cuts under the value at every date. Each pass makes them anew, and any pass gives a valid bound.
class Recursion {
public:
    explicit Recursion(Stack stack);
    Recursion(const Recursion&) = delete;
    Recursion& operator=(const Recursion&) = delete;

    /// One backward pass, with progress reported between `from` and `to`. Its portfolio searches
    /// may together lower the bound by `relative` times the value, plus `absolute`.
    void pass(const detail::Kernels& kernels, detail::Team& team, double from, double to,
              double relative, double absolute);

    /// The highest cut at today's fund, from any pass.
    [[nodiscard]] const Line& today() const { return today_; }

    [[nodiscard]] int dates() const { return stack_.first().dates(); }
    [[nodiscard]] int regimes() const { return stack_.size(); }
    [[nodiscard]] const Stack& stack() const { return stack_; }
    [[nodiscard]] const CutObjective& objective(int regime) const { return *objectives_[regime]; }
    [[nodiscard]] double transition(int from, int to) const;

    /// By date and then regime.
    [[nodiscard]] std::vector<Grid>& grids() { return grids_; }
    [[nodiscard]] const Grid& grid(int date, int regime) const {
        return grids_[date * regimes() + regime];
    }
    [[nodiscard]] const Partition& partition() const { return partition_; }
    void set_partition(Partition partition) { partition_ = std::move(partition); }

    /// For each regime, the cuts on a date's value, including any loss on arrival.
    [[nodiscard]] std::vector<Cuts> arrivals(int date) const;
    /// Given the next date's `arrivals`.
    [[nodiscard]] StageData stage(int date, int regime, const std::vector<Cuts>& later) const;

private:
    [[nodiscard]] double least_fund(int date) const;
    void make_cuts(int date, int regime, const std::vector<Line>& continuation);

    Stack stack_;
    std::vector<std::unique_ptr<CutObjective>> objectives_;
    Scenarios scenarios_;
    Partition partition_{24, 1, 1e-3};
    std::vector<Cuts> terminal_;
    std::vector<Grid> grids_;
    Line today_{0, -unlimited};
};

}  // namespace pensionx::certificate
