#include "goal/tail_meter.hpp"

#include <algorithm>
#include <cmath>

#include "goal/subject_copy.hpp"

namespace pensionx::detail {

namespace {

constexpr double few_paths = 8192;
/// The many paths are enough for these standard errors, within a budget of steps times assets.
constexpr double wanted_error_at_one_date = 5e-4;
constexpr double wanted_error_at_many_dates = 1e-3;
constexpr double path_step_budget = 1.2e8;
constexpr double fewest_calibrating_paths = 65536;
constexpr double most_calibrating_paths = 2e6;
/// The error of the few paths is found again once a tail mean has moved this far, or the prices
/// by this factor. A tail mean that is twice as far above its floor need not be known well.
constexpr double error_range = 0.015;
constexpr double error_price_range = 2;

/// These are not the paths that a user is likely to judge a policy on.
SimulationSettings calibration_paths(double paths) {
    SimulationSettings settings;
    settings.paths = static_cast<std::int64_t>(paths);
    settings.seed = 0x7461696cULL;
    return settings;
}

/// Each date's law is finest at the threshold of the next limit, or else of the last.
std::vector<double> centres_to(int last, const std::vector<TailLimit>& limits) {
    std::vector<double> found;
    for (const TailLimit& limit : limits) {
        found.resize(limit.date + 1, limit.threshold);
    }
    found.resize(last + 1, limits.back().threshold);
    return found;
}

double total_price(const std::vector<TailLimit>& limits) {
    double total = 0;
    for (const TailLimit& limit : limits) {
        total += limit.price;
    }
    return total;
}

double paths_needed(const Problem& problem, const Forecast& few,
                    const std::vector<TailLimit>& limits) {
    const double tail = problem.cost()->tail;
    double deviation = 0;
    for (const TailLimit& limit : limits) {
        const RatioLaw& law = few.ratios[limit.date];
        if (law.tail_mean(tail) < limit.floor + 2 * error_range) {
            deviation = std::max(deviation, law.tail_deviation(tail));
        }
    }
    const double error = limits.size() == 1 ? wanted_error_at_one_date : wanted_error_at_many_dates;
    const double affordable = path_step_budget / (problem.dates() * (problem.assets() + 1.0));
    return std::clamp(std::min(deviation * deviation / (error * error), affordable),
                      fewest_calibrating_paths, most_calibrating_paths);
}

}  // namespace

Forecast TailMeter::follow(const GoalSubject& subject, const Policy& policy,
                           const std::vector<double>& centres, bool with_cost) const {
    return integrates_ ? integrate_forward(subject, policy, centres, with_cost, progress_.target())
                       : sample_forward(subject, &policy, centres, 0, calibration_paths(few_paths),
                                        progress_.next(0.01));
}

bool TailMeter::knows_errors(const std::vector<double>& tail_means,
                             const std::vector<TailLimit>& limits) const {
    const double price = total_price(limits);
    bool knows = sampling_.means.size() == limits.size() &&
                 std::max(price, sampling_.price) <=
                     error_price_range * std::min(price, sampling_.price) + 0.02;
    for (std::size_t k = 0; knows && k < limits.size(); ++k) {
        knows = std::abs(tail_means[limits[k].date] - sampling_.means[k]) <= error_range;
    }
    return knows;
}

/// With limits at many dates, each tail mean is also taken to be one standard error lower. The
/// unluckiest of them would otherwise be missed by several.
///
/// The cost of these paths ends with the deficit at the last limit, which stands for most of what
/// chance adds to the cost of later dates.
void TailMeter::find_errors(const GoalSubject& subject, const Policy& policy,
                            const std::vector<TailLimit>& limits, const Forecast& few,
                            double paths) {
    const double tail = subject.problem.cost()->tail;
    const Forecast many =
        sample_forward(subject, &policy, centres_to(limits.back().date, limits),
                       limits.front().date, calibration_paths(paths), progress_.next(0.3));
    sampling_ = {{}, {}, few.cost - many.cost, total_price(limits)};
    for (const TailLimit& limit : limits) {
        const RatioLaw& law = many.ratios[limit.date];
        const double caution = limits.size() > 1 ? law.tail_deviation(tail) / std::sqrt(paths) : 0;
        sampling_.means.push_back(few.ratios[limit.date].tail_mean(tail));
        sampling_.errors.push_back(sampling_.means.back() - law.tail_mean(tail) + caution);
    }
}

Measurement TailMeter::measure(const GoalSubject& subject, const Policy& policy,
                               const std::vector<TailLimit>& limits, bool calibrates) {
    const double tail = subject.problem.cost()->tail;
    const std::vector<double> centres = centres_to(limits.back().date, limits);
    SubjectCopy early(subject);
    early.end_at(limits.back().date);
    Forecast forecast = follow(early.view(), policy, centres, false);
    Measurement found;
    for (const RatioLaw& law : forecast.ratios) {
        found.tail_means.push_back(law.tail_mean(tail));
    }
    if (calibrates && !integrates_) {
        if (!knows_errors(found.tail_means, limits)) {
            find_errors(early.view(), policy, limits, forecast,
                        paths_needed(subject.problem, forecast, limits));
        }
        for (std::size_t k = 0; k < limits.size(); ++k) {
            found.tail_means[limits[k].date] -= sampling_.errors[k];
        }
    }
    // Thresholds belong to the problem that was solved, which has no smoothing if paths are held.
    if (is_held(subject)) {
        early.drop_smoothing();
        forecast = follow(early.view(), policy, centres, false);
    }
    for (const TailLimit& limit : limits) {
        found.readings.push_back(read_tail(forecast.ratios[limit.date], limit, tail));
        found.readings.back().tail_mean = found.tail_means[limit.date];
    }
    return found;
}

Forecast TailMeter::to_end(const GoalSubject& subject, const Policy& policy,
                           const std::vector<TailLimit>& limits) const {
    const Problem& problem = subject.problem;
    std::vector<double> centres = centres_to(problem.dates(), limits);
    // Paths pile up at the last target, where the deficit starts to cost. A cell must end there.
    centres.back() = problem.terminal_target / ratio_unit(problem, problem.dates());
    return follow(subject, policy, centres, true);
}

}  // namespace pensionx::detail
