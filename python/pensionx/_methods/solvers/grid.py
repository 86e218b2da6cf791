"""`method="grid"`: the core's backward recursion, as a policy."""

import contextlib
import math
from dataclasses import astuple, replace
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array, Progress, part_of
from pensionx._core import SolveError
from pensionx._core.policy_file import MoneyPolicy
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.decider import Decider
from pensionx._methods.policy.diagnostics import (
    POOR_SHARE,
    ErrorEstimate,
    Evidence,
    Residuals,
    largest_share,
)
from pensionx._methods.policy.goal import RiskLimit
from pensionx._methods.policy.layers import lower_layers
from pensionx._methods.policy.table import TablePolicy
from pensionx._methods.policy.tabulation import money_terms, stacked_in_money
from pensionx._methods.solvers.error import compare_nearby, compare_today
from pensionx._methods.solvers.goal import cost_of_misses, goal_notes, require_reached, risk_limit
from pensionx._methods.solvers.grid_problem import grid_nodes, grid_problem, smoothing_notes
from pensionx._methods.solvers.start import has_like_prices, is_near
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan
from pensionx._models.states import RATE_LEVELS, Layers
from pensionx.core import PowerUtility, Problem, Rules
from pensionx.core._recursion import MAX_NODES, MAX_POINTS, Recursion, Resolution, Search, recur

#: The solve that checks a policy has this share of its points and nodes, if it has so many points.
COARSER = 0.6
LEAST_TO_COARSEN = 100
#: As a share of the least loss against which errors are measured.
SLIGHT_LOSS = 1e-3
_TELL_ASSETS_APART = {
    Feature.CORRELATED_LIABILITY,
    Feature.EMPIRICAL_RETURNS,
    Feature.GROUP_LIMITS,
    Feature.JUMPS,
    Feature.MOVING_RATE,
}


class GridOptions(NamedTuple):
    """What is None is the solver's choice, which `fineness` scales. `grid` is in today's money."""

    points: int | None = None
    nodes: int | None = None
    grid: Array | None = None
    threads: int | None = None
    fineness: float = 1.0
    corrects_shape: bool = True
    search: Search = Search()


class GridPolicy(TablePolicy):
    """The rules of a backward recursion, in money."""

    def __init__(self, plan: Plan, recursion: Recursion, options: GridOptions) -> None:
        resolution = {"points": recursion.points, "nodes": recursion.nodes}
        if recursion._portfolio_nodes:
            resolution["portfolio_nodes"] = recursion._portfolio_nodes
        if layers := _layers(plan, options):
            kind = "levels" if plan.short_rate else "regimes" if plan.regimes else "households"
            resolution[kind] = len(layers.plans)
        elif recursion._layers.has_last_flows:
            resolution["levels"] = recursion._layers.states
        if plan._endless:
            resolution["iterations"] = recursion.steps
        notes = *smoothing_notes(plan), *goal_notes(plan, recursion)
        # An earlier policy must not be kept alive by this one.
        options = options._replace(search=Search(options.search.kind))
        # Checks bound to this policy would keep its rules alive until a garbage collection.
        checks = partial(_residuals, plan, recursion), partial(_error, plan, recursion, options)
        super().__init__(plan, Evidence("grid", resolution, *checks, notes))
        self._table, self._today = recursion.rules, recursion._today
        self._layers, self._layer_rules = layers, recursion._layers
        self._options, self._priced_cost = options, recursion._cost
        self._search_memory = recursion._memory
        self._risk_limit = risk_limit(plan, recursion)

    @property
    def goal(self) -> RiskLimit | None:
        """What the plan's risk limit costs, if it has one."""
        return self._risk_limit

    @property
    def _tail_prices(self) -> dict[int, float]:
        """By tested date: what a whole unit of its tail funding costs today."""
        plan, prices = require_funding(self._plan), {}
        for one in self._priced_cost.limits if self._priced_cost else ():
            t = one.date * plan.step
            prices[one.date] = (
                one.price * math.exp(-plan._discount_rate * t) * float(plan._liability(t))
            )
        return prices

    @cached_property
    def _stacked(self) -> MoneyPolicy | None:
        return stacked_in_money(self._layers, self._layer_rules) if self._layers else None

    @cached_property
    def _native(self) -> MoneyPolicy:
        terms, rules = money_terms(self._plan, self._table.dates), self._layer_rules
        if rules.has_last_flows:
            return MoneyPolicy.stack(rules, [terms] * rules.states, (), (), self._today)
        return MoneyPolicy(self._table._native, terms, lazy=True)

    @property
    def _loss_is_a_square(self) -> bool:
        return self._plan._loss_is_a_square

    def _least_fund(self, t: float) -> float:
        return _least_fund(self._plan, self._table, Decider._date(self, t))


