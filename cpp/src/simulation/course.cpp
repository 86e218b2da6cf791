#include "simulation/course.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/portable.hpp"
#include "policy/rule_table.hpp"
#include "problem/traits.hpp"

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
    return view;
}

/// The kernel adds nothing, and the course adds the loss itself.
LossView running_loss(const ExternalLoss& /*loss*/, const Period& /*period*/) { return {}; }

/// Whether the liability is scheduled to fall, as a closed plan's does.
bool runs_off(const Problem& problem) {
    double last = problem.terminal_target;
    for (const Period& period : problem.periods) {
        last *= period.rescale;
    }
    return last < (1 - 1e-9) * problem.periods.front().target;
}

/// A fund is exhausted when it has nothing to invest. One that runs off is meant to end so, and
/// fails only by a debt: one that the highest flow cannot make good in a step, or one that it
/// carries while members are still owed.
void set_exhaustion(const Period& period, double step, bool running_off, DateView& view) {
    const bool owes = period.target > empty_fund || period.outflow > 0;
    view.least_state = running_off ? -period.max_flow * step - empty_fund : -unlimited;
    view.least_invested = running_off ? (owes ? -empty_fund : -unlimited) : empty_fund;
}

}  // namespace

const TileView& Tile::reset(std::uint64_t first_path, int count, double start, int record_size,
                            int factor_size, bool splits_loss, const PathStates* states,
                            const std::vector<double>& remembered) {
    const std::size_t columns = (states != nullptr ? 7 : 4) + remembered.size();
    const int padded = (count + block_size - 1) / block_size * block_size;
    const auto size = static_cast<std::size_t>(padded);
    memory_.resize((columns + record_size + factor_size) * size);
    double* data = memory_.data();
    const auto column = [&](double initial) {
        std::fill_n(data, size, initial);
        return std::exchange(data, data + size);
    };
    events_.assign(size, 0);
    double* flow_loss = splits_loss ? column(0) : nullptr;
    StatesView further{};
    if (states != nullptr) {
        layers_.resize(size);
        further = {column(0), layers_.data(), column(0), column(0)};
        states->start(further, padded);
    }
    double* memory = data;
    for (const double initial : remembered) {
        column(initial);
    }
    view_ = {first_path,
             padded,
             column(start),
             column(0),
             column(1),
             events_.data(),
             record_size > 0 ? data : nullptr,
             nullptr,
             flow_loss,
             further,
             memory};
    view_.factors = factor_size > 0 ? data + record_size * size : nullptr;
    return view_;
}

