#include "goal/forward_pass.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <deque>

#include "grid/invest/projection.hpp"
#include "numerics/portable.hpp"
#include "problem/step_law.hpp"

namespace pensionx::detail {

namespace {

/// Cells and counts of jumps that are less likely than this are left out.
constexpr double negligible_mass = 1e-9;

/// The trapezoidal rule for a standard normal variate, with its variance made exact.
struct EvenRule {
    EvenRule(int half, double spacing) {
        double total = 0;
        double variance = 0;
        for (int k = -half; k <= half; ++k) {
            nodes.push_back(k * spacing);
            weights.push_back(portable::normal_density(k * spacing));
            total += weights.back();
            variance += weights.back() * nodes.back() * nodes.back();
        }
        for (std::size_t k = 0; k < nodes.size(); ++k) {
            nodes[k] *= std::sqrt(total / variance);
            weights[k] /= total;
        }
    }

    std::vector<double> nodes;
    std::vector<double> weights;
};

/// Nodes must lie closer than the cells that they fall in, unless the nodes of many light cells
/// fall between one another. So a heavy cell gets a fine rule, and so does a `crowded` one, which
/// invests nearly what its neighbour does.
const EvenRule& rule_for(double mass, bool crowded) {
    static const std::array rules{EvenRule(5, 0.9), EvenRule(16, 0.3), EvenRule(500, 0.01)};
    return rules[mass < (crowded ? 5e-4 : 0.02) ? 0 : (mass < 0.15 ? 1 : 2)];
}

/// The moments of the next state, in the units that the step starts in.
struct NextState {
    double mean;
    double variance;
    /// A third of the skewness, to leading order: see `ProjectedExpectation`.
    double skew;
};

NextState next_state(const ProjectionView& law, double base, const double* holdings) {
    const int size = law.assets + 1;
    // Each entry is written before it is read.
    std::array<double, max_assets + 1> amounts;
    double cash = base;
    for (int i = 0; i < law.assets; ++i) {
        amounts[i] = holdings[i] * law.factor_mean[i];
        cash -= holdings[i] * law.cash_return;
    }
    amounts[law.assets] = cash * law.factor_mean[law.assets];
    NextState next{0, law.shock_variance, 0};
    for (int i = 0; i < size; ++i) {
        double covariance = 0;
        for (int j = 0; j < size && amounts[i] != 0; ++j) {
            covariance += law.relative[i * size + j] * amounts[j];
        }
        next.mean += amounts[i];
        next.variance += amounts[i] * covariance;
        next.skew += amounts[i] * covariance * covariance;
    }
    next.variance = std::max(next.variance, 0.0);
    next.skew /= next.variance * std::sqrt(next.variance) + 1e-100;
    return next;
}

/// Spreads a mass as a shifted lognormal variate, by the first terms of its Hermite series.
void spread(const EvenRule& rule, double mass, double distance, double deviation, double skew,
            RatioLaw& law) {
    const double tilt = std::clamp(skew, -0.5, 0.5) * (1 - std::min(skew * skew, 0.25) / 4);
    const double second = tilt / 2;
    const double third = tilt * tilt / 6;
    const double scale = deviation / std::sqrt(1 + 2 * second * second + 6 * third * third);
    for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
        const double u = rule.nodes[k];
        const double z = u * (1 - 3 * third + u * (second + u * third)) - second;
        law.add(distance + scale * z, mass * rule.weights[k]);
    }
}

/// Moves the fund's distribution in one layer on by a date.
class ForwardStep {
public:
    /// Outcomes are weighted by their liability to the power `degree`.
    ForwardStep(const Problem& problem, Policy policy, double degree, VectorTarget target)
        : problem_(problem), policy_(std::move(policy)), degree_(degree), target_(target) {}

    /// Adds to `next`, and returns the mean cost of the step.
    double operator()(int date, const RatioLaw& now, RatioLaw& next) {
        enter(date);
        decide(date, now);
        const Period& period = problem_.periods[date];
        const double per_unit = 1 / (period.rescale * ratio_unit(problem_, date + 1));
        double cost = 0;
        for (std::size_t k = 0; k < cells_.size(); ++k) {
            const Cell& cell = cells_[k];
            const double extra = cell.flow - period.normal_flow;
            cost +=
                cell.mass * (cell.flow + extra * extra / (2 * problem_.cost()->steadiness[date]));
            const bool crowded = k > 0 && (cells_[k - 1].flow - cell.flow) * problem_.step >
                                              0.6 * (cell.fund - cells_[k - 1].fund);
            for (std::size_t jumps = 0; jumps < laws_.size(); ++jumps) {
                const ProjectionView& law = laws_[jumps].view();
                const double base = (cell.fund + cell.flow * problem_.step) * law.cash_return -
                                    period.outflow * problem_.step;
                const NextState state = next_state(law, base, &holdings_[2 * k * law.assets]);
                const double carried =
                    cell.invested_deviation * law.cash_return * law.factor_mean[law.assets];
                const double variance = state.variance + carried * carried;
                const double own_share = state.variance / (variance + 1e-100);
                const double mass = cell.mass * chances_[jumps];
                spread(rule_for(mass, crowded), mass, state.mean * per_unit - next.centre(),
                       std::sqrt(variance) * per_unit,
                       state.skew * own_share * std::sqrt(own_share), next);
            }
        }
        return cost * problem_.step;
    }

private:
    /// A cell of the fund's law, and the mean of the decisions in it.
    struct Cell {
        double mass;
        double fund;
        double flow = 0;
        double invested_deviation = 0;
    };

