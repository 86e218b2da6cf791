#include "simulation/set.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"
#include "policy/rule_table.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

void check_set(const Problem& problem, const PathSettings& settings) {
    const SetTerms& terms = settings.scenarios;
    const ScenarioSet& set = *terms.set;
    require(set.returns != nullptr && set.cash != nullptr && set.benefit != nullptr &&
                set.liability != nullptr && set.normal_cost != nullptr &&
                (set.signal != nullptr || set.signals == 0),
            "the scenario set lacks an array");
    require(set.assets == problem.assets() && set.dates >= problem.dates(), "the scenario set has ",
            set.assets, " assets and ", set.dates, " dates, but the problem has ", problem.assets(),
            " and ", problem.dates());
    require(settings.first_path + settings.paths <= set.paths, "the scenario set has only ",
            set.paths, " paths");
    require(terms.unit > 0 && std::isfinite(terms.unit), "the unit of money is ", terms.unit);
    require(terms.funding_target.empty() || terms.funding_target.size() > problem.periods.size(),
            "funding_target needs an entry for each date, and one for the end");
    require(std::holds_alternative<FundingLoss>(problem.objective),
            "only a funding loss can be followed on a scenario set");
    const auto has_own_risk = [](const Market& market) {
        return market.growth_volatility > 0 || market.outflow_volatility > 0 ||
               market.jump_rate > 0;
    };
    require(settings.returns == nullptr && problem.scenarios.empty() &&
                std::none_of(problem.markets.begin(), problem.markets.end(), has_own_risk),
            "a scenario set holds all the risk, so the problem can add none");
}

}  // namespace

PathSet::PathSet(const Problem& problem, const PathSettings& settings)
    : problem_(problem), terms_(settings.scenarios), views_(problem.dates() + 1) {
    check_set(problem, settings);
    const ScenarioSet& set = *terms_.set;
    double unit = terms_.unit;
    for (int date = 0; date <= problem.dates(); ++date) {
        SetView& view = views_[date];
        const std::int64_t row = date * set.paths;
        view.paths = set.paths;
        view.liability = set.liability + row;
        view.per_unit = 1 / unit;
        view.funding_target = terms_.funding_target.empty() ? 1 : terms_.funding_target[date];
        if (date == problem.dates()) {
            break;
        }
        view.returns = set.returns + row * set.assets;
        view.cash = set.cash + row;
        view.benefit = set.benefit + row;
        view.normal_cost = set.normal_cost + row;
        view.signal = set.signal + row * set.signals;
        unit *= portable::exp(problem.market(date).growth * problem.step) *
                problem.periods[date].rescale;
    }
}

void PathSet::attach(int date, DateView& view) const {
    const Period& period = problem_.periods[date];
    view.set = &views_[date];
    view.rule.step = problem_.step;
    view.rule.min_flow = period.min_flow;
    view.rule.max_flow = period.max_flow;
    view.rule.min_invested = problem_.floor(date);
    view.rule.grid_low = -unlimited;
    view.rule.grid_high = unlimited;
}

void PathSet::follow(const Policy& policy) {
    const int dates = problem_.dates();
    require(policy.assets() == problem_.assets(), "the policy has ", policy.assets(),
            " assets and the problem has ", problem_.assets());
    const double steps = problem_.step / policy.step();
    const auto stride = static_cast<int>(std::lround(std::min(steps, 1e6)));
    require(stride >= 1 && std::abs(steps - stride) < 1e-9, "the policy's step of ", policy.step(),
            " does not divide the problem's of ", problem_.step);
    require(policy.dates() == 1 || policy.dates() > std::int64_t{dates - 1} * stride,
            "the policy ends before the problem does");
    require(terms_.own_liability.size() >= problem_.periods.size() &&
                terms_.own_normal_cost.size() >= problem_.periods.size(),
            "a policy on a scenario set needs its own liability and normal cost at each date");
    require(problem_.smoothing || !policy.has_last_flows(),
            "the policy depends on the last flow, so the problem needs smoothing");
    tables_.resize(dates);
    own_dates_.resize(dates);
    for (int date = 0; date < dates; ++date) {
        const int own_date = policy.dates() == 1 ? 0 : date * stride;
        OwnTableView& table = tables_[date];
        table.date = &own_dates_[date];
        table.liability = std::max(terms_.own_liability[date], least_liability);
        table.normal_cost = terms_.own_normal_cost[date];
        views_[date].table = &table;
        if (policy.has_last_flows()) {
            lay_out_layers(policy, date, own_date);
        } else {
            own_dates_[date].rule = policy.table(own_date).view();
        }
    }
}

void PathSet::lay_out_layers(const Policy& policy, int date, int own_date) {
    const int layers = policy.states();
    if (date == 0) {
        own_smoothing_.resize(problem_.dates());
        nodes_ = layer_limits_ = LayerTable(problem_.dates(), layers);
    }
    const std::vector<double> nodes = policy.last_flows(own_date);
    const RuleTable& table = policy.stack_table(own_date);
    for (int layer = 0; layer < layers; ++layer) {
        const RuleView& rule = table.view(layer);
        layer_limits_.set(date, layer, {rule.min_flow, rule.max_flow, rule.min_invested});
        if (layer + 1 < layers) {
            nodes_.set(date, layer, {nodes[layer], 1 / (nodes[layer + 1] - nodes[layer])});
        }
    }
    node_indices_.emplace_back().build(nodes);
    own_smoothing_[date].index = node_indices_.back().view();
    own_smoothing_[date].nodes = nodes_.view(date);
    tables_[date].lowest_node = nodes.front();
    tables_[date].highest_node = nodes.back();
    DateView& view = own_dates_[date];
    view.rule = table.view(layers / 2);
    view.smoothing = &own_smoothing_[date];
    view.layers = {layer_limits_.view(date), static_cast<int>(table.index().bucket_stride()),
                   static_cast<int>(table.index().edge_stride())};
}

void PathSet::write_terminal_targets(const TileView& tile) const {
    const SetView& end = views_.back();
    for (int path = 0; path < tile.count; ++path) {
        const double liability = end.liability[(tile.first_path + path) % end.paths];
        tile.terminal_target[path] = liability * end.per_unit * end.funding_target;
    }
}

}  // namespace pensionx::detail
