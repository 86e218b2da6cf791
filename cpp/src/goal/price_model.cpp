#include "goal/price_model.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "numerics/portable.hpp"

namespace pensionx::detail {

namespace {

// These constants were tuned for the fewest solves, on random plans. They do not move the answer.

/// The kernel is a sum of exponentials in the years between two dates.
struct KernelTerm {
    double years;
    double weight;
};
constexpr std::array<KernelTerm, 3> kernel_terms{{{12, 0.75}, {2, 0.2}, {0.02, 0.05}}};

/// A usual local price, the miss from which a search starts there, and a local price that hardly
/// matters.
constexpr double usual_local_price = 0.5;
constexpr double usual_miss = 0.25;
constexpr double least_local_price = 0.03;
/// A tail mean rises by about so many margins when its local price grows e times.
constexpr double gain = 8;
/// One step asks at most this rise in the logarithm of a local price.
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

PriceModel::Vector PriceModel::local_prices(const Vector& prices) const {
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

/// A sum of exponential kernels is semiseparable, so its Cholesky factor takes linear time
/// (Foreman-Mackey and others 2017).
PriceModel::Vector PriceModel::invert(const Vector& wanted, const std::vector<int>& side) const {
    constexpr std::size_t terms = kernel_terms.size();
    using ByTerm = std::array<double, terms>;
    const std::size_t count = wanted.size();
    std::vector<ByTerm> factor(count);
    Vector found(count);
    std::array<ByTerm, terms> explained{};
    ByTerm carried{};
    for (std::size_t k = 0; k < count; ++k) {
        double pivot = 0;
        double rest = wanted[k];
        ByTerm column{};
        for (std::size_t i = 0; side[k] == 0 && i < terms; ++i) {
            column[i] = 1;
            for (std::size_t j = 0; j < terms; ++j) {
                column[i] -= explained[i][j] * kernel_terms[j].weight;
            }
            pivot += kernel_terms[i].weight * column[i];
            rest -= kernel_terms[i].weight * carried[i];
        }
        const double per_pivot = side[k] == 0 ? 1 / pivot : 0;
        found[k] = rest * per_pivot;
        for (std::size_t i = 0; k + 1 < count && i < terms; ++i) {
            factor[k][i] = column[i] * per_pivot;
            carried[i] = decays_[i][k] * (carried[i] + factor[k][i] * rest);
            for (std::size_t j = 0; j < terms; ++j) {
                explained[i][j] =
                    decays_[i][k] * decays_[j][k] * (explained[i][j] + factor[k][i] * column[j]);
            }
        }
    }
    carried = {};
    for (std::size_t k = count - 1; k-- > 0;) {
        for (std::size_t i = 0; i < terms; ++i) {
            carried[i] = decays_[i][k] * (carried[i] + kernel_terms[i].weight * found[k + 1]);
            found[k] -= factor[k][i] * carried[i];
        }
    }
    return found;
}

/// Block principal pivoting (Judice and Pires 1994): every entry that is on the wrong side moves at
/// once, unless that has stopped reducing their number.
PriceModel::Vector PriceModel::invert_within(const Vector& wanted, const Vector& low,
                                             const Vector& high) const {
    constexpr int patience = 3;
    constexpr double rounding = 1e-12;
    const std::size_t count = wanted.size();
    std::vector<int> side(count);
    Vector found(count);
    std::size_t fewest = count + 1;
    int tries = 0;
    for (std::size_t round = 0; round < 4 * count + 20 && fewest > 0; ++round) {
        for (std::size_t k = 0; k < count; ++k) {
            found[k] = side[k] == 0 ? 0 : (side[k] < 0 ? low[k] : high[k]);
        }
        Vector rest = local_prices(found);
        std::transform(wanted.begin(), wanted.end(), rest.begin(), rest.begin(), std::minus<>());
        const Vector free = invert(rest, side);
        std::transform(found.begin(), found.end(), free.begin(), found.begin(), std::plus<>());
        const Vector reached = local_prices(found);
        std::vector<std::size_t> wrong;
        for (std::size_t k = 0; k < count; ++k) {
            if (side[k] == 0 ? std::max(low[k] - found[k], found[k] - high[k]) > rounding
                             : side[k] * (reached[k] - wanted[k]) > rounding) {
                wrong.push_back(k);
            }
        }
        tries = wrong.size() < fewest ? 0 : tries + 1;
        fewest = std::min(fewest, wrong.size());
        for (std::size_t j = tries > patience ? wrong.size() - 1 : 0; j < wrong.size(); ++j) {
            const std::size_t k = wrong[j];
            side[k] = side[k] != 0 ? 0 : (found[k] < low[k] ? -1 : 1);
        }
    }
    return found;
}

PriceModel::Vector PriceModel::solve(const Vector& prices, Vector rises,
                                     const Vector& scale) const {
    const std::size_t count = prices.size();
    Vector least(count);
    Vector low(count);
    Vector high(count);
    for (std::size_t k = 0; k < count; ++k) {
        least[k] = prices[k] > negligible_price * step_ ? least_share * prices[k] : 0;
        low[k] = (least[k] - prices[k]) * scale[k];
        high[k] = (highest_price - prices[k]) * scale[k];
        rises[k] /= scale[k];
    }
    Vector found = invert_within(rises, low, high);
    for (std::size_t k = 0; k < count; ++k) {
        const double inside = prices[k] + found[k] / scale[k];
        found[k] = found[k] <= low[k] ? least[k] : (found[k] >= high[k] ? highest_price : inside);
    }
    return found;
}

PriceModel::Vector PriceModel::first_prices(const Vector& misses) const {
    Vector wanted = misses;
    for (double& one : wanted) {
        one = usual_local_price * std::min(one / usual_miss, 1.0);
    }
    return solve(Vector(wanted.size()), wanted, Vector(wanted.size(), 1));
}

/// The second pass takes the Hessian between the old prices and those of the first.
PriceModel::Vector PriceModel::next_prices(const Vector& prices, Vector misses,
                                           const Vector& margins) const {
    const Vector from = local_prices(prices);
    Vector next = prices;
    for (int pass = 0; pass < 2; ++pass) {
        Vector scale = local_prices(next);
        for (std::size_t k = 0; k < scale.size(); ++k) {
            misses[k] = std::min(misses[k], longest_rise * gain * margins[k]);
            scale[k] = std::sqrt(
                gain * margins[k] /
                logarithmic_mean(from[k] + least_local_price, scale[k] + least_local_price));
        }
        next = solve(prices, misses, scale);
    }
    return next;
}

}  // namespace pensionx::detail
