"""`method="grid"`: the core's backward recursion, as a policy."""

import numpy as np
from numpy.typing import ArrayLike

from pensionx._checks import Array, Progress, as_floats
from pensionx._core import InputError, SolveError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import ErrorEstimate, Evidence, Residuals, likely_funds
from pensionx._solvers.error import compare_today
from pensionx._solvers.lowering import lower
from pensionx.core import Recursion, Rules, backward_recursion
from pensionx.core._recursion import MAX_NODES, MAX_POINTS


class GridPolicy(Policy):
    """The rules of a backward recursion, in money."""

    def __init__(self, plan: Plan, recursion: Recursion, threads: int | None) -> None:
        resolution = {"points": recursion.points, "nodes": recursion.nodes}
        super().__init__(plan, Evidence("grid", resolution, self._residuals, self._error))
        self._recursion = recursion
        self._threads = threads

    def _rules(self, dates: int) -> Rules:
        return self._recursion.rules

    def _date_and_unit(self, t: float) -> tuple[int, float]:
        date = self._date(t)
        return date, float(self._plan._unit(date * self._plan.step))

    def _flow(self, fund: Array, t: float) -> Array:
        date, unit = self._date_and_unit(t)
        return self._in_money(self._recursion.rules.flow(fund / unit, date), unit)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        date, unit = self._date_and_unit(t)
        flow, holdings = self._recursion.rules.decide(fund / unit, date)
        return self._in_money(flow, unit), holdings * unit

    def _in_money(self, flow: Array, unit: float) -> Array:
        """A contribution at its limit comes back as exactly that limit."""
        money, plan = flow * unit, self._plan
        if isinstance(plan, DefinedBenefit):
            for limit in plan.limits.contribution:
                money[flow == limit / plan.liability] = limit * (unit / plan.liability)
        return money

    def _value(self, fund: Array, t: float) -> Array:
        date, unit = self._date_and_unit(t)
        return self._recursion.rules.value(fund / unit, date, unit=unit)

    def _residuals(self) -> Residuals:
        unit = float(self._plan._unit(0.0))
        low, high = np.array(likely_funds(self._plan)) / unit
        flow_mean, flow_max, *weights = self._recursion.residuals(low, high)
        return Residuals(flow_mean * unit, flow_max * unit, *weights)

    def _error(self, progress: Progress) -> ErrorEstimate:
        # The second grid is always the solver's own, so that too narrow a grid shows too.
        coarse = self._recursion
        finer = backward_recursion(
            coarse._problem,
            points=min(max(2 * coarse.points - 1, 199), MAX_POINTS),
            nodes=min(max(2 * coarse._nodes_requested + 1, 3 * coarse.nodes // 2, 9), MAX_NODES),
            threads=self._threads,
            progress=progress,
        )
        return compare_today(self, GridPolicy(self._plan, finer, self._threads))


def solve_on_grid(
    plan: Plan,
    points: int | None,
    nodes: int | None,
    grid: ArrayLike | None,
    threads: int | None,
    progress: Progress,
) -> Policy:
    """`grid` is in today's money."""
    if plan._endless:
        raise InputError('method "grid" needs a finite horizon.')
    recursion = backward_recursion(
        lower(plan, plan._dates),
        points=points,
        nodes=nodes,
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
    return GridPolicy(plan, recursion, threads)
