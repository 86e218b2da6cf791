// How a `PathSimulator` lays out a problem and its decider, date by date.

#include "simulation/simulator.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"
#include "parallel.hpp"
#include "policy/rule_table.hpp"
#include "problem/traits.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx::detail {

namespace {

LossView running_loss(const FundingLoss& loss, const Period& period) {
    LossView view{};
    view.contribution_weight = loss.contribution_weight;
    view.solvency_weight = loss.solvency_weight;
    view.cross = loss.cross;
    view.normal_flow = period.normal_flow;
    view.least_gap = loss.shortfall_only ? 0 : -unlimited;
    return view;
}

LossView running_loss(const PowerUtility& utility, const Period& /*period*/) {
    LossView view{};
    view.form = ValueForm::utility;
    view.risk_aversion = utility.risk_aversion;
    view.estate_share = utility.estate_share;
    return view;
}

/// The kernel adds nothing, and `add_external_loss` calls the user's function.
LossView running_loss(const ExternalLoss& /*loss*/, const Period& /*period*/) { return {}; }

/// Whether the liability is scheduled to fall, as a closed plan's does. An open plan's may drift
/// down on a scenario set, so there it must halve.
bool runs_off(const Problem& problem, bool on_set) {
    double last = problem.terminal_target;
    for (const Period& period : problem.periods) {
        last *= period.rescale;
    }
    return last < (on_set ? 0.5 : 1 - 1e-9) * problem.periods.front().target;
}

/// A fund is exhausted when it has nothing to invest. But the fund of a liability that runs off is
/// meant to end empty. It is exhausted only by a debt that the highest flow cannot make good in a
/// step, or by a debt that it carries while benefits are still owed.
void set_exhaustion(const Period& period, double step, bool running_off, DateView& view) {
    const bool owes = period.target > empty_fund || period.outflow > 0;
    view.least_state = running_off ? -period.max_flow * step - empty_fund : -unlimited;
    view.least_invested = running_off ? (owes ? -empty_fund : -unlimited) : empty_fund;
}

void check_fitted_rule(const FittedRule& rule, const Problem& problem, int signals) {
    validate(rule);
    require(!std::holds_alternative<PowerUtility>(problem.objective),
            "a saver cannot follow a fitted rule");
    require(rule.assets == problem.assets() && rule.dates.size() >= problem.periods.size() &&
                std::abs(rule.step / problem.step - 1) < 1e-12,
            "the fitted rule does not have the problem's assets, step and dates");
    require(rule.signals == 0 || rule.signals == signals, "the fitted rule reads ", rule.signals,
            " signals, but these paths have ", signals);
}

/// A policy builds each table on first use. Those of a stack are worth sharing among threads.
void build_stack_tables(const Policy& policy, int dates, const Control& control) {
    Team(without_progress(control), dates).run(dates, [&](std::int64_t date, int /*thread*/) {
        static_cast<void>(policy.stack_table(static_cast<int>(date)));
    });
}

}  // namespace

