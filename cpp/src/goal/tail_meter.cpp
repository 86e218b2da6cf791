#include "goal/tail_meter.hpp"

#include <algorithm>
#include <cmath>

namespace pensionx::detail {

namespace {

constexpr double few_paths = 8192;
/// The many paths are enough for these standard errors, within a budget of steps times assets.
constexpr double wanted_error_at_one_date = 5e-4;
constexpr double wanted_error_at_many_dates = 1e-3;
constexpr double path_step_budget = 1.2e8;
constexpr double fewest_calibrating_paths = 65536;
constexpr double most_calibrating_paths = 2e6;
/// The error of the few paths is found again once a tail mean has moved this far. A tail mean that
/// is twice as far above its floor need not be known well.
constexpr double error_range = 0.01;

/// These are not the paths that a user is likely to judge a policy on.
SimulationSettings calibration_paths(double paths) {
    SimulationSettings settings;
    settings.paths = static_cast<std::int64_t>(paths);
    settings.seed = 0x7461696cULL;
    return settings;
}

}  // namespace

TailMeter::TailMeter(const GoalSubject& subject, bool integrates, SharedProgress& progress)
    : subject_(subject),
      tail_(subject.problem.cost()->tail),
      integrates_(integrates),
      progress_(progress) {
    if (subject.stack != nullptr && subject.problem.smoothing) {
        for (Problem& layer : unheld_.emplace(*subject.stack).layers) {
            layer.smoothing.reset();
        }
    }
}

/// Each date's law is finest at the threshold of the next limit, or else of the last.
std::vector<double> TailMeter::centres(const std::vector<TailLimit>& limits, bool to_end) const {
    std::vector<double> found;
    for (const TailLimit& limit : limits) {
        found.resize(limit.date + 1, limit.threshold);
    }
    found.resize(to_end ? subject_.problem.dates() + 1 : found.size(), limits.back().threshold);
    return found;
}

double TailMeter::paths_needed(const Forecast& few, const std::vector<TailLimit>& limits) const {
    double deviation = 0;
    for (const TailLimit& limit : limits) {
        const RatioLaw& law = few.ratios[limit.date];
        if (law.tail_mean(tail_) < limit.floor + 2 * error_range) {
            deviation = std::max(deviation, law.tail_deviation(tail_));
        }
    }
    const double error = limits.size() == 1 ? wanted_error_at_one_date : wanted_error_at_many_dates;
    const double affordable =
        path_step_budget / (subject_.problem.dates() * (subject_.problem.assets() + 1.0));
    return std::clamp(std::min(deviation * deviation / (error * error), affordable),
                      fewest_calibrating_paths, most_calibrating_paths);
}

/// With limits at many dates, each tail mean is also taken to be one standard error lower. The
/// unluckiest of them would otherwise be missed by several.
void TailMeter::find_errors(const Policy& policy, const std::vector<TailLimit>& limits,
                            const Forecast& few) {
    const double paths = paths_needed(few, limits);
    const Forecast many = sample_forward(subject_, &policy, centres(limits, true),
                                         calibration_paths(paths), progress_.next(0.3));
    cost_error_ = few.cost - many.cost;
    sampled_means_.clear();
    mean_errors_.clear();
    for (std::size_t date = 0; date < few.ratios.size(); ++date) {
        const RatioLaw& law = many.ratios[date];
        const double caution = limits.size() > 1 ? law.tail_deviation(tail_) / std::sqrt(paths) : 0;
        sampled_means_.push_back(few.ratios[date].tail_mean(tail_));
        mean_errors_.push_back(sampled_means_.back() - law.tail_mean(tail_) + caution);
    }
}

Measurement TailMeter::operator()(const Policy& policy, const std::vector<TailLimit>& limits,
                                  Scope scope) {
    const bool to_end = scope != Scope::limits;
    const std::vector<double> at = centres(limits, to_end);
    const Forecast forecast =
        integrates_ ? integrate_forward(subject_, policy, at, to_end, progress_.target())
                    : sample_forward(subject_, &policy, at, calibration_paths(few_paths),
                                     progress_.next(0.01));
    Measurement found{{}, {}, forecast.cost};
    for (const RatioLaw& law : forecast.ratios) {
        found.tail_means.push_back(law.tail_mean(tail_));
    }
    if (scope == Scope::calibrated && !integrates_) {
        const auto has_moved = [&](const TailLimit& one) {
            return std::abs(found.tail_means[one.date] - sampled_means_[one.date]) > error_range;
        };
        if (sampled_means_.empty() || std::any_of(limits.begin(), limits.end(), has_moved)) {
            find_errors(policy, limits, forecast);
        }
        found.cost -= cost_error_;
        std::transform(found.tail_means.begin(), found.tail_means.end(), mean_errors_.begin(),
                       found.tail_means.begin(), std::minus<>());
    }
    // Thresholds belong to the problem that was solved, which has no smoothing if paths are held.
    const Forecast unheld = unheld_
                                ? sample_forward({unheld_->first(), &*unheld_}, &policy, at,
                                                 calibration_paths(few_paths), progress_.next(0.01))
                                : Forecast{};
    for (const TailLimit& limit : limits) {
        found.readings.push_back(
            read_tail((unheld_ ? unheld : forecast).ratios[limit.date], limit, tail_));
        found.readings.back().tail_mean = found.tail_means[limit.date];
    }
    return found;
}

}  // namespace pensionx::detail
