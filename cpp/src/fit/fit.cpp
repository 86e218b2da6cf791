// The stages of a fit: a fixed mix, a small table that shows where paths go, and then the rule.

#include "fit/fit.hpp"

#include <algorithm>
#include <cmath>
#include <exception>
#include <utility>

#include "fit/return_control.hpp"
#include "fit/rule_parameters.hpp"
#include "numerics/portable.hpp"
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

/// The normal scores of the quantiles at which the first and the last knot lie.
constexpr double lowest_score = -2.2;
constexpr double highest_score = 2;
constexpr double least_knot_gap = 0.005;
/// An asset that costs this much to trade has a low give.
constexpr double illiquid_cost = 0.01;
constexpr double illiquid_give = 0.1;
constexpr double first_band = 0.01;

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

/// The mean and the variance of `value(path)`.
template <class Value>
std::pair<double, double> mean_and_variance(std::int64_t count, const Value& value) {
    const double first = value(0);
    double sum = 0;
    double squares = 0;
    for (std::int64_t path = 0; path < count; ++path) {
        const double difference = value(path) - first;
        sum += difference;
        squares += difference * difference;
    }
    const double mean = sum / static_cast<double>(count);
    return {first + mean, squares / static_cast<double>(count) - mean * mean};
}

/// Moves each row's weights within the limits, and a little towards an even mix. An asset that an
/// earlier stage left out everywhere would otherwise have no gradient.
void leave_corners(const PortfolioLimits& limits, int assets, std::vector<double>& table) {
    constexpr double nudge = 0.1;
    std::vector<double> even(assets, 1 / (1.0 + assets));
    move_within_limits(limits, assets, even);
    for (auto row = table.begin(); row != table.end(); row += 1 + assets) {
        std::vector<double> weights(row + 1, row + 1 + assets);
        move_within_limits(limits, assets, weights);
        for (int i = 0; i < assets; ++i) {
            row[1 + i] = weights[i] + nudge * (even[i] - weights[i]);
        }
    }
}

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
          has_regimes_(stack != nullptr && stack->rate() == nullptr) {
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
                reshape(stage.knots);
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

    /// Quantiles of each date's funded ratios, evenly spaced in normal scores. Paths have not yet
    /// spread at the first dates, so those borrow the gaps of a later one.
    [[nodiscard]] std::vector<std::vector<double>> place_knots(int count) const {
        const int dates = problem_.dates();
        const std::int64_t paths = tape_.paths();
        std::vector<std::vector<double>> knots(dates);
        std::vector<double> medians(dates);
        Team(without_progress(control_), dates).run(dates, [&](std::int64_t date, int /*thread*/) {
            const double* first = &visits_.ratios[date * visits_.stride];
            std::vector<double> ratios(first, first + std::min<std::int64_t>(paths, 4096));
            const auto quantile = [&](double score) {
                const double share = portable::normal_tail(-score);
                const auto at =
                    ratios.begin() + std::lround(share * (static_cast<double>(ratios.size()) - 1));
                std::nth_element(ratios.begin(), at, ratios.end());
                return std::clamp(*at, least_ratio, greatest_ratio);
            };
            medians[date] = quantile(0);
            for (int k = 0; k < count; ++k) {
                knots[date].push_back(
                    quantile(lowest_score + (highest_score - lowest_score) * k / (count - 1)));
            }
        });
        const int spread_date = std::min(std::max(dates / 3, 1), dates - 1);
        for (int date = 0; date < dates; ++date) {
            std::vector<double>& own = knots[date];
            for (int k = 0; k < count; ++k) {
                if (date < spread_date) {
                    own[k] = medians[date] + (knots[spread_date][k] - medians[spread_date]);
                }
                own[k] = k > 0 ? std::max(own[k], own[k - 1] + least_knot_gap) : own[k];
            }
        }
        return knots;
    }

    /// Centres a signal at each date, and gives it one spread for all dates.
    template <class Value>
    void standardise(int k, const Value& value) {
        double variance = 0;
        for (int date = 0; date < problem_.dates(); ++date) {
            const auto [mean, own] = mean_and_variance(
                tape_.paths(), [&](std::int64_t path) -> double { return value(date, path); });
            // Where no regime is named, a policy answers for today's.
            rule_.dates[date].centre[k] = has_regimes_ && k < rule_.signals ? value(0, 0) : mean;
            variance += own / problem_.dates();
        }
        for (FittedDate& date : rule_.dates) {
            date.spread[k] = variance > 1e-18 ? std::sqrt(variance) : 1;
        }
    }

    /// Gives the rule new knots, with the values that it has there, and any tilts and bands.
    void reshape(int count) {
        const std::vector<std::vector<double>> knots = place_knots(count);
        const bool was_mix = rule_.dates[0].knots.size() == 2;
        const std::ptrdiff_t outputs = rule_.outputs();
        rule_.signals = settings_.uses_signals ? tape_.view().signals : 0;
        rule_.follows_last_flow = problem_.smoothing.has_value();
        const bool has_costs = std::any_of(trading_.cost.begin(), trading_.cost.end(),
                                           [](double cost) { return cost > 0; });
        for (int number = 0; number < problem_.dates(); ++number) {
            FittedDate& date = rule_.dates[number];
            std::vector<double> coefficients;
            for (const double ratio : knots[number]) {
                const std::vector<double> shares = knot_shares(rule_, date, ratio);
                for (int output = 0; output < outputs; ++output) {
                    double& value = coefficients.emplace_back();
                    for (std::size_t k = 0; k < shares.size(); ++k) {
                        value += shares[k] * date.coefficients[k * outputs + output];
                    }
                }
            }
            leave_corners(date.limits, rule_.assets, coefficients);
            const auto old_table = outputs * static_cast<std::ptrdiff_t>(date.knots.size());
            coefficients.insert(coefficients.end(), date.coefficients.begin() + old_table,
                                date.coefficients.end());
            coefficients.resize((count + 2 * rule_.tilts()) * outputs);
            date.coefficients = std::move(coefficients);
            date.knots = knots[number];
            date.band.resize(has_costs ? rule_.assets : 0, first_band);
            date.centre.resize(rule_.tilts());
            date.spread.resize(rule_.tilts());
        }
        for (int k = 0; was_mix && k < rule_.signals; ++k) {
            standardise(k, [&](int date, std::int64_t path) {
                return tape_.row(path / strip_size, date, tape_.signal_row(k))[path % strip_size];
            });
        }
        if (was_mix && rule_.follows_last_flow) {
            standardise(rule_.signals, [&](int date, std::int64_t path) {
                return visits_.last_flows[date * visits_.stride + path];
            });
            // A mix may have paid the same on every path, where a better rule does not.
            for (FittedDate& date : rule_.dates) {
                date.spread.back() = std::max(date.spread.back(), 0.2);
            }
        }
    }

    const Problem& problem_;
    const Trading& trading_;
    const FitSettings& settings_;
    const Control& control_;
    Tape tape_;
    PathLoss loss_;
    FittedRule rule_;
    bool has_regimes_;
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
