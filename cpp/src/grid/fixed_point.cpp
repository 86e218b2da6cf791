#include "grid/fixed_point.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "numerics/factorisations.hpp"
#include "numerics/portable.hpp"
#include "policy/rule_value.hpp"
#include "policy/segments.hpp"
#include "require.hpp"

namespace pensionx::detail {

namespace {

/// A cycle takes this many snapshots, a stride apart, and then extrapolates to their limit.
constexpr int snapshots = 7;
constexpr double stride_years = 1.5;
constexpr int most_cycles = 400;
constexpr int most_stalls = 30;
/// The relative change in a stride at which to stop, and the largest at which the noise of moving
/// kinks may be what keeps it from falling.
constexpr double tolerance = 1e-11;
constexpr double noise = 3e-6;

/// Value iteration with two accelerations. The intercept of a loss, which would converge only as
/// fast as discounting works, is taken out at each step and summed at the end. The shape is
/// extrapolated from snapshots by reduced-rank extrapolation.
class Iteration {
public:
    Iteration(const Problem& problem, BackwardStep& step)
        : step_(step),
          traits_(step.stage().traits()),
          stride_(std::max(1, static_cast<int>(stride_years / problem.step))),
          rule_(step.stage().terminal()) {
        const double size =
            std::max(std::abs(problem.start),
                     traits_.is_utility() ? 1 : std::abs(problem.periods[0].target));
        const double low = std::max(problem.floor(0), std::min(problem.start, 0.2 * size));
        constexpr int probes = 120;
        for (int k = 0; k < probes; ++k) {
            probes_.push_back(low + 2 * size * (k + 0.5) / probes);
        }
    }

    /// Returns false if the change does not die out.
    bool converge() {
        double best = unlimited;
        int stalls = 0;
        int patience = 1;
        int next_attempt = 0;
        std::vector<Rule> history = run_cycle();
        for (int cycle = 0; cycle < most_cycles && change_ >= tolerance; ++cycle) {
            const double before = change_;
            const std::optional<Rule> plain =
                cycle >= next_attempt ? std::optional(rule_) : std::nullopt;
            if (plain) {
                extrapolate(history);
            }
            history = run_cycle();
            // An extrapolation that does not clearly help is undone, and the next one waits longer.
            if (plain && !(change_ < 0.7 * before)) {
                rule_ = *plain;
                history = run_cycle();
                next_attempt = cycle + (patience *= 2);
            }
            stalls = change_ < 0.8 * best ? 0 : stalls + 1;
            best = stalls == 0 ? change_ : best;
            if (stalls >= 3 && change_ < noise) {
                return true;
            }
            if (stalls >= most_stalls) {
                return false;
            }
        }
        return change_ < noise;
    }

    [[nodiscard]] Rule& rule() { return rule_; }
    /// What the last step added to the intercept of the loss.
    [[nodiscard]] double gain() const { return gain_; }
    [[nodiscard]] double spread() const {
        return sample(rule_).tail(static_cast<int>(probes_.size())).cwiseAbs().maxCoeff();
    }
    [[nodiscard]] std::int64_t steps() const { return steps_; }

private:
    [[nodiscard]] bool saturates() const { return step_.stage().preferences().saturates(); }

    [[nodiscard]] ContinuationValue value_of(const Rule& rule, double fund) const {
        return {rule_value(rule, traits_.form, fund), interpolate(rule.fund, rule.marginal, fund)};
    }

    [[nodiscard]] Eigen::VectorXd sample(const Rule& rule) const {
        const auto count = static_cast<int>(probes_.size());
        Eigen::VectorXd values(2 * count);
        for (int k = 0; k < count; ++k) {
            const ContinuationValue to_go = value_of(rule, probes_[k]);
            values(k) = to_go.marginal;
            values(count + k) = to_go.value;
        }
        return values;
    }

    std::vector<Rule> run_cycle() {
        std::vector<Rule> history;
        for (int k = 0; k < snapshots; ++k) {
            advance();
            history.push_back(rule_);
        }
        return history;
    }

