"""What a policy does today, in today's state or in another."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.naming import ALIVE
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.decider import cash_share

_RATE_MOVES = {"1% lower": -0.01, "As today": 0, "1% higher": 0.01}


@dataclass(frozen=True)
class Decision:
    """The `payment` is a contribution or consumption. `amounts` has it under that name, and
    whatever is given with it or follows from it, such as the normal cost or a premium."""

    payment: float
    weights: Array
    cash: float
    holdings: Array
    cash_holding: float
    value: float | None
    amounts: dict[str, float]

    def plain(self) -> dict[str, Any]:
        """The decision as a dict, with the names that the JSON and a sweep's columns use."""
        payment, *others = self.amounts.items()
        mix = [item for item in vars(self).items() if item[0] not in ("payment", "amounts")]
        return dict([payment, *mix, *others])


def decision_today(policy: Policy, *, is_valued: bool = True, least: float = 0.0) -> Decision:
    """A fitted policy's value takes a simulation, so it may be left out. A payment under `least`
    counts as none."""
    plan, name, fund = policy.plan, policy._naming.payment, policy.plan._start
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        weights = policy.weights(fund)
    _, holdings, whole = policy._portfolio_at(np.array([fund]), 0.0)
    paid, cash = getattr(policy, name)(fund), whole[0] - holdings.sum()
    paid = 0.0 if abs(paid) < least else paid
    value = float(policy.value(fund)) if policy._has_value and is_valued else None
    amounts = {name: paid} | plan._given_today() | plan._implied_by(paid)
    if plan._has_death_sum:
        amounts["death_sum"] = policy.death_sum(fund)
    return Decision(paid, weights, cash_share(weights), holdings[0], cash, value, amounts)


def decisions_by_state(policy: Policy) -> Iterator[tuple[str, float, Array]]:
    """The name, payment and weights at today's fund in each regime, for each survivor, or at a
    lower and a higher rate. A state is left out if that fund could not keep the floors in it."""
    plan, fund = policy.plan, policy.plan._start
    states = {regime.name: policy.given(regime=regime.name) for regime in plan.regimes}
    if policy._is_for_couple:
        states = {alive: policy.given(alive=alive) for alive in ALIVE}
    if rate := plan.short_rate:
        states |= {name: policy.given(rate=rate.today + x) for name, x in _RATE_MOVES.items()}
    for name, given in states.items():
        if fund >= given._least_fund(0.0) - 1e-9 * given.plan._unit(0.0):
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                weights = given.weights(fund)
            yield name, getattr(given, plan._naming.payment)(fund), weights
