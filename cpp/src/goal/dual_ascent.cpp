#include "goal/dual_ascent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "numerics/portable.hpp"
#include "pensionx/brent.hpp"

namespace pensionx::detail {

namespace {

constexpr double usual_margin = 0.06;
constexpr double least_margin = 0.015;
/// A hinge is rounded over this share of its margin, which costs about 0.02%. Out of reach, where
/// the highest tail mean is wanted, it is as narrow as the grid can show.
constexpr double rounding = 0.45;
constexpr double narrowest_width = 0.004;
/// A tail mean moves by about this share of an error in its threshold.
constexpr double threshold_weight = 0.15;
constexpr double base_price_by_year = 0.03;

constexpr std::size_t anderson_memory = 4;
constexpr double usual_damping = 0.7;
/// After a step that is larger than this, the map is too far from linear to extrapolate.
constexpr double linear_step = 0.5;
/// How far acceleration may go beyond a step, in the logarithm of a price or in margins.
constexpr double farthest_extrapolation = 0.3;
/// From this local price up, more price does little.
constexpr double saturated_local_price = 3;

/// Thresholds are left as they are after so many updates, if the logarithm of their mass is this
/// near zero, and in any case after twice as many. After three times as many, prices only rise.
constexpr int patience = 10;
constexpr double settled_mass = 0.15;
/// A round with this residual is worth going back to at once.
constexpr double good_residual = 1e-3;

double log_mass(const TailReading& reading) { return portable::log(std::max(reading.mass, 0.01)); }

}  // namespace

TailReading read_tail(const RatioLaw& law, const TailLimit& limit, double tail) {
    const double mean = law.tail_mean(tail);
    const double edge = law.quantile(tail);
    const auto excess = [&](double z) { return law.mass_below(z, limit.width) - tail; };
    const double low = edge - limit.width - 1e-3;
    const double high = edge + limit.width + 1e-3;
    const double below = excess(low);
    const double above = excess(high);
    const double best =
        below < 0 && above > 0 ? brent(excess, {low, high, below, above}, 1e-6).x : edge;
    return {mean, std::max(edge - mean, least_margin), 1 + excess(limit.threshold) / tail, best};
}

DualAscent::DualAscent(std::vector<TailLimit> limits, double step)
    : limits_(std::move(limits)),
      model_(limits_, step),
      base_price_(base_price_by_year * step),
      anderson_(anderson_memory) {
    for (TailLimit& limit : limits_) {
        const double margin =
            limit.width > 0 ? limit.width / rounding : limit.threshold - limit.floor;
        history_.push_back({std::max(margin, least_margin), usual_damping});
        limit.width = rounding * history_.back().margin;
    }
}

void DualAscent::start(const std::vector<TailReading>& readings) {
    std::vector<double> misses(limits_.size());
    for (std::size_t k = 0; k < limits_.size(); ++k) {
        misses[k] = limits_[k].floor - readings[k].tail_mean;
    }
    const std::vector<double> prices = model_.first_prices(misses);
    for (std::size_t k = 0; k < limits_.size(); ++k) {
        TailLimit& limit = limits_[k];
        const double margin = history_[k].margin = std::min(readings[k].margin, usual_margin);
        limit = {limit.date, limit.floor, limit.floor + margin, prices[k], rounding * margin};
    }
}

void DualAscent::shift_readings() {
    anderson_.shift_map();
    is_shifted_ = true;
    best_ = {};
}

bool DualAscent::is_out_of_reach(std::size_t k, const TailReading& reading) const {
    return limits_[k].price >= highest_price && reading.tail_mean < limits_[k].floor;
}

/// The mean size of the logarithm of the mass, weighted by price.
double DualAscent::threshold_error(const std::vector<TailReading>& readings) const {
    double sum = 0;
    double total = base_price_;
    for (std::size_t k = 0; k < limits_.size(); ++k) {
        const double weight = is_out_of_reach(k, readings[k]) ? 0 : limits_[k].price;
        sum += weight * std::abs(log_mass(readings[k]));
        total += weight;
    }
    return sum / total;
}

double DualAscent::residual(const std::vector<TailReading>& readings) const {
    return residual_in(phase_, readings);
}

double DualAscent::residual_in(Phase phase, const std::vector<TailReading>& readings) const {
    double worst_miss = 0;
    // What is paid for: a tail mean above its floor, or a threshold out of place.
    double waste = 0;
    double total = base_price_;
    bool is_reached = true;
    for (std::size_t k = 0; k < limits_.size(); ++k) {
        const TailLimit& limit = limits_[k];
        const double miss = limit.floor - readings[k].tail_mean;
        const double astray = std::abs(log_mass(readings[k])) * readings[k].margin;
        if (is_out_of_reach(k, readings[k])) {
            const double stride = history_[k].stride != 0 ? std::abs(history_[k].stride) : 1;
            const bool is_piled = limit.threshold - readings[k].tail_mean < least_margin;
            worst_miss = std::max(worst_miss, is_piled ? stride : std::min(stride, astray));
            is_reached = false;
        } else {
            worst_miss = std::max(worst_miss, miss);
            waste += limit.price *
                     std::max(-miss, phase == Phase::optimise ? threshold_weight * astray : 0);
            total += limit.price;
        }
    }
    return std::max(worst_miss, is_reached && phase != Phase::raise ? waste / total : 0);
}

void DualAscent::choose_phase(const std::vector<TailReading>& readings) {
    ++updates_;
    const bool is_late = is_shifted_ || updates_ > patience;
    const bool settles =
        (is_late && threshold_error(readings) < settled_mass) || updates_ > 2 * patience;
    // Nothing pulls settled thresholds back, so acceleration can carry them off.
    const bool drifts = phase_ == Phase::settle && best_.residual < good_residual &&
                        threshold_error(readings) > 2 * settled_mass;
    const bool raises = phase_ == Phase::raise || drifts || updates_ > 3 * patience;
    const Phase next = raises ? Phase::raise : (settles ? Phase::settle : phase_);
    if (std::exchange(phase_, next) != next) {
        anderson_.restart();
        for (History& past : history_) {
            past.step = 0;
        }
    }
}

/// A policy answers to the mean slope of a hinge, which is its price times its mass. So that
/// product is the price at which the best threshold would give about the same policy.
std::vector<TailLimit> DualAscent::proposal(const std::vector<TailReading>& readings) const {
    const std::size_t count = limits_.size();
    std::vector<TailLimit> proposed = limits_;
    std::vector<double> slopes(count);
    std::vector<double> misses(count);
    std::vector<double> margins(count);
    for (std::size_t k = 0; k < count; ++k) {
        const TailLimit& limit = limits_[k];
        const TailReading& reading = readings[k];
        const bool keeps = phase_ == Phase::settle && limit.price > 0 && reading.mass < 3;
        const double mass = keeps ? 1 : std::clamp(reading.mass, 0.1, 5.0);
        slopes[k] = std::min(limit.price * mass, highest_price);
        misses[k] = is_out_of_reach(k, reading) ? 0 : limit.floor - reading.tail_mean;
        margins[k] = history_[k].margin;
        proposed[k].threshold = (keeps ? limit.threshold : reading.best_threshold) + misses[k];
    }
    const std::vector<double> prices = model_.next_prices(slopes, misses, margins);
    const std::vector<double> local_prices = model_.local_prices(slopes);
    for (std::size_t k = 0; k < count; ++k) {
        // Under a threshold that cannot be reached the policy gambles, which widens the tail and
        // would raise the threshold further.
        const double above = limits_[k].threshold - limits_[k].floor;
        const bool gambles =
            local_prices[k] > saturated_local_price && readings[k].mass > 2 && misses[k] > 0;
        const double most = gambles ? above / 3 : 3 * std::max(above, least_margin);
        proposed[k].price = prices[k];
        proposed[k].threshold = std::min(proposed[k].threshold, limits_[k].floor + most);
        if (is_out_of_reach(k, readings[k])) {
            proposed[k] = limits_[k];
        }
    }
    return proposed;
}

/// The unknowns are the logarithms of the prices, and then the thresholds.
void DualAscent::accelerate(const std::vector<TailLimit>& proposed) {
    const std::size_t count = limits_.size();
    std::vector<double> prices(count);
    for (std::size_t k = 0; k < count; ++k) {
        prices[k] = limits_[k].price + proposed[k].price;
    }
    const std::vector<double> local_prices = model_.local_prices(prices);
    std::vector<double> point(2 * count);
    std::vector<double> step(2 * count);
    std::vector<double> weights(2 * count);
    std::vector<double> damping(2 * count);
    double squares = 0;
    double total = 1e-9;
    for (std::size_t k = 0; k < count; ++k) {
        History& past = history_[k];
        point[k] = portable::log(limits_[k].price + base_price_);
        step[k] = portable::log(proposed[k].price + base_price_) - point[k];
        point[count + k] = limits_[k].threshold;
        step[count + k] = proposed[k].threshold - limits_[k].threshold;
        const bool overshot = std::abs(past.step) > 0.05 && step[k] / past.step < -usual_damping;
        past.damping = std::clamp(past.damping * (overshot ? 0.6 : 1.2), 0.1, usual_damping);
        past.step = step[k];
        damping[k] = damping[count + k] = past.damping;
        weights[k] = prices[k] / (local_prices[k] + 2 * base_price_by_year);
        weights[count + k] = weights[k] / (past.margin * past.margin);
        squares += weights[k] * step[k] * step[k];
        total += weights[k];
    }
    if (std::exchange(last_step_size_, std::sqrt(squares / total)) > linear_step) {
        anderson_.restart();
    }
    const std::vector<double> mixed = anderson_.next(point, step, weights, damping);
    const auto near_step = [&](std::size_t j, double unit) {
        const double beyond = farthest_extrapolation * unit;
        return point[j] + std::clamp(mixed[j] - point[j], std::min(step[j], 0.0) - beyond,
                                     std::max(step[j], 0.0) + beyond);
    };
    for (std::size_t k = 0; k < count; ++k) {
        const double price = proposed[k].price;
        const bool is_undamped = price == 0 || price == highest_price ||
                                 (step[k] > 1 && local_prices[k] > saturated_local_price);
        limits_[k].price = is_undamped ? price
                                       : std::clamp(portable::exp(near_step(k, 1)) - base_price_,
                                                    0.0, highest_price);
        limits_[k].threshold =
            step[count + k] != 0 ? near_step(count + k, history_[k].margin) : point[count + k];
    }
}

/// At the highest price the threshold goes to where the tail mean is highest. The tail then piles
/// up, so only the direction is known, and a stride is halved whenever it turns.
void DualAscent::seek_reach(std::size_t k, const TailReading& reading) {
    TailLimit& limit = limits_[k];
    double& stride = history_[k].stride;
    const double sign = reading.mass > 1 && reading.tail_mean < limit.threshold ? -1 : 1;
    const double onward = stride == 0 ? narrowest_width : std::abs(stride) * (sign > 0 ? 1.3 : 0.7);
    const double to_best = std::abs(reading.best_threshold - limit.threshold);
    stride = stride * sign < 0 ? -stride / 2 : sign * std::max(to_best / 2, onward);
    limit.threshold += stride;
    limit.width = narrowest_width;
}

void DualAscent::raise(std::size_t k, const TailReading& reading) {
    TailLimit& limit = limits_[k];
    History& past = history_[k];
    const double miss = limit.floor - reading.tail_mean;
    const double grown = std::max(1.5 * past.step, 0.02) + 0.3 * miss / (miss + past.margin);
    past.step = miss > 1e-4 ? std::min(grown, 1.5) : 0;
    if (past.step > 0) {
        const double price = (limit.price + base_price_) * portable::exp(past.step) - base_price_;
        limit.price = std::min(price, highest_price);
        limit.threshold += 0.3 * std::min(reading.best_threshold + miss - limit.threshold, miss);
    }
}

void DualAscent::update(const std::vector<TailReading>& readings) {
    const bool was_raising = phase_ == Phase::raise;
    const bool is_at_the_highest =
        std::any_of(limits_.begin(), limits_.end(),
                    [](const TailLimit& limit) { return limit.price >= highest_price; });
    if (is_at_the_highest) {
        best_ = {};
    } else if (const double distance = residual_in(Phase::optimise, readings);
               distance < best_.residual) {
        best_ = {distance, limits_, readings};
    }
    choose_phase(readings);
    const bool goes_back = phase_ == Phase::raise && !was_raising && !best_.limits.empty();
    if (goes_back) {
        limits_ = best_.limits;
    }
    step(goes_back ? best_.readings : readings);
}

void DualAscent::step(const std::vector<TailReading>& readings) {
    std::vector<bool> is_out(limits_.size());
    for (std::size_t k = 0; k < limits_.size(); ++k) {
        is_out[k] = is_out_of_reach(k, readings[k]);
        if (phase_ == Phase::optimise || is_out[k]) {
            history_[k].margin = std::sqrt(history_[k].margin * readings[k].margin);
            limits_[k].width = rounding * history_[k].margin;
        }
    }
    if (phase_ != Phase::raise) {
        accelerate(proposal(readings));
    }
    for (std::size_t k = 0; k < limits_.size(); ++k) {
        if (is_out[k]) {
            seek_reach(k, readings[k]);
            continue;
        }
        history_[k].stride = 0;
        if (phase_ == Phase::raise) {
            raise(k, readings[k]);
        }
    }
}

}  // namespace pensionx::detail
