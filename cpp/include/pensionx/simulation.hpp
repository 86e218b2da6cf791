#pragma once

#include <cstdint>
#include <vector>

#include "pensionx/control.hpp"
#include "pensionx/funding_method.hpp"
#include "pensionx/policy.hpp"
#include "pensionx/problem.hpp"
#include "pensionx/stack.hpp"

namespace pensionx {

/// What a simulation keeps. Each level includes those before it.
enum class Keep { final, summary, paths };

/// What to add up along each of the first `paths` paths.
struct LedgerTerms {
    std::int64_t paths = 0;
    /// By date, from the first and as far as flows count: what a unit of flow is worth today, and
    /// what makes it comparable with other dates'.
    std::vector<double> worth;
    std::vector<double> deflator;
    int dates_per_year = 1;
    /// By date, from the first and as far as funds count: the funded ratio of a unit of state.
    std::vector<double> funded;
    /// A funded ratio below this is a deficit.
    double full = 1;
    /// The years after the first that `Ledger::early_rise` covers.
    int early_years = 0;
};

/// By path. Funded ratios leave out the first date, unless it is the only one.
struct Ledger {
    std::vector<double> flow_worth;
    /// The sum of the squared changes from one whole year's mean deflated flow to the next.
    std::vector<double> squared_changes;
    std::vector<double> dates_in_deficit;
    std::vector<double> lowest_ratio;
    /// At the last date at which funds count.
    std::vector<double> last_ratio;
    std::vector<double> last_fund;
    /// The most by which an early year's mean deflated flow exceeds the first year's.
    std::vector<double> early_rise;
    /// The fund one date after the last flow that counts.
    std::vector<double> closing_fund;
};

struct SimulationSettings {
    std::int64_t paths = 10000;
    /// Path number n depends on the seed and on n alone, so any range can be made by itself.
    std::int64_t first_path = 0;
    std::uint64_t seed = 0;
    Keep keep = Keep::summary;
    /// Gross returns to replay, paths x dates x assets, in place of random ones. Not owned.
    const double* returns = nullptr;
    LedgerTerms ledger = {};
    /// Whether to give the flow's part of a `FundingLoss` too.
    bool splits_loss = false;
    /// From this date on a saver also consumes, each year and while the fund lasts, the amount that
    /// is `withdrawal_rate` of the fund at that date. The policy decides on what is left.
    int withdrawal_date = 0;
    double withdrawal_rate = 0;
    /// Whether to give each path's last fund over its own terminal target too.
    bool keeps_ratio = false;
    /// Whether to give `Simulation::trace`. It needs one path, and `Keep::paths`.
    bool traces = false;
};

/// One quantity by date.
struct Series {
    std::vector<double> mean;
    std::vector<double> deviation;
    /// Dates x `quantile_count`, at probabilities (i + 1/2) / `quantile_count`; may be empty.
    std::vector<double> quantiles;
    /// Dates x paths, with `Keep::paths`.
    std::vector<double> paths;
};

inline constexpr int quantile_count = 1000;

/// Money is in the problem's units, carried forward at the liability's expected growth.
struct Simulation {
    /// The discounted loss of each path; minus the utility for a saver.
    std::vector<double> loss;
    std::vector<double> final_fund;
    std::int64_t left_grid = 0;
    /// Paths on which nothing was left to invest at some date, or a saver fell through a floor.
    /// Under a liability that runs off, only those on which benefits left a debt that the highest
    /// flow could not make good, or were paid from a negative investment.
    std::int64_t exhausted = 0;

    /// The fund in the units that policies take, at each date and at the end. A policy's decisions
    /// are functions of it, so its quantiles give theirs.
    Series state;
    /// Only under a random liability; `state` serves otherwise.
    Series fund;
    /// A saver's is income less consumption. With quantiles only under a random liability.
    Series flow;
    std::vector<Series> weights;

    /// These are empty unless the settings ask for them.
    Ledger ledger;
    std::vector<double> flow_loss;
    std::vector<double> final_ratio;

    /// Only with a further state: the rate or the regime's number, the target in money, and a
    /// saver's death sum. Every series then has quantiles of its own, and `state` is the fund over
    /// the path's target, times that of today's layer.
    /// A saver has these too under a random income or a withdrawal, with consumption as
    /// `liability`. A sponsor has `liability` under a random one too.
    Series further;
    Series liability;
    Series death_sum;

    /// For each date: the amount invested, the outflow, the factor that turns what remains into the
    /// next date's money, and the gross returns of cash and of each asset.
    std::vector<double> trace;
};

/// Runs a policy on random paths of the problem's markets. The result is the same for every
/// thread count and vector target.
///
/// Under `smoothing`, any policy's flow is held to its terms, with the same weights. One with a
/// layer for each level of the last flow is mixed from the two around each path's.
///
/// Verified against a plain path loop, the policy's value, and published Philox test vectors.
Simulation simulate(const Problem& problem, const Policy& policy,
                    const SimulationSettings& settings = {}, const Control& control = {});

/// The same with a further state, for a policy with a layer for each of the stack's. Between two
/// levels of a rate, decisions are mixed from theirs. A rate is held within its levels. The state's
/// own shock is source 37.
///
/// Verified against a plain path loop, and the policy's value.
Simulation simulate(const Stack& stack, const Policy& policy,
                    const SimulationSettings& settings = {}, const Control& control = {});

/// The same paths under a funding method. The flow and the weights have quantiles of their own.
///
/// Verified against a plain path loop.
Simulation simulate(const Problem& problem, const FundingMethod& method,
                    const SimulationSettings& settings = {}, const Control& control = {});
Simulation simulate(const Stack& stack, const FundingMethod& method,
                    const SimulationSettings& settings = {}, const Control& control = {});

/// The standard normal shocks that `simulate` uses for one source of risk, dates x paths. Source
/// i drives asset i, after the sources before it, through the Cholesky factor of the covariance.
std::vector<double> normal_shocks(std::uint64_t seed, int source, int dates,
                                  std::int64_t first_path, std::int64_t paths,
                                  VectorTarget target = VectorTarget::best);

}  // namespace pensionx
