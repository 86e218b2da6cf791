// The stages of a fit: a fixed mix, a small table that shows where paths go, and then the rule.

#include "fit/fit.hpp"

#include <algorithm>
#include <cmath>
#include <exception>
#include <utility>

#include "fit/return_control.hpp"
#include "fit/rule_parameters.hpp"
#include "fit/rule_shape.hpp"
#include "pensionx/lbfgsb.hpp"
#include "problem/validate_limits.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// A search over one set of parameters. After each of its rounds, the prices of any tail limits
/// move and the control variate is found again.
struct FitStage {
    int knots;
    int tables;
    int rounds;
    /// The passes over the paths in each round.
    int evaluations;
    /// The loss for a squared distance outside the limits at every date, as a share of the whole.
    /// Without it an output beyond a limit would have no gradient, and could never come back.
    double outside_weight;
};

/// An asset that costs this much to trade has a low give.
constexpr double illiquid_cost = 0.01;
constexpr double illiquid_give = 0.1;

/// Over the number of paths, this weighs the rule's roughness against the whole loss.
constexpr double roughness_weight = 10;
/// In units of today's target: the size of a cost, and the penalty on the square of a missed floor.
constexpr double usual_cost = 0.25;
constexpr double tail_penalty = 10;

/// While a tail limit is missed by more than this, so many more rounds raise its penalty.
constexpr double tail_tolerance = 0.001;
constexpr int extra_rounds = 4;

/// A search has stalled if so many evaluations in a row gain less than this share of the loss.
constexpr int patience = 6;
constexpr double least_gain = 1e-6;

/// Ends a search that has stalled, or has used its evaluations.
struct SearchEnded : std::exception {};

/// All paths share today's state, so the kinks of today's decision do not average out, and can
/// stall a search. It then goes on with a part of the parameters.
enum class FreeParameters { all, later_dates, today };

/// `point` is a copy, since the function moves the caller's.
void minimise_part(const SmoothFunction& function, const RuleParameters& parameters,
                   FreeParameters free, std::vector<double> point) {
    std::vector<double> low = parameters.low;
    std::vector<double> high(point.size(), unlimited);
    for (std::size_t k = 0; k < point.size() && free != FreeParameters::all; ++k) {
        if ((k >= parameters.first_today) != (free == FreeParameters::today)) {
            low[k] = high[k] = point[k];
        }
    }
    MinimiseSettings settings;
    settings.memory = 30;
    try {
        minimise(function, std::move(point), low, high, settings);
    } catch (const SearchEnded&) {
        return;
    }
}

class RuleSearch {
public:
    RuleSearch(const Problem& problem, const Stack* stack, const PathSettings& paths,
               const FitSettings& settings, const Control& control)
        : problem_(problem),
          trading_(paths.trading),
          settings_(settings),
          control_(control),
          tape_(problem, stack, paths, without_progress(control)),
          loss_(problem, paths.trading, tape_, control),
          rule_(blank_rule(problem)),
          inputs_{settings.uses_signals, stack != nullptr && stack->rate() == nullptr,
                  problem.smoothing.has_value(),
                  std::any_of(trading_.cost.begin(), trading_.cost.end(),
                              [](double cost) { return cost > 0; })} {
        require(!settings.uses_signals || tape_.view().signals <= max_signals, "there are ",
                tape_.view().signals, " signals; a fit takes at most ", max_signals);
        start_rule();
        if (problem.cost() != nullptr && settings.keeps_limits) {
            start_limits();
        }
    }

    Fit run() {
        const std::vector<FitStage> stages = plan_stages();
        for (const FitStage& stage : stages) {
            planned_ += stage.rounds * (stage.evaluations + 1);
        }
        for (const FitStage& stage : stages) {
            if (stage.tables > 0) {
                const bool was_mix = rule_.dates[0].knots.size() == 2;
                move_knots(stage.knots, tape_, visits_, control_, rule_);
                if (was_mix) {
                    add_tilts_and_bands(inputs_, tape_, visits_, rule_);
                }
            }
            const RuleParameters parameters =
                stage.tables > 0 ? RuleParameters::tables(rule_, TableDates(problem_, stage.tables),
                                                          todays_ratio())
                                 : RuleParameters::fixed_mix(rule_);
            std::vector<double> point = parameters.start;
            const bool is_last = &stage == &stages.back();
            for (int round = 0; round < stage.rounds + (is_last ? extra_rounds : 0); ++round) {
                if (round >= stage.rounds) {
                    if (meets_limits()) {
                        break;
                    }
                    loss_.penalty *= 3;
                }
                // A mix cannot learn the luck of the paths, so it needs no control.
                if (is_last && stage.tables > 0) {
                    write_return_control(tape_, rule_, visits_, control_);
                    loss_.has_control = true;
                }
                search(parameters, stage, point);
                // A fixed mix that is only a start may be far from any floor.
                const bool moves_prices = stage.tables > 0 || settings_.fixed_mix;
                for (PricedLimit& limit : loss_.limits) {
                    limit.price = moves_prices ? loss_.effective_price(limit) : limit.price;
                }
            }
        }
        Fit found{std::move(rule_), {}, {}, loss_.evaluations};
        for (const PricedLimit& limit : loss_.limits) {
            found.limits.push_back(static_cast<const TailLimit&>(limit));
            found.tail_means.push_back(limit.tail_mean);
        }
        return found;
    }

private:
    [[nodiscard]] std::vector<FitStage> plan_stages() const {
        const bool has_limits = !loss_.limits.empty();
        if (settings_.fixed_mix) {
            return {{2, 0, has_limits ? 4 : 2, 30, 0.1}};
        }
        if (problem_.cost() != nullptr) {
            return {{2, 0, 1, 20, 0.1}, {6, 3, 2, 25, 0.01}, {12, 7, 3, 50, 0.01}};
        }
        return {{2, 0, 1, 16, 0.1}, {3, 2, 1, 30, 0.01}, {8, 5, 2, 55, 0.01}};
    }

