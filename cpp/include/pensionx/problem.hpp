#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <variant>
#include <vector>

#include "pensionx/market.hpp"

namespace pensionx {

inline constexpr double unlimited = std::numeric_limits<double>::infinity();

/// A floor under the tail mean of one date, with its threshold and its price: see `FundingCost`.
struct TailLimit {
    int date = 1;
    double floor = 0;
    double threshold = 0;
    double price = 0;
    /// Within this distance of the threshold, a parabola rounds the hinge.
    double width = 0;
};

/// A cost in money: the rate  c + (c - normal)^2 / (2 steadiness),  and the deficit at the end.
///
/// The mean of the worst `tail` of the funded ratios x / target at `tail_date` is to be at least
/// `floor`. `solve_goal` finds the `threshold` and the `price` at which that holds. `solve_grid`
/// takes them as given, and at that date adds
///
///     price target (max(threshold - x / target, 0) / tail + floor - threshold).
///
/// A simulation counts the cost alone.
struct FundingCost {
    /// One for each date.
    std::vector<double> steadiness;
    /// From 1 to the number of dates.
    int tail_date = 1;
    double tail = 1;
    double floor = 0;
    double threshold = 0;
    double price = 0;
    /// Limits at any number of dates, ascending. If there are any, they replace `tail_date`,
    /// `floor`, `threshold` and `price`, and each adds such a term.
    std::vector<TailLimit> limits = {};
    /// Added to the value at the first date. `solve_goal` sets it so that the terms of the limits
    /// cancel there.
    double offset = 0;

    /// `limits`, or else the one limit at `tail_date`.
    [[nodiscard]] std::vector<TailLimit> tail_limits() const;
};

/// The loss rate  k (c - normal + cross (x - target))^2 + s gap^2,  with k the contribution
/// weight and s the solvency weight, and  terminal_weight gap^2  at the end. The gap is
/// target - x, or only its positive part if `shortfall_only`.
struct FundingLoss {
    double contribution_weight = 0.5;
    double solvency_weight = 0.5;
    double terminal_weight = 0;
    double cross = 0;
    bool shortfall_only = false;
    /// If there is one, it replaces the weights, and the next date's counts G times, not G^2.
    std::optional<FundingCost> cost = {};
};

/// Any convex loss rate L(c, x), and  terminal_weight max(target - x, 0)^2  at the end. Its
/// functions take `count` entries at a time, and a simulation calls them from several threads.
struct ExternalLoss {
    /// Writes L, and unless they are null, its derivatives by c and by x.
    std::function<void(int count, const double* flow, const double* fund, double* rate,
                       double* by_flow, double* by_fund)>
        rates;
    /// Writes the finite c at which the derivative of L by c, at x = invested - c step, is
    /// -marginal.
    std::function<void(int count, const double* invested, const double* marginal, double* flow)>
        best_flows;
    double terminal_weight = 0;
};

/// A saver's circumstances during one step. The flow is income less consumption, expenses, tax and
/// premiums.
struct LifePeriod {
    double income = 0;
    bool consumes = true;
    double min_consumption = 0;
    /// The chance of living to the next date, as the saver sees it.
    double survival = 1;
    /// The weight on the utility of what heirs get at the next date, times the chance of death.
    double bequest_weight = 0;
    /// Heirs get this share of the investment. If it is zero they get a death sum, which the saver
    /// chooses and pays `death_price` a unit for.
    double bequest_share = 0;
    double death_price = 0;
    /// The least wealth at the next date.
    double min_next_wealth = -unlimited;
    double max_consumption = unlimited;
    /// This part of the income is multiplied by a lognormal factor of mean 1, whose logarithm has
    /// this deviation. The gain or loss is added to the fund before the date's decision.
    double risky_income = 0;
    double income_deviation = 0;
    /// They bring no utility, and are kept affordable as floors are.
    double expenses = 0;
    /// With a ratio n, consumption c has the utility  n U(c / n),  as it does for a couple.
    double spending_ratio = 1;
    /// Each marginal rate applies above a withdrawal, which is minus the flow before premiums and
    /// may be negative. Neither list falls, and the rates are below 1.
    std::vector<double> tax_from = {};
    std::vector<double> tax_rates = {};
};

/// The utility rate U of consumption, and  terminal_weight U(x)  at the end, where
/// U(c) = c^(1 - g) / (1 - g) for risk aversion g, and log c at g = 1.
///
/// A saver has no targets. But a negative terminal target is an asset outside the fund, such as an
/// annuity that is still paying, and x then includes it.
struct PowerUtility {
    double risk_aversion = 1;
    double terminal_weight = 1;
    /// None, for a saver with no income who never dies, or one for each date.
    std::vector<LifePeriod> life = {};
    /// What tax leaves of a bequest and of the last fund, as a share. Their utility is of that.
    double estate_share = 1;

