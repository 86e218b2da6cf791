"""The HJB equation of an endless plan, and the policy that a fitted value implies.

Funds x and flows c are in the plan's unit, and the value v is a loss to be minimised:

    discount v = min over c and the holdings of  loss(c, x) + (drift + c) v' + variance v'' / 2.

At an effective discount of 0, the long-run mean loss takes the place of the left side.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._core import hjb as native
from pensionx._methods.policy.base import Values
from pensionx._methods.policy.diagnostics import Residuals
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan
from pensionx.core import Knots
from pensionx.core._rules import power_utility

#: A lump sum is a flow of this many times the fund and the liability, a year.
LUMP_RATE = 1e6


def native_model(plan: Plan) -> native.Model:
    market, limits, discount = plan.market, plan.limits, plan._discount_rate
    funding: tuple[float, float, float, float, list[float]] = (0.0, 0.0, 0.0, 0.0, [])
    if isinstance(plan, DefinedBenefit):
        risk = plan._liability_volatility
        discount -= 2 * plan.growth + risk**2
        funding = (
            plan.benefit / plan.liability,
            plan.benefit_volatility / plan.liability,
            plan.growth,
            risk,
            plan._liability_covariance.tolist() if risk else [],
        )
    lowest, highest = limits._weight_bounds(market)
    return native.Model(
        market.risk_free,
        (market.risk_free + market.premium).tolist(),
        market.covariance,
        lowest.tolist(),
        highest.tolist(),
        limits.cash[0],
        limits.cash[1],
        discount if abs(discount) > 1e-12 else 0.0,
        *funding,
    )


def growth_outruns_discount(plan: DefinedBenefit) -> InputError:
    variance = plan._liability_volatility**2
    risk = f" plus the liability's variance ({variance:g})" if variance else ""
    return InputError(
        f"The loss of this endless plan is infinite: the discount ({plan._discount_rate:g}) must "
        f"exceed twice the growth ({plan.growth:g}){risk}, unless the plan can be sure to end "
        "its losses. Raise the discount, or give a horizon."
    )


class Decision(NamedTuple):
    flow: Array
    holdings: Array
    loss: Array
    drift: Array  # with the flow
    variance: Array

    def cost(self, slope: Array, curvature: Array) -> Array:
        """The right side of the equation."""
        return self.loss + self.drift * slope + self.variance * curvature / 2


class Equation(ABC):
    """`unit` and `value_unit` turn funds and values into today's money."""

    value_unit: float
    floor = -math.inf
    flow_limits = (-math.inf, math.inf)

    def __init__(self, plan: Plan) -> None:
        self.model = native_model(plan)
        self.discount = self.model.discount
        self.unit = float(plan._unit(0.0))
        self._assets = plan.market.assets

    @abstractmethod
    def best_flow(self, x: Array, slope: Array) -> tuple[Array, Array]:
        """The allowed flow that minimises loss + slope * flow, and its loss."""

    def decide(self, x: Array, slope: Array, curvature: Array) -> Decision:
        flow, loss = self.best_flow(x, slope)
        holdings, drift, variance = native.invest(self.model, x, slope, curvature)
        return Decision(flow, holdings.reshape(x.size, self._assets), loss, drift + flow, variance)


