"""Policies given by formulas, and their tables for the simulator."""

from functools import lru_cache

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._models.plan import Plan
from pensionx.core import Knots, Rules


class FormulaPolicy(Policy):
    """A policy whose decisions are linear in the fund between the knots that it names."""

    def __init__(self, plan: Plan, evidence: Evidence) -> None:
        super().__init__(plan, evidence)
        self._tabulated = lru_cache(maxsize=1)(self._tabulate)

    def _knots(self, t: float) -> Array:
        """Funds, in the plan's unit, between which the decisions are linear."""
        return np.array([0.0, 1.0])

    @property
    def _stationary(self) -> bool:
        """Whether one rule, in the plan's unit, serves at every date."""
        return self._plan._endless

    @property
    def _repeats(self) -> bool:
        """Whether every date before the horizon has today's rule, in the plan's unit."""
        return False

    def _rules(self, dates: int) -> Rules:
        return self._tabulated(1 if self._stationary else dates)

    def _tabulate(self, dates: int) -> Rules:
        step = self._plan.step
        if self._repeats:
            return Rules.from_knots([self._dated_rule(0.0)] * dates, step)
        return Rules.from_knots([self._dated_rule(date * step) for date in range(dates)], step)

    def _dated_rule(self, t: float) -> Knots:
        """The `_rule` as the core follows it over a step."""
        return self._rule(t)

    def _rule(self, t: float) -> Knots:
        unit, knots = self._plan._unit(t), self._knots(t)
        flow, holdings = self._decide(knots * unit, t)
        return Knots(knots, flow / unit, holdings / unit, continuous=self._continuous)
