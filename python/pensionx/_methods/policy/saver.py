"""What a saver's policy has besides: consumption, a death sum, and a least wealth."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array
from pensionx._methods.policy.base import Policy, require_wealth
from pensionx._methods.policy.decider import EMPTY
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._methods.policy.tabulation import tabulated_dates
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.budget import Budget
from pensionx._models.defined_contribution.life import life_step
from pensionx.core import Knots


class SaverPolicy(Policy):
    """A saver's policy computed in Python. It is in continuous time, or buys no life cover."""

    _plan: DefinedContribution

    def _budget_at(self, t: float) -> Budget:
        if self._continuous:
            return self._plan._budget(t)
        date = self._date(t)
        if date >= len(self._budgets.income):
            return self._plan._budget(date * self._plan.step)
        return self._budgets.at(date)

    @cached_property
    def _budgets(self) -> Budget:
        """At all the plan's dates, which costs little more than at one."""
        return self._plan._budget(self._plan._times(tabulated_dates(self._plan)))

    def _income(self, t: float) -> float:
        return float(self._budget_at(t).net_income)

    def _payment(self, fund: Array, t: float) -> Array:
        return self._budget_at(t).consumption(-self._flow(fund, t))

    def _tax(self, fund: Array, t: float) -> Array:
        return self._budget_at(t).tax(-self._flow(fund, t))

    def _death_sum(self, fund: Array, t: float) -> Array:
        return (self._plan._death_share or 0.0) * fund

    def _least_fund(self, t: float) -> float:
        return -np.inf if self._plan._has_income or not self._is_judged else 0.0

    def _rounding(self, fund: Array, tiny: float) -> Array:
        return np.maximum(EMPTY * fund, tiny)

    def _require_solvent(self, funds: Array, t: float) -> Array:
        least = 0.0 if self._is_horizon(t) else self._least_fund(t)
        return require_wealth(funds, least, self._plan._yearly_means, t)


class SaverFormula(SaverPolicy, FormulaPolicy):
    """A saver's policy by formulas, as rules for the core."""

    def _dated_rule(self, t: float) -> Knots:
        """Adds life cover and any risky cash. With income, holdings are no share of savings."""
        rule, plan = self._rule(t), self._plan
        unit, price = plan._yearly_means, float(life_step(plan, np.array(t)).death_price)
        death_sum = self._death_sum(rule.fund * unit, t)
        flow = rule.flow - price * death_sum / (unit * plan.step)
        holdings = rule.holdings
        if plan.cash_volatility:
            cash = rule.fund + flow * plan.step - holdings.sum(axis=1)
            holdings = np.column_stack([holdings, cash])
        return replace(
            rule,
            flow=flow,
            holdings=holdings,
            continuous=rule.continuous and not (plan._has_income or plan.cash_volatility),
            death_sum=death_sum / unit if plan.mortality else (),
            death_price=price,
            income=self._income(t) / unit,
        )
