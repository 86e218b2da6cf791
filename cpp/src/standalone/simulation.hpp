#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/simulation.hpp"
#include "standalone/problem.hpp"

namespace pensionx::detail {

/// The law of one quantity at one date.
struct Distribution {
    double mean = 0;
    double deviation = 0;
    /// Equally likely values, ascending.
    std::vector<double> sample;

    [[nodiscard]] double quantile(double probability) const;
    /// The mean of the lowest `tail` of the values, which is their CVaR.
    [[nodiscard]] double tail_mean(double tail) const;
};

/// A policy's paths under a problem, in money. Times are in years.
///
/// Verified against Python's simulation of the plan.
class MoneySimulation {
public:
    MoneySimulation(const MoneyProblem& problem, const MoneyPolicy& policy, std::int64_t paths,
                    std::uint64_t seed, const Control& control);

    /// Each path's discounted loss, cost or utility, and its last fund.
    [[nodiscard]] const std::vector<double>& outcomes() const { return raw_.loss; }
    [[nodiscard]] const std::vector<double>& final_funds() const { return raw_.final_fund; }
    [[nodiscard]] double mean() const { return mean_; }
    [[nodiscard]] double standard_error() const { return standard_error_; }
    /// Shares of the paths.
    [[nodiscard]] double exhausted() const { return share(raw_.exhausted); }
    [[nodiscard]] double left_grid() const { return share(raw_.left_grid); }

    [[nodiscard]] Distribution fund(double time) const;
    [[nodiscard]] Distribution funded_ratio(double time) const;
    [[nodiscard]] Distribution liability(double time) const;
    [[nodiscard]] Distribution short_rate(double time) const;
    [[nodiscard]] Distribution payment(double time) const;
    [[nodiscard]] Distribution weight(double time, int asset) const;

private:
    void restate(const MoneyProblem& problem);
    [[nodiscard]] double share(std::int64_t count) const;
    /// The last date at or before a time, which may be the horizon.
    [[nodiscard]] int date_or_end(double time) const;
    /// The policy's decisions at the fund's quantiles.
    void decide(int date, const Decisions& out) const;

    MoneyPolicy policy_;
    MoneyTerms terms_;
    std::vector<double> units_;
    std::vector<double> liability_;
    /// What the simulator reports of each date's liability: its target, in that date's units.
    std::vector<double> targets_;
    Simulation raw_;
    double mean_ = 0;
    double standard_error_ = unlimited;
};

}  // namespace pensionx::detail