class SaverEquation(Equation):
    value_unit = -1.0

    def __init__(self, plan: DefinedContribution) -> None:
        super().__init__(plan)
        self._aversion = plan.risk_aversion

    def best_flow(self, x: Array, slope: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore", over="ignore"):
            consumption = np.maximum(-slope / self.unit, 0) ** (-1 / self._aversion)
        return -consumption / self.unit, -power_utility(consumption, self._aversion)


class FundingEquation(Equation):
    """A sponsor's equation.

    At or below the floor the sponsor, whatever the cap, stops the fund from falling, and pays
    what is missing at the rate that would take one step (Cairns 2000, section 6.1).
    """

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan)
        self.plan = plan
        self.value_unit = self.unit**2
        self._loss = plan._loss
        limits = plan.limits
        self.flow_limits = limits.contribution[0] / self.unit, limits.contribution[1] / self.unit
        self.floor = limits._least_funding(plan.market)

    def at_least_risk(self, x: Array) -> tuple[Array, Array]:
        """The drift before the flow, and the variance, of the least risky portfolio."""
        return native.invest(self.model, x, np.zeros_like(x), np.ones_like(x))[1:]

    def flow_range(self, x: Array) -> tuple[Array, Array]:
        lump = LUMP_RATE * (1 + np.abs(x))
        low, high = np.maximum(self.flow_limits[0], -lump), np.minimum(self.flow_limits[1], lump)
        if (short := x <= self.floor).any():
            missing = (self.floor - x[short]) / self.plan.step
            forced = np.maximum(missing, -self.at_least_risk(x[short])[0])
            low[short] = np.maximum(low[short], forced)
        return low, np.maximum(low, high)

    def best_flow(
        self, x: Array, slope: Array, within: tuple[Array, Array] | None = None
    ) -> tuple[Array, Array]:
        free = self._loss.best_contribution(x * self.unit, -slope * self.unit) / self.unit
        flow = np.clip(free, *(within or self.flow_range(x)))
        return flow, self.loss(flow, x)

    def loss(self, flow: Array, x: Array) -> Array:
        return self._loss.rate(flow * self.unit, x * self.unit) / self.value_unit

    def loss_gradient(self, flow: Array, x: Array) -> tuple[Array, Array]:
        with np.errstate(invalid="ignore", over="ignore"):
            by_flow, by_fund = self._loss.gradient(flow * self.unit, x * self.unit)
        return by_flow / self.unit, by_fund / self.unit


def equation_of(plan: Plan) -> Equation:
    if isinstance(plan, DefinedContribution):
        return SaverEquation(plan)
    return FundingEquation(require_funding(plan))


class FittedPolicy(FormulaPolicy):
    """The best decisions for a fitted value function."""

    _continuous = True

    @cached_property
    def _equation(self) -> Equation:
        return equation_of(self._plan)

    @abstractmethod
    def _derivatives(self, x: Array) -> tuple[Array, Array, Array]:
        """The value (at a discount of 0, the long-run mean loss), its slope and its curvature."""

    def residual(self, fund: ArrayLike) -> Values:
        """How far the fitted value is from meeting today's HJB equation, as a loss a year."""
        return self._evaluate(self._residual, fund, 0)

    def _residual(self, fund: Array, t: float) -> Array:
        equation = self._equation
        x = fund / equation.unit
        value, slope, curvature = self._derivatives(x)
        cost = equation.decide(x, slope, curvature).cost(slope, curvature)
        is_finite = np.isfinite(value)
        miss = cost - (equation.discount or 1) * np.where(is_finite, value, 0)
        return np.where(is_finite, miss * equation.value_unit, np.inf)

    def _scaled_decisions(self, x: Array) -> tuple[Array, Array]:
        return self._equation.decide(x, *self._derivatives(x)[1:])[:2]

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        unit, today = float(self._plan._unit(t)), self._equation.unit
        flow, holdings = self._scaled_decisions(fund / unit)
        money = flow * unit
        for scaled, limit in zip(
            self._equation.flow_limits, self._plan.limits.contribution, strict=True
        ):
            money[flow == scaled] = limit * (unit / today)
        return money, holdings * unit

    def _value(self, fund: Array, t: float) -> Array:
        unit, equation = float(self._plan._unit(t)), self._equation
        return self._derivatives(fund / unit)[0] * equation.value_unit * (unit / equation.unit) ** 2

    def _rule(self, t: float) -> Knots:
        low, high = self._equation.flow_limits
        floor = self._equation.floor
        return replace(super()._rule(t), min_flow=low, max_flow=high, min_invested=floor)


def residuals_between(
    ours: tuple[Array, Array], better: tuple[Array, Array], fund: Array, unit: float
) -> Residuals:
    """The distances between two sets of flows and holdings, whose money is in `unit`."""
    if not fund.size:
        return Residuals()
    flow = np.abs(ours[0] - better[0]) * unit
    whole = np.maximum(np.abs(fund), 0.01 * np.abs(fund).max())
    weights = np.abs(ours[1] - better[1]).max(axis=1) / whole
    return Residuals(*map(float, (flow.mean(), flow.max(), weights.mean(), weights.max())))
