"""The keys of [market] that name data: assumptions, correlations, a history or scenarios."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self
from weakref import WeakValueDictionary

import numpy as np
from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    WithJsonSchema,
    model_validator,
)

from pensionx._base.checks import Array, as_floats, brief
from pensionx._base.files import file_version
from pensionx._core import InputError
from pensionx._inputs.tables import MOST_YEARS, SET_PERIODS
from pensionx._inputs.tables.reading import record, remembered
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import BadValueError, Count, Listed
from pensionx._models.market.pooled_returns import PooledReturns
from pensionx._models.sources import Choice, FileName, FileSource

if TYPE_CHECKING:
    from pensionx._inputs.tables.assumptions import Assumptions

#: A dump names a larger array by its digest.
_MOST_DUMPED = 20_000


class AssumptionsSource(FileSource):
    """A table of yearly means and volatilities. The keys are those of `data.read_assumptions`."""

    mean: Choice | None = None
    volatility: Choice | None = None
    geometric: StrictBool | None = None

    def _read(self, names: Sequence[str]) -> "Assumptions":
        return _assumptions(self, tuple(names), file_version(self.file))


@remembered(16)
def _assumptions(keys: AssumptionsSource, names: Sequence[str], version: object) -> "Assumptions":
    from pensionx._inputs.tables.assumptions import read_assumptions

    return read_assumptions(
        keys.file,
        names or None,
        mean=keys.mean,
        volatility=keys.volatility,
        geometric=keys.geometric,
        unit=keys.unit,
        **keys._location,
    )


class CorrelationsSource(FileSource):
    """The correlations of yearly returns: a full matrix or one triangle."""

    def _read(self, names: Sequence[str]) -> Array:
        return np.array(_correlations(self, tuple(names), file_version(self.file)))


@remembered(16)
def _correlations(keys: CorrelationsSource, names: Sequence[str], version: object) -> Array:
    from pensionx._inputs.tables.assumptions import read_correlations

    return read_correlations(keys.file, names or None, unit=keys.unit, **keys._location)


@dataclass(frozen=True)
class HeldArray:
    """An array that compares by value. Read from a dump, it may have only its digest."""

    digest: str
    values: Array | None = field(default=None, compare=False, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return held_array, (self.digest if self.values is None else self.values,)

    def dump(self) -> Any:
        if self.values is None or self.values.size > _MOST_DUMPED:
            return self.digest
        return self.values.tolist()


_IN_MEMORY: WeakValueDictionary[str, HeldArray] = WeakValueDictionary()


def held_array(value: HeldArray | str | Array) -> HeldArray:
    """A copy of an array, or the one that a digest names."""
    if isinstance(value, HeldArray):
        return value
    if isinstance(value, str):
        return _IN_MEMORY.get(value) or HeldArray(value)
    values = np.array(value, dtype=np.float64, order="C")
    hashed = hashlib.sha256(repr(values.shape).encode())
    hashed.update(values.data)
    digest = f"sha256:{hashed.hexdigest()}"
    return _IN_MEMORY.setdefault(digest, HeldArray(digest, values))


def _hold(value: Any) -> HeldArray | None:
    if value is None:
        return None
    if isinstance(value, HeldArray) or (isinstance(value, str) and value.startswith("sha256:")):
        return held_array(value)
    values = as_floats("it", value)
    if values.ndim == 0 or values.size < 2:
        raise BadValueError("; give at least two returns.")
    if values.min() <= -1 or values.mean() >= 0.9:
        raise BadValueError("; give simple returns in decimals, above -1: 0.05 for 5%.")
    return held_array(values)


class ReturnsSource(FileSource):
    """Simple returns, in a file or as the array `returns`, whose assets `columns` may name."""

    _WAYS: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "file": (*tuple(FileSource.model_fields)[1:], "add", "first", "last", "kind", "sheets"),
        "returns": (),
    }

    file: FileName | None = None  # type: ignore[assignment]
    returns: Annotated[
        Any,
        PlainValidator(_hold),
        PlainSerializer(lambda held: held and held.dump()),
        WithJsonSchema({"type": ["array", "string"]}),
    ] = None
    columns: Annotated[Sequence[Choice], Listed] = ()
    periods_per_year: Count | None = None

    @classmethod
    def _superseded(cls, keys: Mapping[str, Any], changes: Mapping[str, Any]) -> set[str]:
        gone = super()._superseded(keys, changes)
        return gone | {"columns"} if "file" in gone or (gone and "returns" in keys) else gone

    @model_validator(mode="before")
    @classmethod
    def _by_labels(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and hasattr(keys.get("returns"), "iloc"):
            frame = keys["returns"]
            if frame.ndim == 2 and frame.columns.nlevels > 1:
                raise KeyedError("returns", "has several rows of headings. Give it one.")
            if frame.ndim == 2 and keys.get("columns"):
                raise KeyedError("columns", "cannot choose from a DataFrame. Select them in it.")
            return {**keys, **cls._keys_of_frame(frame, keys.get("periods_per_year"))}
        return keys

    @classmethod
    def _keys_of_frame(cls, frame: Any, periods: Any) -> dict[str, Any]:
        """The keys that a pandas object's labels imply."""
        return {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.file is None) == (self.returns is None):
            raise KeyedError("file", "or returns must be given, and not both.")
        if self.returns is not None:
            self._refuse_keys_of_files("returns", "periods_per_year", "columns")
        return self

    def _outcomes(self, names: Sequence[str]) -> PooledReturns:
        """The returns, in the order of `names`. Without `columns`, those choose among a file's."""
        if self.file is not None:
            return _remembered(self, tuple(names), file_version(self.file))
        if self.returns.values is None:
            raise InputError("its returns were an array too large to save. Give the array again.")
        found, labels = self._arrange(self.returns.values), list(map(str, self.columns))
        if labels and len(labels) != found.returns.shape[2]:
            raise InputError(f"columns names {len(labels)} assets, but returns has another number.")
        return _by_name(PooledReturns(labels, found.returns, found.periods_per_year), names, True)

    def _read(self, file: str, names: Sequence[str]) -> PooledReturns:
        raise NotImplementedError

    def _arrange(self, returns: Array) -> PooledReturns:
        raise NotImplementedError


