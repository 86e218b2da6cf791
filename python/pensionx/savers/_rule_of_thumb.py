"""A saver's rule of thumb, as a policy."""

from functools import cached_property
from typing import Any

import numpy as np

from pensionx import _core
from pensionx._base.checks import Array
from pensionx._base.naming import ALIVE
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.diagnostics import RULE_METHOD, Evidence
from pensionx._methods.policy.saver import SaverFormula
from pensionx._methods.policy.tabulation import stacked_in_money
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.checks import checked_rule_of_thumb
from pensionx._models.defined_contribution.current_policy import RuleOfThumb
from pensionx._models.defined_contribution.life import years_left
from pensionx._models.methods import RULE_OF_THUMB
from pensionx._models.plan import Plan
from pensionx.core import Knots
from pensionx.core._paths import Paths, Run


def rule_of_thumb(plan: DefinedContribution, **keys: Any) -> Policy:
    """It buys an annuity only if the plan gives the amount, and starts incomes at the earliest."""
    RULE_OF_THUMB.require(plan)
    rule = plan.current_policy
    if rule is None and not keys:
        raise InputError(
            "The plan has no current_policy. Add that table, or give withdrawal and weights."
        )
    rule = checked_rule_of_thumb(
        plan, RuleOfThumb(**keys) if rule is None else rule.replace(**keys)
    )
    kind = _FixedAmount if rule.withdrawal == "fixed-amount" else _ShareOfSavings
    return kind(plan._as_followed(plan), rule)


class _ShareOfSavings(SaverFormula):
    """Pays in the plan's premium, and from retirement draws a share of the savings."""

    _has_value = False

    def __init__(self, plan: DefinedContribution, rule: RuleOfThumb) -> None:
        super().__init__(plan, Evidence(RULE_METHOD, {}))
        self._terms = rule

    def _value(self, fund: Array, t: float) -> Array:
        raise InputError("A rule of thumb has no value of its own. Simulate it.")

    @property
    def _stationary(self) -> bool:
        return self._plan._endless and not (self._plan._has_income or self._terms.final_weights)

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        t = self._date(t) * self._plan.step
        return self._invest(fund, self._premium(t) - self._withdrawal(fund, t), t)

    def _rule(self, t: float) -> Knots:
        """Its one bend is where nothing is left to invest."""
        unit, premium = self._plan._yearly_means, self._premium(t)
        kept = 1 - self._share(t) * self._plan.step
        funds = unit * np.arange(-1.0, 2) - premium * self._plan.step / (kept if kept > 1e-9 else 1)
        flow, holdings = self._invest(funds, premium - self._share(t) * funds, t)
        return Knots(funds / unit, flow / unit, holdings / unit)

    def _invest(self, fund: Array, wish: Array, t: float) -> tuple[Array, Array]:
        flow = np.maximum(wish, -fund / self._plan.step)
        return flow, np.outer(fund + flow * self._plan.step, self._empty_weights(t))

    def _premium(self, t: float) -> float:
        """What goes into the savings, before any withdrawal. They pay a negative income, and
        expenses with the tax on drawing those."""
        plan, budget = self._plan, self._budget_at(t)
        if not plan._consumes(t):
            return 0 - float(budget.withdrawal(0.0))
        paid = 0.0 if plan._is_retired(t) else plan.premium_rate * float(plan._salary(np.array(t)))
        left = float(budget.without_expenses().consumption(-paid))
        return (
            paid if left >= 0 and not budget.expenses else -float(budget.withdrawal(max(left, 0)))
        )

    def _withdrawal(self, fund: Array, t: float) -> Array:
        return self._share(t) * fund

    def _share(self, t: float) -> float:
        if not self._plan._is_retired(t):
            return 0.0
        if self._terms.withdrawal == "fixed-share":
            return self._terms.rate
        # With just one step expected, all is drawn. A crumb left by rounding would set the utility.
        years, step = float(self._years_left[self._date(t)]), self._plan.step
        return 1 / (years if years > step * (1 + 1e-6) else step)

    @cached_property
    def _years_left(self) -> Array:
        return years_left(self._plan)

    @cached_property
    def _stacked(self) -> MoneyPolicy | None:
        """A couple follows the rule with the incomes and life expectancy of whoever is alive."""
        plan: Plan = self._plan
        if self._plan.partner is None or (layers := plan._layers()) is None:
            return None
        rules = [self._in_state(alive)._rules(self._plan._dates)._native for alive in ALIVE]
        return stacked_in_money(layers, _core.Policy.stack(rules))

    def _in_state(self, state: str | float) -> Policy:
        return type(self)(self._plan._given(state), self._terms)

    def _paths(self, plan: Plan, dates: int, run: Run, returns: Array | None = None) -> Paths:
        spent = self._plan._spent_by_rule(plan._times(dates))
        return super()._paths(plan, dates, run._replace(spent_shock=spent), returns)

    def _weights(self, fund: Array, t: float) -> Array:
        return np.tile(self._empty_weights(self._date(t) * self._plan.step), (len(fund), 1))

    def _empty_weights(self, t: float) -> Array:
        plan, ages = self._plan, self._terms.glide_ages
        years = np.subtract(ages, plan.age or 0.0) if ages else [0.0, plan._retirement or 1.0]
        return self._terms._mix(float(np.interp(t, years, [0, 1])))


class _FixedAmount(_ShareOfSavings):
    """Its table draws nothing. The simulator sets each path's withdrawal at retirement."""

    def _share(self, t: float) -> float:
        return 0.0

    def _withdrawal(self, fund: Array, t: float) -> Array:
        start = self._plan._first_benefit
        if start is None or t < start - 1e-9:
            return np.zeros_like(fund)
        if t < start + 1e-9:
            return self._terms.rate * fund
        if start:
            raise InputError(
                f"t is {t:g}, and after year {start:g} this rule's withdrawal depends on the "
                "savings at retirement. Simulate it."
            )
        return np.full_like(fund, self._terms.rate * self._plan._start)

    def _paths(self, plan: Plan, dates: int, run: Run, returns: Array | None = None) -> Paths:
        if (start := self._plan._first_benefit) is not None:
            run = run._replace(withdrawal=(self._date(start), self._terms.rate))
        return super()._paths(plan, dates, run, returns)

    def _exported(self) -> MoneyPolicy:
        raise InputError(
            'The rule "fixed-amount" remembers the savings at retirement, so it cannot be saved '
            "as a table. Keep its plan file instead."
        )
