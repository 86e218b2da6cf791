// A problem with a moving rate, once today's rate is another.

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "numerics/portable.hpp"
#include "policy/levels.hpp"
#include "require.hpp"
#include "standalone/problem.hpp"

namespace pensionx::detail {

namespace {

/// Reads one date's layers at the rate of a new layer.
class LayerReader {
public:
    LayerReader(const Levels& levels, double rate)
        : near_(levels.polynomial(levels.position(rate), 4)) {}

    /// What is the same in all layers, and may be infinite, stays exactly as it is.
    template <class Column>
    [[nodiscard]] double rate(const Column& of_layer) const {
        const double first = of_layer(near_.first);
        return first + near_.blend([&](int layer) {
            return of_layer(layer) == first ? 0 : of_layer(layer) - first;
        });
    }

    /// Present values are nearly exponential in the rate.
    template <class Column>
    [[nodiscard]] double amount(const Column& of_layer) const {
        const double first = of_layer(near_.first);
        const double last = of_layer(near_.first + near_.count - 1);
        if (first == last || !(first * last > 0)) {
            return rate(of_layer);
        }
        return first * portable::exp(near_.blend(
                           [&](int layer) { return portable::log(of_layer(layer) / first); }));
    }

private:
    Stencil near_;
};

void read_market(const Stack& old, const LayerReader& read, int date, Market& market) {
    const auto at = [&](int layer) -> const Market& { return old.layers[layer].market(date); };
    market.risk_free = read.rate([&](int layer) { return at(layer).risk_free; });
    market.growth = read.rate([&](int layer) { return at(layer).growth; });
    market.outflow_volatility =
        read.amount([&](int layer) { return at(layer).outflow_volatility; });
    for (std::size_t i = 0; i < market.mean.size(); ++i) {
        market.mean[i] = read.rate([&](int layer) { return at(layer).mean[i]; });
    }
}

void read_flows(const Stack& old, const LayerReader& read, int date, Problem& problem) {
    for (const auto field :
         {&Period::target, &Period::outflow, &Period::normal_flow, &Period::min_flow,
          &Period::max_flow, &Period::min_invested, &Period::max_invested}) {
        problem.periods[date].*field =
            read.amount([&](int layer) { return old.layers[layer].periods[date].*field; });
    }
    if (auto* loss = std::get_if<FundingLoss>(&problem.objective); loss != nullptr && loss->cost) {
        loss->cost->steadiness[date] =
            read.amount([&](int layer) { return old.layers[layer].cost()->steadiness[date]; });
    }
    auto* utility = std::get_if<PowerUtility>(&problem.objective);
    if (utility != nullptr && !utility->life.empty()) {
        utility->life[date].death_price = read.amount([&](int layer) {
            return std::get<PowerUtility>(old.layers[layer].objective).at(date).death_price;
        });
    }
}

/// `grown` is the factor by which each date's unit of money has grown.
void restate_links(const std::vector<double>& grown, Problem& problem, MoneyTerms& terms) {
    for (int date = 0; date < problem.dates(); ++date) {
        problem.periods[date].rescale *= grown[date + 1] / grown[date];
        terms.unit[date] *= grown[date];
        if (problem.smoothing) {
            problem.smoothing->periods[date].scale *= grown[0] / grown[date];
            problem.smoothing->periods[date].max_change /= grown[0];
        }
    }
    if (problem.smoothing) {
        problem.smoothing->last_flow /= grown[0];
    }
    problem.start /= grown[0];
}

}  // namespace

MoneyProblem at_rate(const MoneyProblem& problem, double rate) {
    const auto* old = std::get_if<Stack>(&problem.subject);
    require(old != nullptr && old->rate() != nullptr, "This problem has no moving rate.");
    const RateLaw& old_law = *old->rate();
    const int layers = old->size();
    const int dates = old->first().dates();
    const Levels today(old_law.levels, layers, 0);
    require(rate >= today.low() - 1e-12 && rate <= today.high() + 1e-12, "rate is ", rate,
            ", but the problem was exported for rates from ", today.low(), " to ", today.high(),
            rate > 0.5 ? ". Write 3% as 0.03." : ". Change the plan, and export it again.");
    MoneyProblem moved = problem;
    Stack& stack = std::get<Stack>(moved.subject);
    RateLaw& law = std::get<RateLaw>(stack.law);
    for (int layer = 0; layer < layers; ++layer) {
        Problem& own = stack.layers[layer];
        own.markets.resize(dates, Market(own.markets.front()));
        std::vector<double> grown;
        double shift = rate - today.rates[old->today];
        for (int date = 0; date <= dates; ++date, shift *= law.persistence) {
            const std::size_t row = static_cast<std::size_t>(date) * layers;
            law.levels[row + layer] += shift;
            const LayerReader read({old_law.levels, layers, date}, law.levels[row + layer]);
            law.units[row + layer] = read.amount([&](int k) { return old_law.units[row + k]; });
            grown.push_back(law.units[row + layer] / old_law.units[row + layer]);
            if (date < dates) {
                read_market(*old, read, date, own.markets[date]);
                read_flows(*old, read, date, own);
            } else {
                own.terminal_target =
                    read.amount([&](int k) { return old->layers[k].terminal_target; });
            }
        }
        restate_links(grown, own, moved.terms[layer]);
        for (int date = 0; date <= dates && layer == stack.today; ++date) {
            moved.units[date] *= grown[date];
            if (!moved.liability.empty()) {
                moved.liability[date] *= grown[date];
            }
        }
    }
    moved.state.rates.assign(law.levels.begin(), law.levels.end() - layers);
    validate(moved);
    return moved;
}

}  // namespace pensionx::detail
