#include "goal/price_model.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/portable.hpp"
#include "pensionx/lbfgsb.hpp"

namespace pensionx::detail {

namespace {

// These constants were tuned for the fewest solves, on random plans. They do not move the answer.

/// The kernel is a sum of exponentials in the years between two dates.
struct KernelTerm {
    double years;
    double weight;
};
constexpr std::array<KernelTerm, 3> kernel_terms{{{12, 0.75}, {2, 0.2}, {0.02, 0.05}}};

/// A usual level, the miss from which a search starts there, and a level that hardly matters.
constexpr double usual_level = 0.5;
constexpr double usual_miss = 0.25;
constexpr double least_level = 0.03;
/// A tail mean rises by about so many margins when its level grows e times.
constexpr double gain = 8;
/// One step asks at most this rise in the logarithm of a level.
constexpr double longest_rise = 1.5;
/// A price keeps at least this share in one step, until it is negligible by the year.
constexpr double least_share = 0.3;
constexpr double negligible_price = 0.005;

double logarithmic_mean(double a, double b) {
    return std::abs(a - b) < 1e-6 * a ? a : (a - b) / portable::log(a / b);
}

}  // namespace

PriceModel::PriceModel(const std::vector<TailLimit>& limits, double step) : step_(step) {
    for (const KernelTerm& term : kernel_terms) {
        Vector& decay = decays_.emplace_back();
        for (std::size_t k = 0; k + 1 < limits.size(); ++k) {
            decay.push_back(
                portable::exp((limits[k].date - limits[k + 1].date) * step / term.years));
        }
    }
}

PriceModel::Vector PriceModel::levels(const Vector& prices) const {
    const std::size_t count = prices.size();
    Vector sums(count);
    for (std::size_t term = 0; term < decays_.size(); ++term) {
        const Vector& decay = decays_[term];
        double earlier = 0;
        double later = 0;
        for (std::size_t k = 0, back = count - 1; k < count; ++k, --back) {
            sums[k] += kernel_terms[term].weight * (earlier + prices[k]);
            sums[back] += kernel_terms[term].weight * later;
            earlier = back > 0 ? decay[k] * (earlier + prices[k]) : 0;
            later = back > 0 ? decay[back - 1] * (later + prices[back]) : 0;
        }
    }
    return sums;
}

PriceModel::Vector PriceModel::solve(const Vector& prices, const Vector& rises,
                                     const Vector& scale) const {
    const std::size_t count = prices.size();
    Vector least(count);
    Vector low(count);
    Vector high(count);
    for (std::size_t k = 0; k < count; ++k) {
        least[k] = prices[k] > negligible_price * step_ ? least_share * prices[k] : 0;
        low[k] = (least[k] - prices[k]) * scale[k];
        high[k] = (highest_price - prices[k]) * scale[k];
    }
    const auto quadratic = [&](const Vector& change, Vector& gradient) {
        gradient = levels(change);
        double value = 0;
        for (std::size_t k = 0; k < count; ++k) {
            value += change[k] * (gradient[k] / 2 - rises[k] / scale[k]);
            gradient[k] -= rises[k] / scale[k];
        }
        return value;
    };
    Vector found = minimise(quadratic, Vector(count), low, high, {2e-5, 1e-10, 100, 5}).point;
    for (std::size_t k = 0; k < count; ++k) {
        const double inside = prices[k] + found[k] / scale[k];
        found[k] = found[k] <= low[k] ? least[k] : (found[k] >= high[k] ? highest_price : inside);
    }
    return found;
}

PriceModel::Vector PriceModel::first_prices(const Vector& misses) const {
    Vector wanted = misses;
    for (double& level : wanted) {
        level = usual_level * std::min(level / usual_miss, 1.0);
    }
    return solve(Vector(wanted.size()), wanted, Vector(wanted.size(), 1));
}

/// The second pass takes the Hessian between the old prices and those of the first.
PriceModel::Vector PriceModel::next_prices(const Vector& prices, Vector misses,
                                           const Vector& margins) const {
    const Vector from = levels(prices);
    Vector next = prices;
    for (int pass = 0; pass < 2; ++pass) {
        Vector scale = levels(next);
        for (std::size_t k = 0; k < scale.size(); ++k) {
            misses[k] = std::min(misses[k], longest_rise * gain * margins[k]);
            scale[k] = std::sqrt(gain * margins[k] /
                                 logarithmic_mean(from[k] + least_level, scale[k] + least_level));
        }
        next = solve(prices, misses, scale);
    }
    return next;
}

}  // namespace pensionx::detail