    [[nodiscard]] LifePeriod at(int date) const { return life.empty() ? LifePeriod{} : life[date]; }
};

using Objective = std::variant<FundingLoss, PowerUtility, ExternalLoss>;

/// Bounds on the sum of the weights of some assets, which are distinct and numbered from 0.
struct GroupLimit {
    std::vector<int> assets;
    double min_weight = -unlimited;
    double max_weight = unlimited;
};

/// Bounds on shares of the invested amount. Empty vectors mean no bound.
struct PortfolioLimits {
    std::vector<double> min_weight;
    std::vector<double> max_weight;
    double min_cash = -unlimited;
    double max_cash = unlimited;
    /// At most `max_groups`. They may nest or overlap.
    std::vector<GroupLimit> groups = {};

    /// Whether some bound is more than a fixed share. The invested amount then cannot be negative.
    [[nodiscard]] bool has_inequality() const;
};

/// The data of one date. Flows are yearly rates.
struct Period {
    /// The factor that discounts the next date's value to this one.
    double discount = 1;
    double target = 1;
    double outflow = 0;
    double normal_flow = 0;
    double min_flow = -unlimited;
    double max_flow = unlimited;
    /// The flow makes good at once any invested amount below this, even past `max_flow`.
    double min_invested = -unlimited;
    /// A sure factor in G: a liability's scheduled growth, or for a saver the inverse of the
    /// survival credit.
    double rescale = 1;
    /// The flow refunds at once any invested amount above this, even past `min_flow`.
    double max_invested = unlimited;
};

/// The terms on which the flow may change at one date.
struct SmoothingPeriod {
    /// The date's flow for each unit of the last flow and of `max_change`.
    double scale = 1;
    /// Zero keeps the flow as it was. It gives way to the date's own limits on the flow.
    double max_change = unlimited;
    /// The loss for the square of a change, in the date's units.
    double change_weight = 0;
};

/// Makes the last flow a second state of a sponsor's problem. What a floor adds to the flow is not
/// a change, and is not remembered.
struct Smoothing {
    double last_flow = 0;
    /// At least one for each date.
    std::vector<SmoothingPeriod> periods;
};

/// A control problem in discrete time. At each date, given the fund x, choose the flow c into
/// the fund and risky holdings y out of the invested amount a = x + c step. Then
///
///     x' = (a R0 + y . (R - R0) - outflow step - shock) / G,
///
/// where R0, R, G and the shock come from the market. Money is in units that grow by G, so a
/// funding loss at the next date counts G^2 times, and a utility is that of G times the amount.
struct Problem {
    double step = 1;
    /// The fund at the first date.
    double start = 1;
    Objective objective;
    std::vector<Period> periods;
    double terminal_target = 1;
    /// One for all dates, or one for each.
    std::vector<Market> markets;
    /// None, one for all dates, or one for each.
    std::vector<PortfolioLimits> limits;
    /// Equally likely gross returns of a step, outcomes x assets. A simulation draws from these in
    /// place of the markets' law. The solver needs `GridSettings::outcomes` to stand for them.
    std::vector<double> scenarios = {};
    /// The one period repeats for ever, and terminal weights only start the iteration.
    bool endless = false;
    std::optional<Smoothing> smoothing = {};

    [[nodiscard]] int dates() const { return static_cast<int>(periods.size()); }
    [[nodiscard]] int assets() const { return markets.front().assets(); }
    [[nodiscard]] const Market& market(int date) const;
    [[nodiscard]] const PortfolioLimits& portfolio_limits(int date) const;
    /// The least that may be invested at a date: minus infinity if there is no such bound.
    [[nodiscard]] double floor(int date) const;
    /// The target of a date, or the terminal one.
    [[nodiscard]] double target(int date) const {
        return date < dates() ? periods[date].target : terminal_target;
    }
    /// Null unless the objective is a cost.
    [[nodiscard]] const FundingCost* cost() const;
};

/// Throws `InvalidInput` unless the problem is well formed.
void validate(const Problem& problem);
void validate(const Market& market);

}  // namespace pensionx
