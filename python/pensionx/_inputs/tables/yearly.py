"""Cash flows: one amount for each year. Curves share the search for a column and its axis."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Unpack

import numpy as np

from pensionx._base.checks import Array, as_choice, as_count, as_number
from pensionx._base.files import File
from pensionx._inputs.tables.arrangement import axes_of, own_rows, time_down
from pensionx._inputs.tables.axis import Axis, find_axis, time_columns
from pensionx._inputs.tables.cells import Percent, as_text, is_dash, is_missing, phrase, plain
from pensionx._inputs.tables.dates import month_number, says_time, term
from pensionx._inputs.tables.reader import Location, find_table, only_column
from pensionx._inputs.tables.table import Column, DataTable


class Flows(NamedTuple):
    """Yearly amounts, and the month of the first if the file has a calendar."""

    amounts: Array
    origin: int | None


def read_cash_flows(
    path: File,
    column: Column | None = None,
    *,
    scale: float = 1.0,
    missing: str | None = None,
    periods_per_year: int | None = None,
    **location: Unpack[Location],
) -> Array:
    """One amount for each year, the year ahead first, times `scale`.

    A column of years or dates, if there is one, must run without gaps; `missing` ("zero" or
    "interpolate") fills them instead. Months and quarters are added up by year. `periods_per_year`
    is for rows that are only numbered. Totals are left out. See `read_table` for other keywords.
    """
    table = find_table(path, location, [column], has_axis)
    return cash_flows(table, column, scale, missing, periods_per_year).amounts


def cash_flows(
    table: DataTable, column: Column | None, scale: float, missing: str | None, periods: int | None
) -> Flows:
    if missing is not None:
        as_choice("missing", missing, ("zero", "interpolate"))
    table, j, times = find_column(time_down(table, column), column)
    if times and len(table) > 2 and table._cells[-1][times[0]] == "" and _ends_in_sum(table, j):
        table = table._take(range(len(table) - 1), "the sum of the rows above")
    axis = find_axis(table, times, periods, of="cash flows")
    table = axis.table if axis else table
    values, percent = table._read(j, math.nan if missing else None, money=True)
    if shown := [i for i, c in enumerate(table._column(j)) if percent[i] or isinstance(c, Percent)]:
        raise table._error(shown[0], j, "is a percentage, not an amount of money.")
    if len(table.names) == 1 and is_dash(table._cells[0][0]):
        raise table._error(0, 0, "is a dash. Write 0 if it is the first year, or delete it.")
    if not axis and len(values) > 4 and _ends_in_sum(table, j):
        raise table._error(
            -1, j, "is the sum of the rows above. Delete it, or add a column of years."
        )
    count = periods_of(table, axis, periods)
    if axis is None:
        places, late = row_numbers(table, missing), 0
    else:
        remedy = None if missing else 'Add it, or set missing to "zero" or "interpolate".'
        places, late = np.array(axis.positions(12 // count, remedy)), _empty_periods(axis, count)
    if not (known := ~np.isnan(values)).any():
        raise table._error(None, None, "has no numbers in that column.")
    filled = np.zeros(places[-1] + 1)
    filled[places[known]] = values[known]
    if missing == "interpolate":
        filled = np.interp(np.arange(filled.size), places[known], values[known])
    filled = np.append(np.zeros(late), filled)
    if filled.size < count:
        raise table._error(None, None, "covers less than a year. Give one row for each year.")
    if rest := filled.size % count:
        table._warn(None, j, f"ends {rest} of {count} periods into a year. The rest count as 0.")
    years = np.append(filled, np.zeros(-filled.size % count)).reshape(-1, count).sum(axis=1)
    years = years * as_number("scale", scale)
    content = f"{years.size} yearly cash flows, starting with the year ahead"
    content += f", each the sum of {count} periods" * (count > 1)
    content += f", with {gaps} filled in" if (gaps := places[-1] + 1 - known.sum()) else ""
    unit = "money" + f", times {scale:g}" * (scale != 1)
    table._record([j], years, content, axis=axis, used=times, unit=unit)
    return Flows(years, int(axis.months[0]) if axis and axis.calendar else None)


def _ends_in_sum(table: DataTable, j: int) -> bool:
    *values, last = table._read(j, 0.0, money=True, quiet=True)[0]
    return bool(last) and math.isclose(last, sum(values), rel_tol=1e-4)


def periods_of(table: DataTable, axis: Axis | None, given: int | None) -> int:
    """How many rows make a year: 1 if they are a year or more apart."""
    if given is not None and 12 % as_count("periods_per_year", given, 1, 12):
        raise table._error(None, None, f"cannot have {given} periods a year. Give 1, 2, 4 or 12.")
    said = re.search(r"(?i)\b(month|quarter)ly\b", " ".join([table._title, *table.names]))
    if said and given is None and (axis is None or axis.unit is None):
        table._warn(None, None, f"says {said[0]}, but is read by years. Set periods_per_year.")
    if axis is None:
        return given or 1
    count = 12 // axis.step if axis.step in (1, 2, 3, 4, 6) else 1
    if given not in (None, count, 12 / (axis.unit or 12)):
        text = f"has {count} periods a year, but periods_per_year is {given}."
        raise table._error(None, axis.column, text)
    if axis.unit is None and axis.months[-1] > 12 * 150:
        text = "is taken as years, and runs past 150. If it is not years, set periods_per_year."
        table._warn(None, axis.column, text)
    return count


def _empty_periods(axis: Axis, count: int) -> int:
    """The number of periods without a cash flow between today and the first row."""
    first, table, j = axis.months[0], axis.table, axis.column
    if axis.calendar or (first == 0 and not table.names[j]):
        return 0
    late = math.ceil(first * count / 12) - 1
    if late < 0:
        table._warn(0, j, "is 0, and is taken as the period ahead. Delete the row if it is past.")
    elif count == 1 and 20 <= first / 12 < 100 and "term" not in phrase(table.names[j]):
        text = "is taken as a calendar year, and as the year ahead. If it counts from today, add"
        table._warn(0, j, f"{text} the earlier years.")
        return 0
    elif late:
        text = f"is period {late + 1}, so nothing is paid in the periods before it."
        table._warn(0, j, f"{text} Add rows of 0 to confirm that, or number the rows from 1.")
    return max(late, 0)


def has_axis(table: DataTable) -> bool:
    return bool(time_columns(table) or time_down(table._take([0])).names != table.names)


def find_column(
    table: DataTable, column: Column | None, preferred: Sequence[int] = (), *, curve: bool = False
) -> tuple[DataTable, int, list[int]]:
    """The column of values with its own rows, and the columns of its axis."""
    times = [0] if table._is_transposed else time_columns(table)
    if column is not None:
        j = table._index(column)
    else:
        numeric = [j for j in table._numeric_columns() if j not in times]
        # Amounts that rise by one look like an axis.
        numeric = numeric or [j for j in times[1:] if not says_time(table.names[j])]
        j = only_column(table, [j for j in preferred if j in numeric] or numeric)
    axes = axes_of(table, times, j) or _unlabelled_axis(table, j, curve)
    table = own_rows(table, axes, j)
    # Beside longer columns, a column may stop early. A single empty cell is more likely a slip.
    count = len(table)
    while count > 1 and table._cells[count - 1][j] == "":
        count -= 1
    if count < len(table) - 1 and any(not is_missing(cell) for cell in table._cells[-1][1:]):
        table = table._take(range(count), "empty in this column")
    return table, j, axes


def _unlabelled_axis(table: DataTable, j: int, curve: bool) -> list[int]:
    """A column whose cells look like times although its heading does not say so, if any."""
    for k in (k for k in range(len(table.names)) if k != j and len(set(table._column(k))) > 1):
        cells = table._column(k)
        if all(month_number(c) or re.match(r"\d+ ?(-|to|\+)", plain(as_text(c))) for c in cells):
            return [k]
        terms = [found[0] if (found := term(cell)) else math.nan for cell in cells]
        steps = {b - a for a, b in pairwise(terms)}
        rises = len(terms) > 2 and not any(t * 4 % 1 for t in terms) and min(steps) > 0
        if rises and terms[-1] <= 150 and steps != {1} and (curve or steps in ({0.25}, {0.5})):
            return [k]
        if says_time(table.names[k]) or (rises and terms[-1] <= 150 and k < j and terms[0] > 1):
            text = "may be the time axis, but each row is taken as a year. If it is, head it Year"
            table._warn(None, k, f"{text} or Term, and write years, terms or dates in it.")
    return []


def row_numbers(table: DataTable, missing: str | None) -> np.typing.NDArray[np.int_]:
    """Each row's period, from 0, in a table without a time axis."""
    places = np.arange(len(table))
    if len(table.names) > 1:
        return places
    # In a lone column, a blank row and a year without a number look the same.
    rows = np.subtract(table._lines, table._line_after_heading)
    if not missing and (skipped := rows > places).any():
        text = "follows a blank row, which was skipped. If that is a year, set missing."
        table._warn(int(skipped.argmax()), 0, text)
    return np.asarray(rows) if missing else places
