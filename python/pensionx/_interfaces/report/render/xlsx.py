"""Sheets of cells as an Excel workbook."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from pensionx._base.text import printable
from pensionx._core import InputError

MOST_ROWS, MOST_COLUMNS, LONGEST_TEXT = 1_048_576, 16_384, 32_767
#: The rows above the first row of data, on a sheet that has a title.
TOP = 4

PERCENT, FINE_PERCENT, GENERAL = "0.0%", "0.00%", "General"
_BLUE = "#1F5C99"


class Figure(NamedTuple):
    """A number with its format. A `formula` has the number as its result."""

    value: float | None
    shown: str = GENERAL
    formula: str = ""


Cell = str | float | Figure | None


@dataclass(frozen=True)
class Sheet:
    """A table. With a `title`, it starts below that and the `note`."""

    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    note: str = ""


def amount_format(size: float) -> str:
    """About five digits of an amount of this size."""
    digits = 4 - math.floor(math.log10(size)) if 0 < size < math.inf else 2
    return "#,##0" + ("." + "0" * min(digits, 12) if digits > 0 else "")


def render(sheets: Sequence[Sheet]) -> bytes:
    """Text is never taken for a formula, a number or a link. What is not finite is left empty."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        # The same run then gives the same bytes.
        book.set_properties({"created": datetime(2000, 1, 1)})
        formats: dict[tuple[tuple[str, Any], ...], Any] = {}

        def style(**keys: Any) -> Any:
            if (key := tuple(keys.items())) not in formats:
                formats[key] = book.add_format(keys)
            return formats[key]

        for sheet in sheets:
            _write(book.add_worksheet(sheet.name), sheet, style)
    return content.getvalue()


def _write(page: Any, sheet: Sheet, style: Any) -> None:
    top = TOP if sheet.title else 1
    if top + len(sheet.rows) > MOST_ROWS or len(sheet.headings) > MOST_COLUMNS:
        raise InputError(f"{len(sheet.rows):,} rows do not fit in a workbook. Write a CSV file.")
    widths = [_width(sheet, column) for column in range(len(sheet.headings))]
    for column, width in enumerate(widths):
        page.set_column(column, column, width)
    if sheet.title:
        page.write_string(
            0, 0, _text(sheet.title), style(bold=True, font_size=14, font_color=_BLUE)
        )
        last = max(min(int(np.searchsorted(np.cumsum(widths), 110)), len(widths) - 1), 1)
        wrapped = style(text_wrap=True, valign="top", italic=True)
        page.merge_range(1, 0, 1, last, "", wrapped)
        page.write_string(1, 0, _text(sheet.note), wrapped)
        page.set_row(1, 15 * math.ceil(1.1 * len(sheet.note) / sum(widths[: last + 1]) + 0.01))
    heading = {"bold": True, "text_wrap": True, "bg_color": _BLUE, "font_color": "white"}
    for column, text in enumerate(sheet.headings):
        side = "left" if _is_text(sheet, column) else "right"
        page.write_string(top - 1, column, _text(text), style(**heading, align=side))
    lines = (
        math.ceil(1.2 * len(text) / width)
        for text, width in zip(sheet.headings, widths, strict=True)
    )
    page.set_row(top - 1, 15 * min(max([1, *lines]), 5))
    for row, cells in enumerate(sheet.rows, top):
        for column, cell in enumerate(cells):
            _write_cell(page, (row, column), cell, style)
    page.freeze_panes(top, 1)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(top - 1)


def _write_cell(page: Any, place: tuple[int, int], cell: Cell, style: Any) -> None:
    if isinstance(cell, str):
        page.write_string(*place, _text(cell), style(num_format="@"))
    elif isinstance(cell, bool):
        page.write_boolean(*place, cell)
    else:
        value, shown, formula = cell if isinstance(cell, Figure) else Figure(cell)
        if value is None or not math.isfinite(value):
            return
        if formula:
            page.write_formula(*place, formula, style(num_format=shown), float(value))
        else:
            page.write_number(*place, float(value), style(num_format=shown))


def _text(text: str) -> str:
    return printable(text, keep="\n\t")[:LONGEST_TEXT]


def _column(sheet: Sheet, column: int) -> list[Cell]:
    return [row[column] for row in sheet.rows[:200] if column < len(row)]


def _is_text(sheet: Sheet, column: int) -> bool:
    return all(isinstance(cell, str | None) for cell in _column(sheet, column))


def _width(sheet: Sheet, column: int) -> float:
    cells = _column(sheet, column)
    texts = [len(cell) for cell in cells if isinstance(cell, str)]
    values = (cell.value for cell in cells if isinstance(cell, Figure))
    numbers = [len(f"{x:,.0f}") + 1 for x in values if x is not None and math.isfinite(x)]
    words = map(len, sheet.headings[column].split())
    return min(max([12, *texts, *numbers, *words]) + 2, 70)
