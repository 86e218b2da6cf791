#include "simulation/smoothing.hpp"

#include <algorithm>
#include <cstddef>

#include "policy/stack_table.hpp"
#include "problem/traits.hpp"
#include "require.hpp"

namespace pensionx::detail {

PathSmoothing::PathSmoothing(const Problem& problem, std::vector<double>& remembered)
    : problem_(problem), views_(problem.dates()) {
    for (int date = 0; date < problem.dates(); ++date) {
        const SmoothingPeriod& terms = smoothing_of(problem).periods[date];
        SmoothingView& view = views_[date];
        view.row = static_cast<int>(remembered.size());
        view.scale = terms.scale;
        view.max_change = terms.max_change;
        view.low = problem.periods[date].min_flow / terms.scale;
        view.high = problem.periods[date].max_flow / terms.scale;
    }
    remembered.push_back(smoothing_of(problem).last_flow);
}

void PathSmoothing::attach(int date, double weight, DateView& view) {
    views_[date].weight = weight * smoothing_of(problem_).periods[date].change_weight;
    view.smoothing = &views_[date];
}

void PathSmoothing::attach_levels(const Policy& policy, int date, DateView& view) {
    const int layers = policy.states();
    SmoothingView& own = views_[date];
    std::vector<double> levels = policy.last_flows(date);
    for (double& level : levels) {
        level /= own.scale;
    }
    const std::size_t size = static_cast<std::size_t>(layers) * layer_terms;
    if (date == 0) {
        const double last = smoothing_of(problem_).last_flow;
        require(last > levels.front() - 1e-9 && last < levels.back() + 1e-9,
                "the last contribution is beyond those for which the policy was solved");
        index_.build(levels);
        terms_.assign(views_.size() * size, 0.0);
    }
    const StackTable& table = policy.stack_table(date);
    double* terms = &terms_[date * size];
    own.index = index_.view();
    own.levels.layers = layers;
    own.levels.terms = terms;
    own.levels.offsets = table.offsets();
    for (int layer = 0; layer < layers; ++layer, terms += layer_terms) {
        const RuleView rule = table.view(layer);
        terms[limit_terms] = rule.min_flow;
        terms[limit_terms + 1] = rule.max_flow;
        terms[limit_terms + 2] = rule.min_invested;
        terms[share_terms] = levels[layer];
        terms[share_terms + 1] = layer + 1 < layers ? 1 / (levels[layer + 1] - levels[layer]) : 0;
    }
    own.low = std::max(own.low, table.view(0).min_flow / own.scale);
    own.high = std::min(own.high, table.view(layers - 1).max_flow / own.scale);
    view.rule = table.view(layers / 2);
}

}  // namespace pensionx::detail
