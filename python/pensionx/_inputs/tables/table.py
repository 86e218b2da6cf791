"""One table of a file, and its columns as numbers."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, brief
from pensionx._core import InputError
from pensionx._inputs.tables.cells import (
    LARGEST,
    UNCALCULATED,
    Cell,
    Number,
    as_text,
    fold,
    is_dash,
    is_error,
    is_missing,
    parse_number,
)
from pensionx._inputs.tables.dates import calendars, possible_dates, says_time
from pensionx._inputs.tables.reading import Reading, few, record
from pensionx._inputs.tables.sheets import choose, listing, matches

#: A name, or a position counted from 1.
Column: TypeAlias = str | int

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
    #: Each column's heading and the text above it, from the lowest row up.
    _stacks: Sequence[Sequence[str]] = ()
    #: The first column, and those after an empty one, where a table alongside may start.
    _leads: Sequence[int] = (0,)
    #: Where the table is in its file, and what was skipped on the way to it.
    _source: Reading | None = None
    _is_transposed: bool = False
    #: The columns that `where` chose rows by.
    _labels: tuple[int, ...] = ()
    #: The columns that name a row in messages, such as its path and its year.
    _keys: tuple[int, ...] = ()
    #: The text below the table.
    _notes: str = ""
    #: The unit that each column was last read in.
    _units: dict[int, str] = field(default_factory=dict)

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
            j = table._index_of_condition(column)
            cells = table._column(j)
            kept = _rows_with(cells, wanted) or table._rows_on(j, wanted)
            if not kept:
                known = [brief(cell) for cell in dict.fromkeys(cells)]
                shown = ", ".join(known if len(known) < 12 else [*known[:8], "...", known[-1]])
                raise table._error(None, j, f"has no row with {brief(wanted)}. It has {shown}.")
            table = table._take(kept, f"where {column} is not {brief(wanted)}")
            table = replace(table, _labels=(*table._labels, j))
        return table

    def _rows_on(self, j: int, wanted: object) -> list[int]:
        """The rows whose date in column j is the wanted day, or lies in the wanted month."""
        spellings = possible_dates(str(wanted).strip())
        days = set(spellings.values())
        if len(days) != 1 or "year" in spellings or (day := days.pop()) < 12_000:
            return []
        found = [
            [i for i, month in enumerate(dates) if month and day in (month, int(month))]
            for dates in calendars(self._column(j))
        ]
        if found[0] != found[-1]:
            i = (found[0] or found[1])[0]
            text = f"{brief(self._cells[i][j])} may have the day or the month first"
            advice = "In where, write the date as the file does."
            if all(found):
                raise self._error(i, j, f"{text}. {advice}")
            self._warn(i, j, f"{text}, and is taken as {wanted}. {advice}")
        return found[0] or found[-1]

    def _index_of_condition(self, column: Column) -> int:
        """The column that `where` names. "Date" finds the only column of dates, by any heading."""
        if isinstance(column, str) and says_time(column) and not self._matching(column):
            last = self._cells[-1]
            dated = [j for j, c in enumerate(last) if not parse_number(c) and possible_dates(c)]
            if len(dated) == 1:
                return dated[0]
        return self._index(column)

    def _take(self, rows: Sequence[int], why: str = "") -> Self:
        """Some of the rows. The others count as skipped, if there is a reason `why`."""
        lines, cells = [self._lines[i] for i in rows], [self._cells[i] for i in rows]
        source = self._source
        if why and source and len(rows) < len(self):
            others = sorted(set(range(len(self))) - set(rows), key=lambda i: (self._lines[i], i))
            names = [str(self._lines[i] or as_text(self._cells[i][0])) for i in others]
            if len(names) > 2 and max(others) - min(others) < len(others):
                names = [f"{names[0]} to {names[-1]}"]
            noun = ("column" if self._is_transposed else "row") + "s" * (len(others) > 1)
            source = source.skipping(f"{noun} {few(names)}, {why}")
        return replace(self, _lines=lines, _cells=cells, _source=source)

    def _transposed(self, labels: Sequence[int], others: Sequence[int], corner: str) -> Self:
        """The transposed table: columns `others` become rows, and `labels` their headings."""
        stacks = [[corner]] + [[as_text(row[j]) for j in labels[::-1]] for row in self._cells]
        names = [" ".join(filter(None, stack[::-1])) for stack in stacks]
        cells = [[self.names[j], *self._column(j)] for j in others]
        turned = replace(self, names=names, _lines=[0] * len(cells), _cells=cells, _stacks=stacks)
        return replace(turned, _is_transposed=True, _labels=(), _leads=(0,))

    def _heading_stack(self, j: int) -> list[str]:
        """A column's heading and the text above it, the nearest first and each once."""
        stack = self._stacks[j] if self._stacks else ()
        return list(dict.fromkeys(filter(None, stack))) or [self.names[j]]

    def _heading(self, j: int) -> str:
        """A column's heading together with all text above it."""
        return " ".join(dict.fromkeys([*self._heading_stack(j)[:0:-1], self.names[j]]))

    def _label(self, j: int) -> str:
        """A column's heading, with as much of the text above it as a message has room for."""
        label, *above = self._heading_stack(j)
        for text in above:
            label = f"{text} {label}" if len(label) + len(text) < 58 else label
        return label

    def _name(self, j: int) -> str:
        return brief(self._label(j) or j + 1)

    def _axis_name(self, j: int) -> str:
        if self.names[j]:
            return brief(self._heading_stack(j)[0])
        return "the headings" if self._is_transposed else f"column {j + 1}"

    def _matching(self, column: Column) -> list[int]:
        """The columns that a name fits best: by heading, by the text above, or by their words."""
        if isinstance(column, bool) or not isinstance(column, str | int | np.integer):
            raise InputError(f"column is {brief(column)}; give a name, or a position from 1.")
        found = matches(column, self.names)
        if not isinstance(column, str) or len(found) == 1:
            return found
        stacks = {j: self._heading_stack(j) for j in found or range(len(self.names))}
        wanted = set(map(fold, column.split()))
        for fits in (
            lambda stack: fold(column) in (fold(" ".join(stack[::-1])), *map(fold, stack)),
            lambda stack: not found and matches(column, [" ".join(stack[::-1])]),
            lambda stack: not found and wanted <= set(map(fold, " ".join(stack).split())),
        ):
            if fold(column) and (narrowed := [j for j in stacks if fits(stacks[j])]):
                return narrowed
        return found

    def _index(self, column: Column) -> int:
        found = self._matching(column)
        return choose("column", column, self.names, self._place, found)

    def _column(self, j: int) -> list[Cell]:
        return [row[j] for row in self._cells]

    def _numeric_columns(self) -> list[int]:
        """The columns in which most filled cells near the top are numbers, or errors."""
        found = []
        for j in (j for j in range(len(self.names)) if j not in self._labels):
            filled = (row[j] for row in self._cells if is_error(row[j]) or not is_missing(row[j]))
            cells = list(islice(filled, 20))
            if cells and 2 * sum(bool(parse_number(c) or is_error(c)) for c in cells) >= len(cells):
                found.append(j)
        return found

    def _error(self, i: int | None, j: int | None, text: str) -> InputError:
        """An error that names file, row and column."""
        place = self._place
        if i is not None and j is not None and self._cells[i][j] == UNCALCULATED:
            text = "is a formula with no stored result. Open the file in Excel and save it."
        if i is not None:
            place += (
                f", row {self._lines[i]}" if self._lines[i] else f", at {brief(self._cells[i][0])}"
            )
        if i is not None and self._keys:
            named = (f"{self.names[k]} {as_text(self._cells[i][k])}" for k in self._keys)
            place += f" ({', '.join(named)})"
        if j is not None:
            place += f", column {brief(self.names[j] or j + 1)}"
        return InputError(f"{place}: {text}")

    def _warn(self, i: int | None, j: int | None, text: str) -> None:
        record(str(self._error(i, j, text)))

    def _described(
        self, columns: Sequence[int], axis: object = None, used: Sequence[int] = (), unit: str = ""
    ) -> Reading | None:
        """The record of reading `columns` along an `axis`. Those also `used` are not skipped."""
        if self._source is None:
            return None
        skipped = self._source.skipped
        others = sorted(set(self._numeric_columns()) - {*columns, *used})
        if others:
            noun = ("row" if self._is_transposed else "column") + "s" * (len(others) > 1)
            skipped += (f"{noun} {few([self._name(j) for j in others])}, not chosen",)
        empty = [j for j in range(len(self.names)) if all(row[j] == "" for row in self._cells)]
        if empty := [j for j in empty if j not in columns and not self._is_transposed]:
            skipped += (f"column {few([self._name(j) for j in empty])}, empty",)
        units = dict.fromkeys(self._units.get(j, "") for j in columns)
        return replace(
            self._source,
            columns=tuple(self._name(j) for j in columns),
            axis=str(axis or ""),
            unit=unit or " and ".join(filter(None, units)),
            skipped=skipped,
        )

    def _record(
        self, columns: Sequence[int], values: ArrayLike, content: str, **details: Any
    ) -> None:
        """Log what was read. The `details` are arguments of `_described`."""
        if reading := self._described(columns, **details):
            record(reading.of(content, values))

    def _read(
        self, j: int, blank: float | None = None, *, money: bool = False, quiet: bool = False
    ) -> tuple[Array, Array]:
        """A column's numbers as written, and 1 for each that has a percent sign."""
        cells = self._column(j)
        if (quick := self._read_plain(cells)) is not None:
            return quick, np.zeros(len(cells))
        parsed = [parse_number(cell) for cell in cells]
        mark = self._decimal_mark or evident_mark(parsed) or self._mark_of_table
        if mark is None and not quiet and self._separator not in (",", ";"):
            self._check_thousands(j, parsed)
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
                raise self._error(i, j, f"{what}. Write a number there.")
        return values, percent

    def _check_thousands(self, j: int, parsed: list[Number | None]) -> None:
        """Warn or refuse if 1.020 may be 1020, since nothing shows the decimal mark."""
        dotted = [i for i, n in enumerate(parsed) if n and n[0] != n[1] and not n.percent]
        if dotted and "." in as_text(cell := self._cells[dotted[0]][j]):
            text = f'{brief(cell)} may have a thousands separator. Set decimal_mark to "." or ",".'
            if any(n and n[0] == n[1] and abs(n[0] or 0) >= 100 for n in parsed):
                raise self._error(dotted[0], j, text)
            self._warn(dotted[0], j, text)

    def _read_plain(self, cells: list[Cell]) -> Array | None:
        """A fast path for plain numbers with a decimal point. None for any other column."""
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
                raise self._error(
                    i,
                    j,
                    f"{brief(cell)} could be {point:g} or {comma:g}. "
                    'Set decimal_mark to "." or ",".',
                )
        value = comma if mark == "," else point
        if value is None:
            raise self._error(
                i,
                j,
                f'{brief(cell)} is not a number when the decimal mark is "{mark}". Write all '
                "numbers one way, or set decimal_mark.",
            )
        return value


