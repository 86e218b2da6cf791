"""The text of a policy file: the plan and the diagnostics, as strict JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import PurePath
from typing import Any

import numpy as np

from pensionx._core import InputError
from pensionx._io.plan_file import MODELS
from pensionx._io.tabulation import TabulationGap
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy

_NUMBER, _OMITTED = "$number", "$omitted"


def describe(policy: Policy, tabulation: TabulationGap) -> bytes:
    """`plan` has every resolved key, and `given` has those that the rest follow from."""
    plan, diagnostics = policy.plan, policy.diagnostics
    description = {
        "plan": plan.model_dump(warnings=False),
        "given": plan.model_dump(exclude_unset=True, warnings=False),
        "has_utility": policy._has_utility,
        "squared_loss": isinstance(plan, DefinedBenefit) and plan.objective._is_quadratic_family,
        "diagnostics": {
            "method": diagnostics.method,
            "resolution": diagnostics.resolution,
            "error": asdict(diagnostics.error),
            "residuals": asdict(diagnostics.residuals),
            "warnings": diagnostics.warnings,
            "tabulation": asdict(tabulation),
        },
    }
    return json.dumps(_storable(description), allow_nan=False).encode()


def _storable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {_NUMBER: str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value) if isinstance(value, PurePath) else {_OMITTED: type(value).__name__}


def read_description(text: bytes) -> dict[str, Any]:
    """Empty if the text is not ours: a C++ program may write any, or none."""
    try:
        description = json.loads(
            text, object_hook=lambda keys: float(keys[_NUMBER]) if _NUMBER in keys else keys
        )
    except (ValueError, TypeError, OverflowError, RecursionError):
        return {}
    return description if isinstance(description, dict) else {}


def rebuild_plan(description: dict[str, Any]) -> Plan:
    """The plan that was saved. An `InputError` gives the reason why it cannot be had."""
    resolved, given = description.get("plan"), description.get("given")
    if not (isinstance(resolved, dict) and isinstance(given, dict)):
        raise InputError("the file holds none.")
    model: Any = MODELS.get(str(resolved.get("model")))
    if model is None or not issubclass(model, Plan):
        raise InputError("its model is not one that this version knows.")
    if _OMITTED in json.dumps(given):
        raise InputError("it has Python functions or objects, which a file does not hold.")
    plan: Plan = model(**given)
    if not _agrees(_storable(resolved), _storable(plan.model_dump(warnings=False))):
        raise InputError("its keys now give another plan. A data file may have changed.")
    return plan


def _agrees(saved: Any, now: Any) -> bool:
    """Equal up to rounding. Keys that either version lacks do not count."""
    if isinstance(saved, dict) and isinstance(now, dict):
        return all(_agrees(saved[key], now[key]) for key in saved.keys() & now.keys())
    if isinstance(saved, list) and isinstance(now, list):
        return len(saved) == len(now) and all(map(_agrees, saved, now))
    if isinstance(saved, float) and isinstance(now, float):
        return math.isclose(saved, now, rel_tol=1e-9, abs_tol=1e-14)
    return bool(saved == now)
