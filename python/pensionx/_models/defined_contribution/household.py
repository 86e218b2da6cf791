"""Whether tax, expenses and a partner fit the rest of a plan, and what no household can have."""

from collections.abc import Iterator, Mapping
from typing import Any

from pensionx._models.base import Key, KeyedError
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.fields import as_tables

_ONE_ACCOUNT = (
    "would be a second account, which does not fit: a plan has one. Add it to wealth, grossed up "
    "by your average rate if it is free of tax."
)
_MEANS_TEST = (
    "would be a means test, which does not fit. Give the amount that you expect as other_income."
)
_NO_SALARY = "is the saver's alone. Give a partner's pay as other_income with life = \"partner\"."
#: By the start of a key that is not known.
_REFUSED = {
    **dict.fromkeys(("account", "second_", "roth", "isa", "taxable", "tax_free"), _ONE_ACCOUNT),
    **dict.fromkeys(("means", "taper"), _MEANS_TEST),
}
_REFUSED_OF_PARTNER = {
    **dict.fromkeys(("wealth", "savings"), _ONE_ACCOUNT),
    **dict.fromkeys(("salary", "income", "retirement_age", "premium_rate"), _NO_SALARY),
}


def refuse_what_does_not_fit(keys: Any) -> None:
    """Says why, for keys that a planner may well try."""
    for place, table in _tables(keys):
        refused = _REFUSED | (_REFUSED_OF_PARTNER if place == ("partner",) else {})
        for key in table:
            for start in filter(str(key).startswith, refused):
                raise KeyedError((*place, key), refused[start])


def _tables(keys: Any) -> Iterator[tuple[Key, Mapping[str, Any]]]:
    if not isinstance(keys, Mapping):
        return
    found: dict[Key, Any] = {(): keys, ("tax",): keys.get("tax"), ("partner",): keys.get("partner")}
    found |= {("other_income", i): x for i, x in enumerate(as_tables(keys.get("other_income")))}
    yield from ((place, table) for place, table in found.items() if isinstance(table, Mapping))


def check_household(plan: SaverKeys) -> None:
    for key in ("tax", "expenses"):
        if getattr(plan, key) and plan._endless:
            raise KeyedError("horizon", f"is inf, but {key} needs a last date. Give a long one.")
    if plan.partner is None:
        _require_single(plan)
        return
    if plan.insurance:
        raise KeyedError(
            "insurance",
            "must be false with a partner, since a survivor keeps the savings. Write "
            "insurance = false, and give any annuity as [annuity].",
        )
    for key in ("regimes", "short_rate"):
        if getattr(plan, key):
            raise KeyedError("partner", f"cannot be combined with {key}: a plan has one state.")


def _require_single(plan: SaverKeys) -> None:
    items: dict[Key, Any] = {("annuity",): plan.annuity}
    for table in ("other_income", "expenses"):
        items |= {(table, i): one for i, one in enumerate(getattr(plan, table))}
    for place, item in items.items():
        if item and item.life == "partner":
            raise KeyedError((*place, "life"), 'is "partner", but the plan has no [partner].')