PathSimulator::PathSimulator(const Problem& problem, const Stack* stack, Decider decider,
                             const PathSettings& settings, const Control& control)
    : kernels_(detail::kernels(control.target)),
      stack_(stack),
      ruin_floors_(problem.dates(), {-unlimited}),
      external_(std::get_if<ExternalLoss>(&problem.objective)),
      start_(problem.start),
      first_path_(settings.first_path),
      is_saver_(std::holds_alternative<PowerUtility>(problem.objective)),
      has_ceiling_(has_ceiling(problem)),
      splits_loss_(settings.splits_loss) {
    run_.seed = settings.seed;
    run_.assets = problem.assets();
    run_.net_of_growth = settings.net_of_growth;
    run_.economy = Economy::lognormal;
    if (stack != nullptr) {
        run_.economy = stack->rate() != nullptr ? Economy::rate : Economy::regimes;
    }
    if (settings.scenarios.set != nullptr) {
        require(stack == nullptr, "a scenario set cannot be combined with a further state");
        run_.economy = Economy::scenario_set;
        set_.emplace(problem, settings);
        signals_ = settings.scenarios.set->signals;
    } else if (stack != nullptr) {
        signals_ = stack->rate() != nullptr ? 1 : stack->size() - 1;
    }
    const bool has_regimes = stack != nullptr && run_.economy == Economy::regimes;
    run_.factor_sets = has_regimes ? stack->size() : 1;
    for (int set = 0; set < run_.factor_sets; ++set) {
        const PathReturns& returns =
            returns_.emplace_back(has_regimes ? stack->layers[set] : problem, settings, kernels_);
        has_factors_ = has_factors_ || returns.has_factors();
        run_.random_growth = run_.random_growth || returns.random_growth();
    }
    run_.random_outflow = returns_[has_regimes ? stack->today : 0].random_outflow();
    if (stack != nullptr) {
        run_.random_exogenous = exogenous_.emplace(*stack, returns_).has_own_shock();
    }
    if (const auto* method = std::get_if<const FundingMethod*>(&decider)) {
        check_method(**method, problem);
        method_.emplace(**method, problem.step, problem.assets(), problem.dates(), memory_);
    } else if (const auto* rule = std::get_if<const FittedRule*>(&decider)) {
        check_fitted_rule(**rule, problem, signals_);
        fitted_.emplace(**rule);
    } else if (set_) {
        set_->follow(*std::get<const Policy*>(decider));
    } else {
        const Policy& policy = *std::get<const Policy*>(decider);
        has_layers_ = stack != nullptr || (problem.smoothing && policy.has_last_flows());
        if (has_layers_) {
            build_stack_tables(policy, problem.dates(), control);
        }
    }
    if (problem.smoothing) {
        smoothing_.emplace(problem, memory_);
    }
    if (!settings.trading.cost.empty()) {
        trading_.emplace(problem, settings, memory_);
    }
    lay_out_dates(problem, decider, settings.traces);
    if (const auto* utility = std::get_if<PowerUtility>(&problem.objective)) {
        add_savers_life(problem, *utility, settings.spent_shock.empty());
        add_income(problem, *utility, settings);
    } else if (problem.terminal_target <= empty_fund) {
        least_final_state_ = dates_.back().least_state / dates_.back().rescale;
    }
    if (has_layers_) {
        lay_out_layer_limits(*std::get<const Policy*>(decider));
    }
    run_.has_unit_scale = run_.random_growth || run_.economy == Economy::rate || !incomes_.empty();
    if (external_ != nullptr) {
        record(state_row);
        record(flow_row);
    }
}

void PathSimulator::lay_out_dates(const Problem& problem, Decider decider, bool traces) {
    const std::ptrdiff_t trace_width = traced_returns + 1 + problem.assets();
    trace_.resize(traces ? trace_width * problem.dates() : 0);
    dates_.resize(problem.dates());
    const PathReturns& returns = returns_[run_.economy == Economy::regimes ? stack_->today : 0];
    const Traits traits = traits_of(problem);
    const bool running_off = runs_off(problem, set_.has_value());
    double weight = 1;
    double unit = 1;
    for (int date = 0; date < dates(); ++date) {
        const Period& period = problem.periods[date];
        DateView& view = dates_[date];
        view.loss = std::visit([&](const auto& one) { return running_loss(one, period); },
                               problem.objective);
        if (const FundingCost* cost = problem.cost()) {
            view.loss.is_cost = true;
            view.loss.contribution_weight = 0.5 / cost->steadiness[date];
        }
        view.loss.weight = weight * problem.step;
        view.loss.unit = unit;
        view.loss.target = period.target;
        view.law = returns.law(date);
        view.outflow = period.outflow * problem.step;
        view.expected_growth = portable::exp(problem.market(date).growth * problem.step);
        view.rescale = period.rescale;
        view.has_ceiling = period.max_invested < unlimited;
        view.max_invested = period.max_invested;
        view.ruin = view.least_next = -unlimited;
        view.trace = traces ? &trace_[date * trace_width] : nullptr;
        set_exhaustion(period, problem.step, running_off, view);
        if (exogenous_) {
            exogenous_->attach(date, view);
        }
        if (smoothing_) {
            smoothing_->attach(date, weight, view);
        }
        if (trading_) {
            trading_->attach(date, view);
        }
        if (method_) {
            method_->attach(date, view);
        } else if (!set_ && !fitted_) {
            attach_policy(*std::get<const Policy*>(decider), date, view);
        }
        if (set_) {
            set_->attach(date, view);
        }
        if (fitted_) {
            attach_fitted_rule(std::get<const FittedRule*>(decider)->dates[date],
                               fitted_->dates[date], view);
        }
        view.rule.min_invested = std::max(view.rule.min_invested, problem.floor(date));
        unit *= view.expected_growth;
        weight *= period.discount *
                  (is_saver_ ? 1 : traits.grown(1, view.expected_growth * period.rescale));
    }
    terminal_ = dates_.back().loss;
    terminal_.weight =
        terminal_.is_cost ? weight
                          : weight * std::visit([](const auto& one) { return one.terminal_weight; },
                                                problem.objective);
    terminal_.unit = unit;
    terminal_.contribution_weight = 0;
    terminal_.solvency_weight = 1;
    terminal_.target = problem.terminal_target;
}

