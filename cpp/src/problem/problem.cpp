#include "pensionx/problem.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <tuple>

#include "problem/budget.hpp"
#include "problem/step_law.hpp"
#include "problem/traits.hpp"
#include "problem/validate_limits.hpp"
#include "require.hpp"

namespace pensionx {

using detail::all_finite;
using detail::require;

namespace {

bool is_inequality(double low, double high) {
    return low != high && (std::isfinite(low) || std::isfinite(high));
}

bool is_range(double low, double high) {
    return low <= high && low < unlimited && high > -unlimited;
}

bool is_weight(double weight) { return weight >= 0 && weight < unlimited; }

void validate_period(const Period& period, int date) {
    require(period.discount > 0 && std::isfinite(period.discount), "the discount factor at date ",
            date, " is ", period.discount, "; it must be positive");
    require(std::isfinite(period.outflow + period.normal_flow + period.target),
            "the outflow, normal flow and target at date ", date, " must be finite");
    require(is_range(period.min_flow, period.max_flow), "the flow limits [", period.min_flow, ", ",
            period.max_flow, "] at date ", date, " are not a range");
    require(period.rescale > 0 && std::isfinite(period.rescale), "rescale at date ", date, " is ",
            period.rescale, "; it must be positive");
    require(period.min_invested < unlimited, "min_invested at date ", date, " is ",
            period.min_invested);
    require(period.max_invested > std::max(period.min_invested, 0.0), "max_invested at date ", date,
            " is ", period.max_invested, "; it must be positive, and above min_invested");
}

void validate_cost(const FundingCost& cost, const Problem& problem) {
    require(!problem.endless, "a cost needs a last date");
    require(cost.steadiness.size() == problem.periods.size() && all_finite(cost.steadiness) &&
                *std::min_element(cost.steadiness.begin(), cost.steadiness.end()) > 0,
            "a cost needs a positive steadiness for each of the ", problem.dates(), " dates");
    require(cost.tail > 0 && cost.tail <= 1, "the tail is ", cost.tail,
            "; it must be above 0 and at most 1");
    int last = 0;
    for (const TailLimit& limit : cost.tail_limits()) {
        require(limit.date > last && limit.date <= problem.dates(), "tail_date is ", limit.date,
                "; it must be from ", last + 1, " to ", problem.dates());
        require(
            std::isfinite(limit.floor + limit.threshold + cost.offset) && is_weight(limit.price) &&
                is_weight(limit.width),
            "the floor, the threshold and the price must be finite, and the price not negative");
        require(problem.target(limit.date) > 0, "the target at tail_date must be positive");
        last = limit.date;
    }
}

void validate_objective(const FundingLoss& loss, const Problem& problem) {
    if (loss.cost) {
        validate_cost(*loss.cost, problem);
    }
    require(loss.contribution_weight > 0 && is_weight(loss.contribution_weight),
            "contribution_weight is ", loss.contribution_weight, "; it must be positive");
    require(is_weight(loss.solvency_weight) && is_weight(loss.terminal_weight),
            "the solvency and terminal weights are ", loss.solvency_weight, " and ",
            loss.terminal_weight, "; they cannot be negative");
    require(std::abs(loss.cross) * problem.step < 1, "the cross term is ", loss.cross,
            "; it must be smaller than 1 / step");
}

void validate_objective(const ExternalLoss& loss, const Problem& problem) {
    require(
        loss.rates && loss.best_flows && is_weight(loss.terminal_weight),
        "an external loss needs both its functions, and a terminal weight that is not negative");
    for (const Market& market : problem.markets) {
        require(market.growth == 0 && market.growth_volatility == 0,
                "an external loss takes no liability growth");
    }
    for (const Period& period : problem.periods) {
        require(period.rescale == 1, "an external loss takes no liability growth");
    }
}

void validate_life(const LifePeriod& life) {
    require(std::isfinite(life.income) && is_weight(life.min_consumption) && life.survival >= 0 &&
                life.survival <= 1 && life.min_next_wealth < unlimited,
            "a saver's income, minimum consumption, survival or minimum wealth is out of range");
    require(life.max_consumption > 0 && life.max_consumption >= life.min_consumption,
            "a saver's maximum consumption must be positive, and no less than the minimum");
    require(is_weight(life.income_deviation) && life.income_deviation < 3 &&
                (life.income_deviation == 0 || is_weight(life.risky_income)),
            "a risky income cannot be negative, and its deviation must be from 0 to 3");
    require(is_weight(life.bequest_weight) && is_weight(life.bequest_share) &&
                is_weight(life.death_price) &&
                (life.bequest_weight == 0 || life.bequest_share + life.death_price > 0),
            "a bequest needs a weight, and a positive share or price");
    require(is_weight(life.expenses) && is_weight(life.spending_ratio) && life.spending_ratio > 0,
            "a saver's expenses cannot be negative, and the spending ratio must be positive");
    const std::vector<double>& from = life.tax_from;
    require(
        from.size() == life.tax_rates.size() && detail::are_tax_rates(life.tax_rates) &&
            all_finite(from) && std::is_sorted(from.begin(), from.end()),
        "each tax rate needs a finite start, neither may fall, and rates are from 0 to below 1");
}

void validate_objective(const PowerUtility& utility, const Problem& problem) {
    require(utility.risk_aversion > 0 && std::isfinite(utility.risk_aversion), "risk_aversion is ",
            utility.risk_aversion, "; it must be positive");
    require(is_weight(utility.terminal_weight), "terminal_weight is ", utility.terminal_weight,
            "; it cannot be negative");
    require(utility.estate_share > 0 && utility.estate_share <= 1, "estate_share is ",
            utility.estate_share, "; it must be above 0 and at most 1");
    require(problem.start > 0 || !utility.life.empty(), "a saver's wealth is ", problem.start,
            "; it must be positive");
    require(utility.life.empty() || utility.life.size() == problem.periods.size(), "there are ",
            utility.life.size(), " life periods for ", problem.dates(), " dates");
    std::for_each(utility.life.begin(), utility.life.end(), validate_life);
    for (const Period& period : problem.periods) {
        require(period.outflow == 0 && period.min_flow == -unlimited &&
                    period.max_flow == unlimited && period.min_invested <= 0 &&
                    period.max_invested == unlimited,
                "power utility takes no outflow, flow limits, or least or greatest investment");
    }
    for (const Market& market : problem.markets) {
        require(market.outflow_volatility == 0, "power utility takes no outflow shock");
    }
}

void validate_groups(const PortfolioLimits& limits, int assets) {
    require(limits.groups.size() <= max_groups, "there are ", limits.groups.size(),
            " groups of assets; at most ", max_groups, " fit");
    for (const GroupLimit& group : limits.groups) {
        std::vector<int> members = group.assets;
        std::sort(members.begin(), members.end());
        require(!members.empty() && members.front() >= 0 && members.back() < assets &&
                    std::adjacent_find(members.begin(), members.end()) == members.end(),
                "a group needs one or more different assets, numbered from 0 to ", assets - 1);
        require(is_range(group.min_weight, group.max_weight), "the limits [", group.min_weight,
                ", ", group.max_weight, "] on a group are not a range");
    }
    require(limits.groups.empty() || detail::has_allowed_weights(limits, assets),
            "no weights keep the limits on groups together with the others");
}

}  // namespace

void detail::validate_limits(const PortfolioLimits& limits, std::size_t assets) {
    for (const auto* bounds : {&limits.min_weight, &limits.max_weight}) {
        require(bounds->empty() || bounds->size() == assets, "there are ", bounds->size(),
                " weight limits for ", assets, " assets");
    }
    require(is_range(limits.min_cash, limits.max_cash), "the cash limits [", limits.min_cash, ", ",
            limits.max_cash, "] are not a range");
    double least = limits.min_cash;
    double most = limits.max_cash;
    for (std::size_t i = 0; i < assets; ++i) {
        const double low = limits.min_weight.empty() ? -unlimited : limits.min_weight[i];
        const double high = limits.max_weight.empty() ? unlimited : limits.max_weight[i];
        require(is_range(low, high), "the limits [", low, ", ", high, "] on weight ", i,
                " are not a range");
        least += low;
        most += high;
    }
    require(least <= 1 + 1e-12 && most >= 1 - 1e-12,
            "weights and cash must add up to 1, but their ", "limits allow only ", least, " to ",
            most);
    validate_groups(limits, static_cast<int>(assets));
}

bool PortfolioLimits::has_inequality() const {
    for (std::size_t i = 0; i < std::max(min_weight.size(), max_weight.size()); ++i) {
        if (is_inequality(i < min_weight.size() ? min_weight[i] : -unlimited,
                          i < max_weight.size() ? max_weight[i] : unlimited)) {
            return true;
        }
    }
    return is_inequality(min_cash, max_cash) ||
           std::any_of(groups.begin(), groups.end(), [](const GroupLimit& group) {
               return is_inequality(group.min_weight, group.max_weight);
           });
}

const Market& Problem::market(int date) const { return markets[markets.size() == 1 ? 0 : date]; }

const PortfolioLimits& Problem::portfolio_limits(int date) const {
    static const PortfolioLimits none;
    return limits.empty() ? none : limits[limits.size() == 1 ? 0 : date];
}

std::vector<TailLimit> FundingCost::tail_limits() const {
    return limits.empty() ? std::vector{TailLimit{tail_date, floor, threshold, price}} : limits;
}

const FundingCost* Problem::cost() const {
    const auto* loss = std::get_if<FundingLoss>(&objective);
    return loss != nullptr && loss->cost ? &*loss->cost : nullptr;
}

double Problem::floor(int date) const {
    const bool nonnegative = portfolio_limits(date).has_inequality();
    return std::max(periods[date].min_invested, nonnegative ? 0.0 : -unlimited);
}

namespace {

void validate_figures(const Market& market) {
    const std::size_t assets = market.mean.size();
    require(assets >= 1 && assets <= max_assets, "a market has 1 to ", max_assets, " assets, not ",
            assets);
    require(market.covariance.size() == assets * assets, "the covariance has ",
            market.covariance.size(), " entries for ", assets, " assets");
    require(market.growth_covariance.empty() || market.growth_covariance.size() == assets,
            "the growth covariance has ", market.growth_covariance.size(), " entries for ", assets,
            " assets");
    require(all_finite(market.mean) && all_finite(market.covariance) &&
                all_finite(market.growth_covariance) &&
                std::isfinite(market.risk_free + market.growth),
            "the market's rates and covariances must be finite");
    require(is_weight(market.growth_volatility) && is_weight(market.outflow_volatility),
            "the growth and outflow volatilities must be finite and not negative");
    require(is_weight(market.jump_rate) && market.jump_rate <= 100, "the jump rate is ",
            market.jump_rate, "; it must be from 0 to 100");
    require(market.jump_rate == 0 ||
                (market.jump_mean.size() == assets && market.jump_volatility.size() == assets &&
                 all_finite(market.jump_mean) && all_finite(market.jump_volatility)),
            "jumps need a finite mean and volatility for each asset");
}

void validate_smoothing(const Smoothing& smoothing, const Problem& problem) {
    require(!problem.endless && !std::holds_alternative<PowerUtility>(problem.objective),
            "smoothing needs a loss, and a last date");
    require(!detail::has_ceiling(problem), "smoothing takes no max_invested");
    require(
        std::isfinite(smoothing.last_flow) && smoothing.periods.size() >= problem.periods.size(),
        "smoothing needs a finite last flow, and terms for each date");
    for (const auto& [scale, max_change, weight] : smoothing.periods) {
        require(scale > 0 && is_weight(scale) && max_change >= 0 && is_weight(weight),
                "smoothing needs a positive scale, and a limit and a weight that are not negative");
        require(weight == 0 || problem.cost() == nullptr, "a cost takes no change_weight");
    }
}

auto risks_of(const Market& market) {
    return std::tie(market.covariance, market.growth_volatility, market.growth_covariance);
}

}  // namespace

void validate(const Market& market) {
    validate_figures(market);
    // Factorising the covariance is the test that it is one.
    (void)detail::StepLaw(market, 1);
}

void validate(const Problem& problem) {
    const std::size_t dates = problem.periods.size();
    require(problem.step > 0 && std::isfinite(problem.step), "the step is ", problem.step,
            "; it must be positive");
    require(std::isfinite(problem.start + problem.terminal_target),
            "the start and the terminal target must be finite");
    require(dates >= 1, "a problem needs at least one period");
    require(problem.markets.size() == 1 || problem.markets.size() == dates, "there are ",
            problem.markets.size(), " markets for ", dates, " dates");
    require(problem.limits.size() <= 1 || problem.limits.size() == dates, "there are ",
            problem.limits.size(), " sets of limits for ", dates, " dates");
    const Market* checked = nullptr;
    for (const Market& market : problem.markets) {
        if (checked != nullptr && risks_of(market) == risks_of(*checked)) {
            validate_figures(market);
        } else {
            validate(market);
            checked = &market;
        }
        require(market.assets() == problem.assets(), "every market must have the same assets");
    }
    require(problem.scenarios.size() % problem.assets() == 0 && all_finite(problem.scenarios),
            "the scenarios must be finite, with a return for each asset");
    require(!problem.endless || dates == 1, "an endless problem has one period, not ", dates);
    for (const PortfolioLimits& limits : problem.limits) {
        detail::validate_limits(limits, problem.assets());
    }
    for (int date = 0; date < problem.dates(); ++date) {
        validate_period(problem.periods[date], date);
    }
    if (problem.smoothing) {
        validate_smoothing(*problem.smoothing, problem);
    }
    std::visit([&](const auto& objective) { validate_objective(objective, problem); },
               problem.objective);
}

}  // namespace pensionx
