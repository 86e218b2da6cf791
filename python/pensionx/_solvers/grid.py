"""`method="grid"`: the core's backward recursion, as a policy."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pensionx._checks import Array, Progress, as_floats
from pensionx._core import SolveError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import ErrorEstimate, Evidence, Residuals, likely_funds
from pensionx._solvers.error import compare_today
from pensionx._solvers.floors import explain_floors
from pensionx._solvers.grid_problem import grid_nodes, grid_problem
from pensionx.core import Rules, backward_recursion
from pensionx.core._recursion import MAX_NODES, MAX_POINTS, Recursion


class GridPolicy(Policy):
    """The rules of a backward recursion, in money."""

    def __init__(self, plan: Plan, recursion: Recursion, threads: int | None) -> None:
        resolution = {"points": recursion.points, "nodes": recursion.nodes}
        if plan._endless:
            resolution["iterations"] = recursion.steps
        # Checks bound to this policy would keep its rules alive until a garbage collection.
        checks = partial(_residuals, plan, recursion), partial(_error, plan, recursion, threads)
        super().__init__(plan, Evidence("grid", resolution, *checks))
        self._recursion = recursion

    def _rules(self, dates: int) -> Rules:
        return self._recursion.rules

    def _date_and_unit(self, t: float) -> tuple[int, float]:
        date = self._date(t)
        return date, float(self._plan._unit(date * self._plan.step))

    def _flow(self, fund: Array, t: float) -> Array:
        date, unit = self._date_and_unit(t)
        return self._before_premium(
            self._in_money(self._recursion.rules.flow(fund / unit, date), unit), fund, t
        )

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        date, unit = self._date_and_unit(t)
        flow, holdings = self._recursion.rules.decide(fund / unit, date)
        flow = self._before_premium(self._in_money(flow, unit), fund, t)
        return flow, holdings[:, : self._plan.market.assets] * unit

    def _before_premium(self, flow: Array, fund: Array, t: float) -> Array:
        return flow + self._premium(fund, t) / self._plan.step if self._is_saver else flow

    def _consumption(self, fund: Array, t: float) -> Array:
        plan = self._plan
        assert isinstance(plan, DefinedContribution)
        if not plan._consumes(self._date(t) * plan.step):
            return np.zeros_like(fund)
        return np.maximum(super()._consumption(fund, t), 0)

    def _death_sum(self, fund: Array, t: float) -> Array:
        date, unit = self._date_and_unit(t)
        if getattr(self._plan, "_death_share", None) is not None:
            return super()._death_sum(fund, t)
        return self._recursion.rules.death_sum(fund / unit, date) * unit

    def _least_wealth(self, t: float) -> float:
        date, unit = self._date_and_unit(t)
        return self._recursion.rules._lowest_fund(date) * unit

    def _in_money(self, flow: Array, unit: float) -> Array:
        """A contribution at its limit comes back as exactly that limit."""
        money, plan = flow * unit, self._plan
        if isinstance(plan, DefinedBenefit) and not plan.cash_flows:
            for limit in plan.limits.contribution:
                money[flow == limit / plan.liability] = limit * (unit / plan.liability)
        return money

    def _value(self, fund: Array, t: float) -> Array:
        date, unit = self._date_and_unit(t)
        value = self._recursion.rules.value(fund / unit, date, unit=unit)
        squared = (
            isinstance(self._plan, DefinedBenefit) and self._plan.objective._is_quadratic_family
        )
        return np.maximum(value, 0) if squared else value


def _residuals(plan: Plan, recursion: Recursion) -> Residuals:
    unit = float(plan._unit(0.0))
    low, high = np.array(likely_funds(plan)) / unit
    flow_mean, flow_max, *weights = recursion.residuals(low, high)
    return Residuals(flow_mean * unit, flow_max * unit, *weights)


def _error(plan: Plan, coarse: Recursion, threads: int | None, progress: Progress) -> ErrorEstimate:
    # The second grid is always the solver's own, so that too narrow a grid shows too.
    counted = coarse.nodes if np.size(coarse._problem.scenarios) else coarse._nodes_requested
    nodes = max(2 * counted + 1, 3 * coarse.nodes // 2, 9)
    finer = backward_recursion(
        coarse._problem,
        points=min(max(2 * coarse.points - 1, 199), MAX_POINTS),
        nodes=grid_nodes(plan, min(nodes, MAX_NODES)),
        threads=threads,
        progress=progress,
    )
    return compare_today(GridPolicy(plan, coarse, threads), GridPolicy(plan, finer, threads))


def solve_on_grid(
    plan: Plan,
    points: int | None,
    nodes: int | None,
    grid: ArrayLike | None,
    threads: int | None,
    progress: Progress,
) -> Policy:
    """`grid` is in today's money."""
    problem = grid_problem(plan)
    recursion = backward_recursion(
        problem,
        points=points,
        nodes=grid_nodes(plan, nodes),
        grid=None if grid is None else as_floats("grid", grid) / plan._unit(0.0),
        threads=threads,
        progress=progress,
    )
    if not recursion.converged:
        raise SolveError(
            f"The solve did not converge: {recursion.unsettled:,} of {recursion.portfolios:,} "
            "portfolio problems stayed unsettled. Bound the weights, drop assets that nearly "
            "repeat others, or use more steps a year."
        )
    policy = GridPolicy(plan, recursion, threads)
    if isinstance(plan, DefinedContribution) and not plan._is_merton:
        slack = 1e-9 * plan._unit(0.0)
        if plan.wealth < policy._least_wealth(0.0) - slack:
            raise explain_floors(plan, lambda trial: _least_wealth(trial, nodes))
    return policy


def _least_wealth(plan: DefinedContribution, nodes: int | None) -> float:
    """The least wealth today that keeps a saver's floors. It does not depend on the grid."""
    rules = backward_recursion(
        grid_problem(plan), points=8, nodes=grid_nodes(plan, nodes), threads=1
    ).rules
    return rules._lowest_fund(0) * float(plan._unit(0.0))
