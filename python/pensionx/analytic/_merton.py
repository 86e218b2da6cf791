"""Consumption, investment and life insurance with power utility (Merton 1969, Richard 1975).

Total wealth Y is savings plus the value of future income. Its weights are constant, and consumption
is Y divided by an annuity factor f(t). The value is f^g U(Y) for risk aversion g, and f log Y plus
a constant at g = 1.
"""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import SolveError
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.saver import SaverFormula
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.life import life_step
from pensionx.analytic._lifetime import Lifetime, spending_rate
from pensionx.core import Knots, PowerUtility, Problem
from pensionx.core._rules import power_utility


class _Proportional(SaverFormula):
    """A policy that spends and invests in proportion to total wealth."""

    def __init__(self, plan: DefinedContribution, weights: Array) -> None:
        super().__init__(plan, Evidence("analytic", {}))
        self._mix = weights

    @abstractmethod
    def _annuity(self, t: float) -> float: ...

    @abstractmethod
    def _log_constant(self, t: float) -> float:
        """The value of unit wealth under log utility."""

    def _total(self, fund: Array, t: float) -> Array:
        return fund

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        total = self._total(fund, t)
        spent = total * self._plan._consumes(t) / self._annuity(t)
        whole = total if self._continuous else total - spent * self._plan.step
        return self._plan._income(t) - spent, np.outer(whole, self._mix)

    def _empty_weights(self, t: float) -> Array:
        return self._mix

    def _value(self, fund: Array, t: float) -> Array:
        annuity, total = self._annuity(t), np.maximum(self._total(fund, t), 0)
        if self._plan.risk_aversion == 1:
            return annuity * power_utility(total, 1) + self._log_constant(t)
        return annuity * power_utility(total / annuity, self._plan.risk_aversion)


class ContinuousMerton(_Proportional):
    """Continuous time, with or without income, mortality and a last date."""

    _continuous = True

    def __init__(self, plan: DefinedContribution) -> None:
        self._life = Lifetime(plan)
        self._life.require_resources()
        super().__init__(plan, self._life.weights)

    def _annuity(self, t: float) -> float:
        return float(self._life.annuity(t))

    def _log_constant(self, t: float) -> float:
        return float(self._life.log_constant(t))

    def _total(self, fund: Array, t: float) -> Array:
        return fund + self._life.future_income(t) if self._plan._has_income else fund

    def _death_sum(self, fund: Array, t: float) -> Array:
        return self._life.death_sum(fund, self._total(fund, t) / self._annuity(t))

    @property
    def _stationary(self) -> bool:
        return self._plan._endless and self._plan._is_merton

    def _dated_rule(self, t: float) -> Knots:
        """A step that spends much of what is left is budgeted whole, lest it overspend."""
        rule, plan, life = super()._dated_rule(t), self._plan, self._life
        if plan._is_merton:
            return rule
        step, end = plan.step, min(t + plan.step, plan.horizon)
        growth = math.exp(plan.market.risk_free * step) * life_step(plan, np.array(t)).credit
        total = rule.fund + rule.income * step + life.future_income(end) / growth / plan._unit(t)
        outlay = float(plan._consumes(t)) * step + rule.death_price * life.cover
        if outlay < 0.25 * (annuity := self._annuity(t)):
            rate = (rule.fund + life.future_income(t) / plan._unit(t)) / annuity
        else:
            rate = total / (outlay + life.deferred_annuity(t, end))
        return replace(
            rule,
            flow=rule.income - rate * outlay / step,
            holdings=np.outer(total - rate * outlay, self._mix),
            death_sum=life.death_sum(rule.fund, rate) if plan.mortality else (),
            continuous=False,
        )

    def _least_fund(self, t: float) -> float:
        return -float(self._total(np.zeros(1), t)[0])


class DiscreteMerton(_Proportional):
    """The plan's own dates. The one expectation is taken on nodes reaching six deviations."""

    def __init__(self, plan: DefinedContribution) -> None:
        weights, self._sure_rate = _best_step(plan)
        super().__init__(plan, weights)
        self._rate = spending_rate(plan, self._sure_rate)
        self._bequest = plan.terminal_weight ** (1 / plan.risk_aversion)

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
        mean=market.risk_free + market.premium,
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
