"""A defined-benefit plan, in units of its liability."""

import math
from typing import Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.defined_benefit.keys import SponsorKeys
from pensionx._models.defined_benefit.scenario_set.plan import SetKeys
from pensionx._models.defined_benefit.smoothing import ceiling_beside_smoothing, lower_smoothing
from pensionx._models.defined_benefit.trading import trading_of
from pensionx._models.lowering import shared_arrays
from pensionx.core import ExternalLoss, FundingLoss, Problem
from pensionx.core._objectives import FundingCost
from pensionx.core._scenario_set import ScenarioPaths, SetTerms


def lower_funding(plan: SetKeys, dates: int, own: SponsorKeys) -> Problem:
    """In the units of a policy's `own` plan. A scenario set keeps its own."""
    times, paths = plan._times(dates), plan._scenario_paths
    units_of = own if paths is None else plan
    unit = float(units_of._unit(0.0))
    steady = plan._is_steady and units_of._is_steady and plan.growth == units_of.growth
    money = _steady_money(plan, unit) if steady else _dated_money(plan, dates, units_of)
    limit_unit, target = money.pop("limit_unit"), money.pop("target")
    floor = plan._by_date(
        times,
        lambda era: -math.inf if era.limits.min_funding is None else era.limits.min_funding,
    )
    flows: dict[str, Any] = {
        "min_flow": plan._by_date(times, lambda era: era.limits.contribution[0]) / limit_unit,
        "max_flow": plan._by_date(times, lambda era: era.limits.contribution[1]) / limit_unit,
    }
    flows |= lower_smoothing(plan, dates, own)
    # A policy keeps its own plan's ceiling too.
    ceiling = np.minimum(
        *(one._by_date(times, lambda era: era.limits.max_funding) for one in (plan, units_of))
    )
    if "_smoothing" in flows and np.isfinite(ceiling).any():
        raise ceiling_beside_smoothing()
    liability = target if steady else target[:-1]
    return Problem(
        dates,
        plan.step,
        plan.fund / unit,
        _objective(plan, dates, unit, limit_unit),
        **shared_arrays(plan, dates),
        **money,
        target=target * plan._target(plan._times(dates + 1)),
        growth_volatility=plan._liability_volatility,
        growth_covariance=plan._by_date(times, lambda era: plan._covariance_with(era.market)),
        outflow_volatility=plan.benefit_volatility / limit_unit,
        **flows,
        # These stay above zero once the liability has run off, since inf * 0 is NaN.
        min_invested=floor * np.maximum(liability, 1e-300),
        max_invested=ceiling * np.maximum(liability, 1e-9),
        _set=None if paths is None else _set_terms(plan, paths, dates, own),
        _trading=trading_of(plan),
    )


def _set_terms(plan: SponsorKeys, paths: ScenarioPaths, dates: int, own: SponsorKeys) -> SetTerms:
    times = plan._times(dates)
    seen, units = own._project(times), own._unit(times)
    targets = np.broadcast_to(plan._target(plan._times(dates + 1)), dates + 1)
    return SetTerms(
        paths, plan.liability, targets, seen.liability / units, seen.normal_cost / units
    )


def _objective(
    plan: SponsorKeys, dates: int, unit: float, limit_unit: Array | float
) -> FundingLoss | ExternalLoss:
    if (goal := plan.goal) is None:
        weight = 0.0 if plan._endless else plan._objective.terminal_weight
        return plan._loss.lowered(weight, unit, plan.step)
    # Where a rate moves the liability, the steadiness moves with it.
    moved = plan._moved[:dates] if plan.short_rate else 1.0
    limits = tail_limits(plan)
    # Paths may stop before the first limit. They count the cost alone, so any date will do.
    limits = [one for one in limits if one.date <= dates] or [limits[0]._replace(date=dates)]
    steadiness = np.broadcast_to(goal.steadiness * moved / limit_unit, dates)
    return FundingCost(1, 0, steadiness=steadiness, tail=goal.tail, limits=limits)


def _steady_money(plan: SponsorKeys, unit: float) -> dict[str, Any]:
    """`limit_unit` is the core's unit, in money that grows as the plan's limits do."""
    return {
        "limit_unit": unit,
        "outflow": float(plan._outflow(0.0)) / unit,
        "normal_flow": plan.normal_cost / unit,
        "target": plan.liability / unit,
        "growth": plan.growth,
    }


def _dated_money(plan: SponsorKeys, dates: int, units_of: SponsorKeys) -> dict[str, Any]:
    times = np.linspace(0, dates * plan.step, dates + 1)
    units, projection = units_of._unit(times), plan._project(times)
    return {
        "limit_unit": (units * np.exp(-plan.growth * times))[:-1],
        "outflow": (plan._outflow(times) / units)[:-1],
        "normal_flow": (projection.normal_cost / units)[:-1],
        "target": projection.liability / units,
        "rescale": units[1:] / units[:-1],
    }
