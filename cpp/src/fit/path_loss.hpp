#pragma once

#include <vector>

#include "fit/tape.hpp"
#include "parallel.hpp"

namespace pensionx::detail {

/// A tail limit in an augmented Lagrangian. Its `price` is the multiplier, and the latest
/// evaluation set its `threshold` and `tail_mean`.
struct PricedLimit : TailLimit {
    double tail_mean = 0;
};

/// What each path met under a rule, as rows of `stride` by date.
struct Visits {
    std::int64_t stride = 0;
    std::vector<double> ratios;
    /// See `PassDate`. There are no last flows without smoothing.
    std::vector<float> last_flows;
    std::vector<float> adjoints;
};

/// The mean loss of a rule over a tape, and its gradient.
class PathLoss {
public:
    PathLoss(const Problem& problem, const Trading& trading, const Tape& tape,
             const Control& control);

    /// The gradient is by date: by each coefficient, and then by each band. `visits` may be null.
    double evaluate(const FittedRule& rule, std::vector<double>& gradient,
                    Visits* visits = nullptr);
    /// A limit's multiplier, plus the penalty's slope at the latest evaluation.
    [[nodiscard]] double effective_price(const PricedLimit& limit) const;

    /// The loss for each squared distance outside the limits, at each date.
    double outside_weight = 0;
    /// Whether to subtract the tape's control variate.
    bool has_control = false;
    std::vector<PricedLimit> limits;
    double penalty = 1;
    int evaluations = 0;

private:
    /// Adds up chunks of paths in their order. `gradient` may be null.
    double run(const PassView& pass, std::vector<double>* gradient);
    /// Sets each limit's threshold and weight, and returns their part of the loss.
    double price_limits(const PassView& pass, std::vector<PassDate>& dates);

    const Problem& problem_;
    const Trading& trading_;
    const Tape& tape_;
    const Kernels& kernels_;
    Team team_;
    /// By thread, and then by chunk.
    std::vector<Buffer<double>> scratch_;
    std::vector<double> sums_;
    std::vector<double> ratios_;
};

/// The entries of a date's gradient.
int gradient_size(const FittedRule& rule);

}  // namespace pensionx::detail
