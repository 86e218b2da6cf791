#pragma once

#include <cstdint>
#include <vector>

#include "grid/continuation.hpp"
#include "grid/stage.hpp"
#include "parallel.hpp"

namespace pensionx::detail {

/// The one-step operator: from the next date's rule to this date's. It remembers its last two
/// solutions, only as first guesses.
class BackwardStep {
public:
    BackwardStep(const Problem& problem, const GridSettings& settings, const Control& control);

    /// Replaces the next date's rule by this date's. `done` is the share of the whole computation
    /// finished before this step.
    void operator()(int date, Rule& rule, double done);

    /// Forgets the portfolio problems so far, which a later step has made irrelevant.
    void reset_counts() { portfolios_ = unsettled_ = 0; }

    [[nodiscard]] const Stage& stage() const { return stage_; }
    [[nodiscard]] int points() const { return static_cast<int>(grid_.size()); }
    [[nodiscard]] std::int64_t portfolios() const { return portfolios_; }
    [[nodiscard]] std::int64_t unsettled() const { return unsettled_; }

private:
    void lay_grid(double floor);
    void lay_points(const Investment& investment);
    void guess_holdings(const Investment& investment);
    void solve_points(const Investment& investment);
    void add_safe_point(const Investment& investment);
    void flatten_ties();
    void lower_first_point(const Investment& investment);
    void solve_investments(const Investment& investment);
    void lay_idle_points(const Investment& investment, Worth worth);

    const Problem& problem_;
    Stage stage_;
    std::vector<double> grid_;
    Team team_;
    Continuation points_;
    std::vector<double> invested_;
    std::vector<double> last_holdings_;
    std::vector<double> older_holdings_;
    double floor_ = unlimited;
    std::int64_t portfolios_ = 0;
    std::int64_t unsettled_ = 0;
};

}  // namespace pensionx::detail
