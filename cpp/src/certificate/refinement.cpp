#include "certificate/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <utility>

#include "simd/dispatch.hpp"

namespace pensionx::certificate {

namespace {

constexpr int most_passes = 7;
/// One pass splits an interval into at most this many.
constexpr double most_pieces = 16;
/// The share of the tolerance for each of: trial points, cells along, and cells across.
constexpr double share_of_each = 0.15;
/// An interval with less than this share of the probability is rare.
constexpr double rare_visits = 3e-3;
/// A less likely number of jumps gets rough cells.
constexpr double rare_jumps_chance = 1e-3;
/// Of the forward pass that estimates the errors.
constexpr int survey_cells = 24;
/// The work allowed, in evaluations of a cell, is this over the tolerance.
constexpr double work_per_accuracy = 3e4;
/// The relative error that the first pass's searches may leave.
constexpr double first_pass_slack = 1e-2;
/// A pass before the fine one has so many times fewer trial points.
constexpr double rough_pass_thinning = 3.5;

/// Estimates of how far each kind of discretisation lowers today's bound.
struct BoundErrors {
    /// Between each trial point and the next, for each grid.
    std::vector<std::vector<double>> between;
    /// From the width of the cells along the first direction of a `Partition`, from its rough
    /// cells, and from leaving the second direction unsplit.
    double along = 0;
    double rough = 0;
    double across = 0;
    /// For estimating work: the most likely and the most rare jump counts in any trial, and the
    /// number of scenarios.
    double likely_parts = 0;
    double rare_parts = 0;
    double scenarios = 0;

    /// The sum of a function of each interval's error.
    template <class Function>
    [[nodiscard]] double sum(const Function& function) const {
        double total = 0;
        for (const std::vector<double>& of_grid : between) {
            for (const double error : of_grid) {
                total += function(error);
            }
        }
        return total;
    }
};

/// The discounted probability of reaching each trial point of a grid, and each interval between
/// two.
class Visits {
public:
    explicit Visits(const Grid& grid)
        : grid_(&grid), at_(grid.size(), 0.0), between_(grid.size(), 0.0) {
        double fund = -unlimited;
        for (const Cut& cut : grid.cuts) {
            fund = std::max(fund, cut.fund);
            funds_.push_back(fund);
        }
    }

    void add(double fund, double weight) {
        const int last = grid_->size() - 2;
        while (trial_point_ < last && funds_[trial_point_ + 1] <= fund) {
            ++trial_point_;
        }
        while (trial_point_ > 0 && funds_[trial_point_] > fund) {
            --trial_point_;
        }
        const double share =
            (fund - funds_[trial_point_]) / (funds_[trial_point_ + 1] - funds_[trial_point_]);
        const double upper = weight * (share > 0 ? std::min(share, 1.0) : 0);
        between_[trial_point_] += share >= 0 && share <= 1 ? weight : 0;
        at_[trial_of(trial_point_)] += weight - upper;
        at_[trial_of(trial_point_ + 1)] += upper;
    }

    [[nodiscard]] const std::vector<double>& at() const { return at_; }

    /// Each interval's probability times the mean gap between a parabola and its interpolated
    /// tangents. Some probability is spread to the neighbours, which finer cells will reach. Rare
    /// intervals count for more than their share of the `total`, because a poor control variate on
    /// one path there would widen the upper bound.
    [[nodiscard]] std::vector<double> errors(double total) const {
        std::vector<double> found(between_.begin(), between_.end() - 1);
        for (std::size_t j = 1, k = found.size() - 1; j < found.size(); ++j, --k) {
            found[j] = std::max(found[j], 1e-3 * found[j - 1]);
            found[k - 1] = std::max(found[k - 1], 1e-3 * found[k]);
        }
        for (std::size_t j = 0; j < found.size(); ++j) {
            const Cut& left = grid_->cuts[j];
            const Cut& right = grid_->cuts[j + 1];
            const double rare = std::min(rare_visits * total, 100 * found[j]);
            const double error = std::max(found[j], std::sqrt(found[j] * rare)) *
                                 (right.line.slope - left.line.slope) * (right.fund - left.fund) /
                                 12;
            found[j] = std::isfinite(error) ? std::abs(error) : 0;
        }
        return found;
    }

private:
    [[nodiscard]] int trial_of(int trial_point) const {
        return grid_->is_at_floor[trial_point] != 0 ? grid_->first : trial_point;
    }

