"""Mortality over one step: the survivor's credit, and the price of life cover."""

import math
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_contribution.keys import SaverKeys


class LifeStep(NamedTuple):
    """`credit` multiplies a survivor's savings. `death_price` buys a unit at the step's end."""

    survival: Array
    credit: Array
    death_price: Array


def life_step(plan: SaverKeys, t: Array) -> LifeStep:
    """For the steps that start at times t. Only a death sum that is chosen has a price."""
    priced = plan._pricing_hazard(t + plan.step) - plan._pricing_hazard(t)
    own = plan._subjective_factor * priced
    share, cash = plan._death_share, plan._by_date(t, lambda era: era.market.risk_free)
    cash = cash + plan._return_shift(t) - plan.inflation
    # Where nobody dies, cover is free and worthless. A tiny price keeps their ratio defined.
    price = np.maximum(-np.expm1(-priced), 1e-12) * np.exp(-cash * plan.step)
    credit = np.exp(np.clip((1 - (share or 0.0)) * priced, -20, 20))
    return LifeStep(np.exp(-own), credit, price * (share is None))


def total_weight(plan: SaverKeys, times: Array) -> float:
    """The sum of the weights on all of a saver's utilities."""
    discount, alive = np.exp(-plan._discount_rate * times), np.exp(-plan._own_hazard(times))
    consumed = plan.step * (discount * alive * plan._consumes(times))[:-1].sum()
    bequeathed = -plan.bequest_weight * discount[1:] @ np.diff(alive)
    last = 0.0 if plan._endless else plan.terminal_weight
    return float(consumed + bequeathed + last * discount[-1] * alive[-1])


def certainty_equivalent(plan: SaverKeys, utility: float, times: Array) -> float:
    """The constant sure consumption with this expected utility over `times`. Ruin makes it 0."""
    power, weight = 1 - plan.risk_aversion, total_weight(plan, times)
    if not math.isfinite(utility) or (power and utility * power <= 0):
        return 0.0
    return math.exp(math.log(utility * power / weight) / power if power else utility / weight)
