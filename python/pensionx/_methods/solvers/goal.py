"""What the search for a goal's prices found, in the plan's terms."""

import math
from collections.abc import Iterator

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.goal import RiskLimit
from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.aims import judged_dates
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan
from pensionx.core._recursion import Recursion

#: The highest tail funding is known about this well, at one date and at many. A floor that is next
#: to it costs a great deal more.
MARGINS = 0.001, 0.002
#: Tail funding this far under the floor, at a date that is not tested, is worth a warning.
WELL_UNDER = 0.05


class OutOfReachError(KeyedError):
    """No policy was found that meets a goal's floor."""


def _misses(recursion: Recursion) -> tuple[Array, Array, Array]:
    """The tested dates, their floors, and by how much the policy misses each."""
    assert recursion._goal is not None
    assert recursion._cost is not None
    dates, floors = np.array(recursion._cost.limits).T[:2]
    return dates, floors, floors - np.take(recursion._goal.tail_means, dates.astype(int))


def require_reached(plan: Plan, recursion: Recursion) -> None:
    if recursion._goal is None or recursion._goal.reached:
        return
    # Smoothing beside a further state is imposed and not optimised, so a better policy may exist.
    is_held = Feature.SMOOTHING in plan._features and plan._layers()
    raise out_of_reach(require_funding(plan), *_misses(recursion), is_proved=not is_held)


def out_of_reach(
    plan: DefinedBenefit, dates: Array, floors: Array, misses: Array, *, is_proved: bool
) -> OutOfReachError:
    assert plan.goal is not None
    worst, margin = int(misses.argmax()), MARGINS[dates.size > 1]
    none = "no policy" if is_proved else "the search found no policy that"
    year = f"in year {dates[worst] * plan.step:g}"
    when = f"at every tested date. The floor is missed most {year}" if dates.size > 1 else year
    return OutOfReachError(
        ("goal", "floor"),
        f"is {floors[worst]:.4g}, but within the limits {none} keeps the worst "
        f"{100 * plan.goal.tail:g}% of outcomes at that level {when}. "
        f"{_lower_floor(floors, misses[worst] + margin)}{_later_start(plan, dates, misses)}; "
        "higher contributions or a safer mix would reach further.",
    )


def _lower_floor(floors: Array, by: float) -> str:
    if floors.min() - by < 0.01:
        return "No floor is within reach"
    if np.ptp(floors):
        return f"Lower every floor by {math.ceil(1000 * by) / 1000:g} or more"
    highest = math.floor(1000 * (floors[0] - by)) / 1000
    return f"The highest floor within reach is {highest:g}. Ask for that or less"


def _later_start(plan: DefinedBenefit, dates: Array, misses: Array) -> str:
    """The policy that comes nearest meets every floor after the last that it misses."""
    last_missed = dates[misses > min(MARGINS[0], misses.max() / 2)][-1]
    year = math.floor(last_missed * plan.step + 1e-9) + 1
    is_tested = year * plan.steps_per_year <= dates[-1]
    return f", or start later, with from_year = {year}" if is_tested else ""


def goal_notes(plan: Plan, recursion: Recursion) -> Iterator[str]:
    if recursion._goal is None or not recursion._goal.reached:
        return
    sponsor, (dates, floors, misses) = require_funding(plan), _misses(recursion)
    assert sponsor.goal is not None
    worst = f"the worst {100 * sponsor.goal.tail:g}% of outcomes"
    if misses.max() > MARGINS[1]:
        yield (
            f"The search for the goal did not settle: {worst} misses the floor by "
            f"{100 * misses.max():.1f} points in year {dates[misses.argmax()] * plan.step:g}."
        )
    tails = np.array(recursion._goal.tail_means)[1 : judged_dates(sponsor) + 1]
    if sponsor.goal._first_year is None and tails.min() < floors[0] - WELL_UNDER:
        yield (
            f"The goal is tested in year {plan._shown_years:g} alone. In year "
            f"{(tails.argmin() + 1) * plan.step:.4g}, {worst} averages only {tails.min():.0%} "
            f"funded, against a floor of {100 * floors[0]:.4g}%. Give goal.from_year to keep the "
            "floor in every year."
        )


def cost_of_misses(plan: Plan, recursion: Recursion) -> float:
    """How far the cost is from that of a policy which meets its priced floors exactly."""
    if recursion._goal is None or recursion._cost is None:
        return 0.0
    dates, _, misses = _misses(recursion)
    years, prices = plan.step * dates, [one.price for one in recursion._cost.limits]
    worth = np.exp(-plan._discount_rate * years) * require_funding(plan)._liability(years)
    return abs(float(prices @ (worth * misses)))


def risk_limit(plan: Plan, recursion: Recursion) -> RiskLimit | None:
    if (found := recursion._goal) is None:
        return None
    sponsor, cost = require_funding(plan), recursion._cost
    assert sponsor.goal is not None
    assert cost is not None
    unit, years = float(plan._unit(0.0)), plan.step * np.array([one.date for one in cost.limits])
    value = unit * float(recursion.rules.value(np.array([plan._start / unit]))[0])
    prices = [one.price for one in cost.limits] * np.exp(-plan._discount_rate * years)
    dearest = next(one for one in cost.limits if one.date == found.cost.tail_date)
    return RiskLimit(
        tail=sponsor.goal.tail,
        floor=dearest.floor,
        year=dearest.date / plan.steps_per_year,
        cost=value,
        limit_cost=max(value - unit * found.unlimited_cost, 0.0) if dearest.price else 0.0,
        tail_funding_without=found.unlimited_tail_mean,
        price=float(prices.sum()),
        point_cost=0.01 * float(prices @ sponsor._liability(years)),
        threshold=dearest.threshold if dearest.price else dearest.floor,
        from_year=float(years[0]) if years.size > 1 else None,
    )
