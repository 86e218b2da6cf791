"""State layers, one for each regime or rate node, as the core's problems and rules."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pensionx import _core
from pensionx._base.checks import Array
from pensionx._base.naming import ALIVE
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy
from pensionx._models.states import Layers, RateLaw, RegimeLaw
from pensionx.core import Problem
from pensionx.core._stack import Stack

if TYPE_CHECKING:
    from pensionx._models.plan import Plan

BLIND_TO_THE_RATE = (
    "The plan's interest rate moves (short_rate), and its liability with it, but the policy does "
    "not depend on the rate. Use a policy that was made for such a plan."
)


def today_of(layers: Layers[Any]) -> int:
    """The index of today's layer: its regime, or the middle rate node, which is the mean rate."""
    return layers.law.start if isinstance(layers.law, RegimeLaw) else len(layers.plans) // 2


def _units(layers: "Layers[Plan]", dates: int) -> Array:
    return np.column_stack([plan._unit(plan._times(dates)) for plan in layers.plans])


def lower_layers(layers: "Layers[Plan]", dates: int, units_of: "Plan | None" = None) -> Stack:
    """The layers as a stack of problems, each in its own units of money or in another plan's."""
    law, today = layers.law, today_of(layers)
    problems = [plan._lower(dates, units_of) for plan in layers.plans]
    natives = [problem._native for problem in problems]
    if isinstance(law, RegimeLaw):
        moves = law.transition[:dates] if law.transition.ndim > 2 else law.transition
        return Stack(problems, today, _core.Stack(natives, today, moves))
    native = _core.Stack(
        natives,
        today,
        law.levels[: dates + 1],
        _units(layers, dates + 1),
        law.intercept,
        law.persistence,
        law.deviation,
        law.asset_covariance,
        law.growth_covariance,
    )
    return Stack(problems, today, native)


def lower_paths(plan: "Plan", own: "Plan", dates: int) -> Problem | Stack:
    """The plan under which a rule is followed that was made for `own`, and is not a table."""
    if layers := plan._layers():
        return lower_layers(layers, dates, None if plan.short_rate else own)
    return plan._lower(dates, own)


def rules_by_layer(
    stacked: MoneyPolicy, layers: "Layers[Plan]", dates: int
) -> _core.Policy | list[_core.Policy]:
    """A policy's rules for a plan's layers: its own stack if that fits, or else a list."""
    law, own = layers.law, stacked.layers
    if isinstance(law, RegimeLaw):
        names = [name.decode(errors="replace") for name in stacked.regimes]
        if not names:
            has = "a partner" if law.names == ALIVE else "regimes"
            raise InputError(f"The policy is for a moving rate, but the plan has {has}.")
        if unknown := [name for name in law.names if name not in names]:
            raise InputError(f'The policy has no regime "{unknown[0]}"; it has {names}.')
        if list(law.names) == names:
            return own
        return [own.given(names.index(name)) for name in law.names]
    if stacked.regimes:
        raise InputError("The policy is for regimes, but the plan has a moving rate.")
    rates, units = law.levels[:dates], _units(layers, dates)
    own_units = np.column_stack([stacked.layer_terms(k).unit[:dates] for k in range(own.states)])
    own_rates = stacked.rates.reshape(-1, own.states)[:dates]
    if np.array_equal(rates, own_rates) and np.allclose(units, own_units, rtol=1e-13, atol=0):
        return own
    return [stacked.rules_at(*column) for column in zip(rates.T, units.T, strict=True)]


def moves_units(layers: "Layers[Plan]") -> bool:
    """Whether the unit of money differs between layers, as it does if the liability moves."""
    if not isinstance(layers.law, RateLaw):
        return False
    units = _units(layers, len(layers.law.levels))
    return bool((units != units[:, :1]).any())
