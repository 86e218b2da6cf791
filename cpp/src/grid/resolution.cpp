#include "grid/resolution.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "numerics/portable.hpp"
#include "pensionx/brent.hpp"
#include "problem/regimes.hpp"
#include "problem/traits.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// A plan's grid reaches this many times the largest fund that it could need.
constexpr double usual_reach = 12;

int sources_of_risk(const Market& market) {
    int sources = (market.growth_volatility > 0 ? 1 : 0) + (market.outflow_volatility > 0 ? 1 : 0);
    for (int i = 0; i < market.assets(); ++i) {
        sources += market.covariance[i * market.assets() + i] > 0 ? 1 : 0;
    }
    return sources;
}

/// The largest fund that cash and the normal flow need, at any date, to stay on target.
double largest_safe_fund(const Problem& problem) {
    double needed = problem.terminal_target;
    double largest = std::abs(needed);
    const int steps = problem.endless ? static_cast<int>(40 / problem.step) : problem.dates();
    for (int step = steps - 1; step >= 0; --step) {
        const int date = std::min(step, problem.dates() - 1);
        const Period& period = problem.periods[date];
        const Market& market = problem.market(date);
        const double flow = std::clamp(period.normal_flow, period.min_flow, period.max_flow);
        needed = (needed * period.rescale * portable::exp(market.growth * problem.step) +
                  period.outflow * problem.step) *
                     portable::exp(-market.risk_free * problem.step) -
                 flow * problem.step;
        needed = std::max(needed, period.target);
        largest = std::max(largest, std::abs(needed));
    }
    return largest;
}

/// A mixture of Cauchy densities. Their heavy tails spend few points on a wide range.
class Density {
public:
    struct Bump {
        double centre;
        double width;
        double weight;
    };

    explicit Density(const std::array<Bump, 3>& bumps) : bumps_(bumps) {}

    [[nodiscard]] double mass_below(double x) const {
        double mass = 0;
        for (const Bump& bump : bumps_) {
            mass += bump.weight * portable::atan((x - bump.centre) / bump.width);
        }
        return mass;
    }

    [[nodiscard]] double density(double x) const {
        double sum = 0;
        for (const Bump& bump : bumps_) {
            sum += bump.weight * bump.width /
                   (bump.width * bump.width + (x - bump.centre) * (x - bump.centre));
        }
        return sum;
    }

    /// Points at equal steps of mass. Each is predicted from the density, and corrected if need be.
    [[nodiscard]] std::vector<double> grid(double low, double high, int points) const {
        std::vector<double> grid(points, high);
        grid[0] = low;
        const double first = mass_below(low);
        const double cell = (mass_below(high) - first) / (points - 1);
        for (int k = 1, trusted_until = 0; k + 1 < points; ++k) {
            const auto excess = [&](double x) { return mass_below(x) - (first + k * cell); };
            const double from = grid[k - 1];
            const double guess =
                std::min(from + cell / density(from + cell / density(from) / 2), high);
            if (k < trusted_until) {
                grid[k] = guess;
                continue;
            }
            const double miss = excess(guess);
            trusted_until = std::abs(miss) < 1e-3 * cell && k + 8 < points ? k + 4 : 0;
            grid[k] =
                std::abs(miss) < 0.02 * cell
                    ? guess - miss / density(guess)
                    : brent(excess, {from, high, excess(from), excess(high)}, 1e-9 * (guess - from))
                          .x;
        }
        return grid;
    }

private:
    std::array<Bump, 3> bumps_;
};

/// How far, in the logarithm, a fund can fall however carefully it is invested. The shortfall loss
/// is positive and curved for that far above the safe fund, so the grid must reach there.
double unavoidable_fall(const Problem& problem, double least_deviation) {
    const auto* loss = std::get_if<FundingLoss>(&problem.objective);
    if (traits_of(problem).is_utility() ||
        (loss != nullptr && !loss->shortfall_only && !loss->cost)) {
        return 0;
    }
    const double dates = problem.endless ? 50 / problem.step : problem.dates();
    const double variance = least_deviation * least_deviation * dates;
    return std::min(3 * std::sqrt(variance) + variance / 2, 10.0);
}

/// The share of a grid that covers a long fall, in steps that are even in the logarithm.
double far_share(double fall) { return fall > portable::log(usual_reach) ? 0.06 * fall : 0; }

