"""The checks of what a sponsor aims at, and of the years that are shown."""

from collections.abc import Iterator

import numpy as np

from pensionx._models.base import KeyedError, within
from pensionx._models.defined_benefit.goal import Goal, Journey
from pensionx._models.defined_benefit.keys import SponsorKeys
from pensionx._models.defined_benefit.objective import Objective

#: A goal needs at least this share of today's liability to be left at its date.
LEAST_LIABILITY_LEFT = 0.02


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
    if (left := float(plan._liability(year)) / plan.liability) < LEAST_LIABILITY_LEFT:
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


def aim_warnings(plan: SponsorKeys) -> Iterator[str]:
    target = plan.objective.target if plan.objective else None
    # A list with a ratio for each year may run on beyond the horizon.
    if isinstance(target, Journey) and "years" in target.model_fields_set:
        for year in [t for t in target.years if t >= plan.horizon][1:2]:
            yield (
                f"objective.target has a ratio for year {year:g}, after the horizon of "
                f"{plan.horizon:g} years, so it has no effect."
            )
    if plan._endless and plan.objective and plan.objective.terminal_weight:
        yield (
            "objective.terminal_weight has no effect, because horizon is inf and there is no last "
            "date. Remove it, or give a horizon."
        )
    if plan.goal and plan._discount_rate < (cash := plan.market.risk_free) - 0.005:
        yield (
            f"discount ({plan._discount_rate:.2%}) is below the cash rate ({cash:.2%}), so paying "
            "early looks like a sure gain. Under [goal], discount at the cash rate or above."
        )