void PathSimulator::attach_policy(const Policy& policy, int date, DateView& view) {
    if (!has_layers_) {
        view.rule = policy.table(date).view();
        return;
    }
    const RuleTable& table = policy.stack_table(date);
    if (stack_ == nullptr && smoothing_) {
        view.rule = table.view(policy.states() / 2);
        smoothing_->attach_nodes(policy, date);
        return;
    }
    // The date's own rule has the lowest floor of any layer, and the grid that all layers cover.
    view.rule = table.view(stack_->today);
    for (int layer = 0; layer < stack_->size(); ++layer) {
        const RuleView& own = table.view(layer);
        view.rule.min_invested = std::min(view.rule.min_invested, own.min_invested);
        view.rule.grid_low = std::max(view.rule.grid_low, own.grid_low);
        view.rule.grid_high = std::min(view.rule.grid_high, own.grid_high);
    }
}

/// The rule keeps its own limits, but on a set those on its flow are the problem's.
void PathSimulator::attach_fitted_rule(const FittedDate& own, FittedView& fitted, DateView& view) {
    view.fitted = &fitted;
    if (set_) {
        fitted.min_flow = view.rule.min_flow;
        fitted.max_flow = view.rule.max_flow;
        return;
    }
    view.rule.step = fitted.step;
    view.rule.min_invested = own.min_invested;
    view.rule.grid_low = -unlimited;
    view.rule.grid_high = unlimited;
}

void PathSimulator::record_tape(const TapeView& tape) {
    require(fitted_.has_value(), "only the paths of a fitted rule write a tape");
    for (FittedView& view : fitted_->dates) {  // NOLINT(bugprone-unchecked-optional-access)
        view.tape = tape;
    }
}

void PathSimulator::lay_out_layer_limits(const Policy& policy) {
    layer_limits_ = LayerTable(dates(), policy.states());
    for (int date = 0; date < dates(); ++date) {
        const RuleTable& table = policy.stack_table(date);
        for (int layer = 0; layer < policy.states(); ++layer) {
            const RuleView& rule = table.view(layer);
            const double floor = stack_ != nullptr ? stack_->layers[layer].floor(date) : -unlimited;
            const std::vector<double>& ruin = ruin_floors_[date];
            const double least =
                std::max({rule.min_invested, floor, ruin[ruin.size() > 1 ? layer : 0]});
            layer_limits_.set(date, layer, {rule.min_flow, rule.max_flow, least, rule.death_price});
        }
        dates_[date].layers = {layer_limits_.view(date),
                               static_cast<int>(table.index().bucket_stride()),
                               static_cast<int>(table.index().edge_stride())};
    }
}

std::vector<int> PathSimulator::reported_rows() const {
    std::vector<int> rows;
    const auto add_if = [&](bool is_reported, int row) {
        if (is_reported) {
            rows.push_back(row);
        }
    };
    add_if(true, state_row);
    add_if(money_row() == fund_row, fund_row);
    add_if(true, flow_row);
    add_if(exogenous_.has_value(), exogenous_row);
    add_if(!exogenous_ && !incomes_.empty(), unit_scale_row);
    add_if((exogenous_ || set_ || run_.random_growth) && !is_saver_, liability_row);
    add_if(reports_consumption(), consumption_row);
    add_if(reports_consumption(), death_sum_row);
    for (int asset = 0; asset < run_.assets; ++asset) {
        rows.push_back(weights_row + asset);
    }
    return rows;
}

void PathSimulator::record(int row) {
    require(row != exogenous_row || exogenous_, "these paths have no exogenous state to record");
    run_.records[std::min<int>(row, weights_row)] = true;
    is_recorded_ = true;
}

}  // namespace pensionx::detail
