"""The plan of a policy file, built again from its description."""

import json
import math
from typing import Any

from pensionx._core import InputError
from pensionx._inputs.plan_file import MODELS
from pensionx._methods.policy.saving import OMITTED, storable
from pensionx._models.plan import Plan


def rebuild_plan(description: dict[str, Any]) -> Plan:
    """The plan that was saved. An `InputError` gives the reason why it cannot be had."""
    resolved, given = description.get("plan"), description.get("given")
    if not (isinstance(resolved, dict) and isinstance(given, dict)):
        raise InputError("the file holds none.")
    model: Any = MODELS.get(str(resolved.get("model")))
    if model is None or not issubclass(model, Plan):
        raise InputError("its model is not one that this version knows.")
    if OMITTED in json.dumps(given):
        raise InputError("it has Python functions or objects, which a file does not hold.")
    plan: Plan = model(**_migrated(given, resolved))
    if not _agrees(storable(resolved), storable(plan.model_dump(warnings=False))):
        raise InputError("its keys now give another plan. A data file may have changed.")
    return plan if (state := description.get("state")) is None else plan._given(state)


def _migrated(given: dict[str, Any], resolved: dict[str, Any]) -> dict[str, Any]:
    """The keys that give the saved plan today, where release 0.1 made something else of them."""
    keys = dict(given)
    if keys.get("normal_cost_schedule"):
        keys.pop("normal_cost", None)  # It was ignored, and is now refused.
    if (
        "horizon" not in keys
        and "partner" not in keys
        and (keys.get("mortality") or {}).get("table")
    ):
        # The horizon ended on reaching the table's last age.
        keys |= {key: resolved.get(key) for key in ("horizon", "terminal_weight")}
    return keys


def _agrees(saved: Any, now: Any) -> bool:
    """Equal up to rounding. Keys that either version lacks do not count."""
    if isinstance(saved, dict) and isinstance(now, dict):
        return all(_agrees(saved[key], now[key]) for key in saved.keys() & now.keys())
    if isinstance(saved, list) and isinstance(now, list):
        return len(saved) == len(now) and all(map(_agrees, saved, now))
    if isinstance(saved, float) and isinstance(now, float):
        return math.isclose(saved, now, rel_tol=1e-9, abs_tol=1e-14)
    return bool(saved == now)
