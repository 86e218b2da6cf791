"""Sets of scenarios: paths of returns."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array, as_choice, as_count
from pensionx._base.files import File
from pensionx._core import InputError
from pensionx._inputs.tables.axis import Axis, find_axis, time_columns
from pensionx._inputs.tables.cells import (
    Cell,
    as_text,
    fold,
    is_error,
    is_missing,
    phrase,
    whole_number,
)
from pensionx._inputs.tables.dates import possible_dates, term
from pensionx._inputs.tables.reader import Location, find_table
from pensionx._inputs.tables.returns import assets_among, listed, price_levels, simple_returns
from pensionx._inputs.tables.sheets import choose
from pensionx._inputs.tables.table import Column, DataTable

_PATH = re.compile(r"(scenario|scen|path|sim|simulation|trial|run|iteration)s?(id|no|number)?")
_WEIGHT = re.compile(r"\b(probability|probabilities|prob|weights?|likelihood)\b")
LEVELS = re.compile(r"index|indices|level|price|cumulative|accumulat|wealth")
_KINDS = ("returns", "prices", "factors")
SET_KIND = 'Set kind to "prices" for index levels, or to "factors" for 1 + each return.'


class Scenarios(NamedTuple):
    """The assets' names if the file has any, and returns as paths x periods x assets.

    `periods_per_year` is None if neither the file nor the user states it.
    """

    names: list[str]
    returns: Array
    periods_per_year: int | None


def read_scenarios(
    path: File,
    columns: Column | Sequence[Column] | None = None,
    *,
    sheets: Sequence[str | int] | None = None,
    periods_per_year: int = 1,
    unit: str | None = None,
    kind: str | None = None,
    **location: Unpack[Location],
) -> Array:
    """Simple returns in decimals: paths x periods, or paths x periods x assets for several.

    A table has a row for each path and a column for each period, or the reverse if its first
    column is headed Year. Several assets are several `sheets`, or the `columns` of a long table
    that also has the columns Scenario and Year. `kind` is "prices" for index levels, and "factors"
    for 1 plus each period's return.
    """
    count = as_count("periods_per_year", periods_per_year, 1, 366)
    given = None if count == 1 else count
    keys = (listed(columns), listed(sheets), given, unit, kind, location)
    returns = named_scenarios(path, *keys).returns
    return returns[..., 0] if returns.shape[2] == 1 else returns


def named_scenarios(
    path: File,
    columns: Sequence[Column],
    sheets: Sequence[str | int],
    periods: int | None,
    unit: str | None,
    kind: str | None,
    location: Location,
    assets: Sequence[str] = (),
) -> Scenarios:
    """Without `periods`, the file says how many make a year. `assets` may stand for `columns`."""
    if kind is not None and as_choice("kind", kind, _KINDS) != "returns" and unit is not None:
        raise InputError(f"unit applies to returns, not to {kind}.")
    if not sheets:
        return scenarios(find_table(path, location, columns), columns, periods, unit, kind, assets)
    if location.get("sheet") is not None:
        raise InputError("Give sheet or sheets, not both.")
    parts, names = [], []
    for sheet in sheets:
        table = find_table(path, {**location, "sheet": sheet}, columns)
        parts.append(scenarios(table, columns, periods, unit, kind))
        names.append(sheet if isinstance(sheet, str) else table._source and table._source.sheet)
        del table
    if len({(part.returns.shape, part.periods_per_year) for part in parts}) > 1:
        shapes = ", ".join("{} x {}".format(*part.returns.shape) for part in parts)
        raise InputError(f"{path}: the sheets have {shapes} returns. They must be alike.")
    returns = np.concatenate([part.returns for part in parts], axis=2)
    # A sheet that was chosen by position lends its name only to be matched with the market's.
    named = returns.shape[2] == len(sheets) and (assets or names == list(sheets))
    return Scenarios([str(name) for name in names if named], returns, parts[0].periods_per_year)


def is_path(heading: str) -> bool:
    return bool(_PATH.fullmatch(fold(heading)))


def scenarios(
    table: DataTable,
    columns: Sequence[Column],
    given: int | None,
    unit: str | None,
    kind: str | None = None,
    assets: Sequence[str] = (),
) -> Scenarios:
    paths = [j for j, name in enumerate(table.names) if is_path(name)]
    times = [j for j in time_columns(table) if j not in paths]
    numeric = [j for j in table._numeric_columns() if j not in paths + times]
    numeric = without_weights(table, numeric)
    names: list[str] = []
    if paths and len(set(table._column(paths[0]))) < len(table):
        if groups := _rows_by_asset(table, paths[0], {*table._numeric_columns(), *times}):
            return _stacked(table, groups, columns or assets, given, unit, kind)
        if not times and len(numeric) > 1 and all(term(table.names[j]) for j in numeric):
            raise table._error(
                None, paths[0], "repeats. Give each scenario one row, or the same named assets."
            )
        chosen = [table._index(column) for column in columns or assets] or [
            numeric[k] for k in assets_among(table, [table.names[j] for j in numeric])
        ]
        axis, rows = _rows_by_path(table, paths[0], times, given)
        periods, names = periods_per_year_of(axis, given), [table.names[j] for j in chosen]
        parts = [_Cells(table, [j], np.array(rows)) for j in chosen]
    elif columns:
        raise table._error(None, None, "has no Scenario column that repeats. Remove columns.")
    else:
        table, axis, chosen, tall = wide_columns(table, paths, times, numeric, given)
        periods = periods_per_year_of(axis, given)
        places = np.arange(len(table) * len(chosen)).reshape(len(table), len(chosen))
        parts = [_Cells(table, chosen, places.T if tall else places)]
    if not chosen:
        raise table._error(None, None, "has no column of returns.")
    returns = _aligned(table, [part.returns(kind, unit, periods) for part in parts])
    stated = given is not None or (axis is not None and axis.unit is not None)
    if not stated and (said := re.search(r"(?i)\b(month|quarter)ly\b", table._title)):
        table._warn(None, None, f"says {said[0]}, but is read by years. Set periods_per_year.")
    content = "{:,} paths of {:,} periods".format(*returns.shape)
    content += f", {periods} a year" if stated else ", whose length is not stated"
    table._record(chosen, returns[[0, -1], [0, -1]], content, axis=axis, used=paths + times)
    return Scenarios(names, returns, periods if stated else None)


def without_weights(table: DataTable, columns: list[int]) -> list[int]:
    """The columns, but for any of probabilities, which must all be equal."""
    numeric = list(columns)
    for j in [j for j in numeric if _WEIGHT.search(phrase(table.names[j]))]:
        if np.ptp(table.numbers(j + 1)):
            text = "gives the scenarios unequal weights, but all count equally here."
            raise table._error(None, j, f"{text} Repeat scenarios in proportion, and delete it.")
        numeric.remove(j)
    return numeric


def wide_columns(
    table: DataTable, paths: list[int], times: list[int], numeric: list[int], given: int | None
) -> tuple[DataTable, Axis | None, list[int], bool]:
    """Of one variable: the table in order, its axis, its columns, and whether those are paths."""
    numbered = [j for j, name in enumerate(table.names) if re.search(r"\d$", name)]
    chosen = _in_sequence(table, sorted({*numeric, *numbered} - {*paths, *times}))
    # An unnamed column that counts from 0 or 1 numbers the paths.
    counts = [j for j in times[:1] if whole_number(table._cells[0][j]) in (0, 1)]
    if tall := bool(times and not paths and (table.names[times[0]] or not counts)):
        axis = find_axis(table, times, given)
        table = axis.table if axis else table
    else:
        axis, chosen = _axis_of_headings(table, chosen, given)
    return table, axis, chosen, tall


def warn_of_kind(table: DataTable, levels: Array, kind: str) -> None:
    """If prices or factors (paths x periods) behave as the others do."""
    # Levels drift apart as time passes, so that a path's last two are alike. Factors do not.
    if min(levels.shape) >= 12 and (last := np.log(levels[:, -2:])).std(axis=0).min() > 0.01:
        alike = np.corrcoef(last.T)[0, 1]
        if alike < 0.5 if kind == "prices" else alike > 0.9:
            table._warn(None, None, f"does not behave as {kind} do. {SET_KIND}")


class _Cells(NamedTuple):
    """One asset's cells. `places` (paths x periods) index the `columns`, flattened row by row."""

    table: DataTable
    columns: list[int]
    places: NDArray[np.int_]

    def returns(self, kind: str | None, unit: str | None, periods: int) -> Array:
        """The simple returns, as paths x periods."""
        table, columns, places = self._without_empty_start()
        kind = kind or ("prices" if unit is None and self._is_index() else "returns")
        if kind == "returns":
            return simple_returns(table, columns, unit, periods, SET_KIND).ravel()[places]
        levels = price_levels(table, columns).ravel()[places]
        table._units.update(dict.fromkeys(columns, kind))
        if kind == "prices" and levels.shape[1] < 2:
            raise table._error(None, None, "needs at least two prices on each path.")
        warn_of_kind(table, levels, kind)
        return np.asarray(levels[:, 1:] / levels[:, :-1] if kind == "prices" else levels) - 1

    def _start(self) -> set[Cell]:
        """What the paths hold in their first period."""
        rows, positions = np.divmod(self.places[:, 0], len(self.columns))
        return {self.table._cells[i][self.columns[k]] for i, k in zip(rows, positions, strict=True)}

    def _is_index(self) -> bool:
        """Whether the text speaks of index levels, and all paths start at one such as 1 or 100."""
        start, *others = set(map(whole_number, self._start()))
        text = self.table._heading(self.columns[0]) + self.table._title
        return bool(LEVELS.search(text.lower())) and not others and (start or 0) >= 1

    def _without_empty_start(self) -> "_Cells":
        """Time 0 has no return, so generators may leave its cells empty."""
        if self.places.shape[1] < 2 or not all(
            is_missing(c) and not is_error(c) for c in self._start()
        ):
            return self
        rows, positions = np.divmod(self.places[:, 1:], len(self.columns))
        kept_rows, kept = np.unique(rows), np.unique(positions)
        places = np.searchsorted(kept_rows, rows) * kept.size + np.searchsorted(kept, positions)
        return _Cells(self.table._take(kept_rows.tolist()), [self.columns[k] for k in kept], places)


