"""Tables that run across the page, and tables that lie side by side."""

import re

from pensionx._base.checks import brief
from pensionx._inputs.tables.axis import holds_dates, time_columns
from pensionx._inputs.tables.cells import as_text, is_missing
from pensionx._inputs.tables.dates import possible_dates, says_time, term, unit_in
from pensionx._inputs.tables.layout import is_summary
from pensionx._inputs.tables.sheets import matches
from pensionx._inputs.tables.table import Column, DataTable


def time_down(table: DataTable, column: Column | None = None, *, curve: bool = False) -> DataTable:
    """The table with a row for each period, transposed if it has a column for each.

    A curve may also have a row for each day, of which `where` or `column` must choose one.
    """
    numeric = set(table._numeric_columns())
    across = [j for j, name in enumerate(table.names) if term(name) or possible_dates(name)]
    if len(across) < 2 or 2 * len(across) < len(numeric):
        return table
    labels = [j for j in range(len(table.names)) if j < across[0] or j not in {*across, *numeric}]
    down = [j for j in time_columns(table) if j in labels]
    dated = [j for j in down if holds_dates(table, j)]
    by_day = curve and dated == down and term(table.names[across[0]]) is not None
    named = isinstance(column, str) and bool(set(matches(column, table.names)) & set(across))
    if named or (len(table) > 1 and down and (not by_day or isinstance(column, int))):
        return table
    if column is None and len(table) > 1 and dated:
        name = table.names[dated[0]] if says_time(table.names[dated[0]]) else "Date"
        name = name if name.isidentifier() else "Date"
        day = brief(as_text(table._cells[-1][dated[0]]))
        advice = f"Choose one, as in where = {{ {name} = {day} }}."
        raise table._error(None, None, f"has curves in {len(table):,} rows. {advice}")
    periods = [j for j in range(len(table.names)) if j not in labels]
    # The corner names the unit of the terms, unless it heads a column of dates.
    corner = table.names[across[0] - 1] if across[0] else ""
    corner = corner if not dated or corner.endswith((":", "s", ")")) else ""
    above = [text for text in table._heading_stack(across[0])[1:] if says_time(text)]
    above = [text for text in above if re.search(r"(?i)matur|term|tenor|s\b", text)]
    unit = next((text for text in (corner, *above) if unit_in(text)), "")
    last = table.names[across[-1]]
    turned = table._transposed(labels, periods, unit if says_time(unit, only=False) else "")
    rows = [
        i
        for i, row in enumerate(turned._cells)
        if possible_dates(row[0]) or not is_summary(row[0], last)
    ]
    return turned._take(rows, "a total or summary")


def axes_of(table: DataTable, axes: list[int], j: int) -> list[int]:
    """Which of the `axes` belong to column j, where several tables lie side by side."""
    values = {*table._numeric_columns(), j} - set(axes) | {j}
    runs: dict[int, list[int]] = {}
    for k in axes:
        if k != j:
            runs.setdefault(sum(v < k for v in values), []).append(k)
    named = [run for run in runs.values() if any(table.names[k] for k in run)]
    groups = (
        named if len(named) == 1 and len(runs) == 2 and not table.names[0] else [*runs.values()]
    )
    left, right = ([run for run in groups if (run[0] > j) == side] for side in (False, True))
    if groups and groups[0][0] > min(values) and groups[-1][0] > max(values):
        return right[0]
    last = right[0] if len(right) == 1 and right[0][0] > max(values) and left else []
    return left[-1] + last if left else right[0] if right else []


def own_rows(table: DataTable, axes: list[int], j: int) -> DataTable:
    """The table without the rows that only a longer table alongside fills."""
    filled = [any(not is_missing(row[k]) for k in (*axes, j)) for row in table._cells]
    others = [k for k in time_columns(table) if k not in axes and k != j]
    rows = [
        i
        for i, row in enumerate(table._cells)
        if filled[i] or row[j] != "" or all(row[k] == "" for k in others)
    ]
    return table._take(rows or [0], "part of a table alongside")
