"""What all option-based strategies share."""

from abc import abstractmethod
from functools import cached_property
from typing import Self

import numpy as np

from pensionx._base.checks import Array, Progress
from pensionx._core import InputError
from pensionx._core.guarantees import Guarantee
from pensionx._methods.policy.diagnostics import ErrorEstimate, Evidence, largest_gap
from pensionx._methods.policy.saver import SaverPolicy
from pensionx._models.plan import Plan
from pensionx.core import Rules
from pensionx.core._paths import Paths, Run
from pensionx.guarantees._paths import Start, follow
from pensionx.guarantees._shadow import Shadow


class OptionPolicy(SaverPolicy):
    """A shadow portfolio y and a put P on it, so that wealth is y + P - future income.

    Consumption is y over the annuity factor, and the holdings are y (1 + dP/dy) times the
    unrestricted weights. `weights` are shares of wealth plus any net inflow of the step, because
    wealth at a floor may be zero.
    """

    _put: Guarantee

    def __init__(self, shadow: Shadow, notes: tuple[str, ...] = ()) -> None:
        super().__init__(shadow.plan, Evidence("option-based", {}, error=self._error, notes=notes))
        self._shadow = shadow

    @property
    def share(self) -> float:
        """lambda: the share of today's total wealth that goes into the shadow portfolio."""
        return self._first_shadow * self._shadow.unit / self._shadow.total

    @property
    def premium(self) -> float:
        """The price of the put today: the rest of total wealth."""
        return max(1 - self.share, 0.0) * self._shadow.total

    @abstractmethod
    def _afford(self, total: Array, t: float) -> Array:
        """Rows of y, P and dP/dy that use up total wealth. Money is in the plan's unit."""

    @abstractmethod
    def _least_fund(self, t: float) -> float: ...

    @property
    @abstractmethod
    def _first_floor(self) -> float:
        """In the plan's unit."""

    @abstractmethod
    def _refined(self, progress: Progress) -> Self:
        """The same policy on grids twice as fine."""

    def _rule_time(self, t: float) -> float:
        """The time whose rule holds at t."""
        return t

    @cached_property
    def _first_shadow(self) -> float:
        return float(self._afford(np.array([self._shadow.total / self._shadow.unit]), 0.0)[0, 0])

    def _position(self, fund: Array, t: float) -> tuple[Array, Array]:
        """The shadow portfolio in money, and the put's slope."""
        t, unit = self._rule_time(t), self._shadow.unit
        total = np.maximum(fund, self._least_fund(t)) + self._shadow.life.future_income(t)
        rows = self._afford(total / unit, t)
        return rows[:, 0] * unit, rows[:, 2]

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        (shadow, slope), plan, life = self._position(fund, t), self._shadow.plan, self._shadow.life
        t = self._rule_time(t)
        flow = plan._income(t) - shadow * plan._consumes(t) / life.annuity(t)
        return flow, np.outer(shadow * (1 + slope), life.weights)

    def _income(self, t: float) -> float:
        return float(self._shadow.plan._income(self._rule_time(t)))

    def _death_sum(self, fund: Array, t: float) -> Array:
        life = self._shadow.life
        return life.death_sum(fund, self._position(fund, t)[0] / life.annuity(self._rule_time(t)))

    def _portfolio_at(self, fund: Array, t: float) -> tuple[Array, Array, Array]:
        flow, holdings = self._decide(fund, t)
        return flow, holdings, fund + np.maximum(flow, 0) * self._plan.step

    def _empty_weights(self, t: float) -> Array:
        return self._shadow.life.weights

    def _rules(self, dates: int) -> Rules:
        raise InputError(
            "An option-based strategy hedges continuously, so no rule by date keeps its floor. "
            'For such rules, set limits.min_wealth and solve with method "grid".'
        )

    def _paths(self, plan: Plan, dates: int, run: Run, returns: Array | None = None) -> Paths:
        if returns is not None:
            raise InputError("This policy hedges continuously, so it cannot replay given returns.")
        start = Start(self._first_shadow, self._first_floor, self.share)
        return follow(self._shadow, self._put, start, plan, run)

    def _error(self, progress: Progress) -> ErrorEstimate:
        wealth, finer = np.array([self._plan._start]), self._refined(progress)

        def gap(name: str) -> float:
            return largest_gap(*(getattr(policy, name)(wealth, 0.0) for policy in (self, finer)))

        return ErrorEstimate(gap("_flow"), gap("_weights"), gap("_value") if self._has_value else 0)
