"""Histories of returns or of prices."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple, Unpack

import numpy as np

from pensionx._base.checks import Array, as_choice, as_count
from pensionx._base.files import File
from pensionx._core import InputError
from pensionx._inputs.tables.arrangement import axes_of, own_rows, time_down
from pensionx._inputs.tables.axis import Axis, find_axis, time_columns
from pensionx._inputs.tables.cells import is_error, is_missing, parse_number
from pensionx._inputs.tables.dates import month_number, possible_dates
from pensionx._inputs.tables.reader import Location, find_table
from pensionx._inputs.tables.returns import (
    History,
    assets_among,
    listed,
    price_levels,
    simple_returns,
)
from pensionx._inputs.tables.table import Column, DataTable


def read_history(
    path: File,
    columns: Column | Sequence[Column] | None = None,
    *,
    add: Column | None = None,
    first: int | None = None,
    last: int | None = None,
    periods_per_year: int | None = None,
    unit: str | None = None,
    kind: str | None = None,
    **location: Unpack[Location],
) -> History:
    """A table with a row for each period and a column of simple returns for each asset.

    `add` is a column to add to the others, where they are returns in excess of cash. `first` and
    `last` are the calendar years to keep. `periods_per_year` is needed only without dates. With
    kind="prices" the columns are levels, of which the last in each period counts.
    """
    wanted, given = listed(columns), periods_per_year
    prices = kind is not None and as_choice("kind", kind, ("returns", "prices")) == "prices"
    if prices and (add is not None or unit is not None):
        raise InputError(f"{'unit' if add is None else 'add'} applies to returns, not to prices.")
    if given is not None:
        given = as_count("periods_per_year", given, 1, 366)
    low = -math.inf if first is None else as_count("first", first, 0, 3000)
    high = math.inf if last is None else as_count("last", last, 0, 3000)

    def suits(table: DataTable) -> bool:
        times = time_columns(table)
        if not times or given is None or prices:
            return bool(times)
        try:
            axis = find_axis(table._take(range(min(len(table), 30))), times)
        except InputError:
            return False
        return axis is not None and abs(axis.step) * given == 12

    table = find_table(path, location, [*wanted, add], suits)
    if all(min(possible_dates(name).values(), default=0) > 12_000 for name in table.names[-3:-1]):
        table = time_down(table, next(iter(wanted), None))
    extra = [] if add is None else [table._index(add)]
    times = [0] if table._is_transposed else time_columns(table)
    chosen = [j for j in table._numeric_columns() if j not in times + extra]
    unnamed = not any(table.names) and all(isinstance(column, str) for column in wanted)
    if wanted and not (unnamed and len(wanted) == len(chosen)):
        chosen = [table._index(column) for column in wanted]
    for j in (
        ()
        if wanted
        else sorted(set(range(len(table.names))) - {*chosen, *times, *extra, *table._labels})
    ):
        if any(map(parse_number, table._column(j)[:20])):
            table._warn(None, j, "is mostly text, and is left out. Set columns if that is right.")
    if not wanted and len(chosen) > 1:
        chosen = [chosen[k] for k in assets_among(table, [table.names[j] for j in chosen])]
    if sum(bool(month_number(table.names[j])) for j in chosen) >= 12:
        raise table._error(None, None, "has a column for each month. Give each month a row.")
    groups: dict[tuple[int, ...], list[int]] = {}
    axes = [j for j in times if j not in chosen]
    for j in chosen + extra:
        groups.setdefault(tuple(axes_of(table, axes, j)), []).append(j)
    if not chosen:
        raise table._error(None, None, "has no column of returns.")
    parts = []
    for own_axes, group in groups.items():
        own = own_rows(table, list(own_axes), group[0])
        axis, periods = find_axis(own, list(own_axes), given), given or 1
        if axis is not None:
            axis = _prices(axis, group, given) if prices else axis
            axis, periods = _periods(axis, low, high, given, prices)
            own = axis.table
        elif given is None or first is not None or last is not None:
            remedy = "Set periods_per_year: 1, 4 or 12." if given is None else "Remove first, last."
            raise table._error(None, None, f"has no column of years or dates. {remedy}")
        if prices:
            returns = _from_prices(own, group)
        else:
            returns = simple_returns(own, group, unit, periods, 'Set kind to "prices".')
        parts.append(_Part(group, returns, periods, axis.months[prices:] if axis else []))
    order = [j for part in parts for j in part.columns]
    returns = _on_shared_dates(table, parts)[:, [order.index(j) for j in chosen + extra]]
    if extra:
        returns = returns[:, :-1] + returns[:, -1:]
    content = f"{len(returns):,} returns, {periods} a year" + ", from prices" * prices
    own._record(chosen + extra, returns, content, axis=axis, used=times, unit="prices" * prices)
    names = [table.names[j] or f"asset {k + 1}" for k, j in enumerate(chosen)]
    return History(names, returns, periods)


class _Part(NamedTuple):
    """The columns that share an axis, and the month at which each of their returns ends."""

    columns: list[int]
    returns: Array
    periods: int
    months: list[float]


def _on_shared_dates(table: DataTable, parts: list[_Part]) -> Array:
    """The returns of tables that lie side by side, on the dates that all of them have."""
    if len(parts) == 1:
        return parts[0].returns
    periods = parts[0].periods
    ends = [
        np.floor_divide(part.months, 12 / periods if periods <= 12 else 1 / 32) for part in parts
    ]
    shared = reduce(np.intersect1d, ends)
    rows = [np.isin(own, shared) for own in ends]
    if shared.size < 2 or any(
        p.periods != periods or r.sum() != shared.size for p, r in zip(parts, rows, strict=True)
    ):
        raise table._error(None, None, "has columns whose dates do not match. Choose with columns.")
    if not all(map(np.all, rows)):
        table._warn(
            None, None, f"has {shared.size} dates that all columns share. Only those count."
        )
    return np.hstack([part.returns[kept] for part, kept in zip(parts, rows, strict=True)])


def _periods(
    axis: Axis, low: float, high: float, given: int | None, prices: bool
) -> tuple[Axis, int]:
    """The rows from the first year to the last, and how many of them make a year."""
    table, j = axis.table, axis.column
    rows = [i for i, month in enumerate(axis.months) if low <= month // 12 <= high]
    # The first return of a year needs the last price of the year before.
    if prices and rows and rows[0] and axis.months[rows[0]] - axis.months[rows[0] - 1] < 13:
        rows.insert(0, rows[0] - 1)
    if len(rows) < 2:
        raise table._error(None, j, "has fewer than two periods. Check first and last.")
    axis = axis.take(rows, "outside the years first and last")
    if axis.step > 0 and 12 % axis.step == 0 and axis.unit is not None:
        if given not in (None, count := 12 // axis.step):
            text = f"has {count} periods a year, but periods_per_year is {given}."
            raise table._error(None, j, text)
        # Months may be numbered within each year.
        if given is None or axis.calendar or max(axis.months) > 12:
            axis.positions(axis.step, "Add it, or set first or last to leave out the gap.")
        return axis, count
    days = sorted(set(axis.months))
    if axis.step > 12 and axis.calendar:
        axis.positions(12, "Give a return for each year.")
    if given is None:
        if axis.calendar and days[0] % 1 and len(days) < len(rows):
            axis.require_order()
        raise table._error(None, j, "is not years, quarters or months. Set periods_per_year.")
    span = (days[-1] - days[0]) * len(days) / max(len(days) - 1, 1)
    if axis.calendar and span and not 0.6 < (rate := 12 * len(rows) / span) / given < 1.6:
        text = f"has about {rate:.0f} rows a year, but periods_per_year is {given}."
        raise table._error(None, j, f"{text} Correct that, or choose rows with where.")
    return axis, given


def _prices(axis: Axis, columns: list[int], given: int | None) -> Axis:
    """The rows that have prices and end a period."""
    cells = [[row[j] for j in columns] for row in axis.table._cells]
    absent = [any(is_missing(c) and not is_error(c) for c in row) for row in cells]
    if not all(absent):
        if any(absent) and axis.step > 0:
            axis.table._warn(absent.index(True), None, "lacks a price. Such rows are left out.")
        axis = axis.take([i for i, gap in enumerate(absent) if not gap], "without a price")
    if given is None or 12 % given or axis.step >= 12 // given or not axis.calendar:
        return axis
    axis.require_order()
    size, last = 12 // given, axis.months[-1]
    whole = (int(last) + 1) % size == 0 and (axis.step > 0 or last % 1 > 0.75)
    periods = [int(month) // size for month in axis.months] + [-1] * whole
    return axis.take([i for i, (a, b) in enumerate(pairwise(periods)) if a != b], "within a period")


def _from_prices(table: DataTable, columns: list[int]) -> Array:
    if len(table) < 2 or not columns:
        raise table._error(None, None, "needs a column with at least two prices.")
    levels = price_levels(table, columns)
    return np.asarray(levels[1:] / levels[:-1] - 1)
