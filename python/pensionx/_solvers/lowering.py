"""From a plan to the arrays that the core solves and simulates."""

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
        discount=plan.discount,
        min_weight=min_weight,
        max_weight=max_weight,
        min_cash=plan.limits.cash[0],
        max_cash=plan.limits.cash[1],
    )
    if not isinstance(plan, DefinedBenefit):
        return shared
    return replace(
        shared,
        outflow=plan.benefit / unit,
        normal_flow=plan.normal_cost / unit,
        target=plan.liability / unit,
        growth=plan.growth,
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
        1 - objective.contribution_weight,
        0.0 if plan._endless else objective.terminal_weight,
        shortfall_only=objective.loss == "shortfall",
    )
