"""Text files and workbooks as grids of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pensionx._base.checks import brief
from pensionx._base.files import decode, read_bytes
from pensionx._core import InputError
from pensionx._inputs.tables.cells import Cell, fold, is_word, parse_number, visible_text
from pensionx._inputs.tables.opendocument import OpenDocument, is_opendocument
from pensionx._inputs.tables.workbook import OldWorkbook, Workbook, too_large

MAX_BYTES = 500_000_000
MAX_CELLS = 30_000_000

#: The first bytes of an xlsx, xlsb or ods file, and those of an xls file.
_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """Rows of cells with their numbers in the file. `separator` is None in a workbook."""

    file: str
    place: str
    name: str = ""
    rows: Sequence[list[Cell]] = ()
    lines: Sequence[int] = ()
    separator: str | None = None
    #: Warnings to give if a table of this sheet is used.
    doubts: Sequence[str] = ()


def read_sheets(path: Path, sheet: str | int | None, decimal_mark: str | None) -> Iterator[Sheet]:
    """The one grid of a text file, or a workbook's visible sheets, or the one that is named."""
    data = read_bytes(path, MAX_BYTES)
    if data[:4] in (_ZIP, _XLS):
        yield from _workbook_sheets(path, data, sheet)
    elif sheet is not None:
        raise InputError(f"{path}: is a text file, which has no sheets. Remove sheet.")
    else:
        yield text_sheet(path, decode(data, path), decimal_mark)


def sheet_names(path: Path) -> list[str]:
    """A workbook's visible sheets. Any other file has none, and nor has one that cannot be read."""
    try:
        with path.open("rb") as file:
            is_workbook = file.read(4) in (_ZIP, _XLS)
        return list(_open_workbook(read_bytes(path, MAX_BYTES)).visible) if is_workbook else []
    except (KeyboardInterrupt, MemoryError, ImportError):
        raise
    except BaseException:  # `read_sheets` gives the reason.
        return []


def choose(
    key: str, wanted: str | int, names: list[str], place: str, found: list[int] | None = None
) -> int:
    """The index of the one name that `wanted` matches, or an error that lists the choices."""
    found = found or matches(wanted, names)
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
    whole = r"(?<!\d\.)(?<!(?<!\w)-)" * key[:1].isdigit()
    inside = re.compile(rf"(?i)(?<![^\W_]){whole}{re.escape(wanted.strip())}(?![^\W_]|\.\d)")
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


def text_sheet(path: Path, text: str, decimal_mark: str | None) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text[:200_000].split("\n")[:300], decimal_mark)
    if text.count(separator or "\n") + text.count("\n") > MAX_CELLS:
        raise InputError(f"{path}: {too_large(MAX_CELLS)}")
    text = visible_text(text)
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
    if rows and rows[0] and re.fullmatch(r"\w+(,\w+)+\\\w+", str(rows[0][0])):
        rows = list(map(_eurostat_row, rows))
    return Sheet(str(path), str(path), "", rows, lines[:-1], separator)


def _eurostat_row(row: list[Cell]) -> list[Cell]:
    """Eurostat joins a row's keys with commas in its first cell, and puts flags after numbers."""
    keys, *values = map(str, row or [""])
    return [*keys.split("\\")[0].split(","), *(re.sub(r" [a-z]+$", "", cell) for cell in values)]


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
        # Spaces also split the numbers off headings such as "3 Mo".
        most -= most == 2 and counts[" "][measure] > max(counts[one][measure] for one in "\t;|,")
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


def _open_workbook(data: bytes) -> Workbook | OldWorkbook | OpenDocument:
    if data.startswith(_XLS):
        return OldWorkbook(data)
    return OpenDocument(data) if is_opendocument(data) else Workbook(data)


def _workbook_sheets(path: Path, data: bytes, sheet: str | int | None) -> Iterator[Sheet]:
    place = str(path)
    try:
        book = _open_workbook(data)
        names, doubts = book.visible, []
        if sheet is None and sum(map(book.is_large, names)) > 1:
            options = listing(names, range(len(names)))
            raise InputError(f"has several large sheets. Set sheet to one of {options}.")
        if sheet is not None:
            # A hidden sheet has no position, but may be named.
            known = book.names if isinstance(sheet, str) or sheet > 999 else names
            names = [known[choose("sheet", sheet, known, place)]]
            if known.index(names[0]) != book.names.index(names[0]):
                doubts = [f"is sheet {sheet}, since hidden sheets are not counted."]
        for name in names:
            place = f"{path}, sheet {brief(name)}" if len(book.names) > 1 else str(path)
            grid = book.grid(name, MAX_CELLS)
            # Runs of blank rows say no more than two do.
            kept = [i for i in range(len(grid.rows)) if any(grid.rows[max(i - 2, 0) : i + 1])]
            rows, lines = [grid.rows[i] for i in kept], [i + 1 for i in kept]
            starts = (next(j for j, cell in enumerate([*r, 0]) if cell != "") for r in rows if r)
            margin = min(starts, default=0)
            for row in rows:
                del row[:margin]
            yield Sheet(str(path), place, name, rows, lines, None, doubts + grid.doubts)
    except InputError as error:
        raise InputError(f"{place}: {str(error).removeprefix(f'{place}: ')}") from None
    except (GeneratorExit, KeyboardInterrupt, MemoryError, ImportError):
        raise
    except BaseException as error:  # A panic of the Rust library is not an Exception.
        raise InputError(
            f"{path}: cannot be opened as a workbook ({brief(error)}). Save it again as xlsx or "
            "CSV, without a password."
        ) from None