@remembered(2)
def _remembered(source: ReturnsSource, names: tuple[str, ...], version: object) -> PooledReturns:
    """Cached, since every change rebuilds a market and a scenario file takes seconds to read."""
    return _by_name(source._read(str(source.file), names), names, False)


def _by_name(found: PooledReturns, names: Sequence[str], strict: bool) -> PooledReturns:
    """The assets in the market's order. Unless `strict`, the market may give them new names."""
    if not (names and found.names):
        return found
    from pensionx._inputs.tables.sheets import matches

    exact = [[k for k, own in enumerate(found.names) if own == name] for name in names]
    fits = [same or matches(name, found.names) for name, same in zip(names, exact, strict=True)]
    order = [one[0] for one in fits if len(one) == 1]
    if sorted(order) == list(range(len(found.names))) and len(order) == len(names):
        returns = found.returns if order == sorted(order) else found.returns[..., order]
        return PooledReturns([found.names[k] for k in order], returns, found.periods_per_year)
    if strict or any(one and k not in one for k, one in enumerate(fits)):
        own, wanted = (", ".join(map(brief, listed)) for listed in (found.names, names))
        raise InputError(f"its assets are {own}, but names has {wanted}. Make them the same.")
    return found


def _asset_names(frame: Any) -> list[str]:
    labels = list(frame.columns) if frame.ndim == 2 else []
    return labels if all(isinstance(label, str) for label in labels) else []


