#include "grid/backward_step.hpp"

#include <algorithm>
#include <functional>
#include <utility>

#include "grid/choose/endogenous.hpp"
#include "grid/resolution.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

constexpr int min_points = 8;
constexpr int max_points = 200000;

/// Below about this much work a date, waking a thread costs more than it saves.
std::int64_t useful_threads(std::int64_t points, const Stage& stage, int assets) {
    if (stage.portfolio_nodes() > 0) {
        return points * (stage.portfolio_nodes() + 6 * assets) / 3000;
    }
    return points * (stage.nodes() + 4) * (assets == 1 ? 1 : 4 * assets) / 3000;
}

}  // namespace

std::vector<double> choose_grid(const Problem& problem, const GridSettings& settings,
                                double least_deviation, double share) {
    const std::vector<double>& given = settings.grid;
    const auto points = given.empty() ? static_cast<std::int64_t>(settings.points)
                                      : static_cast<std::int64_t>(given.size());
    if (points == 0) {
        const double wanted = default_points(problem, least_deviation) * settings.fineness * share;
        return default_grid(problem,
                            static_cast<int>(std::clamp<double>(wanted, min_points, max_points)),
                            least_deviation);
    }
    require(points >= min_points && points <= max_points, "a grid has ", min_points, " to ",
            max_points, " points, not ", points);
    if (given.empty()) {
        return default_grid(problem, settings.points, least_deviation);
    }
    require(all_finite(given) && std::adjacent_find(given.begin(), given.end(),
                                                    std::greater_equal<>()) == given.end(),
            "the grid must be finite and strictly ascending");
    return given;
}

BackwardStep::BackwardStep(const Problem& problem, const GridSettings& settings,
                           const Control& control, const RateLaw* rate, double share)
    : problem_(problem),
      stage_(problem, settings, control.target, rate),
      grid_(choose_grid(problem, settings, stage_.least_deviation(), share), problem.assets(),
            stage_.preferences()),
      team_(control, useful_threads(grid_.points(), stage_, problem.assets())) {}

void BackwardStep::operator()(int date, Rule& rule, double done) {
    stage_.enter(date, rule);
    team_.set_progress(done, done);
    decide(date, rule);
}

void BackwardStep::operator()(int date, std::vector<NextStateNode>& next_nodes, Rule& rule) {
    stage_.enter(date, next_nodes);
    decide(date, rule);
}

void BackwardStep::decide(int date, Rule& rule) {
    Continuation* later = grid_.solve(stage_.investment(), stage_.floor(), date, team_);
    if (later == nullptr) {
        stage_.stop_projecting();
        later = grid_.solve(stage_.investment(), stage_.floor(), date, team_);
    }
    endogenous_rule(*later, stage_.preferences(), problem_.periods[date], stage_.floor(),
                    problem_.step, grid_.solved(), rule);
}

std::size_t room_for_knots(BackwardStep& step) { return step.grid().points() * 5 / 4 + 150; }

std::int64_t unsettled_in(std::deque<BackwardStep>& steps) {
    std::int64_t count = 0;
    for (BackwardStep& step : steps) {
        count += step.grid().counts().unsettled;
    }
    return count;
}

GridSolution report_solution(RuleStore rules, double step_size, BackwardStep& step,
                             std::int64_t steps) {
    return {Policy(std::move(rules), step_size, step.stage().traits().risk_aversion),
            step.grid().points(),
            step.stage().nodes_requested(),
            step.stage().nodes(),
            step.grid().counts().solved,
            step.grid().counts().unsettled,
            steps,
            step.stage().portfolio_nodes()};
}

GridSolution report_layers(RuleStore rules, double step_size, std::deque<BackwardStep>& steps,
                           int today) {
    const int dates = rules.dates();
    GridSolution solution = report_solution(std::move(rules), step_size, steps[today], dates);
    solution.today = today;
    solution.portfolios = 0;
    solution.unsettled = unsettled_in(steps);
    for (BackwardStep& step : steps) {
        solution.portfolios += step.grid().counts().solved;
    }
    return solution;
}

}  // namespace pensionx::detail
