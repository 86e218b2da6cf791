"""Keys of a sponsor that have no effect, or not the one that they seem to have."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pensionx._models.calendar import unused_amounts
from pensionx._models.defined_benefit.aims import aim_warnings
from pensionx._models.defined_benefit.current_policy import group_warnings
from pensionx._models.defined_benefit.keys import SponsorKeys
from pensionx._models.defined_benefit.payroll import mistaken_shares
from pensionx._models.defined_benefit.smoothing import smoothing_warnings
from pensionx._models.defined_benefit.trading import trading_warnings


def unused_keys(plan: SponsorKeys) -> Iterator[str]:
    yield from unused_amounts("normal_cost", plan.normal_cost_schedule, plan._calendar)
    yield from _contributions(plan)
    yield from aim_warnings(plan)
    if plan.current_policy:
        yield from group_warnings(plan.current_policy, plan.market, plan.limits)
    yield from smoothing_warnings(plan)
    yield from trading_warnings(plan)
    for most in (era.limits.max_funding for era in plan._eras):
        if 20 < most < math.inf:
            yield f"limits.max_funding is {most:g}, or {most:,.0%} funded. Write 120% as 1.2."
    is_derived = plan._has_given_liability and "normal_cost" not in plan.model_fields_set
    if is_derived and plan.normal_cost < -1e-9 * plan.liability:
        yield (
            f"The normal cost that follows from valuation_rate and growth is negative "
            f"({plan.normal_cost:.4g} a year), because interest on the liability exceeds the "
            "benefits. Give normal_cost, or a higher growth."
        )
    if plan.cash_flows and plan.cash_flows.accrual and not plan._accrues:
        yield "cash_flows.accrual is not used, because normal_cost is 0. Remove one of them."
    if (paths := plan.scenario_set) and paths.compounding and not paths.spot:
        yield "scenario_set.compounding has no effect, because it is that of the curves in spot."


def _contributions(plan: SponsorKeys) -> Iterator[str]:
    amounts: dict[str, Any] = {"limits.contribution": plan.limits.contribution}
    if rule := plan.current_policy:
        amounts["current_policy.contribution"] = [rule.contribution]
        amounts["current_policy.schedule"] = rule.schedule
        paid = float(np.sum(rule._fixed(np.zeros(1), plan.payroll)))
        allowed = min(max(paid, plan.limits.contribution[0]), plan.limits.contribution[1])
        if (rule.schedule or rule.contribution is not None) and not math.isclose(paid, allowed):
            yield (
                f"current_policy would contribute {paid:.6g} today, but limits.contribution "
                f"holds it to {allowed:.6g}."
            )
        if len(rule.schedule) >= plan.horizon + 1:
            yield "current_policy.schedule goes on after the horizon, where it has no effect."
    if plan.payroll:
        yield from mistaken_shares(amounts, plan.payroll)
