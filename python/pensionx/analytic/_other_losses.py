"""Power and exponential losses with no last date (Cairns 2000, section 3.6)."""

import math
from abc import abstractmethod

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx.analytic._exposure import best_exposure


class _FundingInMoney(FormulaPolicy):
    _continuous = True

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan, Evidence("analytic", {}))
        exposure = best_exposure(plan)
        self._tilt, self._sharpe_squared = exposure.tilt, exposure.sharpe_squared

    @abstractmethod
    def _total_loss(self, fund: Array) -> Array: ...

    def _value(self, fund: Array, t: float) -> Array:
        total = self._total_loss(fund)
        # Undiscounted, the value is the long-run mean loss, and a finite total has a mean of 0.
        return np.where(np.isfinite(total), 0.0, total) if self._plan._discount_rate == 0 else total


class PowerFunding(_FundingInMoney):
    """Merton's problem for the cushion over the fund whose interest and the ceiling pay benefits.

    C = ceiling - speed * cushion, and the holdings are cushion * tilt / (1 - exponent). With no
    cushion the loss is infinite, and the policy pays the ceiling and takes no risk.
    """

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan)
        self._exponent, self._ceiling = plan._objective.exponent, plan._objective.ceiling
        cash, aversion = plan.market.risk_free, 1 - self._exponent
        self._floor = (plan.benefit - self._ceiling) / cash
        bound = self._exponent * (cash + self._sharpe_squared / (2 * aversion))
        self._speed = (plan._discount_rate - bound) / aversion
        if self._speed <= 0:
            raise InputError(
                f"The power loss has no finite optimum: the discount ({plan._discount_rate:g}) "
                "must exceed exponent * (risk_free + Sharpe ratio^2 / (2 (1 - exponent))), or "
                f"{bound:.6g}. Raise the discount, or lower the exponent."
            )
        if plan.fund <= self._floor:
            raise InputError(
                f"The power loss needs a fund above (benefit - ceiling) / risk_free, which is "
                f"{self._floor:.6g}, but the fund is {plan.fund:g}. Raise the ceiling."
            )

    def _knots(self, t: float) -> Array:
        return np.asarray(self._floor / self._plan._unit(t) + np.array([-1.0, 0.0, 1.0]))

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        cushion = np.maximum(fund - self._floor, 0)
        holdings = np.outer(cushion, self._tilt / (1 - self._exponent))
        return self._ceiling - self._speed * cushion, holdings

    def _total_loss(self, fund: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            room = (self._speed * np.maximum(fund - self._floor, 0)) ** self._exponent
        return np.where(fund < self._floor, np.inf, -room / (self._exponent * self._speed))


class ExponentialFunding(_FundingInMoney):
    """The value is exp(level - aversion * fund): C = c0 - r * fund, and constant holdings."""

    def __init__(self, plan: DefinedBenefit) -> None:
        super().__init__(plan)
        own = plan._objective.contribution_aversion
        self._aversion = own * plan.market.risk_free + plan._objective.fund_aversion
        if self._aversion <= 0:
            raise InputError(
                "The exponential loss has no optimum: contribution_aversion * risk_free + "
                f"fund_aversion is {self._aversion:g}, and must be above 0. Raise fund_aversion."
            )
        self._intercept = (
            plan.benefit
            + 1 / own
            - (plan._discount_rate + self._sharpe_squared / 2) / self._aversion
            + self._aversion * plan.benefit_volatility**2 / 2
        )
        self._level = math.log(own / self._aversion) + own * self._intercept
        if self._level - self._aversion * plan.fund > 700:
            raise InputError(
                "The exponential loss overflows at today's fund. Its aversions are for each unit "
                "of money, so lower contribution_aversion."
            )

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        holdings = np.outer(np.ones_like(fund), self._tilt / self._aversion)
        return self._intercept - self._plan.market.risk_free * fund, holdings

    def _total_loss(self, fund: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self._level - self._aversion * fund)
