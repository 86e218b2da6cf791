"""Choosing one table among a file's sheets and blocks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypedDict, Unpack

from pensionx._base.checks import as_choice, brief, suggestion
from pensionx._base.files import File, as_path
from pensionx._core import InputError
from pensionx._inputs.tables.cells import Cell, as_text
from pensionx._inputs.tables.headings import filled_cells
from pensionx._inputs.tables.layout import Block, check_widths, find_blocks, left_out
from pensionx._inputs.tables.reading import Reading, record
from pensionx._inputs.tables.sheets import Sheet, choose, listing, read_sheets
from pensionx._inputs.tables.table import Column, DataTable


class Location(TypedDict, total=False):
    """The keywords that every reader takes. `read_table` describes them."""

    sheet: str | int | None
    table: str | int | None
    where: Mapping[str, str | float] | None
    decimal_mark: str | None


def read_table(path: File, **location: Unpack[Location]) -> DataTable:
    """The table in a CSV, TSV, xlsx or xls file.

    `sheet` and `table` choose among several, by name or by position from 1; a table's name is the
    text above it. `where` keeps the rows with given values, as in {"Plan": "A", "Year": 2020}.
    `decimal_mark` is "." or ",", for files that do not show which they use.
    """
    table = find_table(path, location)
    if reading := table._described(range(len(table.names))):
        record(replace(reading, content=f"{len(table):,} rows"))
    return table


def find_table(
    path: File,
    location: Location,
    columns: Sequence[Column | None] = (),
    suits: Callable[[DataTable], bool] | None = None,
) -> DataTable:
    """The one table that `location` picks, or else that has the named columns and `suits`."""
    found = candidates(as_path(path), location)
    names = [column for column in (*columns, *(location.get("where") or ())) if column is not None]
    wanted = location.get("table")
    if wanted is None:
        for name in names:
            if isinstance(name, str):
                found = [one for one in found if one.table._matching(name)] or found
        if suits:
            found = [one for one in found if suits(one.table)] or found
    sheets = list(dict.fromkeys(one.sheet.name for one in found))
    if len(sheets) > 1:
        raise InputError(
            f"{path}: has tables on several sheets. Set sheet to one of "
            f"{', '.join(map(brief, sheets[:12]))}."
        )
    place = found[0].sheet.place
    labels = [one.label for one in found]
    if wanted is not None:
        found = [found[choose("table", wanted, labels, place)]]
    elif len(found) > 1:
        shown = ", ".join(f"{one.number} ({one.summary})" for one in found[:12])
        raise InputError(f"{place}: has several tables. Set table to one of {shown}.")
    return found[0].opened(location)


def only_column(table: DataTable, columns: list[int], key: str = "column") -> int:
    """The only one of `columns`, or an error that asks for `key` to choose among them."""
    if not columns:
        raise table._error(None, None, f"has no column of numbers to use. Check it, or set {key}.")
    if len(columns) > 1:
        options = listing(list(map(table._label, range(len(table.names)))), columns)
        raise table._error(None, None, f"has several columns. Set {key} to one of {options}.")
    return columns[0]


class Candidate:
    """One of a file's tables, before any is chosen. It logs nothing until it is `opened`."""

    def __init__(
        self, sheet: Sheet, block: Block, blocks: list[Block], number: int, decimal_mark: str | None
    ) -> None:
        self.sheet, self.block, self.number, self._blocks = sheet, block, number, blocks
        rows = [sheet.rows[i] for i in block.rows]
        width = max(len(block.names), *map(len, rows))
        names = block.names + [""] * (width - len(block.names))
        cells: list[list[Cell]] = [
            r if len(r) == width else r + [""] * (width - len(r)) for r in rows
        ]
        used = [j for j in range(width) if names[j] or any(row[j] != "" for row in cells)]
        if len(used) < width:
            names, cells = [names[j] for j in used], [[row[j] for j in used] for row in cells]
        lines = [sheet.lines[i] for i in block.rows]
        start, mark = sheet.lines[block.start], decimal_mark
        stacks = [[row[j] for row in block.headings if j < len(row)] for j in used]
        leads = [k for k, j in enumerate(used) if j - 1 not in used[k - 1 : k]]
        self.table = DataTable(
            sheet.place,
            names,
            lines,
            block.title,
            cells,
            sheet.separator,
            mark,
            start,
            stacks,
            leads,
        )
        self.label = " ".join(block.title.split())
        heading = block.title.split("\n")[-1] or ", ".join(filter(None, names))
        self.summary = f"rows {lines[0]} to {lines[-1]}" + f", {brief(heading)}" * bool(heading)

    def opened(self, location: Location) -> DataTable:
        """The table to be used, with the record of what is left out of it."""
        sheet, block = self.sheet, self.block
        check_widths(sheet, block)
        for doubt in sheet.doubts:
            record(f"{sheet.place}: {doubt}")
        for i in block.doubtful[:1]:
            label = brief(as_text(filled_cells(sheet.rows[i])[0]))
            text = "has numbers, but is taken as a note below the table. Check it."
            record(f"{sheet.place}, row {sheet.lines[i]}: {label} {text}")
        others = [b for b in self._blocks if b is not block]
        skipped = left_out(sheet, block, others)
        for other in others:
            first, last = (sheet.lines[other.rows[end]] for end in (0, -1))
            rows = f"rows {first} to {last}" if last > first else f"row {first}"
            skipped.append(f"{rows}, another table")
            follows = other.start > block.start and other.names[:1] == block.names[:1] != []
            if (
                follows
                and _is_minor(other, len(block.rows), True)
                and location.get("table") is None
            ):
                record(f"{sheet.place}, {rows}: may continue the table, but was skipped. Check it.")
        place = f"rows {self.table._lines[0]} to {self.table._lines[-1]}"
        source = Reading(sheet.file, sheet.name, place, (), skipped=tuple(skipped))
        below = [] if others else sheet.rows[block.rows[-1] + 1 :][:20]
        notes = " ".join(as_text(cell) for row in below for cell in row)
        return replace(self.table, _source=source, _notes=notes).where(location.get("where") or {})