    void advance() {
        const Eigen::VectorXd before = sample(rule_);
        const double done = std::clamp(portable::log(change_) / portable::log(tolerance), 0.0, 1.0);
        for (int k = 0; k < stride_; ++k, ++steps_) {
            step_.grid().reset_counts();
            step_(0, rule_, done);
            if (!traits_.is_utility()) {
                gain_ = saturates() ? rule_.value.back()
                                    : rule_value(rule_, traits_.form, probes_[probes_.size() / 2]);
                std::for_each(rule_.value.begin(), rule_.value.end(),
                              [&](double& value) { value -= gain_; });
            }
        }
        const Eigen::VectorXd after = sample(rule_);
        change_ = (after - before).lpNorm<1>() / (after.lpNorm<1>() + 1e-300);
    }

    void extrapolate(const std::vector<Rule>& history) {
        constexpr int count = snapshots - 1;
        Eigen::MatrixXd changes(2 * probes_.size(), count);
        for (int k = 0; k < count; ++k) {
            changes.col(k) = sample(history[k + 1]) - sample(history[k]);
        }
        SmallMatrix gram = changes.transpose().lazyProduct(changes);
        gram.diagonal().array() += 1e-13 * gram.trace();
        SmallVector weights = solve_definite(gram, SmallVector::Ones(count));
        weights /= weights.sum();
        if (!weights.allFinite()) {
            return;
        }
        Rule limit = rule_;
        const bool keeps_sign = traits_.is_utility() || saturates();
        for (std::size_t j = 0; j < limit.fund.size(); ++j) {
            ContinuationValue sum{0, 0};
            for (int k = 0; k < count; ++k) {
                const ContinuationValue to_go = value_of(history[k + 1], limit.fund[j]);
                sum = {sum.value + weights(k) * to_go.value,
                       sum.marginal + weights(k) * to_go.marginal};
            }
            // Near a value of zero the extrapolation is unreliable, so it is kept close to the last
            // iterate.
            const auto trusted = [&](double guess, double own) {
                return keeps_sign ? std::clamp(guess, std::min(own / 2, 2 * own),
                                               std::max(own / 2, 2 * own))
                                  : guess;
            };
            limit.marginal[j] = trusted(sum.marginal, limit.marginal[j]);
            limit.value[j] = trusted(sum.value, limit.value[j]);
        }
        if (std::is_sorted(rule_.marginal.begin(), rule_.marginal.end())) {
            std::sort(limit.marginal.begin(), limit.marginal.end());
        }
        rule_ = std::move(limit);
    }

    BackwardStep& step_;
    Traits traits_;
    int stride_;
    Rule rule_;
    std::vector<double> probes_;
    double change_ = 1;
    double gain_ = 0;
    std::int64_t steps_ = 0;
};

}  // namespace

Rule stationary_rule(const Problem& problem, BackwardStep& step, std::int64_t& steps) {
    Iteration iteration(problem, step);
    if (!iteration.converge()) {
        throw NumericalFailure(
            "the value does not settle as the horizon lengthens. Most likely there is no finite "
            "value for some funds near today's: within the limits, they can run away faster than "
            "the discount shrinks them. Raise the discount, loosen the limits, or give a finite "
            "horizon. At a very low discount, more points may also help");
    }
    steps = iteration.steps();
    Rule& rule = iteration.rule();
    const Traits& traits = step.stage().traits();
    if (traits.is_utility()) {
        return rule;
    }
    const Market& market = problem.market(0);
    const Period& period = problem.periods[0];
    // The logarithm of the mean of G^degree, for lognormal G.
    const double variance = market.growth_volatility * market.growth_volatility;
    const double growth =
        traits.degree * (market.growth + (traits.degree - 1) / 2 * variance) * problem.step;
    const double decay =
        -portable::expm1(growth + portable::log(traits.grown(period.discount, period.rescale)));
    if (std::abs(decay) < 1e-12) {
        std::fill(rule.value.begin(), rule.value.end(), iteration.gain() / problem.step);
        std::fill(rule.marginal.begin(), rule.marginal.end(), 0.0);
        return rule;
    }
    const double intercept = iteration.gain() / decay;
    // Without discounting, a loss that cannot be brought to nothing sums to a negative intercept.
    const double least = intercept + *std::min_element(rule.value.begin(), rule.value.end());
    require(decay > 0 || least > -1e-4 * iteration.spread(),
            "the loss of this endless plan is infinite: the discount must be at least twice the "
            "liability's growth, plus its variance");
    std::for_each(rule.value.begin(), rule.value.end(), [&](double& value) { value += intercept; });
    return rule;
}

}  // namespace pensionx::detail
