"""The checks of what a sponsor aims at, and of the years that are shown."""

import math
from collections.abc import Iterator

import numpy as np

from pensionx._models.base import KeyedError, within
from pensionx._models.defined_benefit.goal import Goal, Journey, target_at
from pensionx._models.defined_benefit.keys import SponsorKeys
from pensionx._models.defined_benefit.objective import Objective
from pensionx.core._objectives import TailLimit

#: A goal needs at least this share of today's liability to be left at its date.
LEAST_LIABILITY_LEFT = 0.02


def judged_dates(plan: SponsorKeys) -> int:
    """The last date at which enough liability is left for a funded ratio to say much."""
    left = plan._liability(plan._times(plan._dates + 1)) / plan.liability
    return int(np.flatnonzero(left >= LEAST_LIABILITY_LEFT)[-1])


def tail_limits(plan: SponsorKeys) -> list[TailLimit]:
    """The dates that a goal tests, and their floors. Today's fund is given, so it is not tested."""
    assert plan.goal is not None
    if (year := plan.goal._first_year) is None:
        dates = np.array([round(plan._shown_years * plan.steps_per_year)])
    else:
        first = max(math.ceil(year * plan.steps_per_year - 1e-4), 1)
        dates = np.array(range(first, judged_dates(plan) + 1), int)
        dates = dates[plan._liability(dates * plan.step) >= LEAST_LIABILITY_LEFT * plan.liability]
    return list(
        map(TailLimit, dates.tolist(), target_at(plan.goal.floor, dates * plan.step).tolist())
    )


def check_aims(plan: SponsorKeys) -> None:
    if plan.years_shown is not None:
        _check_years_shown(plan, plan.years_shown)
    if plan.goal and plan.objective:
        raise KeyedError("goal", "replaces [objective]. Keep one of them.")
    if plan.goal:
        _check_goal(plan, plan.goal)
    elif plan.objective:
        _check_objective(plan, plan.objective)
    else:
        raise KeyedError(
            "objective",
            "is missing. Give a [goal] table with a floor, or an [objective] table with "
            "contribution_weight.",
        )


def _check_years_shown(plan: SponsorKeys, years: float) -> None:
    steps = years * plan.steps_per_year
    if years > min(plan.horizon + 1e-9, 1000):
        raise KeyedError(
            "years_shown",
            f"is {years:g}, but the horizon is {plan.horizon:g}. It counts years from today: "
            "show fewer, or solve for more.",
        )
    if round(steps) < 1 or abs(steps - round(steps)) > 1e-4:
        raise KeyedError(
            "years_shown",
            f"is {years:g}, which is {steps:g} steps at {plan.steps_per_year} a year. Choose a "
            "whole number of steps.",
        )
    plan._resolve(years_shown=round(steps) / plan.steps_per_year)


def _check_goal(plan: SponsorKeys, goal: Goal) -> None:
    if plan._endless:
        raise KeyedError(
            "horizon",
            "is inf, but [goal] needs a last date. Give a long one, and the goal's date as "
            "years_shown.",
        )
    key, year = "years_shown" if plan.years_shown else "horizon", plan._shown_years
    left = float(plan._liability(year)) / plan.liability
    if (first := goal._first_year) is not None:
        _check_first_year(plan, goal, first)
    elif left < LEAST_LIABILITY_LEFT:
        raise KeyedError(
            key,
            f"is {year:g}, when {left:.1%} of the liability is left, so a funded ratio says "
            "little. Give the goal an earlier date, as years_shown.",
        )
    for era in plan._eras:
        low, high = np.isinf(era.limits._ranges(era.market)).T
        if (np.outer(low, high) & ~np.eye(low.size, dtype=bool)).any():
            raise KeyedError(
                "limits",
                "leave the mix unbounded, and the cheapest policy would then gamble without "
                "limit. Under [goal], give min_weight and cash: long only is min_weight = 0 with "
                "cash = [0, 1].",
            )
    with within("goal"):
        plan._resolve(goal=goal._for_liability(plan.liability))


def _check_first_year(plan: SponsorKeys, goal: Goal, year: float) -> None:
    if year <= plan.horizon + 1e-9 and tail_limits(plan):
        return
    reason = f"when less than {LEAST_LIABILITY_LEFT:.0%} of the liability is left"
    if year > plan.horizon:
        reason = f"after the horizon of {plan.horizon:g} years from today"
    if goal.from_year is None:
        raise KeyedError(("goal", "floor", "years"), f"start at {year:g}, {reason}. Start earlier.")
    raise KeyedError(("goal", "from_year"), f"is {year:g}, {reason}. Start earlier.")


def _check_objective(plan: SponsorKeys, objective: Objective) -> None:
    moves = plan.liability_risk or not plan._is_steady or abs(plan.growth) > 1e-12
    if moves and not objective._is_quadratic_family:
        raise KeyedError(
            ("objective", "loss"),
            "is stated in money, so it needs a liability that never changes.",
        )
    if not plan._endless and "terminal_weight" not in objective.model_fields_set:
        raise KeyedError(
            ("objective", "terminal_weight"),
            "is missing. Give the weight on the gap at the horizon, or 0 to ignore it.",
        )
    if plan._endless and np.ptp(getattr(objective.target, "values", 0)):
        raise KeyedError(
            ("objective", "target"),
            "changes by year, which needs a finite horizon. Give a long one, such as 100.",
        )


def _unused_ratios(
    key: str, journey: float | Journey | None, first: float, last: float
) -> Iterator[str]:
    """Warnings about ratios outside the tested years. A plain yearly list may run past them."""
    if isinstance(journey, Journey) and "years" in journey.model_fields_set:
        for year in [t for t in journey.years if t >= last][1:2]:
            yield (
                f"{key} has a ratio for year {year:g}, after the horizon of {last:g} years, so it "
                "has no effect."
            )
        for year in [t for t in journey.years if t <= first][-2:-1]:
            yield f"{key} has a ratio for year {year:g}, before from_year, so it has no effect."


def _discount_warnings(plan: SponsorKeys) -> Iterator[str]:
    left = max(float(plan._liability(plan.horizon)) / plan.liability, 1e-9)
    discount, growth = plan._discount_rate, math.log(left) / plan.horizon
    if plan.normal_cost > 0 and discount <= growth + 1e-12:
        remedy = "Give a higher discount, such as the fund's expected return."
        if plan.valuation_rate > growth + 1e-12:
            remedy = "Leave discount out, to use the valuation rate."
        yield (
            f"discount ({math.expm1(discount):.2%} a year) does not exceed the plan's growth "
            f"({math.expm1(growth):.2%}). Its last years then count most, so the advice depends on "
            f"the horizon. {remedy}"
        )
    if discount < (cash := plan.market.risk_free) - 0.005:
        yield (
            f"discount ({discount:.2%}) is below the cash rate ({cash:.2%}), so paying "
            "early looks like a sure gain. Under [goal], discount at the cash rate or above."
        )


def aim_warnings(plan: SponsorKeys) -> Iterator[str]:
    if plan.objective:
        yield from _unused_ratios("objective.target", plan.objective.target, 0, plan.horizon)
    if plan._endless and plan.objective and plan.objective.terminal_weight:
        yield (
            "objective.terminal_weight has no effect, because horizon is inf and there is no last "
            "date. Remove it, or give a horizon."
        )
    if goal := plan.goal:
        yield from _unused_ratios("goal.floor", goal.floor, goal._first_year or 0, plan.horizon)
        yield from _discount_warnings(plan)
