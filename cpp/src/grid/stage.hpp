#pragma once

#include <memory>

#include "grid/income_shock.hpp"
#include "grid/invest/portfolio.hpp"
#include "grid/invest/projection.hpp"
#include "pensionx/grid_solver.hpp"

namespace pensionx::detail {

/// Everything that the decisions of one date depend on, kept up to date as the date changes.
class Stage {
public:
    /// `rate` is null unless the problem is a layer of a stack with that law.
    Stage(const Problem& problem, const GridSettings& settings, VectorTarget target,
          const RateLaw* rate = nullptr);

    /// Moves to a date, given the next date's rule, which it may restate.
    void enter(int date, Rule& next, double growth = 1);
    /// Likewise for a layer of a stack. The next nodes must outlive the date.
    void enter(int date, std::vector<NextStateNode>& next_nodes);

    /// Takes all expectations from now on over the nodes themselves.
    void stop_projecting();

    /// The least that may be invested.
    [[nodiscard]] double floor() const { return floor_; }
    [[nodiscard]] Investment investment() const;
    [[nodiscard]] const Preferences& preferences() const { return *preferences_; }
    [[nodiscard]] const Traits& traits() const { return preferences_->traits(); }
    [[nodiscard]] Rule terminal() const { return preferences_->terminal(problem_.terminal_target); }
    [[nodiscard]] double least_deviation() const { return opportunities_->least_deviation(); }
    [[nodiscard]] int nodes_requested() const { return nodes_requested_; }
    [[nodiscard]] int nodes() const { return nodes_; }
    [[nodiscard]] int portfolio_nodes() const {
        const ProjectionView* view = projection();
        return view != nullptr ? 2 * view->pairs * (branches_ ? branches_->size() : 1) : 0;
    }

private:
    void update_opportunities(int date);
    void update_branches(RateQuadrature& branches);
    void guard_saver(const Nodes& nodes);
    void begin(const Period& period, Rule& next);
    void find_floor(double least_next);
    [[nodiscard]] const ProjectionView* projection() const;
    [[nodiscard]] double safe_from(double outflow) const;
    [[nodiscard]] Curve::Layout curve_layout() const;

    const Problem& problem_;
    const GridSettings& settings_;
    const Kernels& kernels_;
    std::unique_ptr<Preferences> preferences_;
    bool grades_nodes_;
    std::unique_ptr<Opportunities> opportunities_;
    std::unique_ptr<Projection> projection_;
    std::unique_ptr<JumpMixture> jumps_;
    std::unique_ptr<RateQuadrature> branches_;
    std::unique_ptr<IncomeShock> income_shock_;
    const std::vector<NextStateNode>* next_nodes_ = nullptr;
    bool projects_;
    Curve next_;
    int nodes_requested_;
    int branch_nodes_ = 0;
    int nodes_ = 0;
    int date_ = 0;
    double floor_ = -unlimited;
    double least_next_ = -unlimited;
    bool any_barrier_ = false;
    double convex_from_ = -unlimited;
};

}  // namespace pensionx::detail
