"""Floors that are known today: the strategy is then optimal (Kronborg 2014, chapter 2)."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, Progress, as_floats
from pensionx._core import InputError
from pensionx._core.guarantees import AmericanPut
from pensionx._methods.policy.base import Values
from pensionx._models.defined_contribution import DefinedContribution
from pensionx.analytic._present_value import integrals
from pensionx.core._rules import power_utility
from pensionx.guarantees._policy import OptionPolicy
from pensionx.guarantees._shadow import Shadow

#: A time within this share of a step from a date is that date, as for every policy.
_NEAR = 1e-4


def terminal_floor(
    plan: DefinedContribution, amount: float, *, progress: Progress = None
) -> "FloorPolicy":
    """The optimal policy that ends with at least `amount`: it buys a European put."""
    shadow, least = Shadow(plan), as_floats("amount", amount)
    if least.ndim:
        raise InputError("amount must be one number. For a floor by date, use floor_at_all_dates.")
    return FloorPolicy(shadow, np.append(np.full(plan._dates, -math.inf), least), progress)


def floor_at_all_dates(
    plan: DefinedContribution,
    floor: ArrayLike | Callable[[float], float] = -math.inf,
    *,
    progress: Progress = None,
) -> "FloorPolicy":
    """The optimal policy whose wealth is at least `floor` at each of the plan's dates.

    `floor` is an amount, a function of the years from today, or one amount for each date and the
    horizon. Minus infinity is no floor at that date. The plan's `min_wealth` and `min_savings` hold
    as well. The policy buys an American put, and trades and consumes continuously; the grid solver
    approaches it as `steps_per_year` grows.
    """
    shadow = Shadow(plan)
    given = [floor(float(t)) for t in shadow.times] if callable(floor) else floor
    floors = as_floats("floor", given, allow_infinite=True)
    if floors.shape not in ((), shadow.times.shape):
        raise InputError(
            f"floor has shape {floors.shape}. Give one amount, or {shadow.times.size}: one for "
            "each date from today to the horizon."
        )
    return FloorPolicy(shadow, np.broadcast_to(floors, shadow.times.shape), progress)


class FloorPolicy(OptionPolicy):
    """The optimal policy under floors that are known today. The plan's own floors hold too.

    `share` is today's lambda, and `premium` the price of the put.
    """

    _put: AmericanPut

    def __init__(
        self, shadow: Shadow, floors: Array, progress: Progress, refinement: int = 1
    ) -> None:
        super().__init__(shadow)
        self._floors = _with_floors_of_plan(shadow, floors)
        _require_affordable(shadow, self._floors)
        income = shadow.income_value / shadow.unit
        self._put = AmericanPut(
            shadow.steps, income, shadow.in_unit(self._floors), refinement, progress
        )

    @property
    def exercise_boundary(self) -> Array:
        """The shadow portfolio at which wealth meets the floor, at each date and the horizon.

        It is zero where that never happens.
        """
        return self._put.boundary() * self._shadow.unit

    def put_price(self, shadow: ArrayLike, t: float = 0) -> Values:
        """The value of the put at one time t, for shadow portfolios of these amounts."""
        shadows, time, unit = as_floats("shadow", shadow), as_floats("t", t), self._shadow.unit
        if time.ndim or (shadows < 0).any():
            raise InputError("Give one time t, and a shadow portfolio that is not negative.")
        self._check_arguments(shadows, time, at_horizon=False)
        held = self._put.price(*self._rest(float(time)), shadows / unit)[1::3] * unit
        strike = self._floor_at(float(time)) + self._shadow.life.future_income(time)
        return np.maximum(held.reshape(shadows.shape), strike - shadows)[()]

    def _rest(self, t: float) -> tuple[int, Array]:
        """The last date, and what is left of its step."""
        date, shadow = self._date(t), self._shadow
        if t <= shadow.times[date]:
            return date, shadow.steps[date]
        return date, shadow.between(np.array(t), np.array(shadow.times[date + 1]))

    def _floor_at(self, t: float) -> float:
        steps = t * self._plan.steps_per_year
        return float(self._floors[round(steps)]) if abs(steps - round(steps)) < _NEAR else -math.inf

    @property
    def _first_floor(self) -> float:
        return float(self._shadow.in_unit(self._floors)[0])

    def _least_fund(self, t: float) -> float:
        bonds = self._put.price(*self._rest(t), np.zeros(1))[1] * self._shadow.unit
        return max(self._floor_at(t), float(bonds - self._shadow.life.future_income(t)))

    def _afford(self, total: Array, t: float) -> Array:
        return self._put.afford(*self._rest(t), total).reshape(-1, 3)

    def _value(self, fund: Array, t: float) -> Array:
        """The unrestricted value of y, less the integral from y on of U'(consumption) dP.

        That holds because the marginal value of wealth is the marginal utility of consumption.
        """
        life, unit, rest = self._shadow.life, self._shadow.unit, self._rest(t)
        aversion, annuity = self._shadow.plan.risk_aversion, float(life.annuity(t))
        low, high = np.add(self._put.curved_range(*rest), math.log(unit))
        shadow = self._position(fund, t)[0]
        curved = np.maximum(shadow, math.exp(low))

        def density(x: Array) -> Array:
            slope = self._put.price(*rest, np.exp(x) / unit)[2::3].reshape(x.shape)
            return np.asarray(annuity * np.exp((1 - aversion) * (x - math.log(annuity))) * slope)

        start = np.minimum(np.log(curved), high)
        edges = np.unique([*np.linspace(start.min(initial=high), high, 200), *start])
        parts = integrals(density, np.zeros_like, edges[:-1], edges[1:])
        above = np.append(np.cumsum(parts[::-1])[::-1], 0)[np.searchsorted(edges, start)]
        utility = power_utility(curved / annuity, aversion)
        # Below the curved range the put is a short position of fixed size.
        short, kept = shadow < curved, 1 + self._put.price(*rest, np.zeros(1))[2]
        if kept > 0:
            utility[short] += kept * (
                power_utility(shadow[short] / annuity, aversion) - utility[short]
            )
        constant = life.log_constant(t) + annuity * math.log(annuity) if aversion == 1 else 0
        return np.asarray(annuity * utility - above + constant)

    def _refined(self, progress: Progress) -> Self:
        return type(self)(self._shadow, self._floors, progress, refinement=2)


def _with_floors_of_plan(shadow: Shadow, floors: Array) -> Array:
    plan = shadow.plan
    least = plan.limits.min_wealth
    combined = np.maximum(floors, -math.inf if least is None else least)
    if savings := plan._savings_floor:
        date = math.ceil(savings[0] * plan.steps_per_year - _NEAR)
        combined[date] = max(combined[date], savings[1])
    return combined


def _require_affordable(shadow: Shadow, floors: Array) -> None:
    """A floor must be below what cash gives a saver who spends nothing."""
    growth = np.exp(shadow.interest(shadow.times, shadow.plan.market.risk_free))
    most = shadow.total * growth - shadow.income_value
    most[0] = shadow.plan.wealth
    beyond = np.append(floors[0] > most[0], floors[1:] >= most[1:] - 1e-9 * shadow.total)
    if beyond.any():
        date = int(beyond.argmax())
        why = "which is what cash grows to if nothing is spent" if date else "today's wealth"
        raise InputError(
            f"The floor of {floors[date]:,.8g} at t = {shadow.times[date]:g} cannot be met. It "
            f"must be {'below' if date else 'at most'} {most[date]:,.8g}, {why}."
        )
