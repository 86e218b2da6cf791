#include "pensionx/lbfgsb.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "numerics/lbfgsb_model.hpp"
#include "require.hpp"

namespace pensionx {

namespace {

using detail::Box;
using detail::require;
using detail::VectorView;
using Eigen::VectorXd;

constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr double epsilon = std::numeric_limits<double>::epsilon();

VectorView view(const std::vector<double>& values) {
    return {values.data(), static_cast<Eigen::Index>(values.size())};
}

/// A point on a line.
struct Trial {
    double length;
    double value;
    double slope;
};

/// The minimum of the cubic through two trials, kept away from both.
double between(const Trial& a, const Trial& b) {
    const double span = b.length - a.length;
    const double mixed = a.slope + b.slope - 3 * (b.value - a.value) / span;
    const double root = std::copysign(std::sqrt(mixed * mixed - a.slope * b.slope), span);
    const double share = 1 - (b.slope + root - mixed) / (b.slope - a.slope + 2 * root);
    return a.length + span * (std::isfinite(share) ? std::clamp(share, 0.02, 0.9) : 0.25);
}

/// Finds a length that meets the strong Wolfe conditions, or the longest if the line still falls
/// there, or failing those the best one seen. Zero if none lowers the value. Otherwise the last
/// call of `at` was for the length returned.
template <class Line>
double search_line(const Line& at, const Trial& origin, double length, double longest) {
    constexpr double decrease = 1e-4;
    constexpr double flatness = 0.9;
    Trial best = origin;
    Trial other{infinity, infinity, 0};
    for (int attempt = 0; attempt < 60; ++attempt) {
        const Trial trial = at(length);
        const bool is_flat = std::abs(trial.slope) <= -flatness * origin.slope;
        // Where rounding hides the decrease, the slope still shows it.
        if (is_flat &&
            std::abs(trial.value - origin.value) <= 4 * epsilon * std::abs(origin.value)) {
            return length;
        }
        if (trial.value > origin.value + decrease * length * origin.slope ||
            trial.value >= best.value) {
            other = trial;
        } else if (is_flat || (length >= longest && trial.slope < 0)) {
            return length;
        } else {
            if ((trial.slope > 0) == (other.length > length)) {
                other = best;
            }
            best = trial;
        }
        if (std::abs(other.length - best.length) <= 1e-10 * best.length) {
            break;
        }
        length = other.length < infinity ? between(best, other) : std::min(4 * length, longest);
    }
    return best.length > 0 ? at(best.length).length : 0;
}

void check(const std::vector<double>& start, const std::vector<double>& low,
           const std::vector<double>& high, const MinimiseSettings& settings) {
    require(!start.empty() && detail::all_finite(start), "the start must be finite numbers");
    require(low.size() == start.size() && high.size() == start.size(), "there are ", low.size(),
            " lower and ", high.size(), " upper bounds for ", start.size(), " variables");
    for (std::size_t i = 0; i < start.size(); ++i) {
        require(low[i] <= high[i] && low[i] < infinity && high[i] > -infinity, "variable ", i,
                " has the bounds ", low[i], " and ", high[i], ", which nothing can meet");
    }
    require(settings.memory >= 1, "memory is ", settings.memory, "; it must be at least 1");
    require(settings.gradient_tolerance >= 0 && settings.value_tolerance >= 0,
            "a tolerance must be zero or more");
}

}  // namespace

Minimum minimise(const SmoothFunction& function, std::vector<double> start,
                 const std::vector<double>& low, const std::vector<double>& high,
                 const MinimiseSettings& settings) {
    check(start, low, high, settings);
    const Box box{view(low), view(high)};
    const Eigen::Index size = box.low.size();
    Minimum now;
    now.point = std::move(start);
    now.gradient.resize(size);
    Minimum next = now;
    VectorXd direction = VectorXd::Zero(size);
    const auto at = [&](double length) -> Trial {
        VectorXd::Map(next.point.data(), size) =
            (view(now.point) + length * direction).cwiseMax(box.low).cwiseMin(box.high);
        next.value = function(next.point, next.gradient);
        ++now.evaluations;
        const double slope = view(next.gradient).dot(direction);
        return std::isfinite(next.value + slope) ? Trial{length, next.value, slope}
                                                 : Trial{length, infinity, infinity};
    };
    const auto advance = [&] {
        now.point.swap(next.point);
        now.gradient.swap(next.gradient);
        std::swap(now.value, next.value);
    };
    require(at(0).value < infinity, "the function or its gradient is not finite at the start");
    advance();

    detail::CurvatureModel model(size, settings.memory);
    VectorXd change(size);
    bool has_stalled = false;
    const auto finish = [&](MinimiseStatus status) {
        now.status = status;
        return std::move(now);
    };
    while (true) {
        const VectorView x = view(now.point);
        const VectorView gradient = view(now.gradient);
        const auto projected = gradient.cwiseMin(x - box.low).cwiseMax(x - box.high);
        if (projected.cwiseAbs().maxCoeff() <= settings.gradient_tolerance) {
            return finish(MinimiseStatus::small_gradient);
        }
        if (has_stalled) {
            return finish(MinimiseStatus::small_decrease);
        }
        if (now.iterations >= settings.max_iterations) {
            return finish(MinimiseStatus::iteration_limit);
        }
        model.propose(x, gradient, box, direction);
        const Trial origin{0, now.value, gradient.dot(direction)};
        const double longest = std::max(box.reach(x, direction), 1.0);
        const double first = model.empty() ? std::min(1 / direction.norm(), longest) : 1;
        if (!(origin.slope < 0) || search_line(at, origin, first, longest) == 0) {
            if (model.empty()) {
                return finish(MinimiseStatus::line_search_failed);
            }
            model.forget();
            continue;
        }
        direction = view(next.point) - x;
        change = view(next.gradient) - gradient;
        model.remember(direction, change);
        has_stalled = now.value - next.value <= settings.value_tolerance * std::abs(now.value);
        advance();
        ++now.iterations;
    }
}

}  // namespace pensionx
