"""A file of overrides as a table.

The headings are known here, so every line below them is a row. A general search for tables would
take a row with no numbers in it, such as a base case or a spoilt record, for a note or a heading.
"""

from collections.abc import Callable

from pensionx._base.files import File, as_path
from pensionx._core import InputError
from pensionx._inputs.tables.cells import Cell, as_text, words
from pensionx._inputs.tables.headings import filled_cells
from pensionx._inputs.tables.layout import TOTAL
from pensionx._inputs.tables.reader import read_table
from pensionx._inputs.tables.reading import record
from pensionx._inputs.tables.sheets import Sheet, read_sheets
from pensionx._inputs.tables.table import DataTable

#: The headings are looked for among this many lines.
_TOP = 200


def read_overrides(
    path: File, sheet: str | int | None, decimal_mark: str | None, is_key: Callable[[str], bool]
) -> DataTable:
    """The rows under the line that names the most keys."""
    found = []
    for one in read_sheets(as_path(path), sheet, decimal_mark):
        counts = [sum(map(is_key, _headings(row))) for row in one.rows[:_TOP]]
        if most := max(counts, default=0):
            found.append((one, counts.index(most)))
    if not found:
        return read_table(path, sheet=sheet, decimal_mark=decimal_mark)
    if len(found) > 1:
        sheets = ", ".join(f'"{one.name}"' for one, _ in found[:12])
        raise InputError(f"{path}: has overrides on several sheets. Set sheet to one of {sheets}.")
    grid, top = found[0]
    for doubt in grid.doubts:
        record(f"{grid.place}: {doubt}")
    names = _headings(grid.rows[top])
    kept = _data_rows(grid, top)
    width = max([len(names), *(len(grid.rows[i]) for i in kept)])
    cells = [grid.rows[i] + [""] * (width - len(grid.rows[i])) for i in kept]
    names += [""] * (width - len(names))
    lines = [grid.lines[i] for i in kept]
    return DataTable(grid.place, names, lines, "", cells, grid.separator, decimal_mark)


def _headings(row: list[Cell]) -> list[str]:
    return [" ".join(as_text(cell).split()).removeprefix("# ") for cell in row]


def _data_rows(grid: Sheet, top: int) -> list[int]:
    """All but blank lines, comments, repeated headings, totals, and notes after a gap."""
    heading, rows = filled_cells(grid.rows[top]), grid.rows
    kept = [
        i
        for i in range(top + 1, len(rows))
        if (cells := filled_cells(rows[i])) and cells != heading and not _is_comment_or_total(cells)
    ]
    if len(heading) > 1:
        last = max((i for i in kept if len(filled_cells(rows[i])) > 1), default=top)
        gap = next((i for i in range(last + 1, len(rows)) if not filled_cells(rows[i])), len(rows))
        kept = [i for i in kept if i < gap]
    return kept


def _is_comment_or_total(cells: list[Cell]) -> bool:
    first = as_text(cells[0])
    comment = first.startswith(("# ", "//", "```")) or cells == ["#"]
    return comment or bool(TOTAL.fullmatch(" ".join(words(first))))
