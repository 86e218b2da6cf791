"""A workbook's sheets as Excel shows them: with errors, percentages and merged cells."""

import io
import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from pensionx._core import InputError
from pensionx._inputs.tables.cells import UNCALCULATED, Cell, Percent, visible_text

MAX_UNPACKED_BYTES = 4_000_000_000
#: A value this many rows or columns beyond all others is no part of their table.
_FAR = 1000

_CELL = re.compile(rb"<(?:\w+:)?(?:c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)|(row\b[^>]*))", re.S)
_ATTRIBUTE = {name: re.compile(rf"""\b{name}=["']([A-Z]*)(\w+)""".encode()) for name in "rst"}
_VALUE = re.compile(rb"<(?:\w+:)?v\b[^>/]*>([^<]+)")
_FORMULA = re.compile(rb"[<:]f[ >/]")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)""")


@dataclass
class Grid:
    """A sheet's cells from A1 on, and warnings about them."""

    rows: list[list[Cell]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def at(self, i: int, j: int) -> Cell:
        return self.rows[i][j] if i < len(self.rows) and j < len(self.rows[i]) else ""

    def put(self, i: int, j: int, cell: Cell) -> None:
        self.rows += [[] for _ in range(i + 1 - len(self.rows))]
        self.rows[i] += [""] * (j + 1 - len(self.rows[i]))
        self.rows[i][j] = cell

    def extent_of(self, cells: Iterable[tuple[int, int]], most: int) -> tuple[int, int]:
        """The height and width of the used range, without a few far cells, which get a warning."""
        places: NDArray[Any] = np.fromiter(cells, np.dtype((np.int32, 2)))
        height, width = (_before_gap(np.unique(used).tolist()) for used in places.T)
        strays = places[(places >= (height, width)).any(axis=1)]
        if len(strays) > min(len(places) // 3, 20):
            height, width = (places.max(axis=0) + 1).tolist()
        elif len(strays):
            named = "; ".join(f"row {i + 1}, column {j + 1}" for i, j in strays)
            self.doubts.append(f"has values far from all others, which were skipped: {named}.")
        if height * width > most:
            raise too_large(most)
        return height, width

    def fill(self, merged: list[tuple[int, int, int, int]]) -> None:
        """Copy each merged value over its range (top, bottom, left, right; ends included).

        Rows and columns that hold nothing of their own only make a cell larger, and a title
        that spans its row stays one cell.
        """
        if not merged:
            return
        own = [[j for j, cell in enumerate(row) if cell != ""] for row in self.rows]
        columns = sorted({j for row in own for j in row})
        for top, bottom, left, right in merged:
            if (cell := self.at(top, left)) != "":
                across = columns[bisect_left(columns, left) : bisect_right(columns, right)]
                for i in range(top, min(bottom + 1, len(own))):
                    for j in (across if len(own[top]) > 1 else [left]) if own[i] else ():
                        self.put(i, j, cell)


def percent_scale(code: str) -> float:
    """The factor from a number in this format to a decimal, or 0 if it shows no percent sign."""
    bare = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", code)
    return 1 if "%" in bare else 0.01 if re.search(r'"\s*%\s*"|\\%', code) else 0


class OldWorkbook:
    """An xls file."""

    def __init__(self, data: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
            logfile=io.StringIO(),
            ignore_workbook_corruption=True,
        )
        self.names: list[str] = self._book.sheet_names()
        hidden = self._book._sheet_visibility
        self.visible = [name for name, hide in zip(self.names, hidden, strict=True) if not hide]

    def is_large(self, name: str) -> bool:
        return False

    def grid(self, name: str, most: int) -> Grid:
        import xlrd

        book, sheet = self._book, self._book.sheet_by_name(name)
        formats = {key: one.format_str or "" for key, one in book.format_map.items()}
        scales = [percent_scale(formats.get(style.format_key, "")) for style in book.xf_list]
        # Programs that cannot calculate leave no author, and empty text for each formula.
        empty = UNCALCULATED if book.user_name.strip() in ("", "None") else ""

        def shown(cell: xlrd.sheet.Cell) -> Cell:
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
            if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2e6:
                return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode))
            if cell.ctype == xlrd.XL_CELL_NUMBER and (scale := scales[cell.xf_index]):
                return Percent(cell.value * scale)
            if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                return empty
            return _cell(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

        grid = Grid([list(map(shown, row)) for row in sheet.get_rows()])
        own = ((i, j) for i, row in enumerate(grid.rows) for j, c in enumerate(row) if c != "")
        del grid.rows[grid.extent_of(own, most)[0] :]
        grid.fill([(top, low - 1, left, end - 1) for top, low, left, end in sheet.merged_cells])
        return grid


class Workbook:
    """An xlsx file. python-calamine gives the values, and the sheet's XML what it leaves out."""

    def __init__(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self._zip = open_archive(data)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = self._book.sheet_names
        shown = SheetVisibleEnum.Visible
        self.visible = [one.name for one in self._book.sheets_metadata if one.visible == shown]
        book, styles = self._xml("workbook.xml"), self._xml("styles.xml")
        targets = {one.get("Id"): one.get("Target", "") for one in self._xml("workbook.xml.rels")}
        self._parts = {
            sheet.get("name"): self._part(targets.get(value, "?").lstrip("./"))
            for sheet in book.iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        flags = [one.get("fullCalcOnLoad") for one in book.iterfind("{*}calcPr")]
        self._stale = flags in (["1"], ["true"])
        codes: dict[str | None, str] = {"9": "0%", "10": "0.00%"}
        for one in styles.iterfind("{*}numFmts/*"):
            codes[one.get("numFmtId")] = one.get("formatCode", "")
        self._scales = {
            b"%d" % k: scale
            for k, style in enumerate(styles.iterfind("{*}cellXfs/*"))
            if (scale := percent_scale(codes.get(style.get("numFmtId"), "")))
        }

    def is_large(self, name: str) -> bool:
        part = self._parts.get(name)
        return part is not None and part.file_size > 20_000_000

    def grid(self, name: str, most: int) -> Grid:
        from python_calamine import CalamineWorkbook

        book, grid, part = self._book, Grid(), self._parts.get(name)
        extent, merged, special = self._scan(part) if part else ((0, 0), [], False)
        if part is not None and extent[0] * extent[1] > min(part.file_size + _FAR**2, most):
            # The library allocates the whole rectangle, however little is in it.
            extent = grid.extent_of((cell[:2] for cell in self._cells(part)), most)
            if grid.doubts:
                book = CalamineWorkbook.from_filelike(self._copy(part, extent))
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        if sheet.start is not None and sheet.total_height * sheet.total_width > most:
            raise too_large(most)
        grid.rows = sheet.to_python(skip_empty_area=False)  # type: ignore[assignment]
        del sheet
        for row in grid.rows:
            while row and row[-1] == "":
                row.pop()
            row[:] = [cell if type(cell) is float else _cell(cell) for cell in row]
        if part is not None and special:
            self._restore_formats(part, grid, extent)
        if self._part("workbook.bin"):
            grid.doubts.append(
                "is an xlsb file, in which percent formats and errors such as #N/A cannot be "
                "seen. Save it as xlsx."
            )
        grid.fill(merged)
        return grid

    def _part(self, ending: str) -> zipfile.ZipInfo | None:
        parts = self._zip.infolist()
        return next((p for p in parts if f"/{p.filename}".endswith(f"/{ending}")), None)

    def _xml(self, name: str) -> ElementTree.Element:
        part = self._part(name)
        return ElementTree.fromstring(self._zip.read(part) if part else b"<none/>")

    def _chunks(self, part: zipfile.ZipInfo) -> Iterator[bytes]:
        """A sheet's XML in pieces that end with a row."""
        with self._zip.open(part) as file:
            rest = b""
            while more := file.read(1 << 22):
                whole, end, rest = (rest + more).rpartition(b"row>")
                yield whole + end
            yield rest

    def _scan(
        self, part: zipfile.ZipInfo
    ) -> tuple[tuple[int, int], list[tuple[int, int, int, int]], bool]:
        """Bounds on the size, the merged ranges, and whether `_restore_formats` has work to do."""
        height, letters, special = 0, {b"A"}, False
        merged: list[tuple[int, int, int, int]] = []
        styles = b"|".join(self._scales) or b"none"
        telling = [rb"""t=["']e["']""", rb"<f\b", rb":f\b", rb"""s=["'](?:%b)["']""" % styles]
        for chunk in self._chunks(part):
            letters.update(re.findall(rb"""r=["']([A-Z]+)""", chunk))
            rows = re.findall(rb"""row [^>]*?\br=["'](\d+)""", chunk)
            height = max([height + chunk.count(b"/row>") + chunk.count(b":row>"), *map(int, rows)])
            special = special or any(re.search(pattern, chunk) for pattern in telling)
            for left, top, right, bottom in _MERGED.findall(chunk):
                merged.append((int(top) - 1, int(bottom) - 1, _column(left), _column(right)))
        width = max(map(_column, letters)) + 1
        return (height, width if len(letters) > 1 else _FAR), merged, special

    def _cells(self, part: zipfile.ZipInfo) -> Iterator[tuple[int, int, bytes, bytes]]:
        """The row, column, attributes and content of each cell that has any."""
        i = j = -1
        for chunk in self._chunks(part):
            for attributes, content, row in _CELL.findall(chunk):
                place = _ATTRIBUTE["r"].search(attributes or row)
                if row:
                    i, j = (int(place[2]) - 1 if place else i + 1), -1
                    continue
                i, j = (int(place[2]) - 1, _column(place[1])) if place else (i, j + 1)
                if content:
                    yield i, j, attributes, content

    def _restore_formats(self, part: zipfile.ZipInfo, grid: Grid, extent: tuple[int, int]) -> None:
        """Put back what python-calamine drops: errors, percentages and uncalculated formulas."""
        formulas = []
        for i, j, attributes, content in self._cells(part):
            if i >= extent[0] or j >= extent[1]:
                continue
            cell = grid.at(i, j)
            if cell == "" and (kind := _ATTRIBUTE["t"].search(attributes)) and kind[2] != b"n":
                if kind[2] == b"e":
                    error = _VALUE.search(content)
                    grid.put(i, j, error[1].decode() if error else "#N/A")
            elif _FORMULA.search(content):
                formulas.append((i, j))
            style = isinstance(cell, float) and _ATTRIBUTE["s"].search(attributes)
            if style and style[2] in self._scales:
                grid.rows[i][j] = Percent(float(cell) * self._scales[style[2]])
        # Programs that cannot calculate store nothing, or store 0 and ask Excel to calculate.
        stored = self._stale and any(grid.at(i, j) for i, j in formulas)
        for i, j in formulas:
            if grid.at(i, j) == "" or (self._stale and not stored):
                grid.put(i, j, UNCALCULATED)
        if stored:
            grid.doubts.append(
                "has formulas whose stored results may be out of date, since the workbook asks to "
                "be calculated again. Open it in a spreadsheet program and save it."
            )

    def _copy(self, part: zipfile.ZipInfo, extent: tuple[int, int]) -> io.BytesIO:
        """The workbook with only this sheet's cells, as far as the extent."""

        def kept(match: re.Match[bytes]) -> bytes:
            place = _ATTRIBUTE["r"].search(match[1] or b"")
            far = place and (int(place[2]) > extent[0] or _column(place[1]) >= extent[1])
            return b"" if far else match[0]

        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w") as archive:
            for other in self._zip.infolist():
                if other not in self._parts.values():
                    archive.writestr(other.filename, self._zip.read(other))
            pieces = (_CELL.sub(kept, chunk) for chunk in self._chunks(part))
            archive.writestr(part.filename, b"".join(pieces))
        copy.seek(0)
        return copy


def open_archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e9:g} GB"
        raise InputError(f"unpacks to more than the limit of {limit}. Split it.")
    return archive


def too_large(most: int) -> InputError:
    return InputError(
        f"has more than the limit of {most:,} cells. Split it, or clear stray cells far from the "
        "table."
    )


def _before_gap(used: list[int]) -> int:
    return next((a for a, b in pairwise(used) if b - a > _FAR), max(used, default=0)) + 1


@cache
def _column(letters: bytes) -> int:
    return int(sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))) - 1


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return visible_text(str(value)).strip()
