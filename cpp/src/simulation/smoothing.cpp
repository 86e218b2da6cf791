#include "simulation/smoothing.hpp"

#include <algorithm>

#include "policy/rule_table.hpp"
#include "problem/traits.hpp"
#include "require.hpp"

namespace pensionx::detail {

PathSmoothing::PathSmoothing(const Problem& problem, PathMemory& memory)
    : problem_(problem), views_(problem.dates()) {
    const int last_flow_row = memory.add(smoothing_of(problem).last_flow);
    for (int date = 0; date < problem.dates(); ++date) {
        const SmoothingPeriod& terms = smoothing_of(problem).periods[date];
        SmoothingView& view = views_[date];
        view.last_flow_row = last_flow_row;
        view.scale = terms.scale;
        view.max_change = terms.max_change;
        view.low = problem.periods[date].min_flow / terms.scale;
        view.high = problem.periods[date].max_flow / terms.scale;
    }
}

void PathSmoothing::attach(int date, double weight, DateView& view) {
    views_[date].weight = weight * smoothing_of(problem_).periods[date].change_weight;
    view.smoothing = &views_[date];
}

void PathSmoothing::attach_nodes(const Policy& policy, int date) {
    const int layers = policy.states();
    SmoothingView& view = views_[date];
    std::vector<double> nodes = policy.last_flows(date);
    for (double& node : nodes) {
        node /= view.scale;
    }
    if (date == 0) {
        const double last = smoothing_of(problem_).last_flow;
        require(last > nodes.front() - 1e-9 && last < nodes.back() + 1e-9,
                "the last contribution is beyond those for which the policy was solved");
        index_.build(nodes);
        nodes_ = LayerTable(problem_.dates(), layers);
    }
    for (int layer = 0; layer + 1 < layers; ++layer) {
        nodes_.set(date, layer, {nodes[layer], 1 / (nodes[layer + 1] - nodes[layer])});
    }
    view.index = index_.view();
    view.nodes = nodes_.view(date);
    const RuleTable& table = policy.stack_table(date);
    view.low = std::max(view.low, table.view(0).min_flow / view.scale);
    view.high = std::min(view.high, table.view(layers - 1).max_flow / view.scale);
}

}  // namespace pensionx::detail