def _aligned(table: DataTable, assets: list[Array]) -> Array:
    """The assets' returns side by side, without a time 0 at which all are written as zero."""
    length = min(one.shape[1] for one in assets)
    if any(one.shape[1] > length and one[:, 0].any() for one in assets):
        raise table._error(None, None, "has a first period in which only some assets have returns.")
    returns = np.stack([one[:, -length:] for one in assets], axis=2)
    whole = all(one.shape[1] == length for one in assets)
    return returns[:, int(whole and returns.any() and not returns[:, 0].any()) :]


def labels_of(table: DataTable, j: int) -> list[str]:
    """A column of names, each spelt as it is where it first occurs."""
    cells, first = table._column(j), dict[str, str]()
    spelt = {cell: first.setdefault(fold(cell), as_text(cell)) for cell in dict.fromkeys(cells)}
    return [spelt[cell] for cell in cells]


def _rows_by_asset(table: DataTable, path: int, used: set[int]) -> dict[str, list[int]]:
    """The rows of each asset, if a column of text names several on every path."""
    paths = labels_of(table, path)
    for j in sorted(set(range(len(table.names))) - {path, *used}):
        groups: dict[str, list[int]] = {}
        for i, name in enumerate(labels_of(table, j)):
            groups.setdefault(name, []).append(i)
        first, *others = ([paths[i] for i in rows] for rows in groups.values())
        if others and all(other == first for other in others):
            return groups
    return {}


