"""The present values of a mean-variance saver's income and consumption, which are not random."""

import math

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.base import within
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.mean_variance import MeanVariance
from pensionx._models.schedule import Schedule, amounts_at
from pensionx.analytic._present_value import Curve, PresentValue
from pensionx.core import brent


class SteadyValue:
    """The value at t, at one rate, of a yearly amount from t to the last of its smooth pieces."""

    def __init__(self, stream: Curve, rate: float, breaks: Array) -> None:
        self._rate = rate
        self._value = PresentValue(stream, lambda t: rate * t, breaks, np.zeros_like)

    def __call__(self, t: float) -> float:
        return float(self._value(t))

    def between(self, t: float, end: float) -> float:
        """The value at t of the part before `end`."""
        return self(t) - math.exp(-self._rate * (end - t)) * self(end)


class Budget:
    """Consumption is the least allowed, plus an extra whenever `spends` says so."""

    def __init__(
        self,
        plan: DefinedContribution,
        objective: MeanVariance,
        switches: tuple[float, ...],
        spends_last: bool,
    ) -> None:
        self._plan, self._bounds = plan, objective._bounds
        self._switches, self._spends_last = switches, spends_last
        schedules = (plan.income, plan.salary, *self._bounds)
        years = [year for one in schedules if isinstance(one, Schedule) for year in one.years]
        marks = [*years, *switches, plan._retirement, *range(math.ceil(plan.horizon)), plan.horizon]
        breaks = np.unique(np.minimum(marks, plan.horizon))
        edges = np.sort(np.append(breaks[:-1], breaks[1:] - 1e-8))
        with within("objective"):
            objective._check_order(edges[plan._consumes(edges)])
        cash, discount = plan.market.risk_free, plan._discount_rate
        #: Income less the least consumption, and the extra, at the risk-free rate.
        self.spare_value = SteadyValue(self.spare, cash, breaks)
        self.extra_cost = SteadyValue(self.extra, cash, breaks)
        #: The least consumption, and the extra, at the saver's own rate.
        self.least_worth = SteadyValue(self.least, discount, breaks)
        self.extra_worth = SteadyValue(self.extra, discount, breaks)

    def least(self, t: Array) -> Array:
        return amounts_at(self._bounds[0], t) * self._plan._consumes(t)

    def spare(self, t: Array) -> Array:
        return self._plan._income(t) - self.least(t)

    def extra(self, t: Array) -> Array:
        to_come = len(self._switches) - np.searchsorted(self._switches, t, side="right")
        spends = (to_come % 2 == 0) == self._spends_last
        most = amounts_at(self._bounds[1], t) * self._plan._consumes(t)
        return np.asarray(spends * (most - self.least(t)))

    def exhaustion(self, wealth: float, t: float) -> float:
        """When a saver who cannot afford all the extra, and takes no risk, has to give it up."""
        spare, horizon = wealth + self.spare_value(t), self._plan.horizon
        if spare <= 0:
            return t
        if spare >= self.extra_cost(t):
            return horizon
        return brent(lambda end: self.extra_cost.between(t, end) - spare, t, horizon).x
