"""The plans that a plan's what-ifs describe."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from pensionx._core import InputError
from pensionx._inputs.overrides import (
    Changes,
    as_changes,
    base_keys,
    changed_plan,
    differences,
    typed_keys,
)
from pensionx._inputs.tables.reading import recording
from pensionx._models.base import KeyedError, within
from pensionx._models.kinds import require_plan
from pensionx._models.plan import Plan

#: These only stand beside the advice, and do not move it.
YARDSTICKS = "current_policy", "stresses", "what_if"


class Variant(NamedTuple):
    """`warnings` are those that the plan it was made from does not have."""

    plan: Plan
    warnings: list[str]


class Case(NamedTuple):
    """A what-if. If it moves a single `assumption`, that and its `move` are given in words."""

    name: str
    changes: Changes
    assumption: str = ""
    move: str = ""
    variant: Variant | None = None


class Variants:
    """`keys` are a plan's as they were typed. After `replace`, they are continuous."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._state = plan._whole_and_state
        self._typed = typed_keys(self._plan)
        self.is_annual = False
        with recording() as log:
            with suppress(InputError):
                if self._typed:
                    self.is_annual = changed_plan(self._typed, {}) == self._plan
            self.keys = self._typed if self._typed and self.is_annual else base_keys(self._plan)
        self._known = {*log.warnings(), *plan._warnings}

    def own(self) -> Iterator[Case]:
        """The plan's `what_if` entries. One that gives no valid plan is refused."""
        for index, entry in enumerate(self._plan.what_if):
            given = {key: x for key, x in entry.items() if key not in ("name", "compounding")}
            is_annual = entry.get("compounding") == "annual"
            with within("what_if", index):
                keys = self.keys if is_annual == self.is_annual else base_keys(self._plan)
                if is_annual and not self.is_annual:
                    changes = self._restated(given, keys)
                else:
                    changes = as_changes(keys, given)
                variant = self.changed(changes, keys)
            for key in sorted(given.keys() & YARDSTICKS):
                variant.warnings.append(f"Its {key} has no effect on the advice.")
            yield Case(entry["name"], changes, variant=variant)

    def _restated(self, given: Mapping[str, Any], keys: Mapping[str, Any]) -> Changes:
        """Annual changes as continuous ones, for a plan that `replace` has changed."""
        if self._typed is None:
            raise KeyedError(
                (), "has annual figures, but the plan's own are continuous. Use the plan file."
            )
        typed = as_changes(self._typed, given)
        bare = without_yardsticks(self._typed, self._plan)
        before, after = (base_keys(changed_plan(bare, one)) for one in ({}, typed))
        named = {key[:2] for key in typed}
        changes = {key: x for key, x in differences(keys, after).items() if key[:2] in named}
        changes |= differences(before, after)
        for key in differences(before, keys).keys() & changes.keys():
            if key[0] == "market" and isinstance(changes[key], list | tuple):
                raise KeyedError(key, "was also changed by replace. Give what_if again with it.")
        return changes

    def changed(self, changes: Changes, keys: dict[str, Any] | None = None) -> Variant:
        """A current policy or a stress that does not fit the changed plan is left out of it."""
        keys = (keys or self.keys) | {"what_if": None}
        with recording() as log:
            try:
                plan = changed_plan(keys, changes, self._state)
            except KeyedError as error:
                if not {*error.key[:1]} & {*YARDSTICKS} - {key[0] for key in changes}:
                    raise
                plan = changed_plan(without_yardsticks(keys, self._plan), changes, self._state)
        found = (*log.warnings(), *plan._warnings)
        return Variant(plan, [text for text in found if text not in self._known])


def check_what_ifs(plan: object) -> None:
    """Refuse now a what-if that gives no valid plan."""
    for _ in Variants(require_plan(plan)).own():
        pass


def without_yardsticks(keys: Mapping[str, Any], plan: Plan) -> dict[str, Any]:
    """Trading still starts from the current policy's mix."""
    kept = {key: value for key, value in keys.items() if key not in YARDSTICKS}
    if trading := getattr(plan, "_trading", None):
        kept["weights_today"] = trading.weights_today.tolist()
    return kept
