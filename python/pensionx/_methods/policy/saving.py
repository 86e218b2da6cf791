"""What a policy file holds: rules in money, and the plan and the diagnostics as strict JSON."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from pathlib import PurePath
from typing import Any

import numpy as np

from pensionx._base.checks import brief
from pensionx._core import InputError
from pensionx._core.policy_file import MoneyPolicy
from pensionx._methods.policy.decider import Decider
from pensionx._methods.policy.diagnostics import Diagnostics
from pensionx._methods.policy.tabulation import (
    TabulationGap,
    money_terms,
    tabulated_dates,
    tabulation_gap,
)

_NUMBER, OMITTED = "$number", "$omitted"


def file_name(path: str | os.PathLike[str]) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {brief(path)}; give the name of a file, such as policy.pxp.")
    return os.fsencode(path)


def exported(policy: Decider, diagnostics: Diagnostics) -> MoneyPolicy:
    """Any policy as a file holds it."""
    from pensionx._models.methods import POLICY_FILE

    POLICY_FILE.require(policy._plan)
    if stacked := policy._stacked or policy._by_last_flow:
        return _exported_stack(policy, diagnostics, stacked)
    rules = policy._rules(tabulated_dates(policy._plan))
    terms = money_terms(
        policy._plan, rules.dates, continuous=policy._continuous, is_judged=policy._is_judged
    )
    least = np.array([policy._least_fund(t) for t in policy._plan._times(terms.unit.size).tolist()])
    if np.isfinite(least).any():
        terms.min_fund = least
    gap = tabulation_gap(policy, MoneyPolicy(rules._native, terms, lazy=True))
    terms.description = describe(policy, diagnostics, gap)
    return MoneyPolicy(rules._native, terms, lazy=True)


def _exported_stack(policy: Decider, diagnostics: Diagnostics, stacked: MoneyPolicy) -> MoneyPolicy:
    rules = stacked.layers
    layers = [stacked.layer_terms(layer) for layer in range(rules.states)]
    for layer, terms in enumerate(layers if rules.is_utility else ()):
        own = rules.given(layer)
        terms.min_fund = terms.unit * [own.rule(date).fund[0] for date in range(own.dates)]
    gap = tabulation_gap(policy, stacked)
    layers[stacked.today].description = describe(policy, diagnostics, gap)
    return MoneyPolicy.stack(rules, layers, stacked.regimes, stacked.rates, stacked.today)


def describe(policy: Decider, diagnostics: Diagnostics, tabulation: TabulationGap) -> bytes:
    """The file's JSON. `plan` has every resolved key, and `given` only those the user gave."""
    plan = policy._plan
    whole, state = plan._whole_and_state
    description = {
        "plan": whole.model_dump(warnings=False),
        "given": whole.model_dump(exclude_unset=True, warnings=False),
        **({} if state is None else {"state": state}),
        **policy._beyond_table,
        "has_utility": policy._is_judged,
        "goal": asdict(goal) if (goal := getattr(policy, "goal", None)) else None,
        "squared_loss": plan._loss_is_a_square,
        "has_wage_level": plan._has_wage_level,
        "diagnostics": {
            "method": diagnostics.method,
            "resolution": diagnostics.resolution,
            "error": asdict(diagnostics.error),
            "residuals": asdict(diagnostics.residuals),
            "warnings": diagnostics.warnings,
            "tabulation": asdict(tabulation),
        },
    }
    return json.dumps(storable(description), allow_nan=False).encode()


def storable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {_NUMBER: str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, PurePath | date) else {OMITTED: type(value).__name__}


def read_description(text: bytes) -> dict[str, Any]:
    """A file's JSON, or an empty dict: a C++ program may have written any text, or none."""
    try:
        description = json.loads(
            text, object_hook=lambda keys: float(keys[_NUMBER]) if _NUMBER in keys else keys
        )
    except (ValueError, TypeError, OverflowError, RecursionError):
        return {}
    return description if isinstance(description, dict) else {}
