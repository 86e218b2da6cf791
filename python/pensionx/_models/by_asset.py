"""Values for each asset, given as a list or by the assets' names."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator

from pensionx._base.checks import brief, suggestion
from pensionx._models.fields import BadValueError, Key, KeyedError


class Named(tuple[Any, ...]):
    """Values that remember their names, so that they follow them into any market.

    An asset that is not among the `given` takes its value from the list `rest`. Values from pandas
    are `ordered`: in a market without names they go by position.
    """

    given: dict[str, Any]
    rest: Any
    ordered: bool
    is_matched = False

    @classmethod
    def of(cls, given: Mapping[str, Any], rest: Any = None, ordered: bool = False) -> Self:
        named = cls(given.values())
        named.given, named.rest, named.ordered = dict(given), rest, ordered
        return named

    def holding(self, values: Sequence[Any]) -> Self:
        """A copy that holds these values, which are in a market's order."""
        named = type(self)(values)
        vars(named).update(vars(self), is_matched=True)
        return named

    def lacks(self, names: Sequence[str]) -> bool:
        """Whether some of the assets have no value, neither by name nor in `rest`."""
        return not self.rest and not self.given.keys() >= set(names)

    def __repr__(self) -> str:
        return super().__repr__() if self.is_matched else repr(self.given)


def named(value: Any) -> Named | None:
    """A dict, or a pandas object with text labels. A table gives a dict for each row."""
    if isinstance(value, Named):
        return value
    if isinstance(value, Mapping):
        return Named.of(value)
    if (labels := _labels(getattr(value, "columns", None))) is not None:
        rows = np.asarray(value).tolist()
        names = _labels(value.index) or labels
        if len(rows) != len(names):
            return None
        table = [dict(zip(labels, row, strict=True)) for row in rows]
        return Named.of(dict(zip(names, table, strict=True)), ordered=True)
    if (labels := _labels(getattr(value, "index", None))) is None:
        return None
    rows = np.asarray(value).tolist()
    if np.ndim(value) == 2 and len(labels) == np.shape(value)[1]:
        rows = [dict(zip(labels, row, strict=True)) for row in rows]
    return Named.of(dict(zip(labels, rows, strict=True)), ordered=True)


def _labels(index: Any) -> list[str] | None:
    labels = index.tolist() if hasattr(index, "tolist") else []
    if not labels or not all(isinstance(label, str) for label in labels):
        return None
    if len(set(labels)) < len(labels):
        raise BadValueError(", which has one label twice. Give each asset a name of its own.")
    return list(labels)


def merged(old: Any, change: Any) -> Any:
    """A key's value after a change. A change by name keeps the other assets' values."""
    try:
        new = named(change)
    except BadValueError:
        return change  # The key's own check refuses it.
    if new is None or old is None or (isinstance(old, tuple) and not old):
        return change
    if (known := named(old)) is None:
        return Named.of(new.given, old, new.ordered)
    rows = {
        name: {**known.given[name], **row}
        for name, row in new.given.items()
        if isinstance(row, Mapping) and isinstance(known.given.get(name), Mapping)
    }
    return Named.of(known.given | new.given | rows, known.rest)


@cache
def _adapter(item: Any) -> TypeAdapter[Any]:
    return TypeAdapter(dict[str, item])


def or_by_name(item: Any) -> WrapValidator:
    """Lets a list of such items be given by name."""

    def by_name(value: Any, as_list: ValidatorFunctionWrapHandler) -> Any:
        if (found := named(value)) is None:
            return as_list(value)
        rest = None if found.rest is None else as_list(found.rest)
        return Named.of(_adapter(item).validate_python(found.given), rest, found.ordered)

    return WrapValidator(by_name)


def default_names(count: int) -> tuple[str, ...]:
    return tuple(f"asset {i + 1}" for i in range(count))


def require_assets(key: str | Key, given: Sequence[str], names: Sequence[str]) -> None:
    for name in given:
        if name not in names:
            hint = suggestion(name, list(names))
            if str(name).lower() == "cash":
                hint = " Cash is whatever is left."
            raise KeyedError(key, f"names {brief(name)}, which is not an asset.{hint}")


def in_order(
    key: str | Key, values: Sequence[Any], names: Sequence[str], default: Any = None
) -> Sequence[Any]:
    """A list as it is, or values by name in the order of `names`."""
    if not isinstance(values, Named):
        return values
    if values.ordered and tuple(names) == default_names(len(values.given)) != tuple(values.given):
        return tuple(values.given.values())
    require_assets(key, list(values.given), names)
    # A shared market is kept as it was typed, so one number may stand for every asset.
    rest = [values.rest] if np.ndim(values.rest) == 0 else values.rest
    rest = rest if len(rest) in (1, len(names)) and rest[0] is not None else [default]
    found = dict(zip(names, list(rest) * (len(names) // len(rest)), strict=True)) | values.given
    for name, value in found.items():
        if value is None:
            raise KeyedError(key, f"has no entry for {brief(name)}. Give one for each asset.")
    return values.holding(list(found.values()))


def completed(key: str, values: Named, names: Sequence[str], others: Sequence[Any]) -> Named:
    """Values by name in the order of `names`, with `others` for the assets that they leave out."""
    return values.holding(in_order(key, Named.of(values.given, others), names))


def matrix_in_order(key: str, rows: Sequence[Any], names: Sequence[str]) -> Sequence[Any]:
    """A correlation matrix in the order of `names`. By name, a pair need be given only once."""
    if not isinstance(rows, Named):
        return rows
    given = rows.given
    require_assets(key, [name for row, pairs in given.items() for name in (row, *pairs)], names)
    has_rest = rows.rest and np.shape(rows.rest) == (len(names),) * 2

    def entry(i: int, j: int) -> Any:
        for one, other in ((names[i], names[j]), (names[j], names[i])):
            if other in given.get(one, ()):
                return given[one][other]
        if i == j or has_rest:
            return 1.0 if i == j else rows.rest[i][j]
        raise KeyedError(key, f"has no entry for {brief(names[i])} with {brief(names[j])}.")

    return rows.holding([tuple(entry(i, j) for j in range(len(names))) for i in range(len(names))])