def evident_mark(numbers: Sequence[Number | None]) -> str | None:
    """The decimal mark, by a majority of the numbers that are valid with only one."""
    points = sum(n.with_comma is None for n in numbers if n)
    commas = sum(n.with_point is None for n in numbers if n)
    return None if not points and not commas else "." if points >= commas else ","


def _rows_with(cells: list[Cell], wanted: object) -> list[int]:
    """The rows that hold a value: as it is written, or as the same number."""
    text = as_text(float(wanted)) if isinstance(wanted, int | float) else str(wanted).strip()
    number = parse_number(float(wanted) if isinstance(wanted, int | float) else text)

    def same_number(cell: Cell) -> bool:
        if number is None or (found := parse_number(cell)) is None:
            return False
        scales = {1.0, 100.0 ** (number.percent - found.percent)}
        pairs = ((a, b) for a in found[:2] for b in number[:2] if a is not None and b is not None)
        return any(math.isclose(a * scale, b) for a, b in pairs for scale in scales)

    def same_name(cell: Cell) -> bool:
        return fold(cell) == fold(text)

    for same in (same_name, same_number) if isinstance(wanted, str) else (same_number,):
        if fitting := set(filter(same, set(cells))):
            return [i for i, cell in enumerate(cells) if cell in fitting]
    return []