Course::Course(const Problem& problem, const Stack* stack, Decider decider,
               const SimulationSettings& settings, const Kernels& kernels)
    : kernels_(kernels),
      returns_(problem, settings, kernels),
      has_factors_(returns_.has_factors()),
      external_(std::get_if<ExternalLoss>(&problem.objective)),
      start_(problem.start),
      splits_loss_(settings.splits_loss),
      run_(returns_.run()) {
    run_.net_of_growth = settings.net_of_growth;
    if (stack != nullptr) {
        const std::vector<PathReturns>& all = states_.emplace(*stack, settings, kernels).returns();
        run_.state_has_shock = states_->has_shock();
        run_.factor_sets = static_cast<int>(all.size());
        for (const PathReturns& one : all) {
            has_factors_ = has_factors_ || one.has_factors();
            run_.random_growth = run_.random_growth || one.run().random_growth;
        }
    }
    if (const auto* method = std::get_if<const FundingMethod*>(&decider)) {
        method_.emplace(**method, problem, remembered_);
    }
    if (problem.smoothing) {
        smoothing_.emplace(problem, remembered_);
    }
    const std::ptrdiff_t trace_width = 4 + problem.assets();
    trace_.resize(settings.traces ? trace_width * problem.dates() : 0);
    const Traits traits = traits_of(problem);
    const bool running_off = runs_off(problem);
    double weight = 1;
    double unit = 1;
    for (int date = 0; date < problem.dates(); ++date) {
        const Period& period = problem.periods[date];
        const double growth = portable::exp(problem.market(date).growth * problem.step);
        LossView loss = std::visit([&](const auto& one) { return running_loss(one, period); },
                                   problem.objective);
        if (const FundingCost* cost = problem.cost()) {
            loss.is_cost = true;
            loss.contribution_weight = 0.5 / cost->steadiness[date];
        }
        loss.weight = weight * problem.step;
        loss.unit = unit;
        loss.target = period.target;
        dates_.push_back({{},
                          loss,
                          returns_.law(date),
                          period.outflow * problem.step,
                          growth,
                          period.rescale,
                          0,
                          0,
                          -unlimited,
                          -unlimited,
                          states_ ? states_->view(date) : nullptr,
                          nullptr,
                          0,
                          0,
                          0});
        dates_.back().trace = settings.traces ? &trace_[date * trace_width] : nullptr;
        RuleView& rule = dates_.back().rule;
        if (method_) {
            method_->attach(date, dates_.back());
        } else if (states_) {
            states_->attach(*std::get<const Policy*>(decider), date, dates_.back());
        } else if (smoothing_ && std::get<const Policy*>(decider)->has_last_flows()) {
            smoothing_->attach_levels(*std::get<const Policy*>(decider), date, dates_.back());
        } else {
            rule = std::get<const Policy*>(decider)->table(date).view();
        }
        if (smoothing_) {
            smoothing_->attach(date, weight, dates_.back());
        }
        rule.min_invested = std::max(rule.min_invested, problem.floor(date));
        set_exhaustion(period, problem.step, running_off, dates_.back());
        unit *= growth;
        weight *=
            period.discount * (traits.is_utility() ? 1 : traits.grown(1, growth * period.rescale));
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
    if (const auto* utility = std::get_if<PowerUtility>(&problem.objective)) {
        add_savers_life(problem, *utility, settings.spent_shock.empty());
        add_own_income(problem, *utility, settings);
    } else if (problem.terminal_target <= empty_fund) {
        least_final_state_ = dates_.back().least_state / dates_.back().rescale;
    }
}

/// Paths are those of a survivor. Utility is weighted by the chance of living to enjoy it.
void Course::add_savers_life(const Problem& problem, const PowerUtility& utility,
                             bool foresees_bills) {
    double alive = 1;
    for (int date = 0; date < dates(); ++date) {
        const LifePeriod life = utility.at(date);
        LossView& loss = dates_[date].loss;
        loss.bequest_weight = alive * life.bequest_weight * problem.periods[date].discount *
                              loss.weight / problem.step;
        loss.bequest_share = life.bequest_share;
        loss.normal_flow = life.income;
        loss.weight *= life.consumes ? alive : 0;
        alive *= life.survival;
    }
    terminal_.weight *= alive;

    // A debt beyond all future income is ruin. A stationary rule knows that limit itself.
    const DateView& last = dates_.back();
    double ruin = std::min(last.rule.min_invested, 0.0);
    ruin = std::isfinite(ruin) ? ruin * last.law.cash_return / (last.rescale * last.expected_growth)
                               : 0;
    for (int date = dates() - 1; date >= 0; --date) {
        DateView& view = dates_[date];
        const double floor = std::max(ruin, utility.at(date).min_next_wealth);
        view.ruin = ruin;
        view.least_next = floor - 1e-9 * (1 + std::abs(floor));
        const double cash = states_ ? states_->least_cash_return(date) : view.law.cash_return;
        const double least = ruin * view.rescale * view.expected_growth / cash;
        if (states_) {
            states_->raise_floor(date, least);
        }
        view.rule.min_invested = std::max(view.rule.min_invested, least);
        ruin = least - view.loss.normal_flow * problem.step;
        ruin = foresees_bills ? ruin : std::min(ruin, 0.0);
    }
}

/// A passing shock takes the random numbers of the outflow, which a saver does not have.
void Course::add_own_income(const Problem& problem, const PowerUtility& utility,
                            const SimulationSettings& settings) {
    for (int date = 0; date < dates(); ++date) {
        const LifePeriod life = utility.at(date);
        DateView& view = dates_[date];
        view.risky_income = life.risky_income * problem.step;
        view.income_deviation = life.income_deviation;
        view.spent_shock = settings.spent_shock.empty() ? 0 : settings.spent_shock[date];
        view.withdrawal_rate = date == settings.withdrawal_date ? settings.withdrawal_rate : 0;
        run_.random_outflow = run_.random_outflow || life.income_deviation > 0;
        run_.withdraws = run_.withdraws || view.withdrawal_rate != 0;
    }
    if (run_.withdraws) {
        remembered_.push_back(0);
    }
    run_.own_income = run_.random_growth || run_.random_outflow || run_.withdraws;
    // That gives the fund a row apart from the state.
    run_.random_growth = run_.own_income;
}

void Course::add_external_loss(const Snapshot& snapshot, const TileView& tile) const {
    std::vector<double> rates(snapshot.count);
    external_->rates(snapshot.count, snapshot.row(flow_row), snapshot.row(state_row), rates.data(),
                     nullptr, nullptr);
    for (int path = 0; path < snapshot.count; ++path) {
        tile.loss[path] += dates_[snapshot.date].loss.weight * rates[path];
    }
}

void Course::run(Tile& tile, std::uint64_t first_path, int count, const Observer& observer) const {
    const bool recorded = observer || external_ != nullptr;
    const int record_size = recorded ? dates_per_draw * rows() : 0;
    const TileView& view =
        tile.reset(first_path, count, start_, record_size,
                   has_factors_ ? dates_per_draw * run_.factor_sets * run_.assets : 0, splits_loss_,
                   states_ ? &*states_ : nullptr, remembered_);
    const auto stride = static_cast<std::ptrdiff_t>(view.count);
    for (int first = 0; first < dates(); first += dates_per_draw) {
        const int size = std::min(dates_per_draw, dates() - first);
        if (has_factors_) {
            fill_factors(first, size, view);
        }
        kernels_.advance(run_, &dates_[first], first / dates_per_draw, size, view);
        for (int offset = 0; recorded && offset < size; ++offset) {
            const Snapshot snapshot{first + offset, count, rows(),
                                    view.record + stride * offset * rows(), view.count};
            if (external_ != nullptr) {
                add_external_loss(snapshot, view);
            }
            if (observer) {
                observer(snapshot);
            }
        }
    }
    for (int path = 0; path < count && least_final_state_ > -unlimited; ++path) {
        view.events[path] |= view.state[path] < least_final_state_ ? exhausted_event : 0;
    }
    if (states_) {
        finish_states(*states_, view, count, observer);
    } else {
        finish(view, count, observer);
    }
}

double Course::final_ratio(const TileView& tile, int path) const {
    return tile.state[path] /
           (states_ ? states_->last_target(tile.states, path) : terminal_.target);
}

void Course::fill_factors(int first_date, int dates, const TileView& tile) const {
    for (int set = 0; set < run_.factor_sets; ++set) {
        (states_ ? states_->returns()[set] : returns_)
            .fill_factors(first_date, dates, tile, set, run_.factor_sets);
    }
}

void Course::finish(const TileView& tile, int count, const Observer& observer) const {
    kernels_.add_terminal_loss(terminal_, tile);
    if (run_.net_of_growth) {
        std::fill_n(tile.level, tile.count, 1.0);
    }
    std::transform(tile.state, tile.state + tile.count, tile.level, tile.level,
                   std::multiplies<>());
    if (observer) {
        observer({dates(), count, 2, tile.state, static_cast<int>(tile.level - tile.state)});
    }
}

/// Each path has a target of its own. The rows of the decisions keep what they last held.
void Course::finish_states(const PathStates& states, const TileView& tile, int count,
                           const Observer& observer) const {
    const std::vector<double> per_unit(
        tile.states.per_unit, tile.states.per_unit + (run_.net_of_growth ? tile.count : 0));
    TileView judged = tile;
    judged.state = tile.states.per_unit;
    for (int path = 0; path < tile.count; ++path) {
        judged.state[path] =
            tile.state[path] + (terminal_.target - states.last_target(tile.states, path));
    }
    kernels_.add_terminal_loss(terminal_, judged);
    std::transform(per_unit.begin(), per_unit.end(), tile.level, [](double x) { return 1 / x; });
    for (int path = 0; observer && path < tile.count; ++path) {
        const double target = states.last_target(tile.states, path);
        const auto entry = [&](int row) -> double& { return tile.record[row * tile.count + path]; };
        entry(state_row) = tile.state[path] * (target > 0 ? terminal_.target / target : 1);
        entry(fund_row) = tile.state[path] * tile.level[path];
        entry(weights_end() + further_row) = tile.states.value[path];
        entry(weights_end() + liability_row) = target * tile.level[path];
    }
    std::transform(tile.state, tile.state + tile.count, tile.level, tile.level,
                   std::multiplies<>());
    if (observer) {
        observer({dates(), count, rows(), tile.record, tile.count});
    }
}

}  // namespace pensionx::detail
