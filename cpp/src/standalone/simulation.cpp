#include "standalone/simulation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "files/description.hpp"
#include "numerics/portable.hpp"
#include "require.hpp"
#include "simulation/household.hpp"
#include "simulation/paths.hpp"

namespace pensionx::detail {

namespace {

bool is_same_money(double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(b); }

bool has_other_rates(const MoneyProblem& problem, const MoneyPolicy& policy) {
    const std::vector<double>& rates = policy.state().rates;
    return !std::equal(rates.begin(), rates.end(), problem.state.rates.begin(),
                       problem.state.rates.end(),
                       [](double a, double b) { return std::abs(a - b) <= 1e-12; });
}

/// Rules are in their own problem's units, so only the fund, the market and today's rate may
/// differ.
void require_made_for(const MoneyProblem& problem, const MoneyPolicy& policy) {
    const auto* stack = std::get_if<Stack>(&problem.subject);
    const MoneyTerms& own = problem.terms[stack != nullptr ? stack->today : 0];
    const MoneyTerms& terms = policy.terms();
    const auto fits = [](bool holds, const char* what) {
        require(holds, "The policy was not made for this problem: ", what, ".");
    };
    fits(terms.saver == own.saver, "the model differs");
    const std::vector<std::string> names = asset_names(terms);
    fits(terms.assets == own.assets && (names.empty() || names == asset_names(own)),
         "the assets differ");
    const Problem& today = problem.today();
    fits(terms.unit.size() == own.unit.size() &&
             std::round(terms.horizon / policy.rules().step()) == today.dates(),
         "the dates differ");
    if (const FittedRule* rule = policy.fitted_rule()) {
        require(stack == nullptr && rule->dates[0].band.empty(),
                "C cannot simulate a fitted rule with regimes, a moving rate or trading costs. "
                "Simulate it in Python.");
    }
    const StateTerms& state = policy.state();
    fits(state.regimes == problem.state.regimes &&
             state.rates.empty() == problem.state.rates.empty(),
         "the regimes or the rates differ");
    if (has_other_rates(problem, policy)) {
        const double rate = problem.state.rates[stack->today];
        fits(std::abs(policy.given_rate(rate).unit(0) / own.unit[0] - 1) < 1e-4,
             "the liability, or the saver's resources, differ");
        return;
    }
    fits(std::equal(own.unit.begin(), own.unit.end(), terms.unit.begin(), is_same_money),
         "the liability, or the saver's resources, differ");
}

/// A policy that was solved for another of today's rates is interpolated at the problem's levels.
Policy rules_for(const MoneyProblem& problem, const MoneyPolicy& policy) {
    if (!has_other_rates(problem, policy)) {
        return policy.layers();
    }
    const std::size_t count = problem.terms.size();
    std::vector<Policy> layers;
    for (std::size_t layer = 0; layer < count; ++layer) {
        std::vector<double> rates;
        for (std::size_t k = layer; k < problem.state.rates.size(); k += count) {
            rates.push_back(problem.state.rates[k]);
        }
        layers.push_back(policy.rules_at(rates, problem.terms[layer].unit));
    }
    return Policy::stack(layers);
}

/// A couple's outcomes allow for either death, and their series are those while both live.
Simulation simulate_couple(Stack stack, const Policy& policy, SimulationSettings settings,
                           const Control& control) {
    const Keep keep = std::exchange(settings.keep, Keep::final);
    const auto half_from = [&](double start) {
        Control half = control;
        if (control.progress) {
            half.progress = [&, start](double done) { return control.progress(start + done / 2); };
        }
        return half;
    };
    Simulation mortal = simulate(stack, policy, settings, half_from(0));
    std::vector<double>& transition = std::get<RegimeLaw>(stack.law).transition;
    transition.assign(stack.layers.size() * stack.layers.size(), 0);
    for (std::size_t entry = 0; entry < transition.size(); entry += stack.layers.size() + 1) {
        transition[entry] = 1;
    }
    settings.keep = keep;
    Simulation both = simulate(stack, policy, settings, half_from(0.5));
    both.loss = std::move(mortal.loss);
    both.exhausted = mortal.exhausted;
    both.left_grid = mortal.left_grid;
    return both;
}

/// Of  shift + scale x,  for the x of a series. It has no sample unless the series has quantiles.
Distribution law_at(const Series& series, int date, double scale, double shift = 0) {
    Distribution law{
        shift + scale * series.mean[date], std::abs(scale) * series.deviation[date], {}};
    for (std::size_t k = 0; k < quantile_count && !series.quantiles.empty(); ++k) {
        law.sample.push_back(shift +
                             scale * series.quantiles[date * std::size_t{quantile_count} + k]);
    }
    std::sort(law.sample.begin(), law.sample.end());
    return law;
}

}  // namespace

double Distribution::quantile(double probability) const {
    require(probability >= 0 && probability <= 1, "a probability is ", probability,
            "; it must be from 0 to 1.");
    const auto size = static_cast<double>(sample.size());
    const double position = std::clamp(probability * size - 0.5, 0.0, size - 1);
    const double below = sample[static_cast<std::size_t>(std::floor(position))];
    const double above = sample[static_cast<std::size_t>(std::ceil(position))];
    const double along = position - std::floor(position);
    const double between = below + along * (above - below);
    return std::isfinite(between) ? between : (along < 0.5 ? below : above);
}

double Distribution::tail_mean(double tail) const {
    require(tail > 0 && tail <= 1, "tail is ", tail,
            "; it must be a share above 0, such as 0.05 for the worst 5%.");
    const double count = tail * static_cast<double>(sample.size());
    const double edge = sample[static_cast<std::size_t>(std::ceil(count)) - 1];
    double below = 0;
    for (const double value : sample) {
        below += std::max(edge - value, 0.0);
    }
    return edge - below / count;
}

MoneySimulation::MoneySimulation(const MoneyProblem& problem, const MoneyPolicy& policy,
                                 std::int64_t paths, std::uint64_t seed, const Control& control)
    : policy_(policy.is_fitted() ? policy.given_state({}) : policy),
      terms_(problem.terms[0]),
      units_(problem.units),
      liability_(problem.liability) {
    require_made_for(problem, policy);
    for (int date = 0; date <= problem.today().dates(); ++date) {
        targets_.push_back(problem.today().target(date));
    }
    const Policy rules = rules_for(problem, policy);
    SimulationSettings settings;
    settings.paths = paths;
    settings.seed = seed;
    const auto* stack = std::get_if<Stack>(&problem.subject);
    if (has_lives(stack)) {
        raw_ = simulate_couple(*stack, rules, settings, control);
    } else {
        const Decider decider = policy.is_fitted() ? Decider(policy.fitted_rule()) : &rules;
        raw_ = simulate_paths(problem.today(), stack, decider, {settings}, control);
    }
    restate(problem);
}

void MoneySimulation::restate(const MoneyProblem& problem) {
    const auto* utility = std::get_if<PowerUtility>(&problem.today().objective);
    const double unit = units_[0];
    const double log_scale =
        utility != nullptr ? (1 - utility->risk_aversion) * portable::log(unit) : 0;
    double largest = 0;
    for (double& loss : raw_.loss) {
        if (utility == nullptr) {
            loss *= terms_.is_cost ? unit : unit * unit;
        } else if (utility->risk_aversion == 1) {
            loss = problem.utility_shift - loss;
        } else {
            loss = std::copysign(portable::exp(portable::log(std::abs(loss)) + log_scale), -loss);
        }
        largest = std::max(largest, std::abs(loss));
    }
    for (double& fund : raw_.final_fund) {
        fund *= units_.back();
    }
    // Utilities can be so large or small that their squares are not representable.
    const double size = largest > 0 && largest < unlimited ? largest : 1;
    const auto count = static_cast<double>(raw_.loss.size());
    double sum = 0;
    double squares = 0;
    for (const double loss : raw_.loss) {
        sum += loss / size;
    }
    for (const double loss : raw_.loss) {
        squares += portable::pow(loss / size - sum / count, 2);
    }
    mean_ = sum / count * size;
    if (count > 1 && largest < unlimited) {
        standard_error_ = std::sqrt(squares / (count - 1) / count) * size;
    }
}

double MoneySimulation::share(std::int64_t count) const {
    return static_cast<double>(count) / static_cast<double>(raw_.loss.size());
}

int MoneySimulation::date_or_end(double time) const {
    const double horizon = policy_.terms().horizon;
    require(time >= 0 && time <= horizon + 1e-6, "t is ", time,
            "; the fund is simulated from 0 to ", horizon, " years.");
    return time >= horizon - 1e-6 ? static_cast<int>(units_.size()) - 1 : policy_.date(time);
}

void MoneySimulation::decide(int date, const Decisions& out) const {
    std::vector<double> funds = law_at(raw_.state, date, units_[date]).sample;
    // A ruined saver is below the least fund for which there is a decision.
    if (const std::vector<double>& least = policy_.terms().min_fund; !least.empty()) {
        for (double& fund : funds) {
            fund = std::max(fund, least[date]);
        }
    }
    policy_.decide(date * policy_.rules().step(), funds.data(), funds.size(), out);
}

Distribution MoneySimulation::fund(double time) const {
    const int date = date_or_end(time);
    return law_at(raw_.fund.mean.empty() ? raw_.state : raw_.fund, date, units_[date]);
}

Distribution MoneySimulation::funded_ratio(double time) const {
    require(!liability_.empty(), "A saver has no funded ratio.");
    const int date = date_or_end(time);
    require(liability_[date] > 0, "t is ", time, ", when the liability has run off.");
    return law_at(raw_.state, date, units_[date] / liability_[date]);
}

Distribution MoneySimulation::liability(double time) const {
    require(!liability_.empty(), "A saver has no liability.");
    const int date = date_or_end(time);
    if (raw_.liability.mean.empty() || targets_[date] <= 0) {
        return {liability_[date], 0, {liability_[date]}};
    }
    return law_at(raw_.liability, date, liability_[date] / targets_[date]);
}

Distribution MoneySimulation::short_rate(double time) const {
    require(!policy_.state().rates.empty(), "This problem has no moving rate.");
    return law_at(raw_.further, date_or_end(time), 1);
}

Distribution MoneySimulation::payment(double time) const {
    const int date = policy_.date(time);
    Distribution law = law_at(raw_.flow, date, units_[date]);
    if (terms_.saver) {
        const double consumes = terms_.max_consumption[date] > 0 ? 1 : 0;
        law = raw_.liability.mean.empty() ? law_at(raw_.flow, date, -consumes * units_[date],
                                                   consumes * terms_.income[date])
                                          : law_at(raw_.liability, date, consumes * units_[date]);
        // What a ruined saver lacks comes off the consumption, which then ends at zero.
        std::replace_if(law.sample.begin(), law.sample.end(), [](double x) { return x < 0; }, 0.0);
    }
    if (law.sample.empty()) {
        law.sample.resize(quantile_count);
        decide(date, {law.sample.data()});
        std::sort(law.sample.begin(), law.sample.end());
    }
    return law;
}

Distribution MoneySimulation::weight(double time, int asset) const {
    const int assets = terms_.assets;
    require(asset >= 0 && asset < assets, "there is no asset ", asset, "; they count from 0 to ",
            assets - 1, ".");
    const int date = policy_.date(time);
    Distribution law = law_at(raw_.weights[asset], date, 1);
    if (law.sample.empty()) {
        std::vector<double> weights(std::size_t{quantile_count} * assets);
        decide(date, {nullptr, weights.data()});
        for (std::size_t k = asset; k < weights.size(); k += assets) {
            law.sample.push_back(weights[k]);
        }
        std::sort(law.sample.begin(), law.sample.end());
    }
    return law;
}

}  // namespace pensionx::detail