std::vector<double> funding_grid(const Problem& problem, int points, double least_deviation) {
    double floor = unlimited;
    // The grid ends at the highest ceiling, but leaves some points above every floor.
    double top = 0;
    for (int date = 0; date < problem.dates(); ++date) {
        floor = std::min(floor, problem.floor(date));
        top = std::max({top, problem.periods[date].max_invested, 1.05 * problem.floor(date)});
    }
    const double target = problem.periods.front().target;
    const double start = std::max(problem.start, floor);
    const double size = target != 0 ? std::abs(target) : std::max(std::abs(start), 1.0);
    const double safe = std::clamp(largest_safe_fund(problem), size, 100 * size);
    const double reach =
        usual_reach * std::max({safe, std::abs(start), std::isfinite(floor) ? floor : 0});
    if (top < reach) {
        const Density below_top({{{target, 0.15 * size, 0.25},
                                  {0.9 * std::min(start, top), 0.4 * size, 0.55},
                                  {top, 0.05 * size, 0.2}}});
        return below_top.grid(std::isfinite(floor) ? floor : -reach, top, points);
    }
    const double broad = std::max(0.7 * size, 0.3 * safe);
    const Density density({{{target, 0.15 * size, 0.25},
                            {0.9 * start, 0.3 * std::max(size, std::abs(start)), 0.4},
                            {0.4 * size + 0.4 * safe, broad, 0.35}}});
    const double fall = unavoidable_fall(problem, least_deviation);
    const auto far_points = static_cast<int>(far_share(fall) * points);
    const double near_end = far_points > 0 ? reach / 4 : reach;
    std::vector<double> grid =
        density.grid(std::isfinite(floor) ? floor : -reach, near_end, points - far_points);
    const double rise = fall - portable::log(usual_reach * near_end / reach);
    for (int k = 1; k <= far_points; ++k) {
        grid.push_back(near_end * portable::exp(rise * k / far_points));
    }
    return grid;
}

/// Even in the logarithm, but densest where savings are of the order of lifetime wealth.
std::vector<double> saving_grid(const Problem& problem, int points) {
    double wealth = std::abs(problem.start);
    for (const LifePeriod& life : std::get<PowerUtility>(problem.objective).life) {
        wealth += std::abs(life.income) *
                  (problem.endless ? 20 : std::min(problem.step, 20.0 / problem.dates()));
    }
    const Density density({{{-0.3, 1, 0.35}, {-2.5, 2.5, 0.45}, {-3, 8, 0.2}}});
    std::vector<double> grid = density.grid(-11, 9, points - 1);
    for (double& amount : grid) {
        amount = (wealth > 0 ? wealth : 1) * portable::exp(amount);
    }
    grid.insert(grid.begin(), 0);
    return grid;
}

/// Whether a floor or a ceiling can override a limit on the flow, which makes the marginal value
/// jump where funds go.
bool has_hard_barrier(const Problem& problem) {
    return std::any_of(problem.periods.begin(), problem.periods.end(), [&](const Period& period) {
        return (period.min_invested > 0 && (std::isfinite(period.max_flow) || problem.smoothing)) ||
               (period.max_invested < unlimited && std::isfinite(period.min_flow));
    });
}

/// A short step sees little of the value function, so its kinks matter less.
bool has_short_steps(const Problem& problem) {
    return problem.step < 0.1 && (problem.dates() >= 24 || problem.endless);
}

/// The default number of points. The main error is that of interpolating decisions, which does not
/// add up over the dates.
double usual_points(const Problem& problem) {
    if (std::holds_alternative<ExternalLoss>(problem.objective)) {
        // It may be nearly linear in the flow, and a cell of invested amounts then spans many
        // funds.
        return 1000;
    }
    // Next to a floor or the last date, the value bends over the width of one step's shock.
    const double narrower = std::sqrt(1 / (12 * problem.step));
    if (narrower > 1.01) {
        return 200 * std::clamp(std::min(narrower, 3e4 / problem.dates()), 1.0, 6.0);
    }
    // A policy holds a rule for each date, so where they are many, each gets fewer knots.
    return std::clamp(200 * 180.0 / problem.dates(), 110.0, 200.0);
}

int usual_nodes(const Problem& problem) {
    const int sources = std::min(sources_of_risk(problem.market(0)), 4);
    constexpr std::array quadratic{5, 5, 9, 27, 2};
    constexpr std::array smooth{11, 11, 81, 343, 256};
    constexpr std::array short_steps{12, 12, 64, 125, 128};
    constexpr std::array long_steps{64, 64, 256, 729, 512};
    if (traits_of(problem).is_utility()) {
        return sources <= 1 && has_tax_kinks(problem) && !has_short_steps(problem)
                   ? 16
                   : smooth[sources];
    }
    if (!has_kinks(problem)) {
        return quadratic[sources];
    }
    return has_short_steps(problem) && !has_hard_barrier(problem) ? short_steps[sources]
                                                                  : long_steps[sources];
}

}  // namespace

