"""A guaranteed rate of return (Kronborg 2014, chapter 3)."""

import copy
import math
from typing import Self

import numpy as np

from pensionx._base.checks import Array, Progress, as_number
from pensionx._core import InputError
from pensionx._core.guarantees import RatePut
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.methods import RATE_GUARANTEE
from pensionx.core._runtime import native_threads
from pensionx.guarantees._policy import OptionPolicy
from pensionx.guarantees._shadow import Shadow

_NOT_OPTIMAL = (
    "This strategy keeps the guaranteed rate, but is not the best that does: spending also lowers "
    "the floor, so it consumes too little at first."
)
#: The put is computed for lambda down to this, and for this many deviations of the returns.
_LEAST_SHARE = 0.05
_DEVIATIONS = 4.5


def rate_guarantee(
    plan: DefinedContribution,
    rate: float,
    *,
    threads: int | None = None,
    progress: Progress = None,
) -> "RatePolicy":
    """A policy whose savings have earned at least `rate`, a continuous rate, at each date.

    The floor starts at today's wealth, earns `rate` and survival credits, and takes the same
    income, consumption and insurance premiums as wealth. The policy is feasible, not optimal.
    """
    shadow, given = Shadow(plan, RATE_GUARANTEE), as_number("rate", rate)
    cash = plan.market.risk_free
    if not -1 < given < cash - 1e-9:
        raise InputError(
            f"rate is {given:g}; give a yearly rate above -1 and below the risk_free rate of "
            f"{cash:g}. Only cash can guarantee the risk_free rate itself."
        )
    return RatePolicy(shadow, given, threads, progress)


class RatePolicy(OptionPolicy):
    """The option-based strategy for a guaranteed rate. It is feasible, not optimal.

    `share` is today's lambda, and `premium` the price of the put. Later decisions depend on the
    floor as well as on wealth: see `at_floor`. Simulate it to find its expected utility.
    """

    _has_value = False
    _put: RatePut

    def __init__(
        self,
        shadow: Shadow,
        rate: float,
        threads: int | None,
        progress: Progress,
        refinement: int = 1,
    ) -> None:
        super().__init__(shadow, (_NOT_OPTIMAL,))
        self._rate, self._threads = rate, threads
        self._floor: float | None = None
        self._put = RatePut(
            shadow.steps,
            shadow.income_value / shadow.unit,
            _floor_steps(shadow, rate),
            _ranges(shadow),
            refinement,
            native_threads(threads),
            progress,
        )
        if self.share < _LEAST_SHARE:
            raise InputError(
                f"At a rate of {rate:g} the put would cost over {1 - _LEAST_SHARE:.0%} of total "
                "wealth. Guarantee less, or start with more wealth."
            )

    def at_floor(self, floor: float) -> Self:
        """The decisions, at any date, of a saver whose floor then stands at this amount."""
        view = copy.copy(self)
        view._floor = as_number("floor", floor)
        return view

    def _floor_at(self, t: float) -> float:
        if self._floor is not None:
            return self._floor
        if self._date(t) > 0:
            raise InputError(
                "After today, decisions depend on the floor too. Ask policy.at_floor(floor) for "
                "them; guarantees.floors gives the floors of a simulation."
            )
        return self._plan._start

    @property
    def _first_floor(self) -> float:
        return float(self._shadow.in_unit(np.array(self._plan._start)))

    def _rule_time(self, t: float) -> float:
        return float(self._shadow.times[self._date(t)])

    def _least_fund(self, t: float) -> float:
        shadow, put, _ = self._afford(np.array([-math.inf]), t)[0] * self._shadow.unit
        bonds = -math.inf if shadow > 0 else put - self._shadow.income_value[self._date(t)]
        return max(self._floor_at(t), float(bonds))

    def _afford(self, total: Array, t: float) -> Array:
        floor = self._floor_at(t) / self._shadow.unit
        return self._put.afford(self._date(t), floor, total).reshape(-1, 3)

    def _value(self, fund: Array, t: float) -> Array:
        raise InputError("This strategy has no value function. Simulate it, and read the mean.")

    def _refined(self, progress: Progress) -> Self:
        return type(self)(self._shadow, self._rate, self._threads, progress, refinement=2)


def _floor_steps(shadow: Shadow, rate: float) -> Array:
    """Rows of the floor's growth, inflow and three outflows, by Simpson's rule over each step.

    A payment is known by its market value at the start of the step. It reaches the end of the step
    grown at the risk-free rate until it is paid, and at the guaranteed rate after.
    """
    start, end = shadow.times[:-1], shadow.times[1:]
    middle, (discount, retention, variance) = (start + end) / 2, shadow.steps.T
    half = shadow.between(start, middle)
    growth = np.exp(shadow.interest(end, rate) - shadow.interest(start, rate))
    gap = (shadow.plan.market.risk_free - rate) * shadow.plan.step
    carried = np.outer(growth, np.exp(gap * np.array([0, 0.5, 1])))

    def paid(first: Array, second: Array, last: Array) -> Array:
        """From the values, at the three times, of what is still to be paid."""
        rates = [3 * first - 4 * second + last, 4 * (first - last), 4 * second - first - 3 * last]
        return np.asarray(carried * np.column_stack(rates) / 6)

    income, halfway = shadow.income_value, half[:, 0] * shadow.life.future_income(middle)
    inflow = paid(income[:-1], halfway, discount * income[1:]).sum(axis=1) / shadow.unit
    spent = paid(np.ones_like(start), half[:, 1], retention)
    # The mean of the lognormal factor half way, given its end, is this times the end's root.
    spent[:, 1] *= np.exp(variance / 8)
    return np.column_stack([growth, inflow, spent])


def _ranges(shadow: Shadow) -> Array:
    """The shadow portfolios that may be met at each date, at market prices or in reality."""
    discount, retention, _ = shadow.steps[:-1].T
    mean = shadow.total / shadow.unit * np.cumprod(np.append(1, retention / discount))
    variance = shadow.life.variance * shadow.times[:-1]
    spread = _DEVIATIONS * np.sqrt(variance)
    low = math.log(_LEAST_SHARE) - np.minimum(variance / 2 + spread, 10)
    high = 1.5 + np.minimum((shadow.plan.risk_aversion - 0.5) * variance + spread, 30)
    return np.asarray(mean[:, None] * np.exp(np.column_stack([low, np.maximum(high, 1.5)])))
