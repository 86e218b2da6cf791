#pragma once

#include <deque>

#include "grid/invest/investment_grid.hpp"
#include "grid/stage.hpp"
#include "parallel.hpp"
#include "policy/rule_store.hpp"

namespace pensionx::detail {

/// The one-step operator: from the next date's rule to this date's. It finds the continuation value
/// of investing each amount, and then the flow that leads there from each fund.
class BackwardStep {
public:
    /// A layer of a stack may have a `rate`, and only a `share` of the usual points.
    BackwardStep(const Problem& problem, const GridSettings& settings, const Control& control,
                 const RateLaw* rate = nullptr, double share = 1);

    /// Replaces the next date's rule by this date's. `done` is the share of the whole computation
    /// finished before this step.
    void operator()(int date, Rule& rule, double done);
    /// Writes a layer's rule, given what it can expect of the next date.
    void operator()(int date, std::vector<NextStateNode>& next_nodes, Rule& rule);

    [[nodiscard]] const Stage& stage() const { return stage_; }
    [[nodiscard]] InvestmentGrid& grid() { return grid_; }

private:
    void decide(int date, Rule& rule);

    const Problem& problem_;
    Stage stage_;
    InvestmentGrid grid_;
    Team team_;
};

/// The invested amounts that the settings ask for, or a `share` of the usual ones.
std::vector<double> choose_grid(const Problem& problem, const GridSettings& settings,
                                double least_deviation, double share);

/// The memory to reserve for a rule, with a margin for the knots that floors and kinks add. Pages
/// that stay untouched cost nothing.
std::size_t room_for_knots(BackwardStep& step);

std::int64_t unsettled_in(std::deque<BackwardStep>& steps);

GridSolution report_solution(RuleStore rules, double step_size, BackwardStep& step,
                             std::int64_t steps);
/// Likewise, with a step for each layer.
GridSolution report_layers(RuleStore rules, double step_size, std::deque<BackwardStep>& steps,
                           int today);

}  // namespace pensionx::detail