bool has_kinks(const Problem& problem) {
    if (const auto* utility = std::get_if<PowerUtility>(&problem.objective)) {
        return !utility->life.empty();
    }
    const auto* loss = std::get_if<FundingLoss>(&problem.objective);
    for (int date = 0; date < problem.dates(); ++date) {
        const Period& period = problem.periods[date];
        if (loss == nullptr || loss->shortfall_only || loss->cost ||
            std::isfinite(problem.floor(date)) || std::isfinite(period.min_flow) ||
            std::isfinite(period.max_flow) || std::isfinite(period.max_invested)) {
            return true;
        }
        const double change = problem.smoothing ? problem.smoothing->periods[date].max_change : 0;
        if (change > 0 && change < unlimited) {
            return true;
        }
    }
    return false;
}

int default_points(const Problem& problem, double least_deviation) {
    if (!has_kinks(problem)) {
        return 32;
    }
    if (traits_of(problem).is_utility()) {
        // Under tax, the solver adds points where they are needed.
        return has_tax_kinks(problem) ? 200 : 250;
    }
    const double near_share = 1 - far_share(unavoidable_fall(problem, least_deviation));
    return static_cast<int>(usual_points(problem) * (has_hard_barrier(problem) ? 2 : 1) /
                            near_share);
}

int default_nodes(const Problem& problem, double fineness) {
    require(fineness >= 0.1 && fineness <= 1000, "fineness is ", fineness,
            "; it must be from 0.1 to 1000");
    return static_cast<int>(std::clamp(usual_nodes(problem) * fineness, 3.0, 1e5));
}

bool has_tax_kinks(const Problem& problem) {
    const auto* utility = std::get_if<PowerUtility>(&problem.objective);
    return utility != nullptr && !utility->life.empty() && !utility->life[0].tax_rates.empty();
}

bool has_sharp_kinks(const Problem& problem) {
    return has_tax_kinks(problem) || has_hard_barrier(problem);
}

int sharpened(const Problem& problem, int date, int count) {
    // By the number of later dates. The last date can put jumps in the marginal value.
    constexpr std::array factors{1.0, 4.0, 2.0, 1.5, 1.5, 1.5, 1.0};
    const int later_dates = std::min<int>(problem.dates() - 1 - date, factors.size() - 1);
    const double factor = has_tax_kinks(problem) ? factors[later_dates] : 1;
    return std::max(std::min(static_cast<int>(count * factor), 1000), count);
}

int nodes_at(const Problem& problem, int date, int count) {
    const Market& first = problem.market(0);
    if (first.growth_volatility == 0 || problem.market(date).growth_volatility > 0) {
        return count;
    }
    const double sources = sources_of_risk(first);
    return static_cast<int>(portable::pow(count, (sources - 1) / sources)) + 2;
}

int income_nodes(int nodes, double fineness) {
    const double wanted = nodes != 0 ? 2 * std::sqrt(nodes) : 16 * std::sqrt(fineness);
    return static_cast<int>(std::clamp(wanted, 4.0, 64.0));
}

bool gains_by_projection(const Problem& problem) {
    return (problem.assets() > 1 || problem.cost() != nullptr) && has_kinks(problem);
}

int default_portfolio_nodes(const Problem& problem, double fineness) {
    int usual = has_short_steps(problem) ? 8 : 32;
    if (traits_of(problem).is_utility()) {
        usual = has_tax_kinks(problem) && !has_short_steps(problem) ? 16 : 10;
    } else if (has_hard_barrier(problem)) {
        usual = 64;
    }
    return std::max(static_cast<int>(usual * fineness), 6);
}

int rate_nodes(const Problem& problem, int nodes, double fineness) {
    const double usual = has_short_steps(problem) ? 3 : 5;
    const double wanted = nodes != 0 ? std::sqrt(nodes / 2.0) : usual * std::sqrt(fineness);
    return static_cast<int>(std::clamp(std::round(wanted), 2.0, 40.0));
}

int branch_portfolio_nodes(const Problem& problem, double fineness) {
    int usual = has_kinks(problem) ? 10 : 6;
    if (has_short_steps(problem) && !has_hard_barrier(problem)) {
        usual = 4;
    } else if (has_hard_barrier(problem)) {
        usual = 32;
    }
    return static_cast<int>(std::max(usual * std::sqrt(fineness), 2.0));
}

double layer_share(const Stack& stack, int layer) {
    // A couple's own layer costs the most to mix. Survivors keep the grid of a single saver.
    if (stack.rate() == nullptr && is_dated(std::get<RegimeLaw>(stack.law), stack.size())) {
        return layer == stack.today && !has_tax_kinks(stack.first()) ? 0.65 : 1;
    }
    const double away = 2.0 * std::abs(layer - stack.today) / std::max(stack.size() - 1, 1);
    return stack.rate() != nullptr ? std::max(1 - away, 0.45) : 1;
}

std::vector<double> default_grid(const Problem& problem, int points, double least_deviation) {
    return traits_of(problem).is_utility() ? saving_grid(problem, points)
                                           : funding_grid(problem, points, least_deviation);
}

}  // namespace pensionx::detail
