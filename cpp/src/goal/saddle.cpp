#include "goal/saddle.hpp"

#include <algorithm>
#include <cmath>

#include "numerics/portable.hpp"

namespace pensionx::detail {

namespace {

/// These keep logarithms finite where no path ends below the threshold.
constexpr double least_dprice = 3e-4;
constexpr double least_scaled_dz = 0.02;

/// Differences span this share of z - floor and of p.
constexpr double difference_width = 0.07;
/// In the logarithms: the longest step, and the distance after which the Hessian is measured again.
constexpr double longest_newton_step = 0.5;
constexpr double hessian_range = 0.25;
constexpr int newton_rounds = 6;

}  // namespace

void Saddle::measure(const Values& values, double floor, bool with_hessian) {
    const auto [z, p] = at_;
    const double dz = std::clamp(difference_width * (z - floor), 5e-4, 0.03);
    const double dp = difference_width * p;
    std::vector<Multipliers> points{{z + dz, p}, {z - dz, p}, {z, p + dp}, {z, p - dp}};
    if (with_hessian) {
        points.insert(points.end(), {{z, p}, {z + dz, p + dp}});
    }
    const std::vector<double> v = values(points);
    scaled_dz_ = std::max((v[0] - v[1]) / (2 * dz * p), 0.0);
    dprice_ = std::max((v[2] - v[3]) / (2 * dp), 0.0);
    if (with_hessian) {
        hessian_ = {(v[0] - 2 * v[4] + v[1]) / (dz * dz * p),
                    (v[5] - v[0] - v[2] + v[4]) / (dz * dp),
                    (v[2] - 2 * v[4] + v[3]) * p / (dp * dp)};
    }
}

Saddle::Step Saddle::newton_step(double floor) const {
    const Hessian hessian = hessian_.value_or(Hessian{});
    const double margin = at_.threshold - floor + least_dprice;
    const double scaled_dz = scaled_dz_ + least_scaled_dz;
    const double dprice = dprice_ + least_dprice;
    const double dz_error = portable::log(scaled_dz / (1 + least_scaled_dz));
    const double dprice_error = portable::log(dprice / margin);
    // Convexity fixes the signs, which noise could otherwise turn.
    const double a = std::max(hessian.by_threshold_twice * margin / scaled_dz, 0.01);
    const double b = std::min((hessian.mixed - scaled_dz_) / scaled_dz, 0.0);
    const double c = std::min(hessian.mixed * margin / dprice - 1, 0.0);
    const double d = std::min(hessian.by_price_twice / dprice, -0.003);
    const double determinant = a * d - b * c;
    return {(b * dprice_error - d * dz_error) / determinant,
            (c * dz_error - a * dprice_error) / determinant};
}

void Saddle::take(Step step, double floor) {
    const double margin = (at_.threshold - floor + least_dprice) * portable::exp(step.margin);
    at_ = {floor - least_dprice + margin, at_.price * portable::exp(step.price)};
}

void Saddle::approach(const Values& values, double floor) {
    at_.threshold = std::max(at_.threshold, floor);
    measure(values, floor, true);
    const Step step = newton_step(floor);
    if (std::max(std::abs(step.margin), std::abs(step.price)) < hessian_range) {
        take(step, floor);
    } else {
        hessian_.reset();
    }
}

bool Saddle::settle(const Values& values, double floor, double tolerance) {
    at_.threshold = std::max(at_.threshold, floor);
    Step last{0, 0};
    double longest = longest_newton_step;
    double since_hessian = 0;
    for (int round = 0; round < newton_rounds; ++round) {
        const bool with_hessian = !hessian_ || since_hessian > hessian_range || round % 3 == 2;
        measure(values, floor, with_hessian);
        Step step = newton_step(floor);
        const double size = std::max(std::abs(step.margin), std::abs(step.price));
        const bool turns = step.margin * last.margin + step.price * last.price < 0;
        longest *= turns && size > longest / 2 ? 0.5 : 1;
        const double share = std::min(longest / size, 1.0);
        last = step = {share * step.margin, share * step.price};
        take(step, floor);
        if (size < tolerance) {
            return true;
        }
        since_hessian = (with_hessian ? 0 : since_hessian) + share * size;
    }
    return false;
}

}  // namespace pensionx::detail