    [[nodiscard]] double todays_ratio() const {
        const double target = tape_.row(0, 0, target_tape)[0];
        const double ratio = 1 + (problem_.start - target) / std::max(target, least_target);
        return std::clamp(ratio, least_ratio, greatest_ratio);
    }

    [[nodiscard]] bool meets_limits() const {
        return std::all_of(loss_.limits.begin(), loss_.limits.end(), [](const PricedLimit& limit) {
            return limit.tail_mean > limit.floor - tail_tolerance;
        });
    }

    /// Today's mix, or else an even one, and a tenth of the deficit each year.
    void start_rule() {
        const FundingLoss& loss = std::get<FundingLoss>(problem_.objective);
        rule_.extends_above = !loss.cost && !loss.shortfall_only;
        std::vector<double> weights = trading_.weights_today;
        weights.resize(rule_.assets, 1 / (1.0 + rule_.assets));
        move_within_limits(problem_.portfolio_limits(0), rule_.assets, weights);
        for (std::size_t i = 0; i < trading_.cost.size(); ++i) {
            rule_.give[i] = trading_.cost[i] >= illiquid_cost ? illiquid_give : 1;
        }
        for (FittedDate& date : rule_.dates) {
            date.coefficients.clear();
            for (const double ratio : date.knots) {
                date.coefficients.push_back(0.1 * (1 - ratio) / flow_unit);
                date.coefficients.insert(date.coefficients.end(), weights.begin(), weights.end());
            }
        }
        measure_loss(loss_.evaluate(rule_, by_entry_));
    }

    /// A point of funding costs about a point of the liability, which the dates share.
    void start_limits() {
        const std::vector<TailLimit> limits = problem_.cost()->tail_limits();
        const auto count = static_cast<double>(limits.size());
        for (TailLimit limit : limits) {
            limit.price = tape_.terms().back().loss.weight * problem_.target(0) / count;
            loss_.limits.push_back({limit, 0});
        }
        loss_.penalty = tail_penalty * problem_.target(0) / std::sqrt(count);
    }

    /// The penalties are shares of the loss. A cost may be of either sign, so its size is fixed.
    void measure_loss(double loss) {
        if (!std::isfinite(loss)) {
            throw NumericalFailure("the fund overflowed on some paths of the fit");
        }
        size_ =
            problem_.cost() != nullptr ? usual_cost * problem_.target(0) : std::max(loss, 1e-12);
    }

    /// Moves the point, and leaves its rule and its visits.
    void search(const RuleParameters& parameters, const FitStage& stage,
                std::vector<double>& point) {
        loss_.outside_weight = size_ * stage.outside_weight / problem_.dates();
        const double roughness = roughness_weight / static_cast<double>(tape_.paths());
        const int last = loss_.evaluations + stage.evaluations;
        double best = unlimited;
        double at_last_gain = unlimited;
        int last_gain = 0;
        const auto function = [&](const std::vector<double>& at, std::vector<double>& gradient) {
            if (loss_.evaluations >= std::min(last, last_gain + patience)) {
                throw SearchEnded{};
            }
            if (control_.progress &&
                !control_.progress(std::min(loss_.evaluations / planned_, 1.0))) {
                throw Cancelled();
            }
            parameters.write(at, rule_);
            double value = loss_.evaluate(rule_, by_entry_) / size_;
            parameters.pull_back(by_entry_, gradient);
            for (double& slope : gradient) {
                slope /= size_;
            }
            value += parameters.roughness(at, roughness, gradient);
            if (value < at_last_gain - least_gain) {
                at_last_gain = value;
                last_gain = loss_.evaluations;
            }
            if (value < best) {
                best = value;
                point = at;
            }
            return value;
        };
        for (double before = unlimited; loss_.evaluations < last; before = best) {
            for (const auto free :
                 {FreeParameters::all, FreeParameters::later_dates, FreeParameters::today}) {
                last_gain = loss_.evaluations;
                minimise_part(function, parameters, free, point);
            }
            if (!(best < before - least_gain)) {
                break;
            }
        }
        parameters.write(point, rule_);
        loss_.outside_weight = 0;
        loss_.has_control = false;
        measure_loss(loss_.evaluate(rule_, by_entry_, &visits_));
    }

    const Problem& problem_;
    const Trading& trading_;
    const FitSettings& settings_;
    const Control& control_;
    Tape tape_;
    PathLoss loss_;
    FittedRule rule_;
    RuleInputs inputs_;
    Visits visits_;
    std::vector<double> by_entry_;
    double size_ = 1;
    double planned_ = 1;
};

}  // namespace

Fit fit(const Problem& problem, const PathSettings& paths, const FitSettings& settings,
        const Control& control) {
    validate(problem);
    return RuleSearch(problem, nullptr, paths, settings, control).run();
}

Fit fit(const Stack& stack, const PathSettings& paths, const FitSettings& settings,
        const Control& control) {
    validate(stack);
    return RuleSearch(stack.first(), &stack, paths, settings, control).run();
}

}  // namespace pensionx::detail
