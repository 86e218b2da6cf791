"""Cash flows and curves: one number for each year."""

import math
import warnings
from typing import Unpack

import numpy as np

from pensionx._checks import Array, as_choice, as_number
from pensionx._files import File
from pensionx._tables.cells import is_dash, is_missing
from pensionx._tables.reader import Location, find_table, only_column
from pensionx._tables.table import Column, DataTable
from pensionx._tables.timeline import says_time, time_columns, timeline, years_down

#: Above this, a bare number in a curve is more likely a percentage than a rate.
_HIGHEST_RATE = 0.25


def read_cash_flows(
    path: File,
    column: Column | None = None,
    *,
    scale: float = 1.0,
    missing: str | None = None,
    **location: Unpack[Location],
) -> Array:
    """One amount for each year, the year ahead first, times `scale`.

    A column of years or dates, if there is one, must run without gaps; `missing` ("zero" or
    "interpolate") fills them instead. Totals are left out. See `read_table` for other keywords.
    """
    table, j = _find(path, column, location)
    values, percent = table._read(j, math.nan if missing else None, money=True)
    if percent.any():
        raise table._fault(int(percent.argmax()), j, "is a percentage, not an amount of money.")
    if len(table.names) == 1 and is_dash(table._cells[0][0]):
        raise table._fault(0, 0, "is a dash. Write 0 if it is the first year, or delete it.")
    times = [k for k in time_columns(table) if k != j]
    if len(values) > 2 and values[-1] and math.isclose(values[-1], values[:-1].sum(), rel_tol=1e-4):
        if times and table._cells[-1][times[0]] == "":
            table, values = table._take(range(len(table) - 1)), values[:-1]
        elif not times and len(values) > 4:
            raise table._fault(
                -1, j, "is the sum of the rows above. Delete it, or add a column of years."
            )
    filled = _by_year(table, times, values, missing, ("zero", "interpolate"))
    return filled * as_number("scale", scale)


def read_rates(
    path: File,
    column: Column | None = None,
    *,
    unit: str | None = None,
    missing: str | None = None,
    **location: Unpack[Location],
) -> Array:
    """One rate for each year, in decimals, the year ahead first.

    `unit` ("percent" or "decimal") says what bare numbers mean where the file leaves it open.
    With missing="interpolate", a curve may skip terms. See `read_table` for other keywords.
    """
    table, j = _find(path, column, location)
    blank = math.nan if missing else None
    rates = table._decimals([j], unit, lambda x: np.abs(x).max() <= _HIGHEST_RATE, blank=blank)[
        :, 0
    ]
    if (wild := np.abs(rates) >= 1).any():
        i = int(wild.argmax())
        raise table._fault(i, j, f"is a rate of {rates[i]:.0%} a year. Check it, and check unit.")
    times = [k for k in time_columns(table) if k != j]
    return _by_year(table, times, rates, missing, ("interpolate",), terms=True)


def _find(path: File, column: Column | None, location: Location) -> tuple[DataTable, int]:
    table = years_down(find_table(path, location, [column]))
    if column is not None:
        j = table._index(column)
    else:
        numeric = table._numeric_columns()
        times = time_columns(table)
        if len(table.names) == 1 and not says_time(table.names[0]):
            times = []
        j = only_column(table, [j for j in numeric if j not in times] or times[1:])
    # Beside longer columns, a column may stop early. A single empty cell is more likely a slip.
    count = len(table)
    while count > 1 and table._cells[count - 1][j] == "":
        count -= 1
    others = any(not is_missing(cell) for cell in table._cells[-1][1:])
    return table._take(range(count)) if others and count < len(table) - 1 else table, j


def _by_year(
    table: DataTable,
    times: list[int],
    values: Array,
    missing: str | None,
    fills: tuple[str, ...],
    *,
    terms: bool = False,
) -> Array:
    if missing is not None:
        as_choice("missing", missing, fills)
    remedy = "Add it, or set missing to " + " or ".join(f'"{fill}"' for fill in fills) + "."
    years = np.arange(len(values))
    if dates := timeline(table, times):
        years = np.array(dates.positions(12, None if missing else remedy))
        if terms and 1 < (first := dates.months[0] // 12) < 200:
            if not missing:
                raise table._fault(0, dates.column, f"is {first}, so 1 is missing. {remedy}")
            years += first - 1
    elif len(table.names) == 1:
        # In a lone column, a blank row and a year without a number look the same.
        rows = np.subtract(table._lines, table._line_after_heading)
        if missing:
            years = rows
        elif (skipped := rows > years).any():
            text = "follows a blank row, which was skipped. If that is a year, set missing."
            warnings.warn(str(table._fault(int(skipped.argmax()), 0, text)), stacklevel=3)
    known = ~np.isnan(values)
    if not known.any():
        raise table._fault(None, None, "has no numbers in that column.")
    if missing == "interpolate":
        return np.asarray(np.interp(np.arange(years[-1] + 1), years[known], values[known]))
    filled = np.zeros(years[-1] + 1)
    filled[years[known]] = values[known]
    return filled
