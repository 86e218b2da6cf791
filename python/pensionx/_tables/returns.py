"""Histories of returns, and sets of scenarios."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from pensionx._checks import Array, as_count
from pensionx._core import InputError
from pensionx._files import File
from pensionx._tables.cells import fold, whole_number, words
from pensionx._tables.reader import Location, find_table
from pensionx._tables.table import Column, DataTable
from pensionx._tables.timeline import Timeline, time_columns, timeline

_PATH = re.compile(r"(scenario|scen|path|sim|simulation|trial|run|iteration)s?(id|no|number)?")
#: Above this, a yearly mean of bare numbers is more likely a percentage, a price or 1 + return.
_HIGHEST_MEAN = 0.5


@dataclass(frozen=True, eq=False)
class History:
    """Simple returns in decimals (periods x assets), the oldest first."""

    names: list[str]
    returns: Array
    periods_per_year: int


def read_history(
    path: File,
    columns: Column | Sequence[Column] | None = None,
    *,
    add: Column | None = None,
    first: int | None = None,
    last: int | None = None,
    periods_per_year: int | None = None,
    unit: str | None = None,
    **location: Unpack[Location],
) -> History:
    """A table with a row for each period and a column of simple returns for each asset.

    `add` is a column to add to the others, where they are returns in excess of cash. `first` and
    `last` are the calendar years to keep. `periods_per_year` is needed only without dates.
    """
    wanted = _listed(columns)
    if periods_per_year is not None:
        periods_per_year = as_count("periods_per_year", periods_per_year, 1, 366)

    def suits(table: DataTable) -> bool:
        times = time_columns(table)
        if not times or periods_per_year is None:
            return bool(times)
        dates = timeline(table._take(range(min(len(table), 30))), times)
        return dates is not None and abs(dates.step) * periods_per_year == 12

    table = find_table(path, location, [*wanted, add], suits)
    extra = [] if add is None else [table._index(add)]
    times = time_columns(table)
    chosen = [j for j in table._numeric_columns() if j not in times + extra]
    unnamed = not any(table.names) and all(isinstance(column, str) for column in wanted)
    if wanted and not (unnamed and len(wanted) == len(chosen)):
        chosen = [table._index(column) for column in wanted]
    dates = timeline(table, [j for j in times if j not in chosen])
    table, periods = _in_order(table, dates, first, last, periods_per_year)
    returns = _returns(table, chosen + extra, unit, periods)
    if extra:
        returns = returns[:, :-1] + returns[:, -1:]
    names = [table.names[j] or f"asset {k + 1}" for k, j in enumerate(chosen)]
    return History(names, returns, periods)


def _in_order(
    table: DataTable, dates: Timeline | None, first: int | None, last: int | None, given: int | None
) -> tuple[DataTable, int]:
    """The rows from the first year to the last, and how many of them make a year."""
    if dates is None:
        if given is None or first is not None or last is not None:
            remedy = "Set periods_per_year: 1, 4 or 12." if given is None else "Remove first, last."
            raise table._fault(None, None, f"has no column of years or dates. {remedy}")
        return table, given
    low = -math.inf if first is None else as_count("first", first, 0, 3000)
    high = math.inf if last is None else as_count("last", last, 0, 3000)
    rows = [i for i, month in enumerate(dates.months) if low <= month // 12 <= high]
    rows = rows[::-1] if dates.months[0] > dates.months[-1] else rows
    if len(rows) < 2:
        raise table._fault(None, dates.column, "has fewer than two periods. Check first and last.")
    dates = Timeline(table._take(rows), dates.column, [dates.months[i] for i in rows])
    step = dates.step
    counted = dates.months[0] <= 12 and step == 12
    if step <= 0 or 12 % step or (counted and "year" not in words(table.names[dates.column])):
        if given is None:
            raise table._fault(
                None, dates.column, "is not years, quarters or months. Set periods_per_year."
            )
        return dates.table, given
    if given not in (None, 12 // step):
        raise table._fault(
            None, dates.column, f"has {12 // step} periods a year, but periods_per_year is {given}."
        )
    dates.positions(step, "Add it, or set first or last to leave out the gap.")
    return dates.table, 12 // step


def read_scenarios(
    path: File,
    columns: Column | Sequence[Column] | None = None,
    *,
    sheets: Sequence[str | int] | None = None,
    periods_per_year: int = 1,
    unit: str | None = None,
    **location: Unpack[Location],
) -> Array:
    """Simple returns in decimals: paths x periods, or paths x periods x assets for several.

    A table has a row for each path and a column for each period, or the reverse if its first
    column is headed Year. Several assets are several `sheets`, or the `columns` of a long table
    that also has the columns Scenario and Year.
    """
    returns = named_scenarios(
        path, _listed(columns), _listed(sheets), periods_per_year, unit, location
    )[1]
    return returns[..., 0] if returns.shape[2] == 1 else returns


def named_scenarios(
    path: File,
    columns: Sequence[Column],
    sheets: Sequence[str | int],
    periods: int,
    unit: str | None,
    location: Location,
) -> tuple[list[str], Array]:
    """The assets' names, if the file has any, and their returns: paths x periods x assets."""
    periods = as_count("periods_per_year", periods, 1, 366)
    if sheets:
        if location.get("sheet") is not None:
            raise InputError("Give sheet or sheets, not both.")
        places: list[Location] = [{**location, "sheet": sheet} for sheet in sheets]
        parts = [named_scenarios(path, columns, (), periods, unit, at)[1] for at in places]
        if len({part.shape for part in parts}) > 1:
            shapes = ", ".join(f"{part.shape[0]} x {part.shape[1]}" for part in parts)
            raise InputError(f"{path}: the sheets have {shapes} returns. They must be alike.")
        named = parts[0].shape[2] == 1 and all(isinstance(sheet, str) for sheet in sheets)
        return [str(sheet) for sheet in sheets if named], np.concatenate(parts, axis=2)
    table = find_table(path, location, columns)
    paths = [j for j, name in enumerate(table.names) if _PATH.fullmatch(fold(name))]
    times = [j for j in time_columns(table) if j not in paths]
    numeric = [j for j in table._numeric_columns() if j not in paths + times]
    if paths and len(set(table._column(paths[0]))) < len(table):
        chosen = [table._index(column) for column in columns] or numeric
        returns = _long(table, paths[0], times, _returns(table, chosen, unit, periods))
        return [table.names[j] for j in chosen], _after_today(returns)
    if columns:
        raise table._fault(None, None, "has no Scenario column that repeats. Remove columns.")
    numbered = [j for j, name in enumerate(table.names) if re.search(r"\d$", name)]
    chosen = sorted({*numeric, *numbered} - {*paths, *times})
    returns = _returns(table, _in_sequence(table, chosen), unit, periods)
    if times and (table.names[times[0]] or whole_number(table._cells[0][times[0]]) not in (0, 1)):
        dates = timeline(table, times)
        if dates is not None and not paths:
            dates.positions(max(dates.step, 1), "Add it.")
            returns = returns.T
    return [], _after_today(returns[..., None])


