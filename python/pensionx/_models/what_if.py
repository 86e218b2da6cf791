"""The questions that a plan asks of itself, each as a name and some changed keys."""

from collections.abc import Collection, Sequence
from typing import Annotated

from pensionx._base.checks import brief, suggestion
from pensionx._models.base import KeyedError, within
from pensionx._models.changes import Keys
from pensionx._models.fields import HashableKeys, ListedTables

MAX_WHAT_IFS = 50
LONGEST_NAME = 200
#: A what-if with other values of these could not stand in one table with the plan.
_FIXED = ("model", "what_if", "currency", "money_unit")

WhatIfEntries = Annotated[Sequence[Keys], ListedTables]


def checked(
    cases: WhatIfEntries, known: Collection[str], is_annual: bool
) -> tuple[HashableKeys, ...]:
    """Checks names and top-level keys. The values are checked when a what-if's plan is built.

    The figures stay as they were typed, so those of an annual plan are marked as annual.
    """
    if len(cases) > MAX_WHAT_IFS:
        raise KeyedError("what_if", f"has {len(cases)} entries; at most {MAX_WHAT_IFS} fit.")
    names = [case.get("name") for case in cases]
    for index, case in enumerate(cases):
        with within("what_if", index):
            _check_name(case.get("name"), names[:index])
            if not case.keys() - {"name", "compounding"}:
                raise KeyedError((), "changes nothing. Give some keys of the plan beside its name.")
            for key in case:
                if key in _FIXED:
                    raise KeyedError(key, "must stay as it is in the plan. Remove it.")
                if key not in known:
                    raise KeyedError(key, f"is not a key of the plan.{suggestion(key, [*known])}")
            if (given := case.get("compounding", "annual")) not in ("annual", "continuous"):
                raise KeyedError("compounding", f"is {brief(given)}. Remove it.")
    mark = {"compounding": "annual"} if is_annual else {}
    return tuple(HashableKeys(mark | case) for case in cases)


def _check_name(name: object, earlier: Sequence[object]) -> None:
    if name is None:
        raise KeyedError("name", 'is missing. Give a name, such as "Equities earn less".')
    if not (isinstance(name, str) and name.strip() and len(name) <= LONGEST_NAME):
        raise KeyedError(
            "name", f"is {brief(name)}; write text of 1 to {LONGEST_NAME} characters, in quotes."
        )
    if name in earlier:
        raise KeyedError("name", f"is {brief(name)} again. Give each what-if its own.")