    /// Takes each cell's decisions at one standard deviation either side of its mean. A flow that
    /// tops funds up to the same amount then leaves no spread, as on real paths. A cell's mean
    /// holdings go in the first of its two rows.
    void decide(int date, const RatioLaw& now) {
        const double unit = ratio_unit(problem_, date);
        cells_.clear();
        funds_.clear();
        for (const RatioLaw::Cell& cell : now.cells) {
            if (cell.mass > negligible_mass) {
                const double fund = (now.centre() + cell.mean()) * unit;
                const double deviation = std::sqrt(cell.variance()) * unit;
                cells_.push_back({cell.mass, fund});
                funds_.insert(funds_.end(), {fund - deviation, fund + deviation});
            }
        }
        const std::size_t assets = problem_.assets();
        flows_.resize(funds_.size());
        holdings_.resize(funds_.size() * assets);
        policy_.decide(date, funds_.data(), funds_.size(), flows_.data(), holdings_.data(),
                       target_);
        for (std::size_t k = 0; k < funds_.size(); k += 2) {
            Cell& cell = cells_[k / 2];
            cell.flow = (flows_[k] + flows_[k + 1]) / 2;
            cell.invested_deviation =
                (funds_[k + 1] - funds_[k] + (flows_[k + 1] - flows_[k]) * problem_.step) / 2;
            for (std::size_t i = k * assets; i < (k + 1) * assets; ++i) {
                holdings_[i] = (holdings_[i] + holdings_[i + assets]) / 2;
            }
        }
    }

    void enter(int date) {
        const Market& market = problem_.market(date);
        if (date > 0 && same_market(market, problem_.market(date - 1))) {
            return;
        }
        chances_ = jump_count_law(market, problem_.step);
        while (chances_.back() < 100 * negligible_mass) {
            chances_.pop_back();
        }
        laws_.clear();
        for (int jumps = 0; jumps < static_cast<int>(chances_.size()); ++jumps) {
            laws_.emplace_back(given_jumps(market, problem_.step, jumps), problem_.step,
                               Traits{ValueForm::loss, degree_, 0}, 2, false);
        }
    }

    const Problem& problem_;
    Policy policy_;
    double degree_;
    VectorTarget target_;
    /// By the number of jumps.
    std::vector<double> chances_;
    std::deque<Projection> laws_;
    std::vector<Cell> cells_;
    std::vector<double> funds_;
    std::vector<double> flows_;
    std::vector<double> holdings_;
};

Forecast integrate_weighted(const GoalSubject& subject, const Policy& policy,
                            const std::vector<double>& centres, double degree,
                            VectorTarget target) {
    const Problem& problem = subject.problem;
    const Stack* stack = subject.stack;
    const int layers = stack != nullptr ? stack->size() : 1;
    const std::vector<double> transition =
        stack != nullptr ? std::get<RegimeLaw>(stack->law).transition : std::vector{1.0};
    std::deque<ForwardStep> steps;
    for (int layer = 0; layer < layers; ++layer) {
        steps.emplace_back(stack != nullptr ? stack->layers[layer] : problem, policy.given(layer),
                           degree, target);
    }
    Forecast found{{centres.begin(), centres.end()}};
    std::vector<RatioLaw> now(layers, found.ratios[0]);
    found.ratios[0].add(problem.start / ratio_unit(problem, 0) - centres[0], 1);
    now[stack != nullptr ? stack->today : 0] = found.ratios[0];
    double worth = 1;
    const auto dates = static_cast<int>(centres.size()) - 1;
    for (int date = 0; date < dates; ++date) {
        RatioLaw& all = found.ratios[date + 1];
        std::vector<RatioLaw> next(layers, all);
        for (int layer = 0; layer < layers; ++layer) {
            RatioLaw moved(all.centre());
            found.cost += worth * steps[layer](date, now[layer], moved);
            all.add(moved, 1);
            for (int to = 0; to < layers; ++to) {
                next[to].add(moved, transition[layer * layers + to]);
            }
        }
        now.swap(next);
        const Period& period = problem.periods[date];
        worth *= period.discount * period.rescale *
                 portable::exp(problem.market(date).growth * problem.step);
    }
    const double unit = ratio_unit(problem, dates);
    if (dates == problem.dates()) {
        found.cost += worth * unit * found.ratios.back().shortfall(problem.terminal_target / unit);
    }
    return found;
}

}  // namespace

bool can_integrate(const GoalSubject& subject) {
    return !subject.problem.smoothing && subject.problem.scenarios.empty() &&
           (subject.stack == nullptr || subject.stack->rate() == nullptr);
}

Forecast integrate_forward(const GoalSubject& subject, const Policy& policy,
                           const std::vector<double>& centres, bool with_cost,
                           VectorTarget target) {
    const std::vector<Market>& markets = subject.problem.markets;
    Forecast found = integrate_weighted(subject, policy, centres, 0, target);
    if (with_cost && std::any_of(markets.begin(), markets.end(), [](const Market& market) {
            return market.growth_volatility > 0;
        })) {
        found.cost = integrate_weighted(subject, policy, centres, 1, target).cost;
    }
    return found;
}

}  // namespace pensionx::detail