def _after_today(returns: Array) -> Array:
    """Some generators write today as a first period in which no path has a return."""
    return returns[:, 1:] if returns.any() and not returns[:, 0].any() else returns


def _in_sequence(table: DataTable, columns: list[int]) -> list[int]:
    """The columns in the order of the numbers in their headings, which must have no gap."""
    found = [re.findall(r"\d+", table.names[j]) for j in columns]
    if any(len(numbers) != 1 for numbers in found):
        return columns
    order = sorted(zip((int(numbers[0]) for numbers in found), columns, strict=True))
    for k, (number, j) in enumerate(order):
        if number != order[0][0] + k and order[0][0] < 3000:
            raise table._fault(None, j, f"should follow {number - 1} once. Check the headings.")
    return [j for _, j in order]


def _long(table: DataTable, path: int, times: list[int], returns: Array) -> Array:
    rows: dict[object, list[int]] = {}
    for i, label in enumerate(table._column(path)):
        rows.setdefault(label, []).append(i)
    model, *others = rows.values()
    if dates := timeline(table._take(model), times):
        dates.positions(max(dates.step, 1), "Add it.")

    def periods(path_rows: list[int]) -> list[object]:
        return [table._cells[i][dates.column] if dates else None for i in path_rows]

    expected = periods(model)
    for other in others:
        if periods(other) != expected:
            raise table._fault(
                other[0], path, f"must have the first scenario's {len(model)} periods, in order."
            )
    return np.take(returns, [model, *others], axis=0)


def _returns(table: DataTable, columns: list[int], unit: str | None, periods: int) -> Array:
    if not columns:
        raise table._fault(None, None, "has no column of returns.")

    def plausible(x: Array) -> bool:
        # A few draws can have a high mean by chance.
        doubt = 2 * min(float(x.std()), 0.3) / math.sqrt(len(x))
        return bool(x.min() > -1 and (abs(x.mean()) - doubt) * periods <= _HIGHEST_MEAN)

    returns = table._decimals(columns, unit, plausible)
    # Data libraries mark a missing return as -99.99%.
    if (lost := returns <= -0.9999 + 1e-12).any():
        i, k = np.argwhere(lost)[0]
        raise table._fault(
            i, columns[k], f"is a return of {returns[i, k]:.2%}. Check it, and check unit."
        )
    if len(returns) > 5 and (typical := np.median(returns, axis=0)).max() > 0.9:
        raise table._fault(
            None,
            columns[typical.argmax()],
            f"has a typical return of {typical.max():.0%}. Give simple returns, not prices or "
            "growth factors, and check unit.",
        )
    return returns


def _listed(given: Column | Sequence[Column] | None) -> list[Column]:
    return [] if given is None else [given] if isinstance(given, str | int) else list(given)
