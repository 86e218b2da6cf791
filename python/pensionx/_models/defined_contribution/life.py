"""Mortality over one step: the survivor's credit, and the price of life cover."""

import math
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.naming import ALIVE
from pensionx._models.defined_contribution.keys import SaverKeys


class LifeStep(NamedTuple):
    """`credit` multiplies a survivor's savings. `death_price` buys a unit at the step's end."""

    survival: Array
    credit: Array
    death_price: Array


def life_step(plan: SaverKeys, t: Array) -> LifeStep:
    """For the steps that start at times t. Only a death sum that is chosen has a price."""
    if plan.partner:
        survival = plan._couple_survival[plan._date_of(t)]
        return LifeStep(survival, np.ones_like(t), np.zeros_like(t))
    priced = plan._pricing_hazard(t + plan.step) - plan._pricing_hazard(t)
    own = plan._subjective_factor * priced
    share, cash = plan._death_share, plan._by_date(t, lambda era: era.market.risk_free)
    cash = cash + plan._return_shift(t) - plan.inflation
    # Where nobody dies, cover is free and worthless. A tiny price keeps their ratio defined.
    price = np.maximum(-np.expm1(-priced), 1e-12) * np.exp(-cash * plan.step)
    credit = np.exp(np.clip((1 - (share or 0.0)) * priced, -20, 20))
    return LifeStep(np.exp(-own), credit, price * (share is None))


def couple_transition(plan: SaverKeys) -> Array:
    """By date: the chances of each of `ALIVE` after each, given that anyone is alive then."""
    moves = plan._couple_moves
    anyone = moves.sum(axis=-1, keepdims=True)
    return np.where(anyone > 0, moves / np.where(anyone > 0, anyone, 1), np.eye(len(ALIVE)))


def years_left(plan: SaverKeys) -> Array:
    """By date: the years until the last death, with each death in the middle of its step."""
    times = plan._times(plan._life_dates + 1)

    def expectancy(alive: Array) -> Array:
        lived = np.cumsum((plan.step * (alive[1:] + alive[:-1]) / 2)[::-1])[::-1][: plan._dates]
        return np.asarray(lived / np.maximum(alive[: plan._dates], 1e-300))

    if plan._alive != "both":
        return expectancy(np.exp(-plan._own_hazard(times)))
    saver, partner = (one.alive(times) for one in plan._couple)
    return expectancy(saver) + expectancy(partner) - expectancy(saver * partner)


def total_weight(plan: SaverKeys, times: Array) -> float:
    """The sum of the weights on all of a saver's utilities."""
    discount, alive = np.exp(-plan._discounting(times)), np.exp(-plan._own_hazard(times))
    both = plan._couple.chances(plan._alive, 0.0, times)[:, 0] if plan.partner else 0.0
    spenders = alive + (plan._spending_ratio - 1) * both
    consumed = plan.step * (discount * spenders * plan._consumes(times))[:-1].sum()
    bequeathed = -plan.bequest_weight * discount[1:] @ np.diff(alive)
    last = 0.0 if plan._endless else plan.terminal_weight
    return float(consumed + bequeathed + last * discount[-1] * alive[-1])


def certainty_equivalent(plan: SaverKeys, utility: float, times: Array) -> float:
    """The constant sure consumption with this expected utility over `times`. Ruin makes it 0.

    For a couple it is that of one person alone.
    """
    power, weight = 1 - plan.risk_aversion, total_weight(plan, times)
    if not math.isfinite(utility) or (power and utility * power <= 0):
        return 0.0
    return math.exp(math.log(utility * power / weight) / power if power else utility / weight)


def sure_spending(plan: SaverKeys, utility: float) -> float:
    """The `certainty_equivalent` over the whole plan. A couple's is what the two spend together."""
    dates = plan._followed_years * plan.steps_per_year if plan._endless else plan._dates
    return plan._spending_ratio * certainty_equivalent(plan, utility, plan._times(dates + 1))