class HistorySource(ReturnsSource):
    """Returns as periods x assets. The keys are those of `data.read_history`."""

    add: Choice | None = None
    first: Count | None = None
    last: Count | None = None
    kind: Literal["returns", "prices", None] = None

    @classmethod
    def _keys_of_frame(cls, frame: Any, periods: Any) -> dict[str, Any]:
        from pensionx._inputs.tables.axis import find_axis
        from pensionx._inputs.tables.labelled import as_table

        dated = frame.index.dtype.kind == "M" or hasattr(frame.index, "to_timestamp")
        axis = find_axis(as_table(frame.iloc[:40], "returns", "Date"), [0]) if dated else None
        if axis and len(frame) > 1 and axis.step in (1, 3, 6, 12):
            if periods not in (None, own := 12 // axis.step):
                raise KeyedError(
                    "periods_per_year", f"is {periods}, but the index has {own} a year."
                )
            periods = own
        return {"columns": _asset_names(frame), "periods_per_year": periods}

    def _read(self, file: str, names: Sequence[str]) -> PooledReturns:
        from pensionx._inputs.tables.history import read_history

        history = read_history(
            file,
            self.columns or names or None,
            add=self.add,
            first=self.first,
            last=self.last,
            periods_per_year=self.periods_per_year,
            unit=self.unit,
            kind=self.kind,
            **self._location,
        )
        return PooledReturns(history.names, history.returns[None], history.periods_per_year)

    def _arrange(self, returns: Array) -> PooledReturns:
        if returns.ndim > 2:
            raise InputError(f"returns has the shape {returns.shape}; give periods x assets.")
        if self.periods_per_year is None:
            raise InputError("periods_per_year is missing. Give 1 for yearly returns, or 12.")
        return PooledReturns([], returns.reshape(1, len(returns), -1), self.periods_per_year)


class ScenariosSource(ReturnsSource):
    """Returns as paths x periods (x assets). The keys are those of `data.read_scenarios`."""

    sheets: Annotated[Sequence[Choice], Listed] = ()
    kind: Literal["returns", "prices", "factors", None] = None

    @classmethod
    def _keys_of_frame(cls, frame: Any, periods: Any) -> dict[str, Any]:
        from pensionx._inputs.tables.dates import says_time, term
        from pensionx._inputs.tables.labelled import as_table
        from pensionx._inputs.tables.scenarios import is_path, scenarios

        names = _asset_names(frame)
        # Headings that differ only in their numbers, as Y1 and Y2 do, are periods.
        stems = {re.sub(r"\d+", "0", name.lower()) for name in names}
        numbered = len(stems) == 1 and any("0" in s and "asset" not in s for s in stems)
        numbered = numbered and (len(names) > 1 or bool(term(names[0])))
        long = frame.index.nlevels > 1 or any(map(is_path, names))
        if names and not (numbered or long):
            return {"columns": names, "returns": frame.to_numpy()[:, None]}
        if not (names or long or says_time(str(frame.index.name))):
            return {}
        if frame.index.nlevels == 2 and not any(frame.index.names):
            frame = frame.rename_axis(["Scenario", "Period"])
        found = scenarios(as_table(frame, "returns"), (), periods, "decimal")
        labels = [name for name in found.names if name in names]
        return {
            "columns": labels,
            "returns": found.returns,
            "periods_per_year": found.periods_per_year,
        }

    def _read(self, file: str, names: Sequence[str]) -> PooledReturns:
        from pensionx._inputs.tables.scenarios import named_scenarios

        keys = (self.columns, self.sheets, self.periods_per_year, self.unit, self.kind)
        found = named_scenarios(file, *keys, self._location, names)
        count = found.returns.shape[1]
        if found.periods_per_year is None and count > MOST_YEARS:
            raise InputError(f"{file}: has {count} periods of no stated length. {SET_PERIODS}")
        # Whole years of months, or more years than a projection usually has.
        if found.periods_per_year is None and (count > 100 or (count >= 24 and count % 12 == 0)):
            record(f"{file}: its {count} periods are taken as years. {SET_PERIODS}")
        return PooledReturns(found.names, found.returns, found.periods_per_year or 1)

    def _arrange(self, returns: Array) -> PooledReturns:
        if returns.ndim not in (2, 3):
            raise InputError(
                f"returns has the shape {returns.shape}; give paths x periods (x assets)."
            )
        if self.periods_per_year is None and (count := returns.shape[1]) > MOST_YEARS:
            record(f"scenarios: its {count} periods are taken as years. {SET_PERIODS}")
        return PooledReturns([], np.atleast_3d(returns), self.periods_per_year or 1)


def _keys_of_returns(value: Any) -> Any:
    """An array or a pandas table stands for { returns = ... }."""
    if isinstance(value, str | os.PathLike):
        raise BadValueError('; write { file = "returns.csv" }.')
    return value if isinstance(value, Mapping | Table) else {"returns": value}


ArrayOrKeys = BeforeValidator(_keys_of_returns)