def candidates(path: Path, location: Location, sheets: Sequence[Sheet] = ()) -> list[Candidate]:
    """All tables of the file, or of the sheet that `location` names, or of given `sheets`."""
    check_location(location)
    mark = location.get("decimal_mark")
    found = []
    for sheet in sheets or read_sheets(path, location.get("sheet"), mark):
        blocks = find_blocks(sheet)
        longest = max((len(block.rows) for block in blocks), default=0)
        # A few lines of dates and figures above or below a table describe it.
        headed = any(block.names for block in blocks)
        main = [block for block in blocks if not _is_minor(block, longest, headed)]
        # Lines above the first table are its title, even if they have a date or a figure in them.
        if main and main[0] is not blocks[0]:
            above = sheet.rows[: blocks[blocks.index(main[0]) - 1].rows[-1] + 1]
            lines = [" ".join(map(as_text, filled_cells(row))) for row in above]
            main[0].title = "\n".join([*lines, main[0].title]).strip()
        found += [Candidate(sheet, block, blocks, i, mark) for i, block in enumerate(main, 1)]
    if not found:
        raise InputError(f"{path}: has no rows of data.")
    if len({one.sheet.name for one in found}) > 1:
        found = [one for one in found if one.table._numeric_columns()] or found
    return found


def _is_minor(block: Block, longest: int, any_heading: bool) -> bool:
    """Whether a block is too short beside the longest to count as a table of its own."""
    count = len(block.rows)
    if not block.names and any_heading:
        return count <= 5 and count <= longest
    return count <= 2 and 4 * count <= longest


def check_location(location: Location) -> None:
    """Refuse unknown keywords and values of the wrong kind."""
    for key, value in location.items():
        if key not in Location.__annotations__:
            raise InputError(
                f"{key} is not known.{suggestion(key, list(Location.__annotations__))}"
            )
        if value is None:
            continue
        if key == "decimal_mark":
            as_choice(key, value, ".,")
        elif key == "where" and not isinstance(value, Mapping):
            raise InputError(f'where is {brief(value)}; give columns and values: {{"Year": 2020}}.')
        elif key != "where" and (isinstance(value, bool) or not isinstance(value, str | int)):
            raise InputError(f"{key} is {brief(value)}; give a name, or a position from 1.")
