"""What the search for a risk limit's price found, in the plan's terms."""

import math

import numpy as np

from pensionx._methods.policy.goal import RiskLimit
from pensionx._models.base import KeyedError
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan
from pensionx.core._recursion import Recursion

#: The highest floor is known about this well, and one next to it costs a great deal more.
MARGIN = 0.002


def require_reached(plan: Plan, recursion: Recursion) -> None:
    if (found := recursion._goal) is None or found.reached:
        return
    goal = require_funding(plan).goal
    assert goal is not None
    highest = math.floor(1000 * (min(found.tail_mean, goal.floor) - MARGIN)) / 1000
    reach = (
        f"The highest floor within reach is {highest:g}. Ask for that or less"
        if highest >= 0.01
        else "No floor is within reach"
    )
    raise OutOfReachError(
        ("goal", "floor"),
        f"is {goal.floor:g}, but within the limits no policy keeps the worst {100 * goal.tail:g}% "
        f"of outcomes at that level in year {plan._shown_years:g}. {reach}; higher contributions "
        "or a safer mix would reach further.",
    )


class OutOfReachError(KeyedError):
    """No policy meets a goal's floor."""


def risk_limit(plan: Plan, recursion: Recursion) -> RiskLimit | None:
    if (found := recursion._goal) is None:
        return None
    sponsor, year = require_funding(plan), plan._shown_years
    assert sponsor.goal is not None
    unit = float(plan._unit(0.0))
    cost = unit * float(recursion.rules.value(np.array([plan._start / unit]))[0])
    price = found.cost.price * math.exp(-plan._discount_rate * year)
    return RiskLimit(
        tail=sponsor.goal.tail,
        floor=sponsor.goal.floor,
        year=year,
        cost=cost,
        limit_cost=max(cost - unit * found.unlimited_cost, 0.0) if price else 0.0,
        tail_funding_without=found.unlimited_tail_mean,
        price=price,
        point_cost=0.01 * price * float(sponsor._liability(year)),
        threshold=found.cost.threshold if price else sponsor.goal.floor,
    )
