#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <string>
#include <utility>

#include "pensionx/errors.hpp"

namespace pensionx {

/// Two points, and the values of a function there.
struct Bracket {
    double a;
    double b;
    double value_a;
    double value_b;

    [[nodiscard]] bool holds_root() const {
        return (value_a <= 0 && value_b >= 0) || (value_a >= 0 && value_b <= 0);
    }
};

struct Root {
    double x;
    double value;
    int iterations;
    bool converged;
};

/// Widens [a, b] geometrically, within [lowest, highest], until `f` changes sign across it.
template <class Function>
std::optional<Bracket> find_bracket(Function&& f, double a, double b,
                                    double lowest = -std::numeric_limits<double>::infinity(),
                                    double highest = std::numeric_limits<double>::infinity(),
                                    int max_steps = 100) {
    if (!(lowest <= a && a < b && b <= highest)) {
        throw InvalidInput("the search interval [" + std::to_string(a) + ", " + std::to_string(b) +
                           "] must have positive length and lie within the bounds");
    }
    Bracket span{a, b, f(a), f(b)};
    for (int step = 0; !span.holds_root(); ++step) {
        const bool can_lower = span.a > lowest;
        const bool can_raise = span.b < highest;
        if (step == max_steps || !(can_lower || can_raise)) {
            return std::nullopt;
        }
        // Prefer the side nearer to zero, but a function can level off there: try both.
        const bool lower_is_nearer = std::abs(span.value_a) < std::abs(span.value_b);
        const bool prefer_lower = lower_is_nearer != (step % 3 == 2);
        const double reach = 1.6 * (span.b - span.a);
        if (can_lower && (prefer_lower || !can_raise)) {
            span.a = std::max(lowest, span.a - reach);
            span.value_a = f(span.a);
        } else {
            span.b = std::min(highest, span.b + reach);
            span.value_b = f(span.b);
        }
    }
    return span;
}

/// A root of `f` in the bracket, to within `tolerance` plus rounding, by the method of Brent
/// (1973): interpolation where it shrinks the bracket fast enough, and bisection otherwise.
///
/// Verified against SciPy's `brentq`.
template <class Function>
Root brent(Function&& f, const Bracket& bracket, double tolerance, int max_iterations = 200) {
    if (!bracket.holds_root()) {
        throw InvalidInput(
            "the function must change sign across the interval, but its values at "
            "the ends are " +
            std::to_string(bracket.value_a) + " and " + std::to_string(bracket.value_b));
    }
    struct Sample {
        double x;
        double f;
    };
    Sample best{bracket.b, bracket.value_b};
    Sample previous{bracket.a, bracket.value_a};
    Sample opposite = previous;
    double step = best.x - previous.x;
    double older_step = step;
    for (int iteration = 0;; ++iteration) {
        if (std::abs(opposite.f) < std::abs(best.f)) {
            previous = best;
            std::swap(best, opposite);
        }
        const double resolution =
            2 * std::numeric_limits<double>::epsilon() * std::abs(best.x) + tolerance / 2;
        const double half = (opposite.x - best.x) / 2;
        const bool converged = best.f == 0 || std::abs(half) <= resolution;
        if (converged || iteration >= max_iterations) {
            return {best.x, best.f, iteration, converged};
        }

        double trial = std::numeric_limits<double>::quiet_NaN();
        if (std::abs(older_step) >= resolution && std::abs(previous.f) > std::abs(best.f)) {
            // Newton's form of the inverse interpolant: a secant term, then a quadratic one.
            const double slope = (previous.x - best.x) / (previous.f - best.f);
            trial = -best.f * slope;
            if (previous.x != opposite.x) {
                const double far_slope = (opposite.x - previous.x) / (opposite.f - previous.f);
                trial += best.f * (previous.f / (opposite.f - best.f)) * (far_slope - slope);
            }
        }
        if (trial * half >= 0 && std::abs(trial) < 1.5 * std::abs(half) - resolution / 2 &&
            std::abs(trial) < std::abs(older_step) / 2) {
            older_step = step;
            step = trial;
        } else {
            older_step = step = half;
        }

        previous = best;
        best.x += std::abs(step) > resolution ? step : std::copysign(resolution, half);
        best.f = f(best.x);
        if (std::isnan(best.f)) {
            throw NumericalFailure("the function is NaN at " + std::to_string(best.x));
        }
        if ((best.f > 0) == (opposite.f > 0)) {
            opposite = previous;
            older_step = step = best.x - previous.x;
        }
    }
}

}  // namespace pensionx
