"""One table of a file, and its columns as numbers."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from pensionx._checks import Array, as_choice, brief
from pensionx._core import InputError
from pensionx._tables.cells import (
    LARGEST,
    Cell,
    Number,
    as_text,
    fold,
    is_dash,
    is_missing,
    parse_number,
    plain,
)
from pensionx._tables.sheets import choose, listing

#: A name, or a position counted from 1.
Column: TypeAlias = str | int

_PERCENT = re.compile(r"(?i)(?<!\d)(?<!\d )%|(?<![a-z])(per ?cent|pct)(?![a-z])")
_PLAIN_NUMBERS = re.compile(r"[-+.\deE\n]*", re.ASCII)


@dataclass(frozen=True, eq=False, repr=False)
class DataTable:
    """A table without its titles, blank rows, empty columns and totals.

    `names` are the headings ("" where there is none), and `rows` the cells as text. Columns are
    chosen by name, or by position counted from 1.
    """

    _place: str
    names: list[str]
    _lines: list[int]
    _title: str
    _cells: list[list[Cell]]
    _separator: str | None = None
    _decimal_mark: str | None = None
    _line_after_heading: int = 0

    def __len__(self) -> int:
        return len(self._lines)

    def __repr__(self) -> str:
        return f"<{self._place}: {len(self)} rows; {listing(self.names, range(len(self.names)))}>"

    @property
    def rows(self) -> list[list[str]]:
        """The cells as trimmed text."""
        return [[as_text(cell) for cell in row] for row in self._cells]

    def text(self, column: Column) -> list[str]:
        """A column's cells as trimmed text."""
        return [as_text(cell) for cell in self._column(self._index(column))]

    def numbers(self, column: Column, *, blank: float | None = None) -> Array:
        """A column's numbers, with 7.5% as 0.075. An empty or n/a cell is `blank`, or an error."""
        values, percent = self._read(self._index(column), blank)
        return np.where(percent, values / 100, values)

    def where(self, conditions: Mapping[str, str | float]) -> Self:
        """The rows that hold the given value in each named column."""
        table = self
        for column, wanted in conditions.items():
            j = table._index(column)
            cells = table._column(j)
            kept = [i for i, cell in enumerate(cells) if _same(cell, wanted)]
            if not kept:
                known = [brief(cell) for cell in dict.fromkeys(cells)]
                shown = ", ".join(known if len(known) < 12 else [*known[:8], "...", known[-1]])
                raise table._fault(None, j, f"has no row with {brief(wanted)}. It has {shown}.")
            table = table._take(kept)
        return table

    def _take(self, rows: Sequence[int]) -> Self:
        lines, cells = [self._lines[i] for i in rows], [self._cells[i] for i in rows]
        return replace(self, _lines=lines, _cells=cells)

    def _transposed(self) -> Self:
        """The table whose headings are this one's first column. Messages number its rows 0."""
        heading, *cells = map(list, zip(self.names, *self._cells, strict=True))
        names = [as_text(cell) for cell in heading]
        return replace(self, names=names, _lines=[0] * len(cells), _cells=cells)

    def _index(self, column: Column) -> int:
        if isinstance(column, bool) or not isinstance(column, str | int | np.integer):
            raise InputError(f"column is {brief(column)}; give a name, or a position from 1.")
        return choose("column", column, self.names, self._place)

    def _column(self, j: int) -> list[Cell]:
        return [row[j] for row in self._cells]

    def _numeric_columns(self) -> list[int]:
        """The columns in which most filled cells near the top are numbers."""
        found = []
        for j in range(len(self.names)):
            cells = [row[j] for row in self._cells[:200] if not is_missing(row[j])][:20]
            if cells and 2 * sum(parse_number(cell) is not None for cell in cells) >= len(cells):
                found.append(j)
        return found

    def _fault(self, i: int | None, j: int | None, text: str) -> InputError:
        """An error that names file, row and column."""
        place = self._place
        if i is not None:
            place += (
                f", row {self._lines[i]}" if self._lines[i] else f", at {brief(self._cells[i][0])}"
            )
        if j is not None:
            place += f", column {brief(self.names[j] or j + 1)}"
        return InputError(f"{place}: {text}")

    def _read(
        self, j: int, blank: float | None = None, *, money: bool = False
    ) -> tuple[Array, Array]:
        """A column's numbers as written, and 1 for each that has a percent sign."""
        cells = self._column(j)
        if (quick := self._read_plain(cells)) is not None:
            return quick, np.zeros(len(cells))
        parsed = [parse_number(cell) for cell in cells]
        mark = self._decimal_mark or evident_mark(parsed) or self._mark_of_table
        values, percent = np.empty(len(cells)), np.zeros(len(cells))
        for i, (cell, number) in enumerate(zip(cells, parsed, strict=True)):
            if number is not None:
                values[i], percent[i] = self._value(i, j, number, mark), number.percent
            elif money and is_dash(cell):
                values[i] = 0
            elif blank is not None and is_missing(cell):
                values[i] = blank
            else:
                what = f"{brief(cell)} is not a number" if cell != "" else "is empty"
                raise self._fault(i, j, f"{what}. Write a number there.")
        return values, percent

    def _read_plain(self, cells: list[Cell]) -> Array | None:
        """The quick way, for columns that need no thought."""
        text = [cell for cell in cells if isinstance(cell, str)]
        if text:
            point = self._decimal_mark == "." or (not self._decimal_mark and self._separator == ",")
            point = point or (
                not self._decimal_mark and evident_mark(list(map(parse_number, text[:20]))) == "."
            )
            if not point or not _PLAIN_NUMBERS.fullmatch("\n".join(text)):
                return None
        try:
            values = np.array(cells, dtype=np.float64)
        except ValueError:
            return None
        return values if (np.abs(values) < LARGEST).all() else None

    @cached_property
    def _mark_of_table(self) -> str | None:
        return evident_mark([parse_number(cell) for row in self._cells[:200] for cell in row])

    def _value(self, i: int, j: int, number: Number, mark: str | None) -> float:
        cell, (point, comma, percent) = self._cells[i][j], number
        if mark is None and point != comma:
            dotted = "." in as_text(cell)
            if percent:
                mark = "." if dotted else ","
            elif self._separator == "," or (dotted and self._separator != ";"):
                mark = "."
            else:
                raise self._fault(
                    i,
                    j,
                    f"{brief(cell)} could be {point:g} or {comma:g}. "
                    'Set decimal_mark to "." or ",".',
                )
        value = comma if mark == "," else point
        if value is None:
            raise self._fault(
                i,
                j,
                f'{brief(cell)} is not a number when the decimal mark is "{mark}". Write all '
                "numbers one way, or set decimal_mark.",
            )
        return value

    def _decimals(
        self,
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
        read = [self._read(j, blank) for j in columns]
        values, signed = (np.column_stack(part) for part in zip(*read, strict=True))
        percent = (signed > 0) | (unit == "percent")
        for k, j in enumerate(columns if unit is None else ()):
            bare = ~percent[:, k] & (np.nan_to_num(values[:, k]) != 0)
            if not bare.any():
                continue
            numbers = values[bare, k]
            said = _PERCENT.search(plain(self.names[j])) or self._title_says_percent
            if said and not percent[:, k].any() and not plausible(numbers):
                percent[:, k] = True
            elif said or percent[:, k].any() or not plausible(numbers):
                i = int(np.flatnonzero(bare)[np.abs(numbers).argmax()])
                value = values[i, k]
                raise self._fault(
                    i,
                    j,
                    f"{value:g} could mean {value:g}% or {100 * value:g}%. "
                    'Set unit to "percent" or "decimal".',
                )
        return np.where(percent, values / 100, values)

    @cached_property
    def _title_says_percent(self) -> bool:
        return bool(re.search(r"(?i)\bin (%|per ?cent)|\((%|per ?cent)", self._title))


def evident_mark(numbers: Sequence[Number | None]) -> str | None:
    """The decimal mark of most numbers that allow only one."""
    points = sum(n.with_comma is None for n in numbers if n)
    commas = sum(n.with_point is None for n in numbers if n)
    return None if not points and not commas else "." if points >= commas else ","


def _same(cell: Cell, wanted: str | float) -> bool:
    if isinstance(wanted, str):
        return fold(cell) == fold(wanted)
    number = parse_number(cell)
    return number is not None and any(v is not None and math.isclose(v, wanted) for v in number[:2])
