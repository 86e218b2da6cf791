"""Smooth contributions: a limit and a loss on each change, and the years between changes.

Amounts are in today's money. Like the other limits, they grow with the plan.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pensionx import _core
from pensionx._base.checks import Array
from pensionx._core.policy_file import MoneyTerms
from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit.keys import SponsorKeys
from pensionx.core._problem import Smoothing


class Corridor(NamedTuple):
    """By date: the contributions from which all later limits can be kept, and the greatest change,
    which is zero between resets."""

    low: Array
    high: Array
    max_change: Array


def reset_steps(plan: SponsorKeys) -> int:
    return round((plan.reset_years or plan.step) * plan.steps_per_year)


def change_weight(plan: SponsorKeys) -> float:
    return plan.objective.change_weight if plan.objective else 0.0


def limits_change(plan: SponsorKeys) -> bool:
    return any(era.limits.max_change < math.inf for era in plan._eras)


def is_smooth(plan: SponsorKeys) -> bool:
    return bool(limits_change(plan) or change_weight(plan) or reset_steps(plan) > 1)


def last_paid(plan: SponsorKeys) -> float:
    """Last year's contribution. Resets alone need none, so the normal cost stands in."""
    if plan.last_contribution is not None:
        return plan.last_contribution
    low, high = plan.limits.contribution
    return min(max(plan.normal_cost, low), high)


def corridor(plan: SponsorKeys) -> Corridor:
    """The feasible range by date. It narrows early enough for later limits to be met."""
    steps, times = reset_steps(plan), plan._times(plan._dates)
    given = plan._by_date(times, lambda era: (*era.limits.contribution, era.limits.max_change))
    low, high, yearly = np.broadcast_to(given, (times.size, 3)).T.copy()
    change = np.where(np.arange(times.size) % steps == 0, yearly * steps * plan.step, 0.0)
    for date in range(times.size - 2, -1, -1) if plan.changes else ():
        low[date] = max(low[date], low[date + 1] - change[date + 1])
        high[date] = min(high[date], high[date + 1] + change[date + 1])
        if _exceeds(low[date], high[date], plan):
            raise KeyedError(
                "changes",
                f"move limits.contribution after year {times[date]:.4g} faster than "
                "limits.max_change and reset_years let the contribution follow.",
            )
    return Corridor(np.minimum(low, high), high, change)


def _exceeds(amount: float, limit: float, plan: SponsorKeys) -> bool:
    return amount > limit + 1e-12 * plan.liability


def check_smoothing(plan: SponsorKeys) -> None:
    steps = (plan.reset_years or plan.step) * plan.steps_per_year
    if not (0.5 < steps < 1e7 and math.isclose(steps, round(steps), abs_tol=1e-4)):
        raise KeyedError(
            "reset_years",
            f"is {plan.reset_years:g}, which is {steps:g} steps at {plan.steps_per_year} a year. "
            "Choose a whole number of steps.",
        )
    if not is_smooth(plan):
        return
    if plan._endless:
        raise KeyedError(
            "horizon",
            "is inf, but limits.max_change, objective.change_weight and reset_years need a last "
            "date. Give a long one.",
        )
    if plan.last_contribution is None and (change_weight(plan) or limits_change(plan)):
        raise KeyedError(
            "last_contribution",
            "is missing. Give the yearly amount paid until now, from which a change is measured.",
        )
    last, (low, high, change) = last_paid(plan), (column[0] for column in corridor(plan))
    if abs(last) > 5 * plan.liability:
        raise KeyedError(
            "last_contribution",
            f"is {last:g}, beside a liability of {plan.liability:g}. State all money in the same "
            "unit.",
        )
    if _exceeds(last - change, high, plan) or _exceeds(low, last + change, plan):
        raise KeyedError(
            "last_contribution",
            f"is {last:g}, and limits.max_change lets it move by {change:g} today. That does not "
            f"reach the {low:g} to {high:g} that limits.contribution needs, now or later. Widen "
            "one of them.",
        )
    if any(era.limits.max_funding < math.inf for era in plan._eras):
        raise ceiling_beside_smoothing()


