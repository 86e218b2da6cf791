#include "grid/stage.hpp"

#include <cmath>
#include <numeric>

#include "grid/resolution.hpp"
#include "numerics/portable.hpp"
#include "policy/segments.hpp"
#include "problem/step_law.hpp"
#include "require.hpp"
#include "simd/dispatch.hpp"
#include "simd/loops.hpp"

namespace pensionx::detail {

namespace {

/// As a share of the marginal value of a plan that is half funded.
constexpr double negligible_marginal = 1e-7;

void validate_nodes(const Nodes& nodes, std::size_t assets) {
    const std::size_t count = nodes.probability.size();
    require(count >= 1 && nodes.returns.size() == count * assets && nodes.growth.size() == count &&
                nodes.outflow_shock.size() == count,
            "the outcomes need one probability, ", assets,
            " returns, one growth factor and one shock for each node");
    require(all_finite(nodes.probability) && all_finite(nodes.returns) &&
                all_finite(nodes.growth) && all_finite(nodes.outflow_shock),
            "the outcomes must be finite");
    const double total = std::accumulate(nodes.probability.begin(), nodes.probability.end(), 0.0);
    require(*std::min_element(nodes.probability.begin(), nodes.probability.end()) >= 0 &&
                std::abs(total - 1) < 1e-9,
            "the probabilities must not be negative and must add up to 1, not ", total);
    require(*std::min_element(nodes.growth.begin(), nodes.growth.end()) > 0,
            "the growth factors must be positive");
}

bool promises_floor(const PowerUtility& utility) {
    return std::any_of(utility.life.begin(), utility.life.end(), [](const LifePeriod& life) {
        return std::isfinite(life.min_next_wealth) || life.min_consumption > 0 || life.expenses > 0;
    });
}

Nodes scenario_outcomes(const Problem& problem, const Market& market) {
    const std::size_t count = problem.scenarios.size() / problem.assets();
    return {
        {}, problem.scenarios, std::vector(count, portable::exp(market.growth * problem.step)), {}};
}

void add_outcomes(const Nodes& further, Nodes& nodes) {
    nodes.returns.insert(nodes.returns.end(), further.returns.begin(), further.returns.end());
    nodes.growth.insert(nodes.growth.end(), further.growth.begin(), further.growth.end());
}

bool is_long_only(const PortfolioLimits& limits) {
    return !limits.min_weight.empty() && limits.min_cash >= 0 &&
           *std::min_element(limits.min_weight.begin(), limits.min_weight.end()) >= 0;
}

}  // namespace

Stage::Stage(const Problem& problem, const GridSettings& settings, VectorTarget target,
             const RateLaw* rate)
    : problem_(problem),
      settings_(settings),
      kernels_(kernels(target)),
      preferences_(make_preferences(problem, kernels_)),
      grades_nodes_(has_sharp_kinks(problem)),
      projects_(settings.nodes == 0 && settings.outcomes.empty() && gains_by_projection(problem)),
      nodes_requested_(settings.nodes != 0 ? settings.nodes
                                           : default_nodes(problem, settings.fineness)) {
    const std::size_t sets = settings.outcomes.size();
    require(sets <= 1 || sets == problem.periods.size(), "there are ", sets,
            " sets of outcomes for ", problem.dates(), " dates");
    require(sets > 0 || problem.scenarios.empty(),
            "a problem with scenarios needs outcomes that stand for them");
    for (const Nodes& nodes : settings.outcomes) {
        validate_nodes(nodes, problem.assets());
    }
    update_opportunities(problem.dates() - 1);
    if (rate != nullptr && rate->deviation > 0) {
        branches_ = std::make_unique<RateQuadrature>(*rate, problem.step, traits());
        projects_ = settings.nodes == 0;
        branch_nodes_ = branch_portfolio_nodes(problem, settings.fineness);
    }
}

void Stage::update_opportunities(int date) {
    const Market& market = problem_.market(date);
    const std::vector<Nodes>& given = settings_.outcomes;
    const bool unchanged =
        opportunities_ && given.size() <= 1 &&
        sharpened(problem_, date, 8) == sharpened(problem_, date_, 8) &&
        same_market(market, problem_.market(date_)) &&
        same_limits(problem_.portfolio_limits(date), problem_.portfolio_limits(date_));
    date_ = date;
    if (unchanged) {
        return;
    }
    const auto* utility = std::get_if<PowerUtility>(&problem_.objective);
    // A floor also holds on the nodes, so it would tighten as more of them reached further out.
    const bool within_extremes = utility != nullptr && promises_floor(*utility);
    const int count = nodes_at(problem_, date, sharpened(problem_, date, nodes_requested_));
    const Nodes nodes =
        given.empty() ? shaped_nodes(market, problem_.step, count, within_extremes, grades_nodes_)
                      : given[given.size() == 1 ? 0 : date];
    nodes_ = nodes.size();
    opportunities_ =
        std::make_unique<Opportunities>(nodes, portable::exp(market.risk_free * problem_.step),
                                        problem_.portfolio_limits(date), traits());
    projection_.reset();
    jumps_.reset();
    if (projects_ && !traits().is_utility() && JumpMixture::fits(market, problem_.step)) {
        jumps_ = std::make_unique<JumpMixture>(
            market, problem_.step, traits(), default_portfolio_nodes(problem_, settings_.fineness),
            settings_.corrects_shape);
    }
    // A saver who borrows or sells short lives by the worst outcomes, which moments do not tell.
    if (projects_ && Projection::fits(market) &&
        (!traits().is_utility() || opportunities_->is_long_only())) {
        const int along = default_portfolio_nodes(problem_, settings_.fineness);
        projection_ = std::make_unique<Projection>(market, problem_.step, traits(),
                                                   sharpened(problem_, date, along),
                                                   settings_.corrects_shape);
    }
    guard_saver(nodes);
}

void Stage::update_branches(RateQuadrature& branches) {
    const Market& market = problem_.market(date_);
    const PortfolioLimits& limits = problem_.portfolio_limits(date_);
    const auto shocks = static_cast<int>(next_nodes_->size());
    const bool projects =
        projects_ && Projection::fits(market) && (!traits().is_utility() || is_long_only(limits));
    const Nodes& nodes =
        branches.lay_returns(market, *next_nodes_,
                             {std::max(nodes_requested_ / shocks, 3), projects ? branch_nodes_ : 0,
                              settings_.corrects_shape});
    nodes_ = nodes.size();
    opportunities_ = std::make_unique<Opportunities>(
        nodes, portable::exp(market.risk_free * problem_.step), limits, traits());
    if (!traits().is_utility()) {
        opportunities_->follow_growth(nodes);
    }
    guard_saver(nodes);
}

void Stage::guard_saver(const Nodes& nodes) {
    const Market& market = problem_.market(date_);
    const std::vector<Nodes>& given = settings_.outcomes;
    if (const auto* utility = std::get_if<PowerUtility>(&problem_.objective)) {
        // Running out of money is a risk on the nodes. A promised floor must hold far beyond them,
        // and so must solvency under jumps, whose worst node would depend on the number of nodes.
        Nodes guarded = nodes;
        if (promises_floor(*utility) || (market.jump_rate > 0 && given.empty())) {
            add_outcomes(given.empty() ? extreme_outcomes(market, problem_.step)
                                       : scenario_outcomes(problem_, market),
                         guarded);
        }
        opportunities_->guard(guarded);
    }
}

/// With few nodes, an index costs more to build than it saves on the few windows that miss.
Curve::Layout Stage::curve_layout() const {
    if (problem_.assets() > 1 || preferences_->has_hinges() || kernels_.lanes != window_lanes ||
        nodes_ > window_nodes) {
        return Curve::Layout::rows;
    }
    return nodes_ <= 20 ? Curve::Layout::columns : Curve::Layout::both;
}

void Stage::begin(const Period& period, Rule& next) {
    const auto* utility = std::get_if<PowerUtility>(&problem_.objective);
    const int later = problem_.endless ? date_ : date_ + 1;
    if (utility != nullptr && later < problem_.dates() && utility->at(later).income_deviation > 0) {
        if (!income_shock_) {
            income_shock_ = std::make_unique<IncomeShock>(
                income_nodes(settings_.nodes, settings_.fineness), traits(), kernels_);
        }
        income_shock_->average(utility->at(later), problem_.step, next);
    }
    preferences_->begin(date_, period, next);
}

void Stage::find_floor(double least_next) {
    least_next_ = least_next;
    floor_ = problem_.floor(date_);
    if (traits().is_utility()) {
        floor_ = std::max(floor_, opportunities_->keep_above(least_next));
        // A floor that is kept only on the nodes might not hold on other nodes.
        if (projection() != nullptr && least_next > 0 &&
            !promises_floor(std::get<PowerUtility>(problem_.objective))) {
            stop_projecting();
        }
    }
}

void Stage::enter(int date, std::vector<NextStateNode>& next_nodes) {
    if (!branches_) {
        enter(date, next_nodes[0].next, next_nodes[0].growth);
        return;
    }
    date_ = date;
    next_nodes_ = &next_nodes;
    update_branches(*branches_);
    double least_next = -unlimited;
    for (NextStateNode& next_node : next_nodes) {
        begin(problem_.periods[date], next_node.next);
        least_next = std::max(least_next, preferences_->least_next());
        for (double& value : next_node.next.value) {
            value *= traits().degree == 0 ? opportunities_->geometric_growth : 1;
        }
    }
    if (!preferences_->value_without_future()) {
        branches_->lay_values(next_nodes, kernels_, preferences_->has_hinges());
    }
    find_floor(least_next);
}

void Stage::enter(int date, Rule& next, double growth) {
    update_opportunities(date);
    Period period = problem_.periods[date];
    period.rescale *= growth;
    begin(period, next);
    find_floor(preferences_->least_next());
    if (!traits().is_utility()) {
        // Only a floor or a ceiling that overrides a limit can bend a loss the wrong way.
        const int later = std::min(date + 1, problem_.dates() - 1);
        any_barrier_ = any_barrier_ || std::isfinite(next.min_invested) ||
                       problem_.periods[later].max_invested < unlimited;
        const std::size_t last = next.marginal.size() - 1;
        const double* end = &next.marginal[last];
        const std::size_t convex =
            any_barrier_ ? find_index(kernels_, 0, last,
                                      [=](std::size_t k) { return *(end - k - 1) > *(end - k); })
                         : last;
        convex_from_ = convex == last ? -unlimited : next.fund[last - convex];
    }
    if (traits().degree == 0) {
        // No weight can stand for the growth of a logarithm, so its equivalents grow instead.
        for (double& value : next.value) {
            value *= opportunities_->geometric_growth;
        }
    }
    if (!preferences_->value_without_future()) {
        next_.build(next, traits(), kernels_, curve_layout());
    }
    if (preferences_->has_hinges()) {
        next_.find_hinges(next);
    }
    if (jumps_) {
        jumps_->lay_value(next_.view());
    }
}

void Stage::stop_projecting() {
    projects_ = false;
    projection_.reset();
    jumps_.reset();
    if (branches_) {
        update_branches(*branches_);
        find_floor(least_next_);
    }
}

const ProjectionView* Stage::projection() const {
    if (branches_) {
        const BranchView* views = branches_->projected();
        return views != nullptr ? &views[branches_->size() / 2].projection : nullptr;
    }
    if (jumps_) {
        return &jumps_->likeliest();
    }
    return projection_ ? &projection_->view() : nullptr;
}

double Stage::safe_from(double outflow) const {
    if (branches_) {
        return projection() != nullptr
                   ? branches_->safe_investment(opportunities_->least_risky, outflow)
                   : opportunities_->safe_investment(branches_->flat_from(), outflow);
    }
    // Where no portfolio is free of risk, what is safe on the nodes may not be on other nodes.
    const bool can_be_safe = projection() == nullptr || opportunities_->can_avoid_risk();
    return can_be_safe ? opportunities_->safe_investment(next_.flat_from(), outflow) : unlimited;
}

Investment Stage::investment() const {
    const Period& period = problem_.periods[date_];
    const double outflow = period.outflow * problem_.step;
    const double typical =
        std::isfinite(floor_) ? 0
                              : std::max({std::abs(period.target), std::abs(problem_.start), 1e-3});
    Investment found{
        kernels_,       *opportunities_,    projection(), branches_ ? branches_->middle() : next_,
        outflow,        safe_from(outflow), typical,      convex_from_,
        branches_.get()};
    found.jumps = jumps_.get();
    found.places_kinks = settings_.places_kinks;
    found.has_sharp_bends = has_tax_kinks(problem_);
    found.has_hard_barrier = grades_nodes_ && !traits().is_utility();
    if (branches_ && preferences_->saturates()) {
        found.liability = period.rescale * problem_.target(date_ + 1);
        const Rule& next = (*next_nodes_)[next_nodes_->size() / 2].next;
        found.tie =
            negligible_marginal * interpolate(next.fund, next.marginal, found.liability / 2);
    }
    return found;
}

}  // namespace pensionx::detail