    const Grid* grid_;
    std::vector<double> funds_;
    std::vector<double> at_;
    std::vector<double> between_;
    int trial_point_ = 0;
};

void add_cell_errors(const Partition& partition, const Expectation::Split& split, double weight,
                     BoundErrors& errors) {
    const std::vector<double>& slope = split.slope;
    for (int k = 1; k + 1 < split.count && split.along != &partition.whole; ++k) {
        const double rise = (slope[k + 1] - slope[k - 1]) / 2;
        const double width = (split.fund[k + 1] - split.fund[k - 1]) / 2;
        const double mass = weight * split.weight[k];
        (split.along == &partition.along ? errors.along : errors.rough) +=
            mass * std::abs(rise * width) / 24;
        errors.across += mass * std::abs(rise) / (std::abs(width) + 1e-12) * split.bend / 2;
    }
}

void add_step_errors(const Partition& partition, const Expectation& expectation, double weight,
                     BoundErrors& errors) {
    double likely = 0;
    double others = 0;
    for (const Expectation::Split& split : expectation.splits()) {
        add_cell_errors(partition, split, weight, errors);
        likely += split.along == &partition.along ? 1 : 0;
        others += split.along == &partition.rough ? 1 : 0;
    }
    errors.likely_parts = std::max(errors.likely_parts, likely);
    errors.rare_parts = std::max(errors.rare_parts, others);
}

/// Follows today's fund forward through the trials of the last pass.
BoundErrors survey(Recursion& recursion, const detail::Kernels& kernels) {
    const int regimes = recursion.regimes();
    const Problem& first = recursion.stack().first();
    const auto visits_of = [&](int date) {
        std::vector<Visits> found;
        for (int regime = 0; regime < regimes && date < recursion.dates(); ++regime) {
            found.emplace_back(recursion.grid(date, regime));
        }
        return found;
    };
    const Partition partition(survey_cells, 1, rare_jumps_chance);
    Expectation expectation(kernels, partition, true);
    BoundErrors errors;
    errors.scenarios = static_cast<double>(first.scenarios.size()) / first.assets();
    std::vector<Visits> now = visits_of(0);
    now[recursion.stack().today].add(first.start, 1);
    double total = 1;
    for (int date = 0; date < recursion.dates(); ++date) {
        std::vector<Visits> next = visits_of(date + 1);
        const std::vector<Cuts> later = recursion.arrivals(date + 1);
        double next_total = 1e-200;
        for (int regime = 0; regime < regimes; ++regime) {
            const StageData step = recursion.stage(date, regime, later);
            Grid& grid = recursion.grids()[date * regimes + regime];
            grid.weight = total;
            errors.between.push_back(now[regime].errors(total));
            for (int j = grid.first; j < grid.size(); ++j) {
                const double weight = now[regime].at()[j];
                if (!(weight > 1e-14 * total)) {
                    continue;
                }
                expectation.price(step.law, step.next, grid.trial_points[j],
                                  grid.shares(j, first.assets()));
                add_step_errors(partition, expectation, weight, errors);
                for (const Expectation::Split& split : expectation.splits()) {
                    for (int to = 0; to < static_cast<int>(next.size()); ++to) {
                        const double moving = weight * recursion.transition(regime, to) *
                                              recursion.objective(regime).survival(date);
                        for (int k = 0; k < split.count; ++k) {
                            next[to].add(split.fund[k], moving * split.weight[k]);
                            next_total += moving * split.weight[k];
                        }
                    }
                }
            }
        }
        now = std::move(next);
        total = next_total;
    }
    return errors;
}

/// Splitting an interval into n divides its error by n^2, so the cheapest n is in proportion to the
/// error's cube root.
struct Resolution {
    double pieces_per_root = 0;
    int along = 0;
    int across = 1;
    double rare = 0;
};

/// The cheapest refinement that keeps each kind of error within `wanted`. If its work exceeds the
/// `budget`, it allows up to 2.5 times that error. If that exceeds ten budgets, it takes the best
/// that they buy.
Resolution resolution_for(const Recursion& recursion, const BoundErrors& errors, double roots,
                          double wanted, double budget) {
    constexpr double overhead = 80;
    constexpr double most_trial_points = 2e6;
    // Following the paths costs as much as this many trial points at each date.
    const double for_paths = 300.0 * recursion.dates();
    Resolution found;
    for (int round = 0; round < 60; ++round, wanted *= 1.2) {
        found.pieces_per_root = std::sqrt(roots / wanted);
        const double along =
            Cells::for_tails +
            (survey_cells - Cells::for_tails) * std::sqrt((errors.along + errors.rough) / wanted);
        found.along =
            8 * static_cast<int>(along < 1024 ? std::max(std::ceil(along / 8), 2.0) : 128);
        // With 4, 8 and 16 cells across, about 0.3, 0.1 and 0.03 of that error is left.
        const double excess = errors.across / wanted;
        found.across = excess < 1.5 ? 1 : (excess < 4 ? 4 : (excess < 12 ? 8 : 16));
        const double trial_points = roots * found.pieces_per_root;
        found.rare = errors.rough < wanted / 4 ? rare_jumps_chance : 0;
        const double fine = found.along * found.across;
        const double cells =
            errors.likely_parts * fine + errors.rare_parts * (found.rare > 0 ? survey_cells : fine);
        const double work =
            trial_points * (overhead + cells + errors.scenarios) + for_paths * cells;
        if (trial_points < most_trial_points && work < (round < 5 ? budget : 10 * budget)) {
            break;
        }
    }
    return found;
}

/// Splits each interval according to its error, and drops some trial points that no trial came
/// near.
void subdivide(Grid& grid, const std::vector<double>& errors, int assets, double pieces_per_root) {
    const auto wanted = [&](int j) { return pieces_per_root * std::cbrt(errors[j]); };
    std::vector<double> trial_points;
    std::vector<double> weights;
    bool dropped = false;
    for (int j = 0; j < grid.size(); ++j) {
        const int next = std::min(j + 1, grid.size() - 1);
        const bool is_idle = j > 0 && j < next && j != grid.first && j % 3 != 0 &&
                             std::max(wanted(j - 1), wanted(j)) < 1e-3;
        dropped = is_idle && !dropped;
        const double pieces = j < next ? std::ceil(wanted(j) - 0.2) : 1;
        const int count =
            dropped ? 0 : static_cast<int>(pieces > 1 ? std::min(pieces, most_pieces) : 1);
        for (int piece = 0; piece < count; ++piece) {
            const double share = static_cast<double>(piece) / count;
            trial_points.push_back(grid.trial_points[j] +
                                   share * (grid.trial_points[next] - grid.trial_points[j]));
            for (int i = 0; i < assets; ++i) {
                weights.push_back((1 - share) * grid.weights[j * assets + i] +
                                  share * grid.weights[next * assets + i]);
            }
        }
    }
    grid.trial_points = std::move(trial_points);
    grid.weights = std::move(weights);
}

}  // namespace

void refine(Recursion& recursion, double tolerance, const Control& control) {
    const detail::Kernels& kernels = detail::kernels(control.target);
    const Problem& first = recursion.stack().first();
    const CutObjective& objective = recursion.objective(0);
    detail::Team team(control, 16);
    const double budget = work_per_accuracy / tolerance;
    const double early = 0.3 / most_passes;
    recursion.pass(kernels, team, 0, early, first_pass_slack,
                   first_pass_slack * objective.scale(0));
    bool is_fine = false;
    double aimed_at = 0;
    for (int pass = 1; pass < most_passes && (!is_fine || objective.has_corners()); ++pass) {
        const BoundErrors errors = survey(recursion, kernels);
        const double total_error = errors.sum([](double error) { return error; });
        if (is_fine && total_error <= 2 * aimed_at) {
            return;
        }
        const double roots = errors.sum([](double error) { return std::cbrt(error); });
        const double scale =
            objective.scale(recursion.today().at(first.start, objective.threshold()) + total_error);
        // While the error is most of the value, the value's size is not yet known.
        const bool is_rough = total_error > scale / 2;
        const double wanted =
            std::max(share_of_each * tolerance * scale, is_rough ? total_error / 2000 : 0);
        const Resolution next = resolution_for(recursion, errors, roots, wanted, budget);
        const double beyond_reach = errors.sum([&](double error) {
            const bool is_capped = std::cbrt(error) * next.pieces_per_root > most_pieces;
            return is_capped ? error / (most_pieces * most_pieces) : 0;
        });
        aimed_at = roots / (next.pieces_per_root * next.pieces_per_root + 1e-300);
        const double from = is_fine ? 1 : pass * early;
        is_fine = is_fine || pass + 1 == most_passes || (!is_rough && beyond_reach <= aimed_at / 2);
        for (std::size_t k = 0; k < errors.between.size(); ++k) {
            subdivide(recursion.grids()[k], errors.between[k], first.assets(),
                      next.pieces_per_root / (is_fine ? 1 : rough_pass_thinning));
        }
        if (is_fine) {
            recursion.set_partition({next.along, next.across, next.rare});
        }
        const double slack = (is_fine ? share_of_each : 3) * tolerance;
        recursion.pass(kernels, team, from, is_fine ? 1 : from + early, slack,
                       slack * (is_rough ? objective.scale(0) : scale));
    }
}

}  // namespace pensionx::certificate
