#pragma once

#include <utility>
#include <vector>

#include "grid/invest/batch.hpp"

namespace pensionx::detail {

/// Solves one date's `Investment` after another, at every invested amount of a grid. It remembers
/// its last two solutions, only as first guesses.
class InvestmentGrid {
public:
    InvestmentGrid(std::vector<double> grid, int assets, const Preferences& preferences);

    /// The continuation value of each amount from `floor` up. The caller may overwrite it. It is
    /// null if some best portfolio's return is too far from lognormal for the projection.
    Continuation* solve(const Investment& investment, double floor, int date, const Team& team);

    /// The amounts between which the last result was solved and not extrapolated.
    [[nodiscard]] std::pair<double, double> solved() const { return solved_; }

    /// Forgets the portfolio problems so far, which a later step has made irrelevant.
    void reset_counts() { counts_ = {}; }

    [[nodiscard]] int points() const { return static_cast<int>(grid_.size()); }
    [[nodiscard]] const PortfolioCounts& counts() const { return counts_; }

private:
    void lay_grid(double floor);
    void lay_points(const Investment& investment);
    void guess_holdings(const Investment& investment);
    bool solve_points(const Investment& investment, const Team& team);
    void add_safe_point(const Investment& investment);
    void flatten_ties(const Investment& investment);
    void hedge_ties(const Investment& investment);
    void lower_first_point(const Investment& investment);
    void require_no_overflow(int date) const;
    void lay_idle_points(const Investment& investment, double floor, ContinuationValue to_go);

    std::vector<double> grid_;
    const Preferences& preferences_;
    Continuation points_;
    std::pair<double, double> solved_;
    std::vector<double> invested_;
    std::vector<double> last_holdings_;
    std::vector<double> older_holdings_;
    double floor_ = unlimited;
    PortfolioCounts counts_;
};

}  // namespace pensionx::detail
