"""Where a table keeps each path and period: in long form, or with a row for each path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array
from pensionx._inputs.tables.axis import Axis, find_axis, time_columns
from pensionx._inputs.tables.cells import as_text, fold, whole_number
from pensionx._inputs.tables.dates import says_time
from pensionx._inputs.tables.scenarios import (
    is_path,
    labels_of,
    periods_per_year_of,
    wide_columns,
    without_weights,
)
from pensionx._inputs.tables.table import DataTable

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Rows:
    """A table. If there is a `body`, it has the numbers of all rows, and the table the first."""

    table: DataTable
    body: Array | None = None

    def __len__(self) -> int:
        return len(self.table if self.body is None else self.body)

    def distinct(self, columns: Sequence[int]) -> tuple[Indices, Indices]:
        """The first row with each distinct key, in order, and the number of each row's key."""
        keys = np.zeros(len(self), np.intp)
        for j in columns:
            cells = np.array(self._labels(j)) if self.body is None else self.body[:, j]
            kinds, codes = np.unique(cells, return_inverse=True)
            keys = keys * len(kinds) + codes
        _, first, codes = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return first[order], np.argsort(order)[codes]

    def take(self, rows: Indices) -> DataTable:
        if self.body is None:
            return self.table._take(rows.tolist())
        lines = (self.table._lines[0] + rows).tolist()
        return replace(self.table, _lines=lines, _cells=self.body[rows].tolist())

    def names(self, rows: Indices, j: int) -> list[str]:
        if self.body is None:
            return np.array(self._labels(j))[rows].tolist()  # type: ignore[no-any-return]
        return list(map(as_text, self.body[rows, j].tolist()))

    def _labels(self, j: int) -> list[str]:
        """With each whole number spelt in one way."""
        labels = labels_of(self.table, j)
        numbers = {label: whole_number(label) for label in set(labels)}
        return [label if (n := numbers[label]) is None else str(n) for label in labels]


@dataclass(frozen=True)
class PathLayout:
    """`places` (periods x paths) are the rows of a long table. Any other has a variable in all its
    `columns`, which are its periods, or its paths if it is `tall`."""

    rows: Rows
    paths: list[str] | None
    axis: Axis | None
    periods_per_year: int | None
    #: The columns that name paths and periods.
    keys: list[int]
    places: Indices | None = None
    columns: Sequence[int] = ()
    tall: bool = False

    @classmethod
    def of(cls, rows: Rows, periods: int | None, variables: Sequence[int] = ()) -> Self:
        """`variables` are columns that are known not to hold time."""
        table = rows.table
        path = [j for j, name in enumerate(table.names) if is_path(name)][:1]
        times = [j for j in time_columns(table) if j not in (*path, *variables)]
        others = [j for j in table._numeric_columns() if j not in path + times]
        numeric = without_weights(table, [j for j in others if j not in variables])
        first, codes = rows.distinct(path)
        labels = rows.names(first, path[0]) if path else None
        if labels and (len(first) < len(rows) or (variables and times)):
            headed = [j for j, name in enumerate(table.names) if _names_time(name)]
            named = [j for j in headed if j in times or _is_step(table.names[j])] or times
            numeric = [j for j in numeric if j not in named]
            if not named:
                text = "repeats, but no column says which period a row is. Add one, headed Year."
                raise table._error(None, path[0], text)
            keyed = replace(rows, table=replace(table, _keys=(*path, *named)))
            axis, places = _long_places(keyed, codes, labels, named, periods)
            return cls(keyed, labels, axis, _stated(axis, periods), path + named, places, numeric)
        if rows.body is not None and wide_columns(table, path, times, numeric, periods)[3]:
            rows = Rows(table := rows.take(np.arange(len(rows))))
        table, found, columns, tall = wide_columns(table, path, times, numeric, periods)
        if not columns:
            raise table._error(None, None, "has no column of numbers.")
        rows, stated = replace(rows, table=table), _stated(found, periods)
        return cls(rows, labels, found, stated, path + times, None, columns, tall)

    def arranged(self, values: Array) -> Array:
        """As periods x paths, from rows x columns."""
        if self.places is not None:
            return np.asarray(values[self.places, 0])
        return values if self.tall else np.ascontiguousarray(values.T)

    @property
    def period_names(self) -> list[str] | None:
        """Each period as the file names it."""
        return _period_names(self.axis) if self.axis else None


def _is_step(heading: str) -> bool:
    return fold(heading) in ("step", "timestep")


def _names_time(heading: str) -> bool:
    return says_time(heading) or _is_step(heading)


def _stated(axis: Axis | None, given: int | None) -> int | None:
    periods = periods_per_year_of(axis, given)
    return periods if given is not None or (axis and axis.unit is not None) else None


def _period_names(axis: Axis) -> list[str]:
    table = axis.table
    columns = [j for j in table._keys[1:] if not table._is_transposed] or [axis.column]
    return [
        ", ".join(f"{table.names[j]} {as_text(row[j])}".strip() for j in columns)
        for row in table._cells
    ]


def _long_places(
    rows: Rows, path: Indices, labels: list[str], times: list[int], periods: int | None
) -> tuple[Axis, Indices]:
    """The axis of all periods, and the row of each period and path. Rows may be in any order."""
    first, period = rows.distinct(times)
    sample = rows.take(first)
    axis = find_axis(sample, times, periods)
    assert axis is not None
    axis = axis.take(np.argsort(axis.months, kind="stable").tolist())
    rank = {line: k for k, line in enumerate(axis.table._lines)}
    period = np.array([rank.get(line, -1) for line in sample._lines])[period]
    kept, size = np.flatnonzero(period >= 0), len(rank) * len(labels)
    cell = period[kept] * len(labels) + path[kept]
    # Labels that are all different would make the whole grid far larger than the table.
    cells, counts = np.unique(cell, return_counts=True)
    if len(cells) < size or counts.max() > 1:
        wrong = int(cells[counts.argmax()])
        if counts.max() == 1:
            wrong = int(np.argmax(np.append(cells, -1) != np.arange(len(cells) + 1)))
        when, label = _period_names(axis)[wrong // len(labels)], labels[wrong % len(labels)]
        text = "has several rows" if counts.max() > 1 else "has no row"
        raise rows.table._error(
            None, None, f"path {label} {text} for {when}. Give each path one row for each period."
        )
    places = np.empty(size, np.intp)
    places[cell] = kept
    return axis, places.reshape(len(rank), len(labels))
