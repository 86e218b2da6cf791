#include "goal/saddle.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"
#include "pensionx/brent.hpp"

namespace pensionx::detail {

namespace {

/// These keep logarithms finite where no path ends below the threshold.
constexpr double least_depth = 3e-4;
constexpr double least_mass = 0.02;

/// The root of an increasing function, or the bound beyond which it lies.
template <class Function>
double rising_root(const Function& function, double start, double stride, double low, double high,
                   double tolerance) {
    double near = std::clamp(start, low, high);
    double at_near = function(near);
    for (stride = at_near > 0 ? -stride : stride; at_near != 0; stride *= 2) {
        const double far = std::clamp(near + stride, low, high);
        if (far == near) {
            break;
        }
        const double at_far = function(far);
        if ((at_far > 0) != (at_near > 0)) {
            return brent(function, {near, far, at_near, at_far}, tolerance).x;
        }
        near = far;
        at_near = at_far;
    }
    return near;
}

/// Likewise for a function of the price, in strides of its logarithm.
template <class Function>
double price_at_root(const Function& function, double start, double stride) {
    const double low = portable::log(Saddle::least_price / start);
    const double high = portable::log(Saddle::highest_price / start);
    const auto price = [&](double move) {
        return move <= low ? Saddle::least_price
                           : (move >= high ? Saddle::highest_price : start * portable::exp(move));
    };
    return price(rising_root([&](double move) { return function(price(move)); }, 0, stride, low,
                             high, 2e-3));
}

}  // namespace

void Saddle::measure(const Values& values, double floor, double width, bool with_bends) {
    const auto [z, p] = at_;
    const double dz = std::clamp(width * (z - floor), 5e-4, 0.03);
    const double dp = width * p;
    std::vector<Multipliers> points{{z + dz, p}, {z - dz, p}, {z, p + dp}, {z, p - dp}};
    if (with_bends) {
        points.insert(points.end(), {{z, p}, {z + dz, p + dp}});
    }
    const std::vector<double> v = values(points);
    mass_ = std::max((v[0] - v[1]) / (2 * dz * p), 0.0);
    depth_ = std::max((v[2] - v[3]) / (2 * dp), 0.0);
    if (with_bends) {
        bends_ = {(v[0] - 2 * v[4] + v[1]) / (dz * dz * p), (v[5] - v[0] - v[2] + v[4]) / (dz * dp),
                  (v[2] - 2 * v[4] + v[3]) * p / (dp * dp)};
    }
}

Saddle::Step Saddle::newton_step(double floor) const {
    const Bends bends = bends_.value_or(Bends{});
    const double margin = at_.threshold - floor + least_depth;
    const double mass = mass_ + least_mass;
    const double depth = depth_ + least_depth;
    const double excess_mass = portable::log(mass / (1 + least_mass));
    const double excess_depth = portable::log(depth / margin);
    // Convexity fixes the signs, which noise could otherwise turn.
    const double a = std::max(bends.mass_by_threshold * margin / mass, 0.01);
    const double b = std::min((bends.depth_by_threshold - mass_) / mass, 0.0);
    const double c = std::min(bends.depth_by_threshold * margin / depth - 1, 0.0);
    const double d = std::min(bends.depth_by_log_price / depth, -0.003);
    const double determinant = a * d - b * c;
    return {(b * excess_depth - d * excess_mass) / determinant,
            (c * excess_mass - a * excess_depth) / determinant};
}

void Saddle::take(Step step, double floor) {
    const double margin = (at_.threshold - floor + least_depth) * portable::exp(step.margin);
    at_ = {floor - least_depth + margin,
           std::clamp(at_.price * portable::exp(step.price), least_price, highest_price)};
}

bool Saddle::settle(const Values& values, double floor, double tolerance, double width) {
    at_.threshold = std::max(at_.threshold, floor);
    Step last{0, 0};
    double longest = 1.5;
    double since_bends = 0;
    for (int round = 0; round < 14; ++round) {
        const bool with_bends = !bends_ || since_bends > 0.25 || round % 3 == 2;
        measure(values, floor, width, with_bends);
        Step step = newton_step(floor);
        const double size = std::max(std::abs(step.margin), std::abs(step.price));
        const bool turns = step.margin * last.margin + step.price * last.price < 0;
        longest *= turns && size > longest / 2 ? 0.5 : 1;
        const double share = std::min(longest / size, 1.0);
        last = step = {share * step.margin, share * step.price};
        const double before = at_.price;
        take(step, floor);
        if (size < tolerance) {
            return true;
        }
        if (before == at_.price && (before == least_price || before == highest_price)) {
            break;
        }
        since_bends = (with_bends ? 0 : since_bends) + share * size;
    }
    return false;
}

void Saddle::shift(double floor, double new_floor) {
    mass_ = 1;
    depth_ = at_.threshold - floor;
    at_.threshold += new_floor - floor;
    // Moving the threshold with the floor adds to the mass and the depth, which a step undoes.
    if (bends_) {
        mass_ = std::max(mass_ + bends_->mass_by_threshold * (new_floor - floor), 0.2);
        depth_ = std::max(depth_ + bends_->depth_by_threshold * (new_floor - floor), 0.2 * depth_);
        const Step step = newton_step(new_floor);
        take({std::clamp(step.margin, -1.0, 1.0), std::clamp(step.price, -1.0, 1.0)}, new_floor);
    }
}

double Saddle::tail_mean_at(const Values& values, double price) {
    constexpr double dz = 1e-3;
    const auto excess_mass = [&](double z) {
        const std::vector<double> v = values({{z + dz, price}, {z - dz, price}});
        return (v[0] - v[1]) / (2 * dz * price) - 1;
    };
    at_ = {rising_root(excess_mass, at_.threshold, 0.03, -20, 20, 1e-4), price};
    const double dp = 0.08 * price;
    const std::vector<double> v =
        values({{at_.threshold, price + dp}, {at_.threshold, price - dp}});
    return at_.threshold - (v[0] - v[1]) / (2 * dp);
}

double Saddle::bracket(const Values& values, double floor) {
    const double price = price_at_root(
        [&](double tried) { return tail_mean_at(values, tried) - floor; }, at_.price, 1);
    bends_.reset();
    return tail_mean_at(values, price);
}

Multipliers Saddle::reprice(const std::function<double(Multipliers)>& excess, double miss) {
    const double slope = bends_ ? std::max(-bends_->depth_by_log_price, 0.01) : 0.05;
    at_.price = price_at_root([&](double price) { return excess({at_.threshold, price}); },
                              at_.price, std::clamp(miss / slope, 2e-3, 1.0));
    return at_;
}

}  // namespace pensionx::detail
