"""What a method must supply of a policy, and what follows from that. Nothing here checks input."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx import _core
from pensionx._base.checks import Array
from pensionx._base.naming import Naming
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy
from pensionx.core import FundingLoss, Rules
from pensionx.core._paths import Paths, Run, run_paths

if TYPE_CHECKING:
    from pensionx._models.plan import Plan
    from pensionx._models.states import Layers

#: An invested amount this small, in the plan's unit, is an empty fund.
EMPTY = 1e-12


class Decider(ABC):
    """Each method takes a vector of funds in money, and one time."""

    _plan: "Plan"
    #: Whether decisions are made at every instant, so that weights are shares of the fund itself.
    _continuous = False
    _has_value = True
    #: Whether paths are judged by the plan's loss or utility, and not by their final fund.
    _is_judged = True

    @abstractmethod
    def _decide(self, fund: Array, t: float) -> tuple[Array, Array]:
        """The flow into the fund and the holdings."""

    @abstractmethod
    def _value(self, fund: Array, t: float) -> Array: ...

    @abstractmethod
    def _rules(self, dates: int) -> Rules:
        """The first dates' rules for the core, in the plan's unit."""

    @property
    def _stacked(self) -> MoneyPolicy | None:
        """The rules for every regime or rate node, if any. Other members are for today's state."""
        return None

    @property
    def _by_last_flow(self) -> MoneyPolicy | None:
        """The rules for every node of the last contribution, if smoothing was optimised."""
        return None

    @property
    def _is_held(self) -> bool:
        """Whether smoothing is imposed by clipping the contribution, and was not optimised."""
        return False

    @property
    def _beyond_table(self) -> dict[str, Any]:
        """What a file must also hold, for the loaded policy to follow the same paths."""
        return {}

    def _units_under(self, plan: "Plan") -> "Plan":
        """The plan whose units of money the paths use. With a rate, they differ by rate node."""
        if plan._scenario_paths:
            return plan
        return plan if plan.short_rate and not plan._is_layer and self._stacked else self._plan

    def _paths(self, plan: "Plan", dates: int, run: Run, returns: Array | None = None) -> Paths:
        """Follow the policy under a plan with the same calendar, on random or given returns."""
        stacked = self._stacked
        nodes = stacked.layers.states if stacked and stacked.rates.size else None
        if layers := plan._layers(nodes):
            return self._paths_in_layers(plan, layers, dates, run)
        problem = plan._lower(dates, self._plan)
        if not self._is_judged:
            problem = replace(problem, objective=FundingLoss(1, 0))
        order = plan.market._positions_in(self._plan.market)
        # On a scenario set, a policy of shorter steps is asked once a year.
        own_dates = dates * self._plan.steps_per_year // plan.steps_per_year
        rules = self._by_last_flow.layers if self._by_last_flow else self._rules(own_dates)._native
        return run_paths(problem, Rules(_reordered(rules, order)), run, returns)

    def _paths_in_layers(self, plan: "Plan", layers: "Layers[Plan]", dates: int, run: Run) -> Paths:
        from pensionx._methods.policy.layers import (
            BLIND_TO_THE_RATE,
            lower_layers,
            moves_units,
            rules_by_layer,
        )

        if run.transition is not None:
            layers = layers._replace(law=layers.law._replace(transition=run.transition))  # type: ignore[call-arg]
        if stacked := self._stacked:
            rules = rules_by_layer(stacked, layers, dates)
        elif moves_units(layers):
            raise InputError(BLIND_TO_THE_RATE)
        elif self._by_last_flow:
            raise InputError(
                f"The policy was solved for smooth contributions, and cannot follow "
                f"{plan._state_key} too. Use a policy that was made for such a plan."
            )
        elif not self._is_judged:
            raise InputError("A policy for final wealth cannot be followed under a further state.")
        else:
            rules = [self._rules(dates)._native] * len(layers.plans)
        native = _core.Policy.stack(rules) if isinstance(rules, list) else rules
        native = _reordered(native, plan.market._positions_in(self._plan.market))
        units_of = None if plan.short_rate and stacked else self._plan
        return run_paths(lower_layers(layers, dates, units_of), Rules(native), run, None)

    def _expected_outcome(self) -> float:
        """The mean outcome that the policy's value predicts on its own plan's paths, or NaN."""
        if not self._has_value or self._is_held:
            return np.nan
        return float(self._value(np.array([self._plan._start]), 0.0)[0])

    @property
    def _naming(self) -> Naming:
        return self._plan._naming

    @property
    def _horizon(self) -> float:
        return self._plan.horizon

    def _is_horizon(self, t: float) -> bool:
        return t >= self._horizon * (1 - 1e-14)

    def _date(self, t: float) -> int:
        """The last date at or before t. A time typed to a few digits still finds its date."""
        date = int(t * self._plan.steps_per_year + 1e-4)
        return date if self._plan._endless else min(date, self._plan._dates - 1)

    def _value_to_horizon(self, fund: Array, t: float) -> Array:
        return self._plan._terminal_value(fund) if self._is_horizon(t) else self._value(fund, t)

    def _flow(self, fund: Array, t: float) -> Array:
        return self._decide(fund, t)[0]

    def _holdings(self, fund: Array, t: float) -> Array:
        return self._decide(fund, t)[1]

    def _payment(self, fund: Array, t: float) -> Array:
        """The decision that the model names: a contribution, or consumption."""
        return self._flow(fund, t)

    def _least_fund(self, t: float) -> float:
        """Below this the policy has no answer."""
        return -np.inf

    def _portfolio_at(self, fund: Array, t: float) -> tuple[Array, Array, Array]:
        """The flow, the holdings, and the amount of which weights are shares."""
        flow, holdings = self._decide(fund, t)
        return flow, holdings, fund if self._continuous else fund + flow * self._plan.step

    def _weights(self, fund: Array, t: float) -> Array:
        _, holdings, whole = self._portfolio_at(fund, t)
        tiny = float(self._plan._unit(t)) * EMPTY
        empty = np.abs(whole) <= self._rounding(fund, tiny)
        weights = holdings / np.where(empty, 1, whole)[:, None]
        if empty.any():
            held = holdings[empty]
            borrowed = np.abs(held) > 1e3 * tiny
            weights[empty] = np.where(borrowed, np.copysign(np.inf, held), self._empty_weights(t))
        return self._rounded_to_limits(weights, t)

    def _rounding(self, fund: Array, tiny: float) -> Array | float:
        """The rounding error below which an invested amount counts as zero."""
        return tiny

    def _empty_weights(self, t: float) -> Array:
        date = self._date(t)
        return self._rules(date + 1)._native.empty_weights(date)[: self._plan.market.assets]

    def _rounded_to_limits(self, weights: Array, t: float) -> Array:
        """Dividing holdings by the fund can miss a binding limit in the last digits."""
        _, market, limits = self._plan._at(self._date(t) * self._plan.step)
        limited = np.clip(weights, *limits._weight_bounds(market))
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(limited - weights) < 1e-6, limited, weights)


def _reordered(rules: _core.Policy, order: list[int]) -> _core.Policy:
    """The rules with the assets in another order. Risky cash stays last."""
    if order == sorted(order):
        return rules
    if rules.states > 1:
        return _core.Policy.stack([_reordered(rules.given(k), order) for k in range(rules.states)])
    dated = [rules.rule(date) for date in range(rules.dates)]
    columns = [*order, *range(len(order), rules.assets)]
    for rule in dated:
        rule.holdings = rule.holdings.reshape(-1, rules.assets)[:, columns]
    return _core.Policy(dated, rules.step, rules.risk_aversion)


def cash_share(weights: Array) -> float:
    """What the risky assets leave, cleaned of rounding."""
    return round(1 - float(weights.sum()), 12) + 0.0 if np.isfinite(weights).all() else math.inf