def ceiling_beside_smoothing() -> KeyedError:
    return KeyedError(
        ("limits", "max_funding"),
        "cannot be combined with smooth contributions (limits.max_change, objective.change_weight "
        "or reset_years). Remove one of them.",
    )


def smoothing_warnings(plan: SponsorKeys) -> Iterator[str]:
    if plan.last_contribution is not None and not (change_weight(plan) or limits_change(plan)):
        yield "last_contribution has no effect without max_change or change_weight."


def lower_smoothing(plan: SponsorKeys, dates: int, own: SponsorKeys) -> dict[str, Any]:
    """Arguments of `core.Problem`, for a policy that was made for `own` and follows `plan`.

    The limits on change and the resets are those of `own`, and the loss on a change is that of
    `plan`. On a scenario set, those of `plan` come first if it has any.
    """
    if plan.scenario_set and not is_smooth(plan) and is_smooth(own):
        by_year = corridor(own).max_change[: dates * own.steps_per_year].reshape(dates, -1)
        last = last_paid(own if plan.last_contribution is None else plan) / plan.liability
        scale = np.exp(plan.growth * plan._times(dates))
        return {"_smoothing": Smoothing(last, scale, by_year.sum(axis=1) / plan.liability, 0.0)}
    own = plan if plan.scenario_set else own
    if not (change_weight(plan) or is_smooth(own)):
        return {}
    times, unit = plan._times(dates), float(own._unit(0.0))
    scale = (
        np.ones(dates) if own._is_steady else np.exp(own.growth * times) * unit / own._unit(times)
    )
    last = last_paid(own if plan.last_contribution is None else plan) / unit
    weight = change_weight(plan) / (reset_steps(own) * plan.step)
    if not is_smooth(own):
        return {"_smoothing": Smoothing(last, scale, math.inf, weight)}
    low, high, change = (column[:dates] / unit for column in corridor(own))
    return {
        "min_flow": low * scale,
        "max_flow": high * scale,
        "_smoothing": Smoothing(last, scale, change, weight),
    }


def add_money_terms(plan: SponsorKeys, terms: MoneyTerms, grown: Array) -> None:
    """`grown` turns today's money into each date's."""
    terms.min_flow, terms.max_flow, terms.max_change = (one * grown for one in corridor(plan))
    terms.last_flow = last_paid(plan) * grown


def limited(plan: SponsorKeys, t: float, last: float, flow: Array, top_up: Array) -> Array:
    """What is paid of each flow after the `last` contribution, all in the money of time t.

    `top_up` is the flow that brings its fund up to the least that may be invested.
    """
    date = min(int(plan._date_of(t)), plan._dates - 1)
    grown = math.exp(plan.growth * date * plan.step)
    low, high, change = (column[date] * grown for column in corridor(plan))
    unit = float(plan._unit(t))
    return _core.limit_changes(flow, top_up, last, change, low, high, plan.step, unit)


def allowed_after(plan: SponsorKeys, t: float, last: float) -> tuple[float, float]:
    """The least and the greatest contribution that may follow one."""
    low, high = limited(plan, t, last, np.array([-np.inf, np.inf]), np.full(2, -np.inf)).tolist()
    return low, high


def unsmoothed(plan: SponsorKeys) -> dict[str, object]:
    """The changes to a plan's keys that leave its contribution free to move."""

    def without_limit(limits: dict[str, object]) -> dict[str, object]:
        return {key: value for key, value in limits.items() if key != "max_change"}

    return {
        "last_contribution": None,
        "reset_years": None,
        "limits": {"max_change": None},
        "changes": [one.replace(limits=without_limit(one.limits)) for one in plan.changes],
        **({"objective": {"change_weight": None}} if change_weight(plan) else {}),
    }
