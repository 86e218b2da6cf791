"""A rough what-if, corrected by the error that the same rough method makes on the plan itself."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pensionx._methods.policy.achieved import tail_terms
from pensionx._methods.solvers.grid import GridPolicy
from pensionx._models.defined_benefit import DefinedBenefit, smoothing
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding
from pensionx._models.limits import Limits
from pensionx._models.market import Market
from pensionx._models.plan import Plan
from pensionx._results.simulation.result import Simulation
from pensionx._results.what_if.figures import Figures, Today, delivered, has_yearly_floor
from pensionx._results.what_if.table import Row


class Allowed(NamedTuple):
    """What a plan's decision must keep to today. A whole plan may be too large to hold on to."""

    contribution: tuple[float, float]
    limits: Limits
    market: Market


def allowed_today(plan: Plan) -> Allowed:
    low, high = plan.limits.contribution
    is_smooth = Feature.SMOOTHING in plan._features
    if isinstance(plan, DefinedBenefit) and is_smooth and plan.last_contribution is not None:
        low, high = smoothing.allowed_after(plan, 0.0, plan.last_contribution)
    return Allowed((low, high), plan.limits, plan.market)


def cost_of_misses(policy: GridPolicy, result: Simulation) -> float:
    """A rough search leaves the tails a little off their floors. To first order, meeting them
    would cost those gaps at the goal's prices."""
    plan, prices = require_funding(result.plan), policy._tail_prices
    assert plan.goal is not None
    limits = tail_limits(plan)
    if has_yearly_floor(plan):
        ratios = result.funded_ratio._sample[[one.date for one in limits]]
        tails = tail_terms(ratios, plan.goal.tail).mean(axis=1)
    else:
        tails = np.array([delivered(result)["tail_funding"]])
    gaps = [one.floor for one in limits] - tails
    return float(gaps @ [prices[one.date] for one in limits])


def corrected(row: Row, allowed: Allowed, rough: Row, full: Row) -> Row:
    """`rough` and `full` are the two answers for the plan itself."""
    assert rough.today is not None
    assert full.today is not None
    row = replace(
        row,
        delivers=_shifted(row.delivers, rough.delivers, full.delivers),
        unchanged=_shifted(row.unchanged, rough.unchanged, full.delivers),
    )
    if row.today is None:
        return row
    amounts, weights = map(_shifted, row.today, rough.today, full.today)
    if (paid := row.today.amounts.get("contribution")) is not None:
        # A top-up may lie above the range, and a refund below it.
        low, high = allowed.contribution
        amounts["contribution"] = min(max(amounts["contribution"], min(low, paid)), max(high, paid))
    if np.isfinite(mix := np.array([[*weights.values()]])).all():
        nearest = allowed.limits._nearest(mix, allowed.market)[0]
        weights = dict(zip(weights, nearest.tolist(), strict=True))
    return replace(row, today=Today(amounts, weights))


def _shifted(figures: Figures, rough: Figures, full: Figures) -> Figures:
    """A figure of zero is a bound that has been reached, and stays."""

    def shifted(key: str, value: float) -> float:
        if key not in rough or not math.isfinite(value + rough[key] + full[key]):
            return value
        if value == rough[key]:
            return full[key]
        if key == "certainty_equivalent" and not (rough[key] and full[key]):
            return value  # Ruin on one path tells nothing of the method's error.
        value = value and value + full[key] - rough[key]
        return min(max(value, 0.0), 1.0) if key.endswith("chance") else value

    return {key: shifted(key, value) for key, value in figures.items()}
