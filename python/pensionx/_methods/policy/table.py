"""A policy that is a table of rules. The core makes every decision, whether it was solved here or
loaded, so Python, C++ and C agree to the last bit."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.naming import Naming
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy, MoneyTerms
from pensionx._methods.policy.base import Policy, require_wealth
from pensionx._methods.policy.diagnostics import Diagnostics
from pensionx._methods.policy.goal import RiskLimit
from pensionx.core import Rules
from pensionx.core._paths import Paths, Run

if TYPE_CHECKING:
    from pensionx._models.plan import Plan


class TablePolicy(Policy):
    """`_table` has the rules, and `_native` turns them into money."""

    _table: Rules

    @property
    @abstractmethod
    def _native(self) -> MoneyPolicy: ...

    @property
    @abstractmethod
    def _loss_is_a_square(self) -> bool: ...

    @cached_property
    def _terms(self) -> MoneyTerms:
        return self._native.terms

    @property
    def _value_degree(self) -> int:
        return 1 if self._terms.is_cost else 2

    def _rules(self, dates: int) -> Rules:
        return self._table

    def _in_state(self, state: str | float) -> "GivenPolicy":
        return GivenPolicy(self, state)

    def _after(self, last: float) -> Policy:
        return AfterPolicy(self, last) if self._terms.last_flow.size else super()._after(last)

    @property
    def _by_last_flow(self) -> MoneyPolicy | None:
        return self._native if self._native.layers.has_last_flows else None

    @property
    def _is_held(self) -> bool:
        return bool(self._terms.last_flow.size) and not self._by_last_flow

    def _date(self, t: float) -> int:
        return self._native.date(t)

    def _deciding(self, t: float) -> MoneyPolicy:
        return self._native

    def _payment(self, fund: Array, t: float) -> Array:
        return self._deciding(t).decide(t, fund, payment=True)[0]

    def _weights(self, fund: Array, t: float) -> Array:
        return self._deciding(t).decide(t, fund, weights=True)[1]

    def _death_sum(self, fund: Array, t: float) -> Array:
        return self._deciding(t).decide(t, fund, death_sum=True)[3]

    def _flow(self, fund: Array, t: float) -> Array:
        return self._deciding(t).decide(t, fund, flow=True)[4]

    def _tax(self, fund: Array, t: float) -> Array:
        return self._deciding(t).decide(t, fund, tax=True)[5]

    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        _, _, holdings, _, flow, _ = self._deciding(t).decide(t, fund, holdings=True, flow=True)
        return flow, holdings

    def _portfolio_at(self, fund: Array, t: float) -> tuple[Array, Array, Array]:
        flow, holdings, whole = super()._portfolio_at(fund, t)
        if self._terms.chooses_death_sum and not self._continuous:
            whole = whole - self._table.knots(self._date(t)).death_price * self._death_sum(fund, t)
        return flow, holdings, whole

    def _value(self, fund: Array, t: float) -> Array:
        value = self._native.value(t, fund)
        return np.maximum(value, 0) if self._loss_is_a_square else value

    def _require_solvent(self, funds: Array, t: float) -> Array:
        if not self._terms.saver:
            return funds
        least = 0.0 if self._is_horizon(t) else self._least_fund(t)
        return require_wealth(funds, least, self._native.unit(0), t)


class PolicyInState(TablePolicy):
    """A `_whole` policy with some of its state given. It is not built from a plan, since a policy
    from a file may not have one."""

    _whole: TablePolicy
    _given: MoneyPolicy

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The diagnostics of the policy for all states."""
        return self._whole.diagnostics

    @property
    def _native(self) -> MoneyPolicy:
        return self._given

    @property
    def _naming(self) -> Naming:
        return self._whole._naming

    @property
    def _horizon(self) -> float:
        return self._whole._horizon

    @property
    def _loss_is_a_square(self) -> bool:
        return self._whole._loss_is_a_square

    @property
    def goal(self) -> RiskLimit | None:
        """The risk limit of the policy for all states."""
        return self._whole.goal

    @property
    def _has_wage_level(self) -> bool:
        return self._whole._has_wage_level


class GivenPolicy(PolicyInState):
    """A table of rules in one regime, or at one rate."""

    def __init__(self, whole: TablePolicy, state: str | float) -> None:
        self._whole, self._state = whole, state
        self._given = self._select()
        self._table = Rules(self._given.rules)
        self._continuous, self._has_value = whole._continuous, whole._has_value
        self._is_judged = whole._is_judged

    def __repr__(self) -> str:
        return f"{repr(self._whole)[:-1]}, given {self._name} {self._state!r}>"

    @property
    def _name(self) -> str:
        if self._whole._is_for_couple:
            return "alive"
        return "regime" if isinstance(self._state, str) else "rate"

    @property
    def _source(self) -> MoneyPolicy:
        assert self._whole._stacked is not None
        return self._whole._stacked

    def _select(self) -> MoneyPolicy:
        if isinstance(self._state, str):
            return self._source.given_regime(self._state.encode(errors="replace"))
        return self._source.given_rate(self._state)

    @cached_property
    def _plan(self) -> "Plan":  # type: ignore[override]
        return self._whole._plan._given(self._state)

    def _rules(self, dates: int) -> Rules:
        """Between rate nodes the table's unit only approximates the plan's, so it is rescaled."""
        if isinstance(self._state, str):
            return self._table
        units = self._plan._unit(self._plan._times(dates))
        self._date((dates - 1) * self._plan.step)
        return Rules(self._source.rules_at(np.full(dates, self._state), units))

    def _least_fund(self, t: float) -> float:
        if not self._table._native.is_utility:
            return -np.inf
        date = self._date(t)
        return self._table._lowest_fund(date) * self._native.unit(date)

    def _value(self, fund: Array, t: float) -> Array:
        return super()._value(fund, t) if self._has_value else self._whole._value(fund, t)


class AfterPolicy(GivenPolicy):
    """A table of rules after a given contribution. Its paths start there, and then move on."""

    _name = "last_contribution"
    _state: float

    def _select(self) -> MoneyPolicy:
        return self._whole._native.given_last_contribution(self._state)

    @cached_property
    def _plan(self) -> "Plan":  # type: ignore[override]
        return self._whole._plan._after(self._state)

    @property
    def _is_held(self) -> bool:
        return self._whole._is_held

    def _after(self, last: float) -> Policy:
        return self._whole._after(last)

    def _rules(self, dates: int) -> Rules:
        return self._table

    def _paths(self, plan: "Plan", dates: int, run: Run, returns: Array | None = None) -> Paths:
        return self._whole._paths(plan, dates, run, returns)

    def _exported(self) -> MoneyPolicy:
        raise InputError("Save the whole policy, and give last_contribution after loading it.")
