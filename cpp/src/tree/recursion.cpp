#include "tree/recursion.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "numerics/portable.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

constexpr double first_barrier = 1e-2;
constexpr double last_barrier = 1e-12;
constexpr int max_iterations = 2000;

/// Adds weight (row . z - target)^2 to a sum of squares, by the rotations of Gentleman (1973).
/// Unlike normal equations they keep their accuracy when barriers make the weights differ hugely.
///
/// The sum is held as that of d[i] (z[i] + sum over k > i of r[i][k] z[k] - t[i])^2. Row i of
/// `factor` has width + 1 entries: d[i] at i, then r[i][k], then t[i].
void add_square(double* factor, int width, double weight, const double* slopes, double target) {
    std::array<double, max_width + 1> row;
    std::copy_n(slopes, width, row.begin());
    row[width] = target;
    for (int i = 0; i < width && weight > 0; ++i, factor += width + 1) {
        const double entry = row[i];
        const double pivot = factor[i] + weight * entry * entry;
        if (entry == 0 || pivot < std::numeric_limits<double>::min()) {
            continue;
        }
        const double inverse = 1 / pivot;
        const double keep = factor[i] * inverse;
        const double take = weight * entry * inverse;
        factor[i] = pivot;
        weight *= keep;
        for (int k = i + 1; k <= width; ++k) {
            const double old = row[k];
            row[k] -= entry * factor[k];
            factor[k] = keep * factor[k] + take * old;
        }
    }
}

std::size_t factor_size(int width) { return static_cast<std::size_t>(width) * (width + 1); }

}  // namespace

Recursion::Recursion(const std::vector<Level>& levels, Iterate start, Goal goal,
                     double risk_aversion, double scale)
    : levels_(levels),
      point_(std::move(start)),
      work_(levels.size()),
      goal_(goal),
      risk_aversion_(risk_aversion),
      scale_(scale),
      barrier_(first_barrier) {
    for (std::size_t date = 0; date < levels.size(); ++date) {
        const Level& level = levels[date];
        Work& work = work_[date];
        for (std::size_t node = 0; node < level.nodes; ++node) {
            for (const Term& term : level.terms) {
                work.slack.push_back(term.form.at(&point_[date][node * level.width], level.width));
                work.dual.push_back(barrier_ / work.slack.back());
            }
        }
        work.first_slack = work.slack;
        work.slack_step.resize(work.slack.size());
        work.marginal.resize(work.slack.size());
        work.stake = level.probability;
        work.factor.resize(level.nodes * factor_size(level.width));
        work.step.resize(level.nodes * level.width);
    }
}

/// Utility that falls without limit towards zero is a barrier already.
bool Recursion::needs_barrier(const Term& term) const {
    return term.weight == 0 || goal_ == Goal::least_wealth || risk_aversion_ < 1;
}

/// A floor that starves an ancestor has a multiplier far beyond its own node's stake. A barrier in
/// proportion to the stake would then ask for a slack that is lost in rounding.
double Recursion::barrier_of(const Work& work, std::size_t term) const {
    return barrier_ * std::max(1.0, work.dual[term] * work.first_slack[term]);
}

double Recursion::wealth_gap() const {
    std::size_t terms = 0;
    for (const Level& level : levels_) {
        terms += level.terms.size();
    }
    return 100 * barrier_ * static_cast<double>(terms) * scale_;
}

/// Marginal utilities are taken in logs and shifted, since high powers of money would underflow.
void Recursion::weigh() {
    const auto each_utility = [&](const auto& visit) {
        for (std::size_t date = 0; date < levels_.size(); ++date) {
            const std::vector<Term>& terms = levels_[date].terms;
            for (std::size_t k = 0; k < terms.size(); ++k) {
                const double log_weight = terms[k].weight > 0 ? portable::log(terms[k].weight) : 0;
                for (std::size_t n = 0; terms[k].weight > 0 && n < levels_[date].nodes; ++n) {
                    visit(date, n, n * terms.size() + k, log_weight, terms[k].unit);
                }
            }
        }
    };
    double highest = -std::numeric_limits<double>::infinity();
    each_utility([&](std::size_t date, std::size_t, std::size_t i, double log_weight, double unit) {
        Work& work = work_[date];
        work.marginal[i] = log_weight + (1 - risk_aversion_) * portable::log(work.slack[i] / unit);
        highest = std::max(highest, work.marginal[i]);
    });
    for (Work& work : work_) {
        std::fill(work.stake.begin(), work.stake.end(), 0.0);
    }
    each_utility([&](std::size_t date, std::size_t node, std::size_t i, double, double) {
        Work& work = work_[date];
        work.marginal[i] = levels_[date].probability[node] *
                           portable::exp(std::max(work.marginal[i] - highest, -550.0));
        work.stake[node] += work.marginal[i];
    });
    for (std::size_t date = levels_.size() - 1; date > 0; --date) {
        auto first = work_[date].stake.begin();
        for (double& stake : work_[date - 1].stake) {
            stake = std::accumulate(first, first + levels_[date - 1].branching, stake);
            first += levels_[date - 1].branching;
        }
    }
    // Nodes with no utility ahead of them still have constraints.
    for (std::size_t date = 1; date < levels_.size(); ++date) {
        const std::size_t branching = levels_[date - 1].branching;
        for (std::size_t node = 0; node < levels_[date].nodes; ++node) {
            if (work_[date].stake[node] == 0) {
                work_[date].stake[node] =
                    work_[date - 1].stake[node / branching] / static_cast<double>(branching);
            }
        }
    }
}

