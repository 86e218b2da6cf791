"""Text files and workbooks as grids of cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from pathlib import Path

from pensionx._checks import brief
from pensionx._core import InputError
from pensionx._files import decode, read_bytes
from pensionx._tables.cells import Cell, fold, is_word, parse_number

MAX_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 4_000_000_000
MAX_CELLS = 30_000_000

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_FILLED_CELL = rb'<c r="([A-Z]+)(\d+)"[^>/]*><[fvi]'
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


@dataclass(frozen=True)
class Sheet:
    """Rows of cells with their numbers in the file. `separator` is None in a workbook."""

    place: str
    name: str
    rows: list[list[Cell]]
    lines: list[int]
    separator: str | None = None


def read_sheets(path: Path, sheet: str | int | None, decimal_mark: str | None) -> Iterator[Sheet]:
    """The one grid of a text file, or a workbook's visible sheets, or the one that is named."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        yield from _workbook_sheets(path, data, sheet)
    elif sheet is not None:
        raise InputError(f"{path}: is a text file, which has no sheets. Remove sheet.")
    else:
        yield _text_sheet(path, decode(data, path), decimal_mark)


def choose(key: str, wanted: str | int, names: list[str], place: str) -> int:
    """The index of the one name that is meant: by position from 1, in full, or by a part."""
    found = matches(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{place}: {key} {brief(wanted)} could be {listing(names, found)}. Give the whole name "
            "or the number."
        )
    raise InputError(
        f"{place}: has no {key} {brief(wanted)}. Choose from {listing(names, range(len(names)))}."
    )


def matches(wanted: str | int, names: list[str]) -> list[int]:
    """The indices of the names that fit best. Case, spacing and punctuation do not matter."""
    if not isinstance(wanted, str):
        if 1 <= wanted <= len(names):
            return [wanted - 1]
        return [i for i, name in enumerate(names) if name == str(wanted) and wanted > 999]
    key, folded = fold(wanted), [fold(name) for name in names]
    inside = re.compile(rf"(?<![^\W_]){re.escape(wanted.strip())}(?![^\W_])", re.IGNORECASE)
    for fits in (
        lambda i: names[i] == wanted.strip(),
        lambda i: key and folded[i] == key,
        lambda i: key and fold(re.sub(r"[(\[][^()\[\]]*[)\]]$", "", names[i])) == key,
        lambda i: key and inside.search(" ".join(names[i].split())),
    ):
        if found := list(filter(fits, range(len(names)))):
            return found
    return []


def listing(names: list[str], indices: range | list[int], most: int = 12) -> str:
    """Numbered names for a message."""
    shown = [f"{i + 1} ({brief(names[i])})" if names[i] else str(i + 1) for i in indices[:most]]
    return ", ".join(shown) + (f" and {len(indices) - most} more" if len(indices) > most else "")


def _too_large(place: object) -> InputError:
    return InputError(
        f"{place}: has more than the limit of {MAX_CELLS:,} cells. "
        "Split it, or clear stray cells far from the table."
    )


