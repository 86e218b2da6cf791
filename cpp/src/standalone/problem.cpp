#include "standalone/problem.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "files/description.hpp"
#include "numerics/portable.hpp"
#include "pensionx/goal.hpp"
#include "require.hpp"
#include "standalone/warnings.hpp"

namespace pensionx::detail {

namespace {

void require_rate(double rate, const std::string& name) {
    require(std::abs(rate) < 1, name, " is ", rate,
            "; it must be a share between -1 and 1, such as 0.07 for 7% a year.");
}

void check_assumptions(const Assumptions& given) {
    const std::size_t assets = given.mean.size();
    require_rate(given.risk_free, "risk_free");
    for (std::size_t i = 0; i < assets; ++i) {
        require_rate(given.mean[i], message("mean[", i, "]"));
        require_rate(given.volatility[i], message("volatility[", i, "]"));
        require(given.volatility[i] >= 0, "volatility[", i, "] cannot be negative.");
        for (std::size_t j = 0; j < assets; ++j) {
            const double entry = given.correlation[i * assets + j];
            const double mirror = i == j ? 1 : given.correlation[j * assets + i];
            require(std::abs(entry) <= 1 + 1e-12 && std::abs(entry - mirror) <= 1e-9,
                    "correlation[", i, "][", j, "] is ", entry,
                    "; the matrix must be symmetric and within -1 and 1, with a diagonal of 1.");
        }
    }
}

/// The market with other returns. What moves with them keeps its correlations.
Market with_returns(Market market, const Assumptions& given, const std::vector<double>& fee) {
    const std::size_t assets = given.mean.size();
    const auto continuous = [&](double rate) {
        return given.is_annual ? portable::log1p(rate) : rate;
    };
    const auto covariance = [&](std::size_t i, std::size_t j) {
        const double product = given.volatility[i] * given.volatility[j] *
                               given.correlation[std::min(i, j) * assets + std::max(i, j)];
        const double growth = (1 + given.mean[i]) * (1 + given.mean[j]);
        return given.is_annual ? portable::log1p(product / growth) : product;
    };
    market.risk_free = continuous(given.risk_free);
    for (std::size_t i = 0; i < assets; ++i) {
        market.mean[i] = continuous(given.mean[i]) - fee[i];
        const double before = market.covariance[i * assets + i];
        if (!market.growth_covariance.empty() && before > 0) {
            market.growth_covariance[i] *= std::sqrt(covariance(i, i) / before);
        }
        for (std::size_t j = 0; j < assets; ++j) {
            market.covariance[i * assets + j] = covariance(i, j);
        }
    }
    return market;
}

/// What a risk limit costs in money, under the names of Python's `RiskLimit`.
NamedFigures goal_figures(const MoneyProblem& problem, const GoalSolution& found) {
    const Problem& today = problem.today();
    const FundingCost& goal = found.cost;
    double value = 0;
    found.grid.policy.given(found.grid.today).value(0, &today.start, 1, &value);
    double price = 0;
    double point_cost = 0;
    double discount = 1;
    int date = 0;
    for (const TailLimit& limit : goal.limits) {
        for (; date < limit.date; ++date) {
            discount *= today.periods[date].discount;
        }
        price += discount * limit.price;
        point_cost += 0.01 * discount * limit.price * problem.liability[date];
    }
    const double unit = problem.units[0];
    const bool binds = price > 0;
    NamedFigures figures{
        {"tail", goal.tail},
        {"floor", goal.floor},
        {"year", goal.tail_date * today.step},
        {"cost", unit * value},
        {"limit_cost", binds ? unit * std::max(value - found.unlimited_cost, 0.0) : 0},
        {"tail_funding_without", found.unlimited_tail_mean},
        {"price", price},
        {"point_cost", point_cost},
        {"threshold", binds ? goal.threshold : goal.floor}};
    if (goal.limits.size() > 1) {
        figures.emplace_back("from_year", goal.limits.front().date * today.step);
    }
    return figures;
}

/// Names the floor that is missed most.
std::string out_of_reach(const GoalSolution& found, double step) {
    const TailLimit& worst = most_missed(found);
    return message("goal.floor is ", worst.floor, " in year ", worst.date * step,
                   ", but within the limits the search reaches no more than about ",
                   std::floor(100 * found.tail_means[worst.date]) / 100, ".");
}

struct SolvedProblem {
    GridSolution grid;
    /// Empty if the problem has no goal.
    NamedFigures goal;
    std::vector<std::string> warnings;
};

template <class Subject>
SolvedProblem solved(const Subject& subject, const MoneyProblem& problem, const Control& control) {
    if (problem.today().cost() == nullptr) {
        return {solve_grid(subject, problem.settings, control), {}, {}};
    }
    GoalSolution found = solve_goal(subject, problem.settings, true, control);
    if (!found.reached) {
        throw NumericalFailure(out_of_reach(found, problem.today().step));
    }
    NamedFigures goal = goal_figures(problem, found);
    std::vector<std::string> warnings =
        goal_warnings(found, problem.today().step, problem.liability);
    return {std::move(found.grid), std::move(goal), std::move(warnings)};
}

/// A utility has no value below a rule's first knot.
MoneyTerms with_least_funds(MoneyTerms terms, const Policy& rules) {
    if (rules.risk_aversion() > 0) {
        terms.min_fund = terms.unit;
        for (int date = 0; date < rules.dates(); ++date) {
            terms.min_fund[date] *= rules.rule(date).fund[0];
        }
    }
    return terms;
}

}  // namespace

const Problem& MoneyProblem::today() const {
    const auto* stack = std::get_if<Stack>(&subject);
    return stack != nullptr ? stack->first() : std::get<Problem>(subject);
}

void MoneyProblem::set_fund(double amount) {
    require(std::isfinite(amount), "the fund is ", amount, "; it must be finite.");
    require(liability.empty() || std::abs(amount) <= 500 * liability[0], "the fund is ", amount,
            ", beside a liability of ", liability.empty() ? 0 : liability[0],
            ". State all money in the same unit.");
    MoneyProblem changed = *this;
    changed.fund = amount;
    if (auto* stack = std::get_if<Stack>(&changed.subject)) {
        for (int layer = 0; layer < stack->size(); ++layer) {
            stack->layers[layer].start = amount / terms[layer].unit[0];
        }
    } else {
        std::get<Problem>(changed.subject).start = amount / units[0];
    }
    validate(changed);
    *this = std::move(changed);
}

void MoneyProblem::set_market(const Assumptions& given) {
    require(fixed_market.empty() && std::holds_alternative<Problem>(subject),
            "This problem's market cannot be replaced, because ", fixed_market,
            ". Change the plan, and export it again.");
    check_assumptions(given);
    Problem changed = today();
    const double before = changed.market(0).risk_free;
    for (Market& market : changed.markets) {
        market = with_returns(market, given, fee);
    }
    if (auto* utility = std::get_if<PowerUtility>(&changed.objective)) {
        // Life cover is paid for a step ahead, at the cash rate.
        const double factor = portable::exp((before - changed.market(0).risk_free) * changed.step);
        for (LifePeriod& life : utility->life) {
            life.death_price *= factor;
        }
    }
    pensionx::validate(changed);
    subject = std::move(changed);
}

MoneyPolicy MoneyProblem::solve(const Control& control) const {
    auto [found, goal, warnings] =
        std::visit([&](const auto& one) { return solved(one, *this, control); }, subject);
    if (!found.converged()) {
        throw NumericalFailure(message("The solve did not converge: ", found.unsettled, " of ",
                                       found.portfolios, " portfolio problems stayed unsettled."));
    }
    const Policy& rules = found.policy;
    std::vector<MoneyTerms> layers;
    layers.reserve(rules.states());
    for (int layer = 0; layer < rules.states(); ++layer) {
        layers.push_back(with_least_funds(terms[terms.size() > 1 ? layer : 0], rules.given(layer)));
        if (layer != found.today) {
            layers.back().description.clear();
        } else if (!goal.empty()) {
            add_goal(layers.back(), goal);
        }
    }
    if (const std::vector<double>& least = layers[found.today].min_fund; !least.empty()) {
        require(fund >= least[0] - 1e-9 * units[0], "wealth is ", fund,
                ", but this saver needs at least ", least[0],
                " to stay solvent and keep the floors.");
    }
    const std::vector<std::string> others =
        decision_warnings(MoneyPolicy::lazy(rules.given(found.today), layers[found.today]), fund);
    warnings.insert(warnings.end(), others.begin(), others.end());
    add_warnings(layers[found.today], warnings);
    if (std::holds_alternative<Problem>(subject) && rules.states() == 1) {
        return MoneyPolicy(rules, layers[0]);
    }
    return MoneyPolicy::stack(rules, std::move(layers), {state.regimes, state.rates, found.today});
}

void validate(const MoneyProblem& problem) {
    std::visit([](const auto& one) { pensionx::validate(one); }, problem.subject);
    const Problem& today = problem.today();
    const auto* stack = std::get_if<Stack>(&problem.subject);
    const std::size_t dates = today.periods.size();
    const bool saver = std::holds_alternative<PowerUtility>(today.objective);
    require(!today.endless && !std::holds_alternative<ExternalLoss>(today.objective),
            "it needs a last date, and a loss that is built in");
    require(problem.terms.size() == (stack != nullptr ? stack->layers.size() : 1),
            "it needs terms for each layer");
    for (const MoneyTerms& terms : problem.terms) {
        require(terms.unit.size() == dates && terms.saver == saver && terms.assets >= 1 &&
                    terms.assets <= today.assets() && terms.income.size() == (saver ? dates : 0) &&
                    terms.max_consumption.size() == (saver ? dates : 0),
                "its terms do not fit its dates, its assets or its objective");
    }
    require(problem.units.size() == dates + 1 && all_finite(problem.units) &&
                *std::min_element(problem.units.begin(), problem.units.end()) > 0 &&
                problem.liability.size() == (saver ? 0 : dates + 1) &&
                all_finite(problem.liability) &&
                std::isfinite(problem.utility_shift + problem.fund),
            "it needs a positive unit, and any liability, at each date and at the end");
    const bool has_rate = stack != nullptr && stack->rate() != nullptr;
    require(problem.state.rates.size() == (has_rate ? dates * stack->layers.size() : 0),
            "it needs a rate for each layer and date, or none");
    for (int layer = 0; stack != nullptr && layer < stack->size(); ++layer) {
        require((stack->layers[layer].cost() == nullptr) == (today.cost() == nullptr),
                "its layers must have the same kind of objective");
    }
    require(!problem.fixed_market.empty() || (problem.fee.size() == today.market(0).mean.size() &&
                                              problem.terms[0].assets == today.assets()),
            "it needs a fee for each asset");
}

}  // namespace pensionx::detail
