"""From a plan to the arrays that the core solves and simulates."""

import math
from dataclasses import replace

from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx.core import FundingLoss, PowerUtility, Problem


def lower(plan: Plan, dates: int, unit: float | None = None) -> Problem:
    """The plan's first dates, with `unit` of today's money counted as 1 (by default, its own)."""
    unit = unit or float(plan._unit(0.0))
    min_weight, max_weight = plan.limits._weights(plan.market.assets)
    shared = Problem(
        dates,
        plan.step,
        plan._start / unit,
        _objective(plan),
        risk_free=plan.market.risk_free,
        mean=plan.market.mean,
        covariance=plan.market.covariance,
        discount=plan._discount_rate,
        min_weight=min_weight,
        max_weight=max_weight,
        min_cash=plan.limits.cash[0],
        max_cash=plan.limits.cash[1],
    )
    if not isinstance(plan, DefinedBenefit):
        return shared
    floor = plan.limits.min_funding
    return replace(
        shared,
        outflow=plan.benefit / unit,
        normal_flow=plan.normal_cost / unit,
        target=plan.liability / unit,
        growth=plan.growth,
        growth_volatility=plan._liability_volatility,
        growth_covariance=plan._liability_covariance,
        outflow_volatility=plan.benefit_volatility / unit,
        min_invested=-math.inf if floor is None else floor * plan.liability / unit,
        min_flow=plan.limits.contribution[0] / unit,
        max_flow=plan.limits.contribution[1] / unit,
    )


def _objective(plan: Plan) -> FundingLoss | PowerUtility:
    if isinstance(plan, DefinedContribution):
        return PowerUtility(plan.risk_aversion, 0.0 if plan._endless else plan.terminal_weight)
    assert isinstance(plan, DefinedBenefit)
    objective = plan.objective
    return FundingLoss(
        objective.contribution_weight,
        objective.solvency_weight,
        0.0 if plan._endless else objective.terminal_weight,
        cross=objective.cross_weight,
        shortfall_only=objective.loss == "shortfall",
    )
