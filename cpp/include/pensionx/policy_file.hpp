#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "pensionx/errors.hpp"
#include "pensionx/policy.hpp"

namespace pensionx {

namespace detail {
struct FittedRule;
struct FittedTerms;
}  // namespace detail

/// The newest layout of a policy file that this library reads. It writes that for a fitted rule or
/// tax, format 2 for a policy with a further state, a smooth contribution or a goal, and format 1
/// for any other.
inline constexpr int policy_format = 3;

/// The version of this library, as major.minor.patch.
const char* version();

/// What turns years into dates, and money into the units of a `Policy`.
struct MoneyTerms {
    /// The years for which decisions are made: a whole number of steps or, for a single rule,
    /// `unlimited`. Zero gives one step for each rule.
    double horizon = 0;
    /// How many of the rules' assets are reported; the rest count as cash. Zero gives all.
    int assets = 0;
    /// Whether weights are shares of the fund itself, as a continuous rule's always are.
    bool continuous = false;
    /// A saver's payment is consumption: the income after expenses, less the flow, the tax and
    /// the price of life cover. Any other payment is a contribution, which is the flow.
    bool saver = false;
    /// A saver's death sum is the rules' own if it is chosen, and otherwise a share of the fund.
    bool chooses_death_sum = false;
    double death_share = 1;

    /// The money that the rules count as 1, by date.
    std::vector<double> unit = {1.0};
    /// The next six are money by date, each empty or as long as `unit`. These three replace the
    /// unit times the rule's own number, which can miss a round amount in its last digit.
    std::vector<double> income;
    std::vector<double> min_flow;
    std::vector<double> max_flow;
    /// Bounds on a saver's consumption.
    std::vector<double> min_consumption;
    std::vector<double> max_consumption;
    /// A smaller fund is refused.
    std::vector<double> min_fund;
    /// The factor by which the unit and those six grow with each step beyond their last entry.
    double growth = 1;

    /// Empty, or dates x assets with the last row lasting for ever. A weight less than 1e-6
    /// outside a bound is set to it.
    std::vector<double> min_weight;
    std::vector<double> max_weight;

    /// Text that no decision depends on. Python keeps the plan and the accuracy here, as JSON.
    std::string description;
    /// The version that made the policy. Empty gives this one.
    std::string version;

    /// Both empty, or money by date like `min_flow`. The contribution is held within `max_change`
    /// of `last_flow`, but for what lifts the fund to its floor.
    std::vector<double> last_flow = {};
    std::vector<double> max_change = {};
    /// Whether a sponsor's value is a cost, which scales with money, and not with its square.
    bool is_cost = false;
    /// A saver's marginal tax rates, and the yearly withdrawal above which each applies: entries of
    /// `unit` x rates, in money.
    std::vector<double> tax_rates = {};
    std::vector<double> tax_from = {};
};

/// What the layers of a policy stand for: regimes, or the levels of a rate. Both are empty for a
/// policy with no further state, and for one whose layers are levels of the last contribution.
struct StateTerms {
    std::vector<std::string> regimes;
    /// Dates x layers. Each row ascends evenly.
    std::vector<double> rates;
    /// The layer that decides if no state is given: today's regime, or the expected rate.
    int today = 0;
};

/// What a fitted rule reads besides the fund, the time and the last contribution. Amounts are in
/// the money of the time that it is asked about. What is not given has its usual value for that
/// time.
struct FittedState {
    std::optional<double> liability;
    /// By default it is the usual share of the liability.
    std::optional<double> normal_cost;
    /// The price index, which is 1 today, for a policy whose own money is in today's prices.
    double price_level = 1;
    /// The amount in each asset before any trade. Without them, today's weights are the plan's, and
    /// later ones are the rule's aims.
    std::vector<double> holdings;
    /// Empty, or one for each signal.
    std::vector<std::optional<double>> signals;
};

/// Where `MoneyPolicy::decide` writes. Any may be null, and none may overlap the funds.
struct Decisions {
    /// The contribution, or a saver's consumption, as a yearly rate.
    double* payment = nullptr;
    /// Funds x assets: shares of the invested amount. They are infinite where a policy borrows to
    /// invest an empty fund.
    double* weights = nullptr;
    /// Funds x assets: amounts.
    double* holdings = nullptr;
    /// What a saver's heirs would get.
    double* death_sum = nullptr;
    /// The yearly rate of money into the fund, before a saver pays for life cover.
    double* flow = nullptr;
    /// A saver's yearly tax. Minus the flow is the withdrawal.
    double* tax = nullptr;
};

/// A policy that takes money and years, and is what a policy file holds. Immutable, cheap to copy,
/// and safe to share among threads.
///
/// Verified bit for bit against the Python policy that it was saved from.
class MoneyPolicy {
public:
    /// Builds every look-up table now, so that `decide` has none to build.
    explicit MoneyPolicy(Policy rules, MoneyTerms terms = {});
    /// Builds a date's table when `decide` first needs it, which allocates once for that date.
    [[nodiscard]] static MoneyPolicy lazy(Policy rules, MoneyTerms terms = {});

