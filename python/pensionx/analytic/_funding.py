"""Quadratic funding losses without limits (Jin 2021, sections 2.2 and 2.3).

In units of the liability, with surplus y = fund / liability - 1, the value is
square * y^2 + 2 * linear * y + constant. Growth g then acts as a cash rate of r - g and a discount
rate of beta - 2 g.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from pensionx._checks import Array
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._policy.diagnostics import Evidence
from pensionx._policy.formula import FormulaPolicy


class _InstantFunding(FormulaPolicy):
    """C = NC - (square y + linear) / k, and holdings = -(y + linear / square) Sigma^-1 premium."""

    _continuous = True

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan, Evidence("analytic", {}))
        market = plan.market
        self._normal_cost = plan.normal_cost / plan.liability
        self._weight = plan.objective.contribution_weight
        self._direction = np.linalg.solve(market.covariance, market.premium)
        self._sharpe_squared = float(market.premium @ self._direction)
        self._discount = plan._discount_rate - 2 * plan.growth
        self._drift = market.risk_free - plan.valuation_rate
        cash = market.risk_free - plan.growth
        self._linear_rate = cash - self._discount - self._sharpe_squared
        self._square_rate = cash + self._linear_rate
        spread = math.sqrt(self._square_rate**2 + 4 * (1 - self._weight) / self._weight)
        self._largest_rate = (self._square_rate + spread) / 2

    @abstractmethod
    def _coefficients(self, t: float) -> tuple[float, float]:
        """The square and linear coefficients."""

    @abstractmethod
    def _constant(self, t: float) -> float: ...

    def _constant_rate(self, square: float, linear: float) -> float:
        if square == 0:
            return 0.0
        return linear * (
            2 * self._drift - linear * (1 / self._weight + self._sharpe_squared / square)
        )

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        unit = self._plan._unit(t)
        square, linear = self._coefficients(t)
        pressure = -(square * (fund / unit - 1) + linear)
        distance = pressure / square if square > 0 else np.zeros_like(fund)
        contribution = self._normal_cost + pressure / self._weight
        return unit * contribution, unit * np.outer(distance, self._direction)

    def _value(self, fund: Array, t: float) -> Array:
        unit = self._plan._unit(t)
        square, linear = self._coefficients(t)
        surplus = fund / unit - 1
        return unit**2 * np.maximum(
            (square * surplus + 2 * linear) * surplus + self._constant(t), 0
        )


class EndlessFunding(_InstantFunding):
    """No last date."""

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan)
        if self._drift != 0 and self._discount <= 0:
            raise InputError(
                f"The loss of this endless plan is infinite: the discount "
                f"({plan._discount_rate:g}) must exceed twice the growth ({plan.growth:g})."
            )

    def _coefficients(self, t: float) -> tuple[float, float]:
        square = self._weight * self._largest_rate
        if square * self._drift == 0:
            return square, 0.0
        return square, square * self._drift / (self._largest_rate - self._linear_rate)

    def _constant(self, t: float) -> float:
        rate = self._constant_rate(*self._coefficients(t))
        return rate / self._discount if rate else 0.0


class ContinuousFunding(_InstantFunding):
    """A finite horizon.

    With square = p / f and linear = s / f, the Riccati equations are linear in (f, p, s). Their
    matrix exponential has none of the overflows and removable singularities of the expanded form.
    """

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan)
        system = [
            [0, 1 / self._weight, 0],
            [1 - self._weight, self._square_rate, 0],
            [0, self._drift, self._linear_rate],
        ]
        self._system = np.array(system) - self._largest_rate * np.eye(3)
        self._at_horizon = np.array([1, plan.objective.terminal_weight, 0])

    def _coefficients(self, t: float) -> tuple[float, float]:
        from scipy.linalg import expm

        f, p, s = expm(self._system * (self._plan.horizon - t)) @ self._at_horizon
        return p / f, s / f

    def _constant(self, t: float) -> float:
        from scipy.integrate import quad

        def discounted_rate(later: float) -> float:
            rate = self._constant_rate(*self._coefficients(later))
            return math.exp(-self._discount * (later - t)) * rate

        return quad(discounted_rate, t, self._plan.horizon, epsabs=1e-16, epsrel=1e-11, limit=200)[
            0
        ]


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
        moment = np.outer(gross, gross) * np.expm1(market.covariance * step) + np.outer(
            excess, excess
        )
        self._direction = self._cash * np.linalg.solve(moment, excess)
        self._unhedged = 1 - float(excess @ self._direction) / self._cash

    @cached_property
    def _stages(self) -> list[tuple[float, float, float]]:
        """For each date, in money: the curvature, the ideal investment and the constant."""
        plan, step = self._funding, self._funding.step
        weight, discount = plan.objective.contribution_weight, math.exp(-plan._discount_rate * step)
        square, best, least = plan.objective.terminal_weight, float(plan._unit(plan.horizon)), 0.0
        stages = []
        for date in reversed(range(plan._dates)):
            liability = float(plan._unit(date * step))
            level = liability / plan.liability
            curvature = discount * square * self._unhedged * self._cash**2
            ideal = (best + plan.benefit * level * step) / self._cash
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
        extra = curvature * missing / (plan.objective.contribution_weight + curvature * plan.step)
        return normal_cost, extra, (missing - extra * plan.step) * (curvature > 0)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        normal_cost, extra, distance = self._choose(fund, self._date(t))
        return normal_cost + extra, np.outer(distance, self._direction)

    def _value(self, fund: Array, t: float) -> Array:
        plan, date = self._funding, self._date(t)
        curvature, _, constant = self._stages[date]
        _, extra, distance = self._choose(fund, date)
        weight, gap = plan.objective.contribution_weight, plan._unit(date * plan.step) - fund
        now = weight * extra**2 + (1 - weight) * gap**2
        return plan.step * now + curvature * distance**2 + constant
