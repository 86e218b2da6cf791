#include "simulation/simulator.hpp"

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <utility>

#include "numerics/portable.hpp"
#include "parallel.hpp"
#include "policy/rule_table.hpp"
#include "problem/budget.hpp"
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
void build_stack_tables(const Policy& policy, int dates, Control control) {
    control.progress = nullptr;
    Team(control, dates).run(dates, [&](std::int64_t date, int /*thread*/) {
        static_cast<void>(policy.stack_table(static_cast<int>(date)));
    });
}

}  // namespace

PathSimulator::PathSimulator(const Problem& problem, const Stack* stack, Decider decider,
                             const SimulationSettings& settings, const Control& control)
    : kernels_(detail::kernels(control.target)),
      stack_(stack),
      ruin_floors_(problem.dates(), {-unlimited}),
      external_(std::get_if<ExternalLoss>(&problem.objective)),
      start_(problem.start),
      first_path_(settings.first_path),
      is_saver_(std::holds_alternative<PowerUtility>(problem.objective)),
      has_ceiling_(problem.has_ceiling()),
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

/// Paths are those of a survivor. Utility is weighted by the chance of living to enjoy it.
void PathSimulator::add_savers_life(const Problem& problem, const PowerUtility& utility,
                                    bool foresees_bills) {
    std::vector<const Problem*> lives{&problem};
    if (has_lives(stack_)) {
        lives.clear();
        for (const Problem& layer : stack_->layers) {
            lives.push_back(&layer);
        }
    }
    if (PathHousehold::is_needed(lives)) {
        terminal_.household = &household_.emplace(lives, memory_).view(0);
    }
    double alive = 1;
    for (int date = 0; date < dates(); ++date) {
        const LifePeriod life = utility.at(date);
        LossView& loss = dates_[date].loss;
        loss.household = household_ ? &household_->view(date) : nullptr;
        loss.bequest_weight = (household_ ? 1 : alive * life.bequest_weight) *
                              problem.periods[date].discount * loss.weight / problem.step;
        loss.bequest_share = life.bequest_share;
        loss.normal_flow = life.income - life.expenses;
        loss.weight *= life.consumes ? alive : 0;
        alive *= household_ ? 1 : life.survival;
    }
    terminal_.weight *= alive;
    find_ruin(lives, foresees_bills);
}

/// Ruin is a debt that all future income cannot repay, whoever survives, so it is found backwards
/// from the end. The rule of an endless plan has the income beyond the last date in its own floor.
void PathSimulator::find_ruin(const std::vector<const Problem*>& lives, bool foresees_bills) {
    const auto count = static_cast<int>(lives.size());
    const DateView& last = dates_.back();
    const double debt = std::min(last.rule.min_invested, 0.0);
    std::vector<double> later(count, std::isfinite(debt) ? debt * last.law.cash_return /
                                                               (last.rescale * last.expected_growth)
                                                         : 0);
    std::vector<double> now(count);
    const auto ruin_after = [&](int date, int layer) {
        double ruin = -unlimited;
        for (int next = 0; next < count; ++next) {
            if (count == 1 ||
                std::get<RegimeLaw>(stack_->law).chances(date, layer, count)[next] > 0) {
                ruin = std::max(ruin, later[next]);
            }
        }
        return ruin;
    };
    for (int date = dates() - 1; date >= 0; --date, later.swap(now)) {
        DateView& view = dates_[date];
        const double cash = exogenous_ ? exogenous_->least_cash_return(date) : view.law.cash_return;
        std::vector<double>& least = ruin_floors_[date];
        least.resize(count);
        view.ruin = unlimited;
        for (int layer = 0; layer < count; ++layer) {
            const LifePeriod life = std::get<PowerUtility>(lives[layer]->objective).at(date);
            const double ruin = ruin_after(date, layer);
            const double floor = std::max(ruin, life.min_next_wealth);
            view.ruin = std::min(view.ruin, ruin);
            view.least_next = floor - 1e-9 * (1 + std::abs(floor));
            if (household_) {
                household_->set(date, layer, ruin_entry, ruin);
                household_->set(date, layer, least_next_entry, view.least_next);
            }
            least[layer] = ruin * view.rescale * view.expected_growth / cash;
            const double needed = least[layer] - Budget(life).greatest_flow() * lives[0]->step;
            now[layer] = foresees_bills ? needed : std::min(needed, 0.0);
        }
        view.rule.min_invested =
            std::max(view.rule.min_invested, *std::min_element(least.begin(), least.end()));
    }
}

