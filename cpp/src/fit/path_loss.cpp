#include "fit/path_loss.hpp"

#include <algorithm>
#include <numeric>

#include "policy/fitted_views.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"

namespace pensionx::detail {

namespace {

/// A chunk of strips is one thread's task. Its size does not depend on the threads.
constexpr std::int64_t least_chunk = 8;
constexpr std::int64_t usual_chunks = 16;
constexpr std::int64_t most_chunks = 256;
/// A tail limit's hinge is rounded over this distance either side of its threshold.
constexpr double hinge_width = 0.005;

double rounded_hinge(double x) {
    const double within = std::clamp(x + hinge_width, 0.0, 2 * hinge_width);
    return within * within / (4 * hinge_width) + std::max(x - hinge_width, 0.0);
}

/// The tail mean is the greatest value of  z - mean(hinge(z - ratio)) / tail.  The best z is within
/// a hinge's width of the quantile, so only the ratios near that are needed to find it.
void measure_tail(const double* ratios, std::int64_t count, double tail, PricedLimit& limit) {
    const double wanted = tail * static_cast<double>(count);
    std::vector<double> near(ratios, ratios + count);
    const auto rank = near.begin() + std::min(static_cast<std::int64_t>(wanted), count - 1);
    std::nth_element(near.begin(), rank, near.end());
    const double quantile = *rank;
    near.clear();
    double below = 0;
    double sum_below = 0;
    for (std::int64_t path = 0; path < count; ++path) {
        if (ratios[path] < quantile - 2 * hinge_width) {
            below += 1;
            sum_below += ratios[path];
        } else if (ratios[path] < quantile + 2 * hinge_width) {
            near.push_back(ratios[path]);
        }
    }
    double z = quantile;
    double step = hinge_width / 2;
    for (int round = 0; round < 30; ++round, step /= 2) {
        double share = below;
        for (const double ratio : near) {
            share += std::clamp(0.5 + (z - ratio) * (0.5 / hinge_width), 0.0, 1.0);
        }
        z += share < wanted ? step : -step;
    }
    double shortfall = below * z - sum_below;
    for (const double ratio : near) {
        shortfall += rounded_hinge(z - ratio);
    }
    limit.threshold = z;
    limit.tail_mean = z - shortfall / wanted;
}

}  // namespace

int gradient_size(const FittedRule& rule) {
    return static_cast<int>(rule.dates[0].coefficients.size() + rule.dates[0].band.size());
}

PathLoss::PathLoss(const Problem& problem, const Trading& trading, const Tape& tape,
                   const Control& control)
    : problem_(problem),
      trading_(trading),
      tape_(tape),
      kernels_(kernels(control.target)),
      team_(without_progress(control), (tape.strips() + least_chunk - 1) / least_chunk),
      scratch_(team_.size()) {}

double PathLoss::effective_price(const PricedLimit& limit) const {
    return std::max(limit.price + penalty * (limit.floor - limit.tail_mean), 0.0);
}

double PathLoss::run(const PassView& pass, std::vector<double>* gradient) {
    const std::int64_t strips = tape_.strips();
    const std::int64_t chunk =
        std::max(std::clamp(strips / usual_chunks, least_chunk, 4 * least_chunk),
                 (strips + most_chunks - 1) / most_chunks);
    const std::int64_t chunks = (strips + chunk - 1) / chunk;
    const std::int64_t dates = pass.tape.dates;
    // The loss comes first, and then the gradient.
    const std::int64_t size = 1 + (gradient != nullptr ? dates * pass.gradient_size : 0);
    sums_.resize(chunks * size);
    team_.run(chunks, [&](std::int64_t number, int thread) {
        Buffer<double>& scratch = scratch_[thread];
        scratch.resize(size * sum_lanes + (dates + 1) * pass.rule[0].layout.rows * strip_size);
        double* parts = scratch.data();
        double* rows = std::fill_n(parts, size * sum_lanes, 0.0);
        const std::int64_t end = std::min((number + 1) * chunk, strips);
        for (std::int64_t strip = number * chunk; strip < end; ++strip) {
            kernels_.pass_strip(pass, strip, rows, parts, size > 1 ? parts + sum_lanes : nullptr);
        }
        for (std::int64_t k = 0; k < size; ++k, parts += sum_lanes) {
            sums_[number * size + k] = std::accumulate(parts, parts + sum_lanes, 0.0);
        }
    });
    for (std::int64_t number = 1; number < chunks; ++number) {
        for (std::int64_t k = 0; k < size; ++k) {
            sums_[k] += sums_[number * size + k];
        }
    }
    const auto paths = static_cast<double>(tape_.paths());
    if (gradient != nullptr) {
        gradient->resize(size - 1);
        std::transform(sums_.begin() + 1, sums_.begin() + size, gradient->begin(),
                       [&](double sum) { return sum / paths; });
    }
    return sums_[0] / paths;
}

double PathLoss::price_limits(const PassView& pass, std::vector<PassDate>& dates) {
    const std::int64_t stride = tape_.strips() * strip_size;
    const auto count = static_cast<std::int64_t>(limits.size());
    ratios_.resize(count * stride);
    for (std::int64_t k = 0; k < count; ++k) {
        dates[limits[k].date].ratios = &ratios_[k * stride];
    }
    run(pass, nullptr);
    if (!all_finite(ratios_)) {
        return unlimited;
    }
    const double tail = problem_.cost()->tail;
    team_.run(count, [&](std::int64_t k, int /*thread*/) {
        measure_tail(&ratios_[k * stride], tape_.paths(), tail, limits[k]);
    });
    double total = 0;
    for (const PricedLimit& limit : limits) {
        const double price = effective_price(limit);
        total += (price * price - limit.price * limit.price) / (2 * penalty);
        PassDate& date = dates[limit.date];
        date.ratios = nullptr;
        date.tail_weight = price / tail;
        date.threshold = limit.threshold;
        date.width = hinge_width;
    }
    return total;
}

double PathLoss::evaluate(const FittedRule& rule, std::vector<double>& gradient, Visits* visits) {
    ++evaluations;
    const FittedViews views(rule);
    std::vector<PassDate> dates = tape_.terms();
    PassView pass{};
    pass.tape = tape_.view();
    pass.strips = tape_.strips();
    pass.rule = views.dates.data();
    pass.dates = dates.data();
    pass.start = problem_.start;
    pass.last_flow = problem_.smoothing ? problem_.smoothing->last_flow : 0;
    pass.cost = trading_.cost.empty() ? nullptr : trading_.cost.data();
    pass.weights_today = trading_.weights_today.data();
    pass.outside_weight = outside_weight;
    pass.has_control = has_control;
    pass.gradient_size = gradient_size(rule);
    const double of_limits = limits.empty() ? 0 : price_limits(pass, dates);
    if (visits != nullptr) {
        const std::int64_t stride = visits->stride = tape_.strips() * strip_size;
        visits->ratios.resize(problem_.dates() * stride);
        visits->adjoints.resize(visits->ratios.size());
        visits->last_flows.resize(problem_.smoothing ? visits->ratios.size() : 0);
        for (int date = 0; date < problem_.dates(); ++date) {
            dates[date].ratios = &visits->ratios[date * stride];
            dates[date].adjoints = &visits->adjoints[date * stride];
            dates[date].last_flows =
                problem_.smoothing ? &visits->last_flows[date * stride] : nullptr;
        }
    }
    return run(pass, &gradient) + of_limits;
}

}  // namespace pensionx::detail