def _text_sheet(path: Path, text: str, decimal_mark: str | None) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:200_000].split("\n")[:300], decimal_mark)
    if text.count(separator or "\n") + text.count("\n") > MAX_CELLS:
        raise _too_large(path)
    if not text.isascii():
        text = text.translate(_INVISIBLE)
    if separator == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True)
    rows: list[list[Cell]] = []
    lines = [1]
    try:
        for row in reader:
            if reader.line_num - lines[-1] > 1 and _swallows_rows(row, separator):
                raise csv.Error
            rows.append(list(map(str.strip, row)))
            lines.append(reader.line_num + 1)
    except csv.Error:
        raise InputError(
            f"{path}, row {lines[-1]}: cannot be split into cells. Look for a quote that is "
            "never closed."
        ) from None
    return Sheet(str(path), "", rows, lines[:-1], separator)


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a quoted cell holds what look like rows of numbers."""
    line = rf"\n[^\n{separator}]*{re.escape(separator)} *-?[\d.]+ *(?=\n|{re.escape(separator)})"
    return any(len(re.findall(line, cell)) > 1 for cell in row)


def _separator(lines: list[str], decimal_mark: str | None) -> str:
    """The separator that splits off the most numbers, or "" for a single column."""
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines if line.strip()]
    if _is_one_column(lines, decimal_mark):
        return ""

    def rows_split(separator: str) -> tuple[int, int]:
        rows = [line.split(None if separator == " " else separator) for line in lines]
        rows = [row for row in rows if len(row) > 1]
        numeric = sum(any(parse_number(cell.strip()) for cell in row) for row in rows)
        return numeric, max(Counter(map(len, rows)).values(), default=0)

    counts = {separator: rows_split(separator) for separator in "\t;|, "}
    for measure in (0, 1):
        most = max(count[measure] for count in counts.values())
        # Commas and spaces also occur inside cells, so the other separators come first.
        for separator, count in counts.items():
            if count[measure] > most / 2 and (separator != " " or count[0] > len(lines) / 2):
                return separator
    return ","


def _is_one_column(lines: list[str], decimal_mark: str | None) -> bool:
    """Whether commas and spaces lie inside numbers, as in 1,250 under a lone heading."""
    first = next((i for i, line in enumerate(lines) if parse_number(line)), None)
    if first is None or any(is_word(line) and re.search(r"[,;\t|] *-?\d", line) for line in lines):
        return False
    heads = [re.split("[, ]", line)[0] for line in lines[first:] if parse_number(line)]
    counting = all(a.isdigit() and b == str(int(a) + 1) for a, b in pairwise(heads))
    if counting and len(heads) > 2 and re.search("[, ]", lines[first]):
        return False
    return not re.search("[,;\t|]", lines[first - 1]) if first else decimal_mark == ","


def _workbook_sheets(path: Path, data: bytes, sheet: str | int | None) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _check_unpacked_size(path, data, sheet)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [
            one.name
            for one in book.sheets_metadata
            if one.typ == SheetTypeEnum.WorkSheet and one.visible == SheetVisibleEnum.Visible
        ]
        if sheet is not None:
            names = [book.sheet_names[choose("sheet", sheet, book.sheet_names, str(path))]]
        for name in names:
            place = f"{path}, sheet {brief(name)}" if len(book.sheet_names) > 1 else str(path)
            grid = book.get_sheet_by_name(name)
            if grid.height * grid.width > MAX_CELLS:
                raise _too_large(place)
            rows = [[c if type(c) is float else _cell(c) for c in row] for row in grid.to_python()]
            top = grid.start[0] + 1 if grid.start else 1
            yield Sheet(place, name, rows, list(range(top, top + len(rows))))
    except (InputError, GeneratorExit, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A panic of the Rust library is not an Exception.
        raise InputError(
            f"{path}: cannot be opened as a workbook ({brief(error)}). Save it again as xlsx or "
            "CSV, without a password."
        ) from None


def _check_unpacked_size(path: Path, data: bytes, sheet: str | int | None) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        sheets = [part for part in parts if re.search(r"worksheets/[^/]*\.xml$", part.filename)]
        if sum(part.file_size for part in parts) > MAX_UNPACKED_BYTES:
            limit = f"{MAX_UNPACKED_BYTES / 1e9:g} GB"
            raise InputError(f"{path}: unpacks to more than the limit of {limit}. Split it.")
        if any(_spans_too_many_cells(archive, part) for part in sheets):
            raise _too_large(path)
    large = [part for part in sheets if part.file_size > 20_000_000]
    if sheet is None and len(large) > 1:
        from python_calamine import CalamineWorkbook

        names = CalamineWorkbook.from_filelike(io.BytesIO(data)).sheet_names
        raise InputError(
            f"{path}: has several large sheets. Set sheet to one of "
            f"{listing(names, range(len(names)))}."
        )


def _spans_too_many_cells(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bool:
    """One stray value in a far corner would make the library allocate the whole rectangle."""

    def too_many(references: list[tuple[bytes, bytes]]) -> bool:
        for letters, row in references:
            extent[0] = max(extent[0], int(row))
            extent[1] = max(extent[1], sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])))
        return extent[0] * extent[1] > MAX_CELLS

    with archive.open(part) as file:
        chunk, extent = file.read(2000), [0, 0]
        if not too_many(re.findall(rb'dimension ref="\w+:([A-Z]+)(\d+)"', chunk)):
            return False
        # The declared size also counts cells that have only a format.
        extent = [0, 0]
        while more := file.read(1 << 22):
            chunk = chunk[-2000:] + more
            if too_many(re.findall(_FILLED_CELL, chunk)):
                return True
        return too_many(re.findall(_FILLED_CELL, chunk))


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return float(value)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return str(value).translate(_INVISIBLE).strip()