/// A saver whose income is sure, and who has no fixed withdrawal, needs no `IncomeView`.
void PathSimulator::add_income(const Problem& problem, const PowerUtility& utility,
                               const SimulationSettings& settings) {
    const bool withdraws = settings.withdrawal_rate != 0 && settings.withdrawal_date >= 0 &&
                           settings.withdrawal_date < dates();
    for (int date = 0; date < dates(); ++date) {
        run_.random_income = run_.random_income || utility.at(date).income_deviation > 0;
    }
    if (!(withdraws || run_.random_income || run_.random_growth || run_.random_outflow)) {
        return;
    }
    const int withdrawal_row = withdraws ? memory_.add(0) : 0;
    incomes_.resize(dates());
    for (int date = 0; date < dates(); ++date) {
        IncomeView& income = incomes_[date];
        income.risky = utility.at(date).risky_income * problem.step;
        income.deviation = utility.at(date).income_deviation;
        income.spent_share = settings.spent_shock.empty() ? 0 : settings.spent_shock[date];
        income.withdraws = withdraws;
        income.withdrawal_row = withdrawal_row;
        income.withdrawal_rate = date == settings.withdrawal_date ? settings.withdrawal_rate : 0;
        dates_[date].income = &income;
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

void PathSimulator::start(Tile& tile, std::uint64_t first_path, int count) const {
    TileView& view = tile.view = {};
    view.first_path = first_path;
    view.count = (count + block_size - 1) / block_size * block_size;
    const auto size = static_cast<std::size_t>(view.count);
    const int rate_rows = run_.economy == Economy::rate ? 1 : 0;
    const int record_rows = dates_per_draw * (weights_row + run_.assets);
    const std::initializer_list<std::pair<double**, int>> rows_of_arrays{
        {&view.state, 1},
        {&view.unit_scale, 1},
        {&view.loss, 1},
        {&view.flow_loss, splits_loss_ ? 1 : 0},
        {&view.exogenous.rate, rate_rows},
        {&view.exogenous.upper_share, rate_rows},
        {&view.exogenous.deflator, rate_rows},
        {&view.terminal_target, exogenous_ || set_ ? 1 : 0},
        {&view.memory, std::max(memory_.rows(), 1)},
        {&view.factors, has_factors_ ? dates_per_draw * run_.factor_sets * run_.assets : 0},
        {&view.record, is_recorded_ ? record_rows : 0}};
    std::size_t used = 0;
    for (const auto& array : rows_of_arrays) {
        used += array.second * size;
    }
    tile.numbers.resize(used);
    double* next = tile.numbers.data();
    for (const auto& [array, rows] : rows_of_arrays) {
        *array = rows > 0 ? std::exchange(next, next + rows * size) : nullptr;
    }
    tile.events.assign(size, 0);
    view.events = tile.events.data();
    std::fill_n(view.state, size, start_);
    std::fill_n(view.unit_scale, size, 1.0);
    std::fill_n(view.loss, size, 0.0);
    std::fill_n(view.flow_loss, splits_loss_ ? size : 0, 0.0);
    memory_.start(view.memory, size);
    if (exogenous_) {
        tile.layers.resize(size);
        view.exogenous.layer = tile.layers.data();
        exogenous_->start(view);
    }
}

void PathSimulator::add_external_loss(const Snapshot& snapshot, const TileView& tile) const {
    std::vector<double> rates(snapshot.count);
    external_->rates(snapshot.count, snapshot.row(flow_row), snapshot.row(state_row), rates.data(),
                     nullptr, nullptr);
    for (int path = 0; path < snapshot.count; ++path) {
        tile.loss[path] += dates_[snapshot.date].loss.weight * rates[path];
    }
}

void PathSimulator::run(Tile& tile, int thread, std::uint64_t first_path, int count,
                        const Observer& observer) const {
    start(tile, first_path, count);
    const TileView& view = tile.view;
    const auto snapshot = [&](int date, std::ptrdiff_t offset) {
        const std::int64_t first = static_cast<std::int64_t>(first_path) - first_path_;
        const double* rows = view.record + offset * (weights_row + run_.assets) * view.count;
        return Snapshot{thread, first, date, count, rows, view.count};
    };
    for (int date = 0; date < dates(); date += dates_per_draw) {
        const int size = std::min(dates_per_draw, dates() - date);
        for (int set = 0; has_factors_ && set < run_.factor_sets; ++set) {
            returns_[set].fill_factors(date, size, view, set, run_.factor_sets);
        }
        kernels_.advance(run_, &dates_[date], date / dates_per_draw, size, view);
        for (int offset = 0; is_recorded_ && offset < size; ++offset) {
            if (external_ != nullptr) {
                add_external_loss(snapshot(date + offset, offset), view);
            }
            if (observer) {
                observer(snapshot(date + offset, offset));
            }
        }
    }
    for (int path = 0; path < count && least_final_state_ > -unlimited; ++path) {
        view.events[path] |= view.state[path] < least_final_state_ ? exhausted_event : 0;
    }
    if (exogenous_) {
        exogenous_->write_terminal_targets(view);
    } else if (set_) {
        set_->write_terminal_targets(view);
    }
    kernels_.add_terminal_loss(terminal_, view);
    if (is_recorded_ && observer) {
        record_end(view);
        observer(snapshot(dates(), 0));
    }
}

void PathSimulator::record_end(const TileView& tile) const {
    const auto write = [&](Row row, const auto& value) {
        double* out = tile.record + static_cast<std::ptrdiff_t>(row) * tile.count;
        for (int path = 0; run_.records[row] && path < tile.count; ++path) {
            out[path] = value(path);
        }
    };
    const auto target = [&](int path) { return final_target(tile, path); };
    write(state_row, [&](int path) {
        const bool is_rescaled = tile.terminal_target != nullptr && target(path) > 0;
        return tile.state[path] * (is_rescaled ? terminal_.target / target(path) : 1);
    });
    write(fund_row, [&](int path) { return final_fund(tile, path); });
    write(exogenous_row, [&](int path) {
        const ExogenousView& paths = tile.exogenous;
        return paths.rate != nullptr ? paths.rate[path] : paths.layer[path];
    });
    write(unit_scale_row, [&](int path) { return tile.unit_scale[path]; });
    write(liability_row, [&](int path) { return target(path) * final_money_scale(tile, path); });
}

}  // namespace pensionx::detail
