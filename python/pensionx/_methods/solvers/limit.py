"""The continuous-time limit of the grid's policies, by extrapolation in the step."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple

import numpy as np

from pensionx._base.checks import Array, Progress
from pensionx._core import InputError, SolveError
from pensionx._methods.policy.diagnostics import ErrorEstimate, Evidence
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._methods.policy.saver import SaverFormula
from pensionx._methods.solvers.error import compare_nearby
from pensionx._methods.solvers.grid import GridPolicy
from pensionx._methods.solvers.tolerance import finer_grids, first_within
from pensionx._models.features import Feature
from pensionx._models.plan import Plan

#: The step is halved at most so many times, and while there are at most so many dates.
MOST_HALVINGS = 7
MOST_DATES = 100_000
#: Extrapolation magnifies the grids' own errors up to about this many times.
MAGNIFICATION = 8


class LimitPolicy(FormulaPolicy):
    """Richardson's extrapolation to a step of zero, at each of the plan's dates, of policies whose
    steps halve from the plan's own."""

    _continuous = True

    def __init__(self, plan: Plan, levels: Sequence[GridPolicy]) -> None:
        steps = 0.5 ** np.arange(len(levels))
        others = [np.delete(steps, level) for level in range(len(levels))]
        shares = [float(np.prod(rest / (rest - h))) for h, rest in zip(steps, others, strict=True)]
        finest = levels[-1]
        resolution = finest.diagnostics.resolution | {"steps_per_year": finest.plan.steps_per_year}
        residuals = finest.diagnostics
        evidence = Evidence("grid", resolution, lambda: residuals.residuals, self._error)
        super().__init__(plan, evidence)
        self._levels = levels
        self._shares = np.array(shares)

    def _error(self, progress: Progress) -> ErrorEstimate:
        """The change that the last halving made, and what the grids' own errors can add."""
        change = astuple(compare_nearby(self, type(self)(self._plan, self._levels[:-1])))
        grids = [astuple(level.diagnostics.error) for level in self._levels]
        return ErrorEstimate(*(change + np.abs(self._shares) @ grids).tolist())

    def _limit(self, answer: Callable[[GridPolicy, float], Array], t: float) -> Array:
        """The extrapolation. It is exact where the policies agree, as at a binding limit."""
        date = self._date(t) * self._plan.step
        *others, finest = (answer(level, date) for level in self._levels)
        with np.errstate(invalid="ignore"):
            change = sum(k * (one - finest) for k, one in zip(self._shares, others, strict=False))
        return np.where(np.isfinite(change), finest + change, finest)

    def _value(self, fund: Array, t: float) -> Array:
        value = self._limit(lambda level, date: level._value(fund, date), t)
        return np.maximum(value, 0) if self._plan._loss_is_a_square else value

    def _flow(self, fund: Array, t: float) -> Array:
        """A flow that lifts the fund to its floor at once has no limit, so it keeps the step."""
        own, finest, date = self._levels[0], self._levels[-1], self._date(t) * self._plan.step
        rule, unit = own._table.knots(own._date(date)), own._native.unit(own._date(date))
        flow = self._limit(lambda level, date: level._flow(fund, date), t)
        flow = np.clip(flow, rule.min_flow * unit, rule.max_flow * unit)
        forced = finest._portfolio_at(fund, date)[2] <= (rule.min_invested + 1e-12) * unit
        return np.where(forced, own._flow(fund, date), flow)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        date = self._date(t) * self._plan.step
        _, market, limits = self._plan._at(date)
        if not limits._has_inequality(market):
            holdings = self._limit(lambda level, date: level._decide(fund, date)[1], t)
            return self._flow(fund, t), holdings
        weights = self._limit(lambda level, date: level._weights(fund, date), t)
        # Next to a kink, the policies can differ in which limits bind.
        allowed = limits._excess(weights, market).max(axis=1) <= 1e-9
        weights = np.where(allowed[:, None], weights, self._levels[-1]._weights(fund, date))
        return self._flow(fund, t), weights * np.maximum(fund, 0)[:, None]

    def _least_fund(self, t: float) -> float:
        return max(level._least_fund(self._date(t) * self._plan.step) for level in self._levels)

    def _knots(self, t: float) -> Array:
        finest, unit = self._levels[-1], self._plan._unit(t)
        date = finest._date(t)
        funds = finest._table.knots(date).fund * finest._native.unit(date)
        return np.unique(np.maximum(np.append(funds, 0), self._least_fund(t)) / unit)


class SaverLimit(LimitPolicy, SaverFormula):
    def _payment(self, fund: Array, t: float) -> Array:
        return np.maximum(self._limit(lambda level, date: level._payment(fund, date), t), 0)

    def _death_sum(self, fund: Array, t: float) -> Array:
        return self._limit(lambda level, date: level._death_sum(fund, date), t)


def shorter_steps(
    plan: Plan, tolerance: float, threads: int | None, progress: Progress
) -> Iterator[LimitPolicy]:
    """Ever better extrapolations, each with one more halving of the step."""
    if Feature.EMPIRICAL_RETURNS in plan._features:
        raise InputError("Empirical returns have a period of their own, and no continuous limit.")
    if plan._features & {Feature.REGIMES, Feature.MOVING_RATE, Feature.PARTNER}:
        raise InputError(
            f"The continuous-time limit takes no further state ({plan._state_key}). "
            "Use more steps a year."
        )
    if Feature.GOAL in plan._features:
        raise InputError("The continuous-time limit takes no [goal]. Use more steps a year.")
    if Feature.MAX_FUNDING in plan._features:
        raise InputError(
            "The continuous-time limit takes no limits.max_funding, since the rate of a refund "
            "grows without bound as the step shrinks. Use more steps a year."
        )
    kind = SaverLimit if Feature.SAVER in plan._features else LimitPolicy
    levels: list[GridPolicy] = []
    for halvings in range(MOST_HALVINGS + 1):
        finer = plan.replace(steps_per_year=plan.steps_per_year << halvings)
        try:
            levels.append(
                first_within(tolerance / (2 * MAGNIFICATION), finer_grids(finer, threads, progress))
            )
        except SolveError as error:
            raise SolveError(
                f"The continuous-time limit needs grids {2 * MAGNIFICATION} times as accurate as "
                f"itself. At {finer.steps_per_year:,} steps a year: {error}"
            ) from None
        if halvings > 0:
            yield kind(plan, tuple(levels))
            if (
                2 * (levels[-1].diagnostics.resolution.get("iterations") or finer._dates)
                > MOST_DATES
            ):
                return
