"""One table of a scenario set, in a file or in memory."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from pensionx._base.checks import Array, brief
from pensionx._base.files import as_path
from pensionx._core import InputError
from pensionx._inputs.tables.reading import few, record
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import BadValueError, Count, HashableKeys, Positive
from pensionx._models.market.sources import HeldArray, held_array
from pensionx._models.sources import FileName, FileSource

if TYPE_CHECKING:
    from pensionx._inputs.tables.path_tables import Found, Wanted

#: An array of this name marks those of a pandas table whose years start at 0.
_FROM_YEAR_0 = "Year from 0"
#: An array of this name labels the paths of all the others, or with ": NAME" after it, of one.
_LABELS = "Labels of paths"


def labels_as_array(labels: Iterable[object], name: str | None = None) -> dict[str, Array]:
    """An entry for `arrays`, so that labels are saved and compared as the numbers are. Each row
    has the code points of a label, which is spelt as it would be when read from a file."""
    from pensionx._inputs.tables.cells import as_text, whole_number

    def spelt(label: object) -> str:
        if isinstance(label, int | float):
            return as_text(label)
        text = str(label).strip()
        return text if (number := whole_number(text)) is None else str(number)

    texts = np.array([*map(spelt, labels)], dtype=np.str_)
    kinds, counts = np.unique(texts, return_counts=True)
    if (counts > 1).any():
        raise BadValueError(f", in which several paths have the label {kinds[counts.argmax()]}.")
    codes = texts.view(np.uint32).reshape(len(texts), texts.itemsize // 4)
    return {_LABELS if name is None else f"{_LABELS}: {name}": codes.astype(np.float64)}


def _held(name: str, value: Any) -> HeldArray:
    from pensionx._inputs.tables.path_variables import require_size

    if isinstance(value, HeldArray | str):
        return held_array(value)
    try:
        values = np.asarray(np.ma.filled(value, np.nan) if np.ma.isMA(value) else value)
        if values.ndim != 2 or not values.size or values.dtype.kind not in "iuf":
            raise ValueError
    except (TypeError, ValueError):
        text = f"is {brief(value)}; give numbers, with a row for each path and a column for each"
        raise KeyedError(name, f"{text} period.") from None
    # Even as months, so many periods are too many.
    require_size(name, len(values), (values.shape[1] - 1) / (12 if values.shape[1] > 151 else 1))
    return held_array(values)


def _arrays(value: Any) -> HashableKeys:
    if not isinstance(value, Mapping):
        raise BadValueError("; give an array of paths x periods for each variable, by name.")
    held = {str(name): _held(str(name), one) for name, one in value.items()}
    indices = {str(name): one.index for name, one in value.items() if hasattr(one, "iloc")}
    if any(map(_has_labels, indices.values())):
        for name, index in indices.items():
            labels = labels_as_array(index.tolist(), name)
            held |= {key: held_array(codes) for key, codes in labels.items()}
    return HashableKeys(held)


def _has_labels(index: Any) -> bool:
    """Whether a pandas index is more than the row numbers that a table has by default."""
    return index.name is not None or index.tolist() != [*range(len(index))]


class PathSource(FileSource):
    """Variables by path and period, in a file or as `arrays` of paths x periods by name.

    A file has the columns Scenario and Year and one for each variable, or a sheet for each
    variable. With a `name` it holds that one, with a row for each path. `kind` is "prices" for
    index levels or the prices of zero-coupon bonds, and "factors" for 1 plus each return. `scale`
    multiplies money.
    """

    file: FileName | None = None  # type: ignore[assignment]
    arrays: Annotated[
        Any,
        PlainValidator(_arrays),
        PlainSerializer(lambda held: held and {name: one.dump() for name, one in held.items()}),
        WithJsonSchema({"type": "object"}),
    ] = None
    name: str | None = None
    kind: Literal["returns", "prices", "factors", None] = None
    periods_per_year: Count | None = None
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.file is None) == (self.arrays is None):
            raise KeyedError("file", "or arrays must be given, and not both.")
        if self.arrays is not None:
            self._refuse_keys_of_files("arrays", "kind", "periods_per_year")
        return self

    def _read(self, wanted: "Wanted", key: str) -> "Found":
        """The wanted variables that it has. A key that applies to none of them gets a warning."""
        found = self._find(wanted, key)
        roles = [one.role for one in found.variables]
        has_rates = any(role.is_rate for role in roles)
        for name, is_given, is_used in (
            ("scale", self.scale != 1, any(role.is_money for role in roles)),
            ("kind", self.kind, has_rates),
            ("unit", self.unit, has_rates and self.kind in (None, "returns")),
        ):
            if roles and is_given and not is_used:
                names = few([brief(one.name) for one in found.variables])
                record(f"{self.file or key}: {name} has no effect on {names}. Remove it.")
        return found

    def _find(self, wanted: "Wanted", key: str) -> "Found":
        from pensionx._inputs.tables.path_tables import Found, Terms, read_variables
        from pensionx._inputs.tables.path_variables import Variable, by_year

        if self.file is not None:
            terms = Terms(self.periods_per_year, self.unit, self.kind, self.scale)
            return read_variables(as_path(self.file), self._location, self.name, wanted, terms)
        found = []
        for name in (name for name in wanted if name in self.arrays):
            values, paths = self._values(name), self._labels(name)
            kind = (wanted[name].is_rate and self.kind) or "returns"
            # An array has no column for time 0, unless it holds levels or what is known at dates.
            start = float(not (wanted[name].is_dated or _FROM_YEAR_0 in self.arrays))
            periods = self.periods_per_year or 1
            found.append(
                Variable(key, name, values.T, wanted[name], kind, paths, None, periods, start)
            )
        offered = [name for name in self.arrays if not name.startswith((_FROM_YEAR_0, _LABELS))]
        return Found(by_year(found) if found else [], offered)

    def _values(self, name: str) -> Array:
        if (values := self.arrays[name].values) is None:
            raise InputError(f"{brief(name)} was an array too large to save. Give it again.")
        return np.asarray(values)

    def _labels(self, name: str) -> Sequence[str] | None:
        """Those of an array's paths, if it came with any."""
        for key in (key for key in (f"{_LABELS}: {name}", _LABELS) if key in self.arrays):
            codes = self._values(key).astype(np.uint32)
            if len(codes) != len(self._values(name)):
                raise InputError(
                    f"{brief(name)} has other paths than its table. Give it all again."
                )
            return [*codes.view(f"U{codes.shape[1]}").ravel().tolist()]
        return None