def _stacked(
    table: DataTable,
    groups: dict[str, list[int]],
    wanted: Sequence[Column],
    given: int | None,
    unit: str | None,
    kind: str | None,
) -> Scenarios:
    """The scenarios of a table in which each row names its asset."""
    names = list(groups)
    chosen = [choose("asset", one, names, table._place) for one in wanted]
    names = [names[k] for k in chosen or assets_among(table, names)]
    parts = [
        scenarios(table._take(groups[name], f"not {name}"), (), given, unit, kind) for name in names
    ]
    if {part.returns.shape for part in parts} != {(*parts[0].returns.shape[:2], 1)}:
        raise table._error(None, None, "must have one return for each scenario, period and asset.")
    returns = np.concatenate([part.returns for part in parts], axis=2)
    return Scenarios(names, returns, parts[0].periods_per_year)


def _axis_of_headings(
    table: DataTable, columns: list[int], given: int | None
) -> tuple[Axis | None, list[int]]:
    """The axis across the top, if there is one, and the columns in its order."""
    names = [table.names[j] for j in columns]
    if not names or not all(term(name) or possible_dates(name) for name in names):
        return None, columns
    axis = find_axis(table._take([0])._transposed([], columns, ""), [0], given)
    return axis, columns[::-1] if axis and axis.table._cells[0][0] != names[0] else columns


