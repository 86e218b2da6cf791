"""Consumption and investment with power utility (Merton 1969).

Weights are constant, and consumption is wealth divided by an annuity factor f(t). The value is
f^g U(wealth) for risk aversion g, and f log(wealth) plus a constant at g = 1.
"""

import math
from abc import abstractmethod

import numpy as np

from pensionx._checks import Array
from pensionx._core import InputError, SolveError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._policy.diagnostics import Evidence
from pensionx._policy.formula import FormulaPolicy
from pensionx.core import PowerUtility, Problem
from pensionx.core._rules import power_utility


class _Merton(FormulaPolicy):
    def __init__(self, plan: DefinedContribution, weights: Array, sure_rate: float) -> None:
        """`sure_rate` is the riskless return that is as good as the portfolio."""
        super().__init__(plan, Evidence("analytic", {}))
        self._aversion = plan.risk_aversion
        self._mix = weights
        self._sure_rate = sure_rate
        self._rate = (plan._discount_rate - (1 - self._aversion) * sure_rate) / self._aversion
        self._bequest = plan.terminal_weight ** (1 / self._aversion)
        if -self._rate * plan.horizon > 500 and not plan._endless:
            raise InputError(
                "The saver's utility overflows: at this low risk aversion almost everything is "
                "saved and leveraged. Raise risk_aversion or limit the weights."
            )

    @abstractmethod
    def _annuity(self, t: float) -> float: ...

    @abstractmethod
    def _log_constant(self, t: float) -> float:
        """The value of unit wealth under log utility."""

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        flow = -fund / self._annuity(t)
        whole = fund if self._continuous else fund + flow * self._plan.step
        return flow, np.outer(whole, self._mix)

    def _empty_weights(self, t: float) -> Array:
        return self._mix

    def _value(self, fund: Array, t: float) -> Array:
        annuity = self._annuity(t)
        if self._aversion == 1:
            return annuity * power_utility(fund, 1) + self._log_constant(t)
        return annuity * power_utility(fund / annuity, self._aversion)


class ContinuousMerton(_Merton):
    """Continuous time, with or without a last date."""

    _continuous = True

    def __init__(self, plan: DefinedContribution) -> None:
        market = plan.market
        weights = np.linalg.solve(market.covariance, market.premium) / plan.risk_aversion
        super().__init__(plan, weights, market.risk_free + float(market.premium @ weights) / 2)
        if plan._endless and self._rate <= 0:
            bound = (1 - self._aversion) * self._sure_rate
            raise InputError(
                f"With no last date this saver would never consume, and has no finite value: the "
                f"discount ({plan._discount_rate:g}) must exceed (1 - risk_aversion) times the "
                f"certainty-equivalent return, which is {bound:.6g}."
            )

    def _annuity(self, t: float) -> float:
        if self._plan._endless:
            return 1 / self._rate
        left = self._plan.horizon - t
        level = -math.expm1(-self._rate * left) / self._rate if self._rate else left
        return float(level + self._bequest * math.exp(-self._rate * left))

    def _log_constant(self, t: float) -> float:
        from scipy.integrate import quad

        def discounted_rate(later: float) -> float:
            annuity = self._annuity(later)
            rate = annuity * self._sure_rate - 1 - math.log(annuity)
            return math.exp(-self._rate * (later - t)) * rate

        if self._plan._endless:
            return discounted_rate(t) / self._rate
        return quad(discounted_rate, t, self._plan.horizon, epsabs=1e-11, epsrel=1e-11, limit=200)[
            0
        ]


class DiscreteMerton(_Merton):
    """The plan's own dates. The one expectation is taken on nodes reaching six deviations."""

    def __init__(self, plan: DefinedContribution) -> None:
        super().__init__(plan, *_best_step(plan))

    def _annuity(self, t: float) -> float:
        return self._annuity_of(self._plan._dates - self._date(t))

    def _annuity_of(self, steps: int) -> float:
        step, decay = self._plan.step, -self._rate * self._plan.step
        level = math.expm1(decay * steps) / math.expm1(decay) if decay else steps
        return float(step * level + self._bequest * math.exp(decay * steps))

    def _log_constant(self, t: float) -> float:
        step, constant = self._plan.step, 0.0
        discount = math.exp(-self._rate * step)
        for steps in range(self._plan._dates - self._date(t)):
            later, annuity = discount * self._annuity_of(steps), self._annuity_of(steps + 1)
            saved = later * (math.log(later / annuity) + self._sure_rate * step) if later else 0.0
            constant = discount * constant + saved - step * math.log(annuity)
        return constant


def _best_step(plan: DefinedContribution) -> tuple[Array, float]:
    """The weights that maximise E U(gross return), by damped Newton steps, and their sure rate."""
    market, aversion = plan.market, plan.risk_aversion
    nodes = Problem(
        1,
        plan.step,
        1.0,
        PowerUtility(aversion),
        risk_free=market.risk_free,
        mean=market.mean,
        covariance=market.covariance,
    ).nodes(min(15**market.assets, 20_000))
    probability = np.asarray(nodes.probability)
    excess = np.asarray(nodes.returns) * math.exp(-market.risk_free * plan.step) - 1
    weights = np.zeros(market.assets)
    for _ in range(200):
        gross = 1 + excess @ weights
        tilted = probability * gross**-aversion
        move = np.linalg.solve(aversion * (excess.T * tilted / gross) @ excess, tilted @ excess)
        change = excess @ move / gross
        weights = weights + move / max(1.0, -2 * change.min())
        if np.abs(change).max() < 1e-11:
            log_gross = np.log1p(excess @ weights)
            if aversion == 1:
                gain = probability @ log_gross
            else:
                gain = np.log1p(probability @ np.expm1((1 - aversion) * log_gross)) / (1 - aversion)
            return weights, market.risk_free + float(gain) / plan.step
        if gross.min() < 1e-6:
            break
    raise SolveError(
        "The saver would borrow or sell short to the edge of ruin within one step, so there is no "
        "exact discrete solution. Use more steps a year."
    )
