#include <algorithm>
#include <cmath>
#include <set>

#include "grid/backward_levels.hpp"
#include "grid/next_value_mixer.hpp"
#include "grid/reachable_flows.hpp"
#include "grid/stage.hpp"
#include "parallel.hpp"
#include "pensionx/grid_solver.hpp"
#include "require.hpp"

namespace pensionx {

namespace {

using detail::SmallVector;

std::vector<double> midpoints(const Rule& rule, double low, double high) {
    std::vector<double> funds;
    for (std::size_t k = 0; k + 1 < rule.fund.size(); ++k) {
        const double left = std::max(rule.fund[k], low);
        const double right = std::min(rule.fund[k + 1], high);
        if (left < right) {
            funds.push_back((left + right) / 2);
        }
    }
    return funds;
}

/// Bond funds can stand in for one another, so under a moving rate a change counts for no more than
/// the risk that it moves.
double largest_change(const SmallVector& change, const detail::Investment& investment) {
    Eigen::Index asset = 0;
    const double largest = change.cwiseAbs().maxCoeff(&asset);
    const detail::Opportunities& market = investment.opportunities;
    return investment.branches == nullptr
               ? largest
               : std::min(largest,
                          market.exposure(change) / std::sqrt(market.second_moment(asset, asset)));
}

Rule next_rule(const Problem& problem, const detail::Stage& stage, const Policy& policy, int date,
               double terminal_target) {
    const bool follows = date + 1 < problem.dates() || problem.endless;
    Rule next = follows ? policy.rule(date + 1) : stage.preferences().terminal(terminal_target);
    detail::require(!next.value.empty(), "residuals need a policy with a value function");
    return next;
}

/// `enter` moves the stage to a date.
template <class Enter>
Residuals measure(const Problem& problem, detail::Stage& stage, const Enter& enter,
                  const Policy& policy, double low, double high, const Control& control) {
    const int dates = problem.dates();
    detail::require(policy.dates() == dates && policy.assets() == problem.assets() &&
                        policy.risk_aversion() == stage.traits().risk_aversion,
                    "the policy was not solved for this problem");
    const detail::Team team(control, 1);
    Residuals residuals;
    for (const int date : std::set<int>{0, dates / 4, dates / 2, dates * 3 / 4}) {
        enter(date);
        if (stage.preferences().value_without_future()) {
            continue;
        }
        const Period& period = problem.periods[date];
        const detail::Investment investment = stage.investment();
        detail::PortfolioSolver solver(investment);
        const std::vector<double> funds = midpoints(policy.rule(date), low, high);
        team.run(static_cast<std::int64_t>(funds.size()), [&](std::int64_t k, int /*thread*/) {
            double flow = 0;
            SmallVector holdings(problem.assets());
            policy.decide(date, &funds[k], 1, &flow, holdings.data(), control.target);
            const double invested = funds[k] + flow * problem.step;
            if (invested <= stage.floor() + 1e-9 || invested >= period.max_invested - 1e-9) {
                return;
            }
            SmallVector best = holdings;
            const detail::ContinuationValue to_go =
                stage.preferences().discounted(solver.solve(invested, best.data()).expected);
            if (to_go.marginal >= investment.tie) {
                best = holdings;
            }
            const double wanted =
                std::clamp(stage.preferences().best_flow(invested, to_go.marginal), period.min_flow,
                           period.max_flow);
            const double flow_gap = std::abs(wanted - flow);
            const double weight_gap = largest_change(best - holdings, investment) /
                                      std::max(std::abs(invested), 0.1 * investment.typical);
            residuals.add(flow_gap, weight_gap);
        });
    }
    return residuals;
}

}  // namespace

void Residuals::add(double flow_gap, double weight_gap) {
    ++samples;
    flow_mean += (flow_gap - flow_mean) / samples;
    weight_mean += (weight_gap - weight_mean) / samples;
    flow_max = std::max(flow_max, flow_gap);
    weight_max = std::max(weight_max, weight_gap);
}

Residuals measure_residuals(const Problem& problem, const GridSettings& settings,
                            const Policy& policy, double low, double high, const Control& control) {
    validate(problem);
    if (problem.smoothing) {
        return detail::level_residuals(problem, settings, policy, low, high, control);
    }
    detail::Stage stage(problem, settings, control.target);
    const auto enter = [&](int date) {
        Rule next = next_rule(problem, stage, policy, date, problem.terminal_target);
        stage.enter(date, next);
    };
    return measure(problem, stage, enter, policy, low, high, control);
}

Residuals measure_residuals(const Stack& stack, const GridSettings& settings, const Policy& policy,
                            double low, double high, const Control& control) {
    validate(stack);
    const Stack solved = detail::with_reachable_flows(stack);
    detail::require(policy.states() == solved.size(), "the policy was not solved for this stack");
    detail::Stage stage(solved.first(), settings, control.target, solved.rate());
    detail::NextValueMixer mixer(solved, settings, stage.preferences());
    std::vector<Rule> next(solved.size());
    std::vector<detail::NextStateNode> next_nodes;
    const auto enter = [&](int date) {
        for (int layer = 0; layer < solved.size(); ++layer) {
            const Problem& own = solved.layers[layer];
            next[layer] = next_rule(own, stage, policy.given(layer), date, own.terminal_target);
        }
        mixer.enter(date, next, detail::Team({1, control.target, nullptr}, 1));
        mixer.next_nodes_of(solved.today, next_nodes);
        stage.enter(date, next_nodes);
    };
    return measure(solved.first(), stage, enter, policy.given(solved.today), low, high, control);
}

}  // namespace pensionx