void Recursion::recurse_backwards(std::size_t date) {
    const Level& level = levels_[date];
    Work& work = work_[date];
    const int width = level.width;
    std::fill(work.factor.begin(), work.factor.end(), 0.0);
    for (std::size_t node = 0, i = 0; node < level.nodes; ++node) {
        double* factor = &work.factor[node * factor_size(width)];
        const double stake = work.stake[node];
        // A trade between assets with equal returns has no effect, and must not drift.
        for (int k = 0; k < width - 1; ++k) {
            const double reach = scale_ + std::abs(point_[date][(node + 1) * width - 1]);
            factor[k * (width + 2)] = 1e-4 * barrier_ * stake / (reach * reach);
        }
        for (const Term& term : level.terms) {
            const double inverse = 1 / work.slack[i];
            const double guard = needs_barrier(term) ? stake : 0;
            const double pull = work.marginal[i] + barrier_of(work, i) * guard;
            const double stiffness =
                risk_aversion_ * work.marginal[i] * inverse + work.dual[i] * guard;
            add_square(factor, width, stiffness * inverse, term.form.slope.data(),
                       pull / stiffness);
            ++i;
        }
        for (int branch = 0; branch < level.branching; ++branch) {
            // A child's last row is its value function: a curvature, and its best step in savings.
            const std::size_t child = node * level.branching + branch;
            const double* end =
                work_[date + 1].factor.data() + (child + 1) * factor_size(levels_[date + 1].width);
            add_square(factor, width, end[-2], level.link(child), end[-1]);
        }
    }
}

void Recursion::recurse_forwards(std::size_t date, Lengths& lengths) {
    const Level& level = levels_[date];
    Work& work = work_[date];
    const int width = level.width;
    // A quadratic describes the utility only while marginal utility changes by a modest factor.
    const double utility_reach = std::min(0.99, -portable::expm1(-3 / risk_aversion_));
    for (std::size_t node = 0, i = 0; node < level.nodes; ++node) {
        double* step = &work.step[node * width];
        for (int k = width - 2; k >= 0; --k) {
            const double* row = &work.factor[node * factor_size(width) + k * (width + 1)];
            step[k] = row[width] - dot(row + k + 1, step + k + 1, width - k - 1);
        }
        for (const Term& term : level.terms) {
            const double change = work.slack_step[i] = dot(term.form.slope.data(), step, width);
            const bool felt =
                !needs_barrier(term) || work.marginal[i] > barrier_ * work.stake[node];
            const double reach = (felt ? utility_reach : 0.99) * work.slack[i];
            if (-change * lengths.step > reach) {
                lengths.step = -reach / change;
            }
            if (felt && std::abs(change) > lengths.change * work.slack[i]) {
                lengths.change = std::abs(change) / work.slack[i];
            }
            ++i;
        }
        for (int branch = 0; branch < level.branching; ++branch) {
            const std::size_t child = node * level.branching + branch;
            work_[date + 1].step[(child + 1) * levels_[date + 1].width - 1] =
                dot(level.link(child), step, width);
        }
    }
}

void Recursion::advance(double length) {
    for (std::size_t date = 0; date < levels_.size(); ++date) {
        Work& work = work_[date];
        for (std::size_t i = 0; i < work.step.size(); ++i) {
            point_[date][i] += length * work.step[i];
        }
        for (std::size_t i = 0; i < work.slack.size(); ++i) {
            const double barrier = barrier_of(work, i);
            const double aim = (barrier - work.dual[i] * work.slack_step[i]) / work.slack[i];
            work.slack[i] += length * work.slack_step[i];
            work.dual[i] = std::max(work.dual[i] + length * (aim - work.dual[i]),
                                    0.1 * barrier_ / work.slack[i]);
        }
    }
}

bool Recursion::step(const Control& control) {
    const double done =
        portable::log(barrier_ / first_barrier) / portable::log(last_barrier / first_barrier);
    if (control.progress && !control.progress(done)) {
        throw Cancelled();
    }
    if (goal_ == Goal::most_utility) {
        weigh();
    }
    for (std::size_t date = levels_.size(); date-- > 0;) {
        recurse_backwards(date);
    }
    const double* end = work_[0].factor.data() + work_[0].factor.size();
    work_[0].step.back() = goal_ == Goal::least_wealth ? end[-1] - 1 / (scale_ * end[-2]) : 0;
    Lengths lengths;
    for (std::size_t date = 0; date < levels_.size(); ++date) {
        recurse_forwards(date, lengths);
    }
    advance(lengths.step);
    if (++iterations_ > max_iterations || !all_finite(point_.back())) {
        throw NumericalFailure(message("The decisions on the tree did not settle in ", iterations_,
                                       " iterations. Lower the floors, or the risk aversion."));
    }
    if (barrier_ == last_barrier) {
        return lengths.step == 1 && lengths.change < 1e-8;
    }
    if (lengths.step > 0.5 && lengths.change * risk_aversion_ < 0.7) {
        barrier_ = std::max(last_barrier, barrier_ * (lengths.step == 1 ? 0.03 : 0.2));
    }
    return false;
}

}  // namespace pensionx::detail
