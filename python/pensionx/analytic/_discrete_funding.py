"""The quadratic funding loss without limits, solved exactly at the plan's dates."""

import math
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx.stationary._motion import return_covariance


class DiscreteFunding(FormulaPolicy):
    """The exact solution at the plan's dates, from the first two moments of a step's returns.

    Investing a is worth curvature * (a - ideal)^2 plus a constant, and the best holdings are
    (ideal - a) R0 M^-1 m, where m and M are the first two moments of the excess returns.
    """

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan, Evidence("analytic", {}))
        self._funding = plan
        market, step = plan.market, plan.step
        self._cash = math.exp(market.risk_free * step)
        excess = self._cash * np.expm1(market.premium * step)
        gross = self._cash + excess
        covariance = np.outer(gross, gross) * np.expm1(return_covariance(market) * step)
        moment = covariance + np.outer(excess, excess)
        self._direction = self._cash * np.linalg.solve(moment, excess)
        self._unhedged = 1 - float(excess @ self._direction) / self._cash

    @cached_property
    def _stages(self) -> list[tuple[float, float, float]]:
        """For each date, in money: the curvature, the ideal investment and the constant."""
        plan, step = self._funding, self._funding.step
        weight, discount = (
            plan._objective.contribution_weight,
            math.exp(-plan._discount_rate * step),
        )
        square, best, least = plan._objective.terminal_weight, float(plan._unit(plan.horizon)), 0.0
        stages = []
        for date in reversed(range(plan._dates)):
            liability = float(plan._unit(date * step))
            level = liability / plan.liability
            curvature = discount * square * self._unhedged * self._cash**2
            ideal = (best + float(plan._outflow(0.0)) * level * step) / self._cash
            stages.append((curvature, ideal, discount * least))

            later, now = weight * curvature / (weight + curvature * step), step * (1 - weight)
            aim = ideal - plan.normal_cost * level * step
            square = later + now
            share = now / square if square > 0 else 0.0
            best = aim + share * (liability - aim)
            least = discount * least + later * share * (liability - aim) ** 2
        return stages[::-1]

    def _choose(self, fund: Array, date: int) -> tuple[Array, Array, Array]:
        """The normal cost, the contribution above it, and how far the investment is from ideal."""
        plan = self._funding
        curvature, ideal, _ = self._stages[date]
        normal_cost = plan.normal_cost * plan._unit(date * plan.step) / plan.liability
        missing = ideal - fund - normal_cost * plan.step
        extra = curvature * missing / (plan._objective.contribution_weight + curvature * plan.step)
        return normal_cost, extra, (missing - extra * plan.step) * (curvature > 0)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        normal_cost, extra, distance = self._choose(fund, self._date(t))
        return normal_cost + extra, np.outer(distance, self._direction)

    def _value(self, fund: Array, t: float) -> Array:
        plan, date = self._funding, self._date(t)
        curvature, _, constant = self._stages[date]
        _, extra, distance = self._choose(fund, date)
        weight, gap = plan._objective.contribution_weight, plan._unit(date * plan.step) - fund
        now = weight * extra**2 + (1 - weight) * gap**2
        return plan.step * now + curvature * distance**2 + constant
