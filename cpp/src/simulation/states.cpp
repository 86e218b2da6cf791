#include "simulation/states.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <limits>
#include <numeric>

#include "numerics/portable.hpp"
#include "policy/levels.hpp"
#include "policy/stack_table.hpp"
#include "problem/rate_shock.hpp"

namespace pensionx::detail {

namespace {

/// The coefficients of the cubic that has these values at 0, 1/3, 2/3 and 1.
std::array<double, 4> cubic_through(const std::array<double, 4>& y) {
    const double first = y[1] - y[0];
    const double second = y[2] - 2 * y[1] + y[0];
    const double third = y[3] - 3 * y[2] + 3 * y[1] - y[0];
    return {y[0], 3 * first - 1.5 * second + third, 4.5 * (second - third), 4.5 * third};
}

}  // namespace

PathStates::PathStates(const Stack& stack, const SimulationSettings& settings,
                       const Kernels& kernels)
    : stack_(stack), views_(stack.first().dates() + 1) {
    const int dates = stack.first().dates();
    terms_.assign(views_.size() * stack.size() * layer_terms, 0.0);
    for (int layer = 0; layer < (is_rate() ? 1 : stack.size()); ++layer) {
        returns_.emplace_back(is_rate() ? stack.first() : stack.layers[layer], settings, kernels);
    }
    loadings_.reserve(dates);
    for (int date = 0; date <= dates; ++date) {
        StackView& view = views_[date];
        view.layers = stack.size();
        view.is_rate = is_rate();
        view.terms = terms(date, 0);
        view.next = &view + 1;
        lay_money(date);
        if (is_rate()) {
            lay_rate(*stack.rate(), date);
        }
    }
    if (!is_rate()) {
        lay_regimes(std::get<RegimeLaw>(stack.law));
    }
}

double* PathStates::terms(int date, int layer) {
    return &terms_[(static_cast<std::size_t>(date) * stack_.size() + layer) * layer_terms];
}

void PathStates::lay_money(int date) {
    for (int layer = stack_.size() - 1; layer >= 0 && date < stack_.first().dates(); --layer) {
        const Problem& problem = stack_.layers[layer];
        const Period& period = problem.periods[date];
        double* money = terms(date, layer) + money_terms;
        money[0] = period.outflow * problem.step;
        money[1] = period.normal_flow;
        money[2] = period.target;
        money[3] = portable::exp(problem.market(date).risk_free * problem.step);
        for (int i = 0; i < 3 && layer + 1 < stack_.size(); ++i) {
            terms(date, layer)[rise_terms + i] = money[layer_terms + i] - money[i];
        }
    }
}

void PathStates::lay_regimes(const RegimeLaw& law) {
    const int layers = stack_.size();
    constexpr float never = std::numeric_limits<float>::infinity();
    for (int from = 0; from < layers; ++from) {
        const double* row = &law.transition[from * layers];
        for (int to = 0; to < layers; ++to) {
            const double before = std::accumulate(row, row + to, 0.0);
            const double beyond = std::accumulate(row + to, row + layers, 0.0);
            const auto shock = static_cast<float>(shock_exceeded(beyond / (before + beyond)));
            thresholds_.push_back(beyond == 0 ? never : (before == 0 ? -never : shock));
        }
    }
    const int dates = stack_.first().dates();
    laws_.reserve(static_cast<std::size_t>(dates) * layers);
    for (int date = 0; date < dates; ++date) {
        views_[date].thresholds = thresholds_.data();
        views_[date].laws = laws_.data() + laws_.size();
        for (const PathReturns& returns : returns_) {
            laws_.push_back(returns.law(date));
        }
    }
}

void PathStates::lay_rate(const RateLaw& law, int date) {
    const int layers = stack_.size();
    const Levels levels(law.levels, layers, date);
    StackView& view = views_[date];
    view.low = levels.low();
    view.high = levels.high();
    view.per_spacing = 1 / levels.spacing();

    std::vector<double> log_per_unit(layers);
    for (int layer = 0; layer < layers; ++layer) {
        log_per_unit[layer] = portable::log(law.units[date * layers + stack_.today] /
                                            law.units[date * layers + layer]);
    }
    for (int layer = 0; layer + 1 < layers; ++layer) {
        std::array<double, 4> thirds{};
        for (int k = 0; k < 4; ++k) {
            thirds[k] =
                levels.stencil(layer + k / 3.0).blend([&](int at) { return log_per_unit[at]; });
        }
        std::copy_n(cubic_through(thirds).begin(), 4, terms(date, layer) + unit_terms);
        const bool same = std::abs(thirds[3] - thirds[0]) < same_unit;
        double* share = terms(date, layer) + share_terms;
        share[0] = portable::exp(thirds[0]);
        share[1] = same ? 0 : 1 / (portable::exp(thirds[3]) - share[0]);
        share[2] = same ? 1 : 0;
    }

    const Problem& first = stack_.first();
    if (date == first.dates()) {
        return;
    }
    view.rate = levels.rates[stack_.today];
    view.carry = first.step *
                 (stack_.layers.back().market(date).risk_free -
                  stack_.layers.front().market(date).risk_free) /
                 (view.high - view.low);
    view.level_after = law.level_after;
    view.persistence = law.persistence;
    std::vector<float>& loading = loadings_.emplace_back();
    for (const double share : rate_loading(first.market(date), law, first.step)) {
        loading.push_back(static_cast<float>(law.deviation * share));
    }
    view.loading = loading.data();
}

void PathStates::attach(const Policy& policy, int date, DateView& view) {
    const StackTable& table = policy.stack_table(date);
    view.rule = table.view(stack_.today);
    views_[date].offsets = table.offsets();
    for (int layer = 0; layer < stack_.size(); ++layer) {
        const RuleView own = table.view(layer);
        double* limits = terms(date, layer) + limit_terms;
        limits[0] = own.min_flow;
        limits[1] = own.max_flow;
        limits[2] = std::max(own.min_invested, stack_.layers[layer].floor(date));
        limits[3] = own.death_price;
        view.rule.min_invested = std::min(view.rule.min_invested, own.min_invested);
        view.rule.grid_low = std::max(view.rule.grid_low, own.grid_low);
        view.rule.grid_high = std::min(view.rule.grid_high, own.grid_high);
    }
}

void PathStates::raise_floor(int date, double least) {
    for (int layer = 0; layer < stack_.size(); ++layer) {
        double& floor = terms(date, layer)[limit_terms + 2];
        floor = std::max(floor, least);
    }
}

double PathStates::least_cash_return(int date) const {
    double least = unlimited;
    for (int layer = 0; layer < stack_.size(); ++layer) {
        least = std::min(least, views_[date].terms[layer * layer_terms + money_terms + 3]);
    }
    return least;
}

bool PathStates::has_shock() const {
    return !is_rate() || std::any_of(loadings_.begin(), loadings_.end(),
                                     [](const auto& loading) { return loading.back() != 0; });
}

void PathStates::start(const StatesView& states, int count) const {
    const int layer = std::min(stack_.today, stack_.size() - (is_rate() ? 2 : 1));
    std::fill_n(states.value, count, is_rate() ? views_[0].rate : stack_.today);
    std::fill_n(states.layer, count, layer);
    std::fill_n(states.share, count, stack_.today - layer);
    std::fill_n(states.per_unit, count, 1.0);
}

double PathStates::last_target(const StatesView& states, int path) const {
    const Problem* lower = &stack_.layers[states.layer[path]];
    const double rise = is_rate() ? lower[1].terminal_target - lower->terminal_target : 0;
    return lower->terminal_target + states.share[path] * rise;
}

}  // namespace pensionx::detail