def periods_per_year_of(axis: Axis | None, given: int | None) -> int:
    """How many periods make a year, which the axis and the user must agree on."""
    if axis is None:
        return given or 1
    step = max(axis.step, 1)
    if given is not None and 12 % given and (axis.step < 1 or axis.unit == 12 / given):
        axis.require_order()
        return given
    axis.positions(step, "Add it.")
    if 12 % step:
        text = f"has periods of {step} months. Give a year at most."
        raise axis.table._error(None, axis.column, text)
    if given not in (None, 12 // step):
        text = f"has {12 // step} periods a year, but periods_per_year is {given}."
        raise axis.table._error(None, axis.column, text)
    return 12 // step


def _in_sequence(table: DataTable, columns: list[int]) -> list[int]:
    """The columns in the order of the numbers in their headings, which must have no gap."""
    found = [re.findall(r"\d+", table.names[j]) for j in columns]
    others = [
        j for j, numbers in zip(columns, found, strict=True) if not numbers and table.names[j]
    ]
    if others and 2 * len(others) < len(columns):
        raise table._error(None, others[0], "is not numbered as the others are. Delete it.")
    if len(others) > 1:
        text = "has names above its columns, but is read as paths and periods of one asset."
        table._warn(None, None, f"{text} For several assets, add the columns Scenario and Year.")
    if any(len(numbers) != 1 for numbers in found):
        return columns
    order = sorted(zip((int(numbers[0]) for numbers in found), columns, strict=True))
    timed = all((one := term(table.names[j])) and one[1] for j in columns)
    for k, (number, j) in enumerate(order):
        if number != order[0][0] + k and order[0][0] < 3000 and not timed:
            raise table._error(None, j, f"should follow {number - 1} once. Check the headings.")
    return [j for _, j in order]


def _rows_by_path(
    table: DataTable, path: int, times: list[int], given: int | None
) -> tuple[Axis | None, list[list[int]]]:
    """The axis of the first path, and the rows of every path in its order."""
    rows: dict[object, list[int]] = {}
    for i, label in enumerate(labels_of(table, path)):
        rows.setdefault(label, []).append(i)
    model, *others = rows.values()
    if others and len(model) == 1 < len(others[0]):
        text = "is a scenario of one row, but the next has several. Check its label."
        raise table._error(model[0], path, text)
    axis = find_axis(table._take(model), times, given)

    def periods(path_rows: list[int]) -> list[object]:
        return [table._cells[i][axis.column] if axis else None for i in path_rows]

    expected = periods(model)
    for other in others:
        if periods(other) != expected:
            raise table._error(
                other[0], path, f"must have the first scenario's {len(model)} periods, in order."
            )
    lines = [table._lines[i] for i in model]
    order = [lines.index(line) for line in axis.table._lines] if axis else range(len(model))
    return axis, [[one[k] for k in order] for one in rows.values()]
