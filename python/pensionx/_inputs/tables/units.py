"""Whether a column of rates is in decimals, percent or basis points."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from pensionx._base.checks import Array, as_choice
from pensionx._inputs.tables.cells import Percent, plain
from pensionx._inputs.tables.table import DataTable

_BASIS_POINTS = re.compile(r"(?i)\bbasis ?points?\b|(\(|\bin )bps?\b")
_PERCENT = re.compile(r"(?i)(?<!\d)(?<!\d )%|(?<![a-z])(per ?cent|pct|prozent)(?![a-z])")


def decimals(
    table: DataTable,
    columns: Sequence[int],
    unit: str | None,
    plausible: Callable[[Array], bool],
    *,
    blank: float | None = None,
) -> Array:
    """Columns of rates (rows x columns) as decimals.

    Bare numbers are in `unit`. Without one they are decimals if that is `plausible`, and
    percent if it is not and the heading says so. Anything else is a question for the user:
    a spreadsheet shows 0.05 as 5% under a heading that says percent.
    """
    if unit is not None:
        as_choice("unit", unit, ("percent", "decimal"))
    values = np.empty((len(table), len(columns)))
    for k, j in enumerate(columns):
        numbers, signed = table._read(j, blank, quiet=True)
        # A cell that is formatted as a percentage already holds the decimal.
        shown = np.array([type(row[j]) is Percent for row in table._cells])
        bare = ~shown & (signed == 0) & (np.nan_to_num(numbers) != 0)
        percent = unit == "percent"
        # Text around the table may be about something else, so it counts only for numbers that
        # are too large for any other unit.
        around = plain(" ".join([table._title, table._heading(j), table._notes]))
        large = unit is None and bare.any() and not plausible(numbers[bare] / 100)
        points = _BASIS_POINTS.search(around if large else table.names[j])
        if unit is None and points and not signed.any():
            values[:, k], table._units[j] = numbers / np.where(bare, 1e4, 1), "basis points"
            continue
        if unit is None and bare.any():
            percent = not plausible(numbers[bare])
            said = says_percent(table, j) or (percent and bool(_PERCENT.search(around)))
            said = said and not shown.any()
            if signed.any() or said != percent:
                i = int(np.flatnonzero(bare)[np.abs(numbers[bare]).argmax()])
                if percent and not plausible(numbers[bare] / 100):
                    text = "is too large for a rate, even in percent. Check the column."
                    raise table._error(i, j, f"{numbers[i]:g} {text}")
                text = f"{numbers[i]:g} could mean {numbers[i]:g}% or {100 * numbers[i]:g}%."
                raise table._error(i, j, f'{text} Set unit to "percent" or "decimal".')
        values[:, k] = np.where((signed > 0) | (bare & percent), numbers / 100, numbers)
        table._units[j] = "percent" if percent or signed.any() or shown.any() else "decimal"
    return values


def says_percent(table: DataTable, j: int) -> bool:
    title = r"(?i)\bin (%|per ?cent|prozent)|\((%|per ?cent)|\bunits? ?:? ?(%|per ?cent)"
    return bool(_PERCENT.search(plain(table.names[j])) or re.search(title, table._title))
