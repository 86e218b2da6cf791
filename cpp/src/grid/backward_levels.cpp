#include "grid/backward_levels.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <set>
#include <utility>

#include "grid/backward_step.hpp"
#include "grid/choose/flow_levels.hpp"
#include "grid/choose/reset.hpp"
#include "grid/resolution.hpp"
#include "policy/rule_store.hpp"
#include "problem/traits.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// The share of the usual grid points that each level of the flow gets. A fixed flow gives a value
/// with less curvature.
constexpr double level_share = 0.625;

/// The problem whose flow stays at one level.
Problem paying_level(Problem problem, double flow_node) {
    for (int date = 0; date < problem.dates(); ++date) {
        Period& period = problem.periods[date];
        period.min_flow = period.max_flow = flow_node * smoothing_of(problem).periods[date].scale;
    }
    problem.smoothing.reset();
    return problem;
}

/// All levels get the resolution that suits the problem itself.
GridSettings for_levels(const Problem& problem, GridSettings settings, VectorTarget target) {
    const double least_deviation = Stage(problem, settings, target).least_deviation();
    settings.grid = choose_grid(problem, settings, least_deviation, level_share);
    if (settings.nodes == 0 && !has_kinks(problem)) {
        settings.nodes = default_nodes(problem, settings.fineness);
    }
    return settings;
}

class LevelSteps {
public:
    LevelSteps(const Problem& problem, const GridSettings& settings, const Control& control,
               std::vector<double> levels)
        : problem_(problem),
          settings_(for_levels(problem, settings, control.target)),
          levels_(std::move(levels)),
          today_(nearest_level(levels_, smoothing_of(problem).last_flow)),
          steps_(make_steps(control.target)),
          reset_(problem, levels_, today_, steps_.front().stage().preferences()),
          team_(control, size() / 4),
          rules_(size()) {}

    /// Replaces each level's value at the next date by that at this one, and gives the rules.
    const std::vector<Rule>& operator()(int date, std::vector<Rule>& next, double done = 0) {
        team_.set_progress(done, done);
        const auto for_each_level = [&](const auto& work) {
            team_.run(size(), [&](std::int64_t k, int /*thread*/) { work(static_cast<int>(k)); });
        };
        for_each_level([&](int level) { steps_[level](date, next[level], done); });
        reset_.enter(date, next);
        const bool resets = smoothing_of(problem_).periods[date].max_change > 0;
        if (resets) {
            for_each_level([&](int level) { reset_.sample(level); });
        }
        for_each_level([&](int level) {
            if (!resets) {
                reset_.sample(level);
            }
            reset_.choose(level, rules_[level]);
            if (resets) {
                next[level] = rules_[level];
            }
        });
        return rules_;
    }

    [[nodiscard]] int size() const { return static_cast<int>(levels_.size()); }
    [[nodiscard]] int today() const { return today_; }
    [[nodiscard]] std::deque<BackwardStep>& steps() { return steps_; }
    [[nodiscard]] std::vector<Rule> terminal() const {
        return {levels_.size(), steps_.front().stage().terminal()};
    }

private:
    /// Threads share out the levels, so each level's own step uses one thread.
    std::deque<BackwardStep> make_steps(VectorTarget target) {
        std::deque<BackwardStep> steps;
        for (const double flow_node : levels_) {
            steps.emplace_back(layers_.emplace_back(paying_level(problem_, flow_node)), settings_,
                               Control{1, target, nullptr});
        }
        return steps;
    }

    const Problem& problem_;
    GridSettings settings_;
    std::vector<double> levels_;
    int today_;
    std::deque<Problem> layers_;
    std::deque<BackwardStep> steps_;
    Reset reset_;
    Team team_;
    std::vector<Rule> rules_;
};

}  // namespace

GridSolution solve_levels(Checkpoint& checkpoint, const Problem& problem,
                          const GridSettings& settings, const Control& control) {
    std::vector<double> levels = flow_levels(problem, settings.fineness);
    LevelSteps step(problem, settings, control, levels);
    for (double& flow_node : levels) {
        flow_node *= smoothing_of(problem).periods.front().scale;
    }
    RuleStore store(problem.dates(), step.size(), problem.assets(),
                    room_for_knots(step.steps().front()) + 3 * step.size());
    std::vector<Rule> next = step.terminal();
    std::int64_t unsettled = 0;
    const int solved = checkpoint.resume(store, next, unsettled, levels);
    for (int date = solved - 1; date >= 0; --date) {
        const std::vector<Rule>& rules = step(date, next, 1 - (date + 1.0) / solved);
        for (int level = 0; level < step.size(); ++level) {
            store.put(date, level, rules[level]);
        }
        if (checkpoint.is_at(date)) {
            checkpoint.keep(store, next, unsettled_in(step.steps()));
        }
    }
    GridSolution solution =
        report_layers(std::move(store), problem.step, step.steps(), step.today());
    solution.unsettled += unsettled;
    return solution;
}

Residuals level_residuals(const Problem& problem, const GridSettings& settings,
                          const Policy& policy, double low, double high, const Control& control) {
    const int dates = problem.dates();
    const int assets = problem.assets();
    require(policy.dates() == dates && policy.assets() == assets && policy.has_last_flows(),
            "the policy was not solved for this problem");
    std::vector<double> levels = policy.last_flows(0);
    for (double& flow_node : levels) {
        flow_node /= smoothing_of(problem).periods.front().scale;
    }
    GridSettings other = settings;
    other.points = static_cast<int>(std::min(
        1.3 * static_cast<double>(for_levels(problem, settings, control.target).grid.size()),
        2000.0));
    other.grid.clear();
    LevelSteps step(problem, other, control, std::move(levels));
    const Policy own = policy.given(step.today());
    Residuals residuals;
    for (const int date : std::set<int>{0, dates / 4, dates / 2, dates * 3 / 4}) {
        std::vector<Rule> next = step.terminal();
        for (int level = 0; level < step.size() && date + 1 < dates; ++level) {
            next[level] = policy.given(level).rule(date + 1);
        }
        const Policy again({step(date, next)[step.today()]}, problem.step);
        const std::vector<double>& knots = own.rule(date).fund;
        for (std::size_t k = 0; k + 1 < knots.size(); ++k) {
            const double fund = (knots[k] + knots[k + 1]) / 2;
            double flow = 0;
            double wanted = 0;
            SmallVector holdings(assets);
            SmallVector best(assets);
            own.decide(date, &fund, 1, &flow, holdings.data(), control.target);
            again.decide(0, &fund, 1, &wanted, best.data(), control.target);
            const double invested = std::abs(fund + flow * problem.step);
            if (fund >= low && fund <= high) {
                residuals.add(std::abs(wanted - flow), (best - holdings).cwiseAbs().maxCoeff() /
                                                           std::max(invested, 0.1 * (high - low)));
            }
        }
    }
    return residuals;
}

}  // namespace pensionx::detail
