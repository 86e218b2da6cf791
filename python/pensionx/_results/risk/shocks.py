"""A plan as a shock leaves it."""

import math
from typing import Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.curve import ValuationCurve
from pensionx._models.defined_benefit import DefinedBenefit, smoothing
from pensionx._models.defined_benefit.valuation import spot_rates
from pensionx._models.schedule import Schedule
from pensionx.core import brent

#: New benefits are due later than those already earned, but by no more than so many years.
MOST_EXTRA_DURATION = 30


def knows_its_duration(plan: DefinedBenefit) -> bool:
    """A scenario set does not say how its assets move with rates, so it has no use for one."""
    return bool(plan.cash_flows or plan.duration) and not plan.scenario_set


def require_duration(plan: DefinedBenefit) -> None:
    if not knows_its_duration(plan):
        raise KeyedError(
            "duration",
            "is missing. To revalue the liability when rates move, give its duration in years, "
            "such as 15, or [cash_flows].",
        )


def shifted(plan: DefinedBenefit, rates: Array | float, shift: float) -> Array:
    """Continuous rates after a shift in the terms that the plan's rates were quoted in."""
    return np.asarray(np.log(np.exp(rates) + shift) if plan._was_annual else np.add(rates, shift))


def asset_factors(plan: DefinedBenefit, shift: float) -> Array:
    """What a parallel shift multiplies each asset by."""
    durations = np.full(plan.market.assets, plan.market.duration)
    yields = np.full_like(durations, plan.market.risk_free)
    if plan.short_rate:
        months = np.maximum(np.round(12 * durations).astype(int), 1)
        yields = spot_rates(plan._curve(101)(12), months.max())[months - 1]
    return np.asarray(np.exp(-durations * (shifted(plan, yields, shift) - yields) * bool(shift)))


def with_rates_shifted(plan: DefinedBenefit, shift: float) -> DefinedBenefit:
    """The liability and the normal cost revalued. Under a moving rate, all returns follow."""
    if not shift:
        return plan
    if plan._flows is None:
        return _revalued_by_duration(plan, shift)
    plan = _with_explicit_flows(plan)
    if plan.short_rate:
        premium = np.subtract(plan.market.mean, plan.market.risk_free)
        market = {"mean": None, "premium": premium[: plan._own_assets(plan.market)]}
        keys: dict[str, Any] = {"yield_curve": _shifted_curve(plan, shift), "market": market}
        if plan._was_annual and plan.valuation_spread:
            keys["valuation_spread"] = plan.replace(**keys)._continuous_spread(_annual_spread(plan))
    elif plan.valuation_curve:
        keys = {"valuation_curve": _shifted_curve(plan, shift)}
    else:
        keys = {"valuation_rate": float(shifted(plan, plan.valuation_rate, shift))}
    moved = plan.replace(**keys)
    cost = moved._valuation.accrual_value() / plan._valuation.accrual_value()
    return moved.replace(**_normal_cost(plan, cost))


def _revalued_by_duration(plan: DefinedBenefit, shift: float) -> DefinedBenefit:
    """The normal cost that keeps the plan's growth, if new benefits could be revalued so far.

    Otherwise it moves as far as they could, and the growth gives way. A closed plan stays closed.
    """
    assert plan.duration is not None
    rate = float(shifted(plan, plan.valuation_rate, shift))
    fall = plan.valuation_rate - rate
    liability = plan.liability * math.exp(plan.duration * fall)
    balancing = plan.benefit - (rate - plan._liability_growth) * liability
    durations = plan.duration + np.array([0, MOST_EXTRA_DURATION])
    cost = float(np.clip(balancing, *np.sort(plan.normal_cost * np.exp(durations * fall))))
    # An endless plan must stay in a steady state, so there the payroll's growth gives way too.
    freed = dict.fromkeys(("growth", "payroll_growth") if plan._endless else ("growth",))
    return plan.replace(liability=liability, valuation_rate=rate, normal_cost=cost, **freed)


def with_benefits_raised(plan: DefinedBenefit, share: float) -> DefinedBenefit:
    if not share:
        return plan
    factor = 1 + share
    if plan._flows is None:
        amounts = {key: factor * getattr(plan, key) for key in ("liability", "benefit")}
        return plan.replace(**amounts, **_normal_cost(plan, factor))
    return _with_explicit_flows(plan, factor).replace(**_normal_cost(plan, factor))


def with_cap(plan: DefinedBenefit, cap: float, years: float) -> DefinedBenefit:
    """With a lower cap on contributions for some years; for ever, if there is no last date.

    A smooth contribution falls to the cap at once, and afterwards rises only as fast as it may.
    """
    is_smooth, last = smoothing.is_smooth(plan), plan.last_contribution

    def capped(t: float) -> dict[str, Any]:
        low, high = plan._at(t).limits.contribution
        most = cap if t < years else math.inf
        return {"contribution": [min(low, cap if is_smooth else most), min(high, most)]}

    changes = {change.year: change for change in plan.changes}
    later = sorted({*changes, years} if years < plan.horizon < math.inf else changes)
    return plan.replace(
        limits=capped(0.0),
        last_contribution=last if last is None else min(last, cap),
        changes=[
            changes[t].replace(limits={**changes[t].limits, **capped(t)})
            if t in changes
            else {"year": t, "limits": capped(t)}
            for t in later
        ],
    )


def _with_explicit_flows(plan: DefinedBenefit, factor: float = 1.0) -> DefinedBenefit:
    """The plan with its cash flows written out and scaled, so that none is read or implied."""
    flows = plan._flows
    assert flows is not None
    amounts = {key: np.multiply(factor, getattr(flows, key)) for key in ("values", "accrual")}
    keys: dict[str, Any] = {"cash_flows": type(flows)(**amounts)}
    if plan.duration:
        keys |= dict.fromkeys(
            ("duration", "liability", "benefit", "valuation_rate", "payroll_growth")
        )
        keys |= {key: getattr(plan, key) for key in ("valuation_spread", "growth", "normal_cost")}
    return plan.replace(**keys)


def _normal_cost(plan: DefinedBenefit, factor: float) -> dict[str, float | Schedule]:
    """The change that scales the normal cost. One that the plan derives needs none."""
    if schedule := plan.normal_cost_schedule:
        return {"normal_cost": schedule.replace(values=np.multiply(factor, schedule.values))}
    is_given = "normal_cost" in plan.model_fields_set or (plan.duration and plan.short_rate)
    return {"normal_cost": factor * plan.normal_cost} if is_given else {}


def _shifted_curve(plan: DefinedBenefit, shift: float) -> ValuationCurve:
    flows, count = plan._flows, math.lcm(plan.steps_per_year, 2)
    assert flows is not None
    years = min(math.ceil(plan.horizon) + max(len(flows.values), len(flows.accrual)) + 2, 1000)
    curve = plan.valuation_curve._forwards if plan.valuation_curve else plan._curve(years)
    spot = shifted(plan, spot_rates(curve(count), years * count), shift)
    terms = np.arange(1, spot.size + 1) / count
    keys: dict[str, Any] = {"values": spot, "terms": terms}
    return ValuationCurve(kind="spot", compounding="continuous", **keys)


def _annual_spread(plan: DefinedBenefit) -> float:
    """The valuation spread over annual spot rates, which a shift in rates leaves unchanged."""
    spread = plan.valuation_spread
    reach = 2 * abs(spread) + 1e-6
    return brent(lambda x: plan._continuous_spread(x) - spread, -reach, reach, tolerance=1e-13).x