def as_sources(value: Any) -> tuple[Any, ...]:
    """One table or several. Arrays by name, or a long pandas table, stand for { arrays = ... }."""
    if isinstance(value, str | os.PathLike):
        raise BadValueError('; write { file = "paths.csv" }.')
    if isinstance(value, list | tuple):
        return tuple(one for part in value for one in as_sources(part))
    if hasattr(value, "iloc") and value.ndim == 2:
        return ({"arrays": _arrays_of_frame(value)},)
    if isinstance(value, Mapping) and not {"file", "arrays"} & value.keys():
        if any(hasattr(one, "__array__") or isinstance(one, list) for one in value.values()):
            return ({"arrays": value},)
    elif not isinstance(value, Mapping | Table):
        raise BadValueError('; give { file = "paths.csv" }, or arrays by name.')
    return (value,)


def _arrays_of_frame(frame: Any) -> dict[str, Any]:
    """Each column of numbers, by the columns or the index levels Scenario and Year."""
    from pensionx._inputs.tables.cells import fold
    from pensionx._inputs.tables.scenarios import is_path

    table = frame.reset_index() if any(frame.index.names) else frame
    paths = [name for name in table.columns if is_path(str(name))]
    years = [name for name in table.columns if fold(str(name)) in ("year", "years")]
    if not (paths and years):
        raise BadValueError("; a pandas table needs the columns Scenario and Year.")
    keys = [paths[0], years[0]]
    if (repeated := table.duplicated(keys)).any():
        path, year = table.loc[repeated, keys].iloc[0]
        raise BadValueError(f", in which path {path} has several rows for year {year}.")
    wide = table.set_index(keys).select_dtypes("number").unstack()
    times = np.unique(table[years[0]])
    if times.dtype.kind in "iuf" and (gaps := np.flatnonzero(np.diff(times) != 1)).size:
        raise BadValueError(f", in which no path has year {times[gaps[0]] + 1:g}.")
    arrays = {str(name): wide[name].to_numpy(float) for name in wide.columns.unique(0)}
    arrays |= labels_as_array(wide.index.tolist())
    return arrays | ({_FROM_YEAR_0: np.zeros((1, 1))} if times[:1].tolist() == [0] else {})
