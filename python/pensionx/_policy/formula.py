"""Policies given by formulas, and their tables for the simulator."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pensionx._checks import Array
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import Evidence
from pensionx._policy.life import life_step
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

    def _rules(self, dates: int) -> Rules:
        return self._tabulated(1 if self._stationary else dates)

    def _tabulate(self, dates: int) -> Rules:
        step = self._plan.step
        rules = [self._rule(date * step) for date in range(dates)]
        if self._is_saver:
            rules = [self._savers_rule(rule, date * step) for date, rule in enumerate(rules)]
        return Rules.from_knots(rules, step)

    def _rule(self, t: float) -> Knots:
        unit, knots = self._plan._unit(t), self._knots(t)
        flow, holdings = self._decide(knots * unit, t)
        return Knots(knots, flow / unit, holdings / unit, continuous=self._continuous)

    def _savers_rule(self, rule: Knots, t: float) -> Knots:
        """Adds the premium and any risky cash. With income, holdings are no share of savings."""
        plan = self._plan
        assert isinstance(plan, DefinedContribution)
        unit = float(plan._unit(t))
        flow = rule.flow - self._premium(rule.fund * unit, t) / (unit * plan.step)
        holdings = rule.holdings
        if plan.cash_volatility:
            cash = rule.fund + flow * plan.step - holdings.sum(axis=1)
            holdings = np.column_stack([holdings, cash])
        return replace(
            rule,
            flow=flow,
            holdings=holdings,
            continuous=rule.continuous and not (plan._has_income or plan.cash_volatility),
            death_sum=self._death_sum(rule.fund * unit, t) / unit if plan.mortality else (),
            death_price=float(life_step(plan, np.array(t)).death_price),
            income=self._income(t) / unit,
        )