def _layers(plan: Plan, options: GridOptions) -> Layers[Plan] | None:
    """Blending is of the fourth order, so a rate's levels grow more slowly than the points."""
    if options.search.kind == "rough":
        return plan._layers(RATE_LEVELS)
    return plan._layers(1 + 2 * round(plan._rate_levels // 2 * math.sqrt(options.fineness)))


def _least_fund(plan: Plan, rules: Rules, date: int) -> float:
    """A utility has no value below the first knot. A loss has one at any fund."""
    if Feature.UTILITY not in plan._features:
        return -math.inf
    return rules._lowest_fund(date) * float(plan._unit(date * plan.step))


def _residuals(plan: Plan, recursion: Recursion) -> Residuals:
    if plan._is_undiscounted:
        return Residuals()  # The rule keeps only its mean loss, and no marginal value to test.
    unit = float(plan._unit(0.0))
    low, high = np.array(plan._sizes.funds) / unit
    flow_mean, flow_max, *weights = recursion.residuals(low, high)
    return Residuals(flow_mean * unit, flow_max * unit, *weights)


def _recur(plan: Plan, problem: Problem, options: GridOptions, progress: Progress) -> Recursion:
    resolution = Resolution(
        options.points,
        None if options.grid is None else options.grid / plan._unit(0.0),
        grid_nodes(plan, problem, options.nodes, options.fineness),
        options.fineness,
        options.corrects_shape,
        options.search,
    )
    layers = _layers(plan, options)
    subject = lower_layers(layers, problem.dates) if layers else problem
    return recur(subject, resolution, options.threads, progress)


def _error(plan: Plan, own: Recursion, options: GridOptions, progress: Progress) -> ErrorEstimate:
    """That of the resolution, and of where the search for any goal stopped."""
    policy = GridPolicy(plan, own, options)
    error = _grid_error(policy, own, options, progress)
    if own._portfolio_nodes and _rests_on_the_far_tail(policy):
        # More nodes along the portfolio would agree with fewer. Nodes over all the assets do not.
        other = _recur(plan, own._problem, options._replace(nodes=own.nodes), None)
        apart = compare_nearby(policy, GridPolicy(plan, other, options))
        error = replace(error, weights=max(error.weights, apart.weights))
    weights = max(error.weights, _tie_between_gambles(policy))
    return ErrorEstimate(error.contribution, weights, error.value + cost_of_misses(plan, own))


def _rests_on_the_far_tail(policy: GridPolicy) -> bool:
    """Whether the loss is so slight that a portfolio's moments cannot tell where it arises."""
    plan = policy.plan
    if not plan._loss_is_a_square or policy.goal:
        return False
    return bool(0 < policy.value(plan._start) < SLIGHT_LOSS * plan._sizes.value)


def _tie_between_gambles(policy: GridPolicy) -> float:
    """At a barrier it can be best to hold only one of two assets that are alike. Then either will
    do, and this is how much the weights would change."""
    plan, features = policy.plan, policy.plan._features
    if not features & {Feature.MIN_FUNDING, Feature.MAX_FUNDING} or features & _TELL_ASSETS_APART:
        return 0.0
    market, weights, gap = plan.market, policy.weights(plan._start), 0.0
    terms = np.column_stack([market.premium, plan.limits._ranges(market)[:-1]])
    for i, j in combinations(range(market.assets), 2):
        order = np.arange(market.assets)
        order[[i, j]] = j, i
        swapped = market.covariance[np.ix_(order, order)]
        if np.allclose(terms[i], terms[j]) and np.allclose(swapped, market.covariance):
            gap = max(gap, float(abs(weights[i] - weights[j])))
    return gap


def _grid_error(
    policy: GridPolicy, own: Recursion, options: GridOptions, progress: Progress
) -> ErrorEstimate:
    """A coarser solve is cheap and overstates the error, which will do if that is still small.

    It takes a portfolio's law as plainly lognormal, so that the bias of matching moments shows too.
    """
    plan, least = policy.plan, np.zeros(3)
    if own._cost:
        # Only a sharp hinge is found so exactly that a second search would show the grid's error.
        first = own._cost.limits[0]
        searches = own._goal is not None and first.price > 0 and first.width == 0
        options = options._replace(search=Search("search" if searches else "keep", own._cost))
    plain = options._replace(corrects_shape=False)
    if coarser := _coarser(plan, own, plain, part_of(progress, 0, 0.5)):
        error = compare_nearby(policy, GridPolicy(plan, coarser, options))
        # With a further state, a finer solve costs many times the policy itself.
        most = POOR_SHARE * (0.8 if own._layers.states > 1 else 0.5)
        is_small = largest_share(policy, error) < most
        if is_small and _weights_residual(plan, own) < error.weights + POOR_SHARE / 10:
            return error
        if own._portfolio_nodes or Feature.MAX_FUNDING in plan._features:
            # A finer solve has the same bias, which is a small part of what the shape changes.
            # And all funds above a ceiling invest alike, so there it can agree by chance.
            least = np.array(astuple(error)) / 4
    finer = _recur(plan, own._problem, _finer(plan, own, options), part_of(progress, 0.5, 1))
    # A solve with several times the points does not agree by chance.
    compare = compare_today if finer.points >= 4 * own.points else compare_nearby
    error = compare(policy, GridPolicy(plan, finer, options))
    return ErrorEstimate(*np.maximum(astuple(error), least).tolist())


def _weights_residual(plan: Plan, own: Recursion) -> float:
    """At today's fund. It shows a bend that two grids miss alike, because their knots coincide."""
    if own._cost or own._layers.states > 1 or plan._is_undiscounted:
        return 0.0
    fund = plan._start / float(plan._unit(0.0))
    return own.residuals(fund - 1e-9, fund + 1e-9)[3]


def _coarser(
    plan: Plan, own: Recursion, options: GridOptions, progress: Progress
) -> Recursion | None:
    """None where a coarser solve could share the policy's faults, or fail to show them."""
    points = options.points
    if options.nodes or options.grid is not None or (points and points < LEAST_TO_COARSEN):
        return None
    fewer = options._replace(
        points=points and round(COARSER * points), fineness=COARSER * options.fineness
    )
    if _can_be_ruined(own._problem):
        fewer = fewer._replace(nodes=_finer(plan, own, options).nodes)
    with contextlib.suppress(SolveError):
        found = _recur(plan, own._problem, fewer, progress)
        # For many sources of risk, the smallest rule of nodes is already the usual one.
        differs = own._portfolio_nodes or found.nodes != own.nodes or own.nodes == 1
        if own._layers.has_last_flows and found._layers.states == own._layers.states:
            return None
        return found if found.converged and (differs or np.size(own._problem.scenarios)) else None
    return None


def _can_be_ruined(problem: Problem) -> bool:
    """A saver who may borrow or sell short has risks that only nodes further out can show."""
    least = min(np.min(np.asarray(bound)) for bound in (problem.min_weight, problem.min_cash))
    return isinstance(problem.objective, PowerUtility) and bool(least < 0)


def _finer(plan: Plan, own: Recursion, options: GridOptions) -> GridOptions:
    """The grid is always the solver's own, so that too narrow a grid shows too."""
    finer = options._replace(points=min(max(2 * own.points - 1, 199), MAX_POINTS), grid=None)
    if own._portfolio_nodes and Feature.MOVING_RATE in plan._features and not options.points:
        # The outer levels then keep their smaller share of the points.
        finer = finer._replace(points=None if options.grid is None else finer.points)
    if own._portfolio_nodes:
        return finer._replace(fineness=2 * options.fineness)
    if Feature.MOVING_RATE in plan._features or own._layers.has_last_flows:
        finer = finer._replace(fineness=2 * options.fineness)
    counted = own.nodes if np.size(own._problem.scenarios) else own._nodes_requested
    return finer._replace(nodes=min(max(2 * counted + 1, 3 * own.nodes // 2, 9), MAX_NODES))


def solve_on_grid(plan: Plan, options: GridOptions, progress: Progress) -> GridPolicy:
    recursion = _recur(plan, grid_problem(plan), options, progress)
    require_reached(plan, recursion)
    if not recursion.converged:
        raise SolveError(
            f"The solve did not converge: {recursion.unsettled:,} of {recursion.portfolios:,} "
            "portfolio problems stayed unsettled. Bound the weights, drop assets that nearly "
            "repeat others, or use more steps a year."
        )
    policy = GridPolicy(plan, recursion, options)
    plan._require_affordable(policy._least_fund(0.0), lambda trial: _least_today(trial, options))
    return policy


def with_same_terms(policy: GridPolicy, plan: Plan) -> GridPolicy:
    """The optimum of another plan, for a sponsor who keeps to a policy's thresholds and prices.

    With a further state it has the coarser resolution by which the policy's error is estimated.
    """
    options = policy._options._replace(search=Search("keep", policy._priced_cost))
    if policy._layer_rules.states > 1 and options.fineness == 1:
        options = options._replace(fineness=COARSER)
    return solve_on_grid(plan, options, None)


def search_from(start: Policy | None, plan: Plan, options: GridOptions) -> Search:
    """The search for a plan's goal, from what an earlier policy's learnt, if that can help."""
    if not (isinstance(start, GridPolicy) and has_like_prices(plan, start.plan)):
        return Search()
    theirs = start._options
    is_alike = (
        (theirs.points, theirs.nodes, theirs.fineness)
        == (options.points, options.nodes, options.fineness)
        and theirs.grid is options.grid
        and theirs.search.kind == "calibrate"
        and is_near(plan, start.plan)
    )
    later = start._layer_rules if is_alike and plan.market == start.plan.market else None
    return Search("calibrate", start._priced_cost, start._search_memory, is_alike, later)


def roughly(
    policy: GridPolicy, plan: Plan, progress: Progress = None, *, threads: int | None = None
) -> GridPolicy:
    """The optimum of a plan that is much like a policy's, at a low resolution."""
    own = policy._options._replace(threads=threads or policy._options.threads)
    if policy._priced_cost is None or not has_like_prices(plan, policy.plan):
        options = own._replace(fineness=COARSER, search=Search("search"))
        return solve_on_grid(plan, options, progress)
    search = Search("rough", policy._priced_cost, policy._search_memory)
    return solve_on_grid(plan, own._replace(search=search), progress)


def coarsely(policy: GridPolicy, plan: Plan, progress: Progress) -> GridPolicy:
    """The optimum of a policy's plan without its smoothing, for its cost alone, which needs less
    resolution than decisions do. The same few paths misjudge both alike."""
    search = Search("calibrate", policy._priced_cost, policy._search_memory, is_near=True)
    options = policy._options._replace(fineness=COARSER**2, search=search)
    return solve_on_grid(plan, options, progress)


def _least_today(plan: Plan, options: GridOptions) -> float:
    """The least fund that keeps a plan's floors. It does not depend on the grid."""
    coarse = _recur(plan, grid_problem(plan), options._replace(points=8, grid=None), None)
    return _least_fund(plan, coarse.rules, 0)
