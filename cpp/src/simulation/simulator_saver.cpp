// What a `PathSimulator` adds to its dates for a saver: survival, ruin and income.

#include <algorithm>
#include <cmath>

#include "problem/budget.hpp"
#include "problem/regimes.hpp"
#include "simulation/simulator.hpp"

namespace pensionx::detail {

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
                next_chances(std::get<RegimeLaw>(stack_->law), date, layer, count)[next] > 0) {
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
                               const PathSettings& settings) {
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

}  // namespace pensionx::detail