    /// A policy with a further state, from a stack of rules and the terms of each layer. It decides
    /// as today's layer does, and has that layer's `rules`, `terms` and text.
    [[nodiscard]] static MoneyPolicy stack(Policy rules, std::vector<MoneyTerms> layers,
                                           StateTerms state, bool is_lazy = false);

    /// Whether the policy follows a fitted rule. Its `rules` are then only that rule at its knots,
    /// in the usual state.
    [[nodiscard]] bool is_fitted() const;
    /// The name of each signal that a fitted rule reads. Any other policy has none.
    [[nodiscard]] const std::vector<std::string>& signals() const;
    /// A fitted policy in another state. It cannot be saved, since a file holds no state.
    [[nodiscard]] MoneyPolicy given_state(FittedState state) const;

    /// These three are for the library's own use. The pointers are null unless it `is_fitted`.
    [[nodiscard]] static MoneyPolicy fitted(detail::FittedRule rule, MoneyTerms terms,
                                            detail::FittedTerms usual);
    [[nodiscard]] const detail::FittedRule* fitted_rule() const;
    [[nodiscard]] const detail::FittedTerms* fitted_terms() const;

    [[nodiscard]] const StateTerms& state() const;
    [[nodiscard]] const Policy& layers() const;
    [[nodiscard]] const MoneyTerms& layer_terms(int layer) const;
    /// The ordinary policy for a regime, or for a rate that is the same at every date. That takes
    /// time in proportion to the dates, and refuses to decide where the rate is beyond the levels.
    [[nodiscard]] MoneyPolicy given_regime(std::string_view name) const;
    [[nodiscard]] MoneyPolicy given_rate(double rate) const;
    /// The policy that follows a contribution, in the money of whichever date it is asked about.
    /// With regimes or a rate, name those first.
    [[nodiscard]] MoneyPolicy given_last_contribution(double last) const;
    /// The rules for a rate at each of the first dates, counting each date's unit as 1.
    [[nodiscard]] Policy rules_at(const std::vector<double>& rates,
                                  const std::vector<double>& units) const;

    [[nodiscard]] const Policy& rules() const;
    /// As given, with each zero or empty default filled in.
    [[nodiscard]] const MoneyTerms& terms() const;

    /// The last date at or before a time in years. A time typed to a few digits finds its date.
    [[nodiscard]] int date(double time) const;
    /// The money that the rules count as 1 at a date.
    [[nodiscard]] double unit(int date) const;

    /// The decisions at one time for `count` funds. Unless the policy is lazy, it allocates
    /// nothing but an exception.
    void decide(double time, const double* fund, std::size_t count, const Decisions& out) const;
    /// The expected loss, cost or utility from that time on. Only solved rules have one.
    void value(double time, const double* fund, std::size_t count, double* values) const;

private:
    friend std::string encode_policy(const MoneyPolicy& policy);
    struct Data;
    MoneyPolicy() = default;
    static MoneyPolicy of(Data data);
    static Data checked(Policy rules, MoneyTerms terms, bool is_lazy);

    std::shared_ptr<const Data> data_;
};

/// The content of a policy file, and back. Decoding throws `InvalidInput` for anything truncated,
/// corrupt or newer, and takes memory in proportion to the bytes given.
std::string encode_policy(const MoneyPolicy& policy);
MoneyPolicy decode_policy(std::string_view bytes);

/// Replaces the file in one step, so that a failure leaves an old one whole. The file keeps its
/// permissions, and a link is followed. Paths are UTF-8. Both throw `FileError` if the system
/// refuses.
void save_policy(const MoneyPolicy& policy, const std::string& path);
MoneyPolicy load_policy(const std::string& path);

/// A file cannot be opened, read or written.
class FileError : public InvalidInput {
public:
    using InvalidInput::InvalidInput;
};

}  // namespace pensionx
