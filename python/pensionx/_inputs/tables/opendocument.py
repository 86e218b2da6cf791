"""The sheets of an ods file, with errors, percentages and merged cells as in an xlsx file."""

import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element, iterparse

from pensionx._inputs.tables.cells import UNCALCULATED, Cell, Percent, parse_number, visible_text
from pensionx._inputs.tables.workbook import Grid, open_archive, too_large

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_ERROR = re.compile(r"#[A-Z/0_]+[!?]?|Err:\d+")


class _Run(NamedTuple):
    """A rectangle of equal cells, which the format stores once."""

    rows: range
    columns: range
    cell: Cell


def is_opendocument(data: bytes) -> bool:
    return "content.xml" in open_archive(data).namelist()


class OpenDocument:
    """An ods file. Its XML is read directly, since python-calamine gives only bare values."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.names: list[str] = []
        self.visible: list[str] = []
        hidden = set()
        for event, element in self._events():
            if event == "end" and element.tag == f"{_STYLE}style":
                if any(part.get(f"{_TABLE}display") == "false" for part in element):
                    hidden.add(element.get(f"{_STYLE}name"))
            elif event == "start" and element.tag == f"{_TABLE}table":
                self.names.append(element.get(f"{_TABLE}name", ""))
                if element.get(f"{_TABLE}style-name") not in hidden:
                    self.visible.append(self.names[-1])

    def is_large(self, name: str) -> bool:
        return False

    def grid(self, name: str, most: int) -> Grid:
        runs, merged = self._runs(name)
        if sum(len(run.rows) * len(run.columns) for run in runs) > most:
            raise too_large(most)
        grid = Grid()
        places = ((i, j) for run in runs for i in run.rows for j in run.columns)
        height, width = grid.extent_of(places, most)
        for rows, columns, cell in runs:
            for i in range(rows.start, min(rows.stop, height)):
                for j in range(columns.start, min(columns.stop, width)):
                    grid.put(i, j, cell)
        grid.fill(merged)
        return grid

    def _events(self) -> Iterator[tuple[str, Element]]:
        """The start and end of each element. A row is discarded after its end, to save memory."""
        with open_archive(self._data).open("content.xml") as file:
            for event, element in iterparse(file, ("start", "end")):
                yield event, element
                if event == "end" and element.tag == f"{_TABLE}table-row":
                    element.clear()

    def _runs(self, name: str) -> tuple[list[_Run], list[tuple[int, int, int, int]]]:
        """A sheet's filled cells, and its merged ranges as `Grid.fill` takes them."""
        runs, merged, inside, i = [], [], False, 0
        for event, row in self._events():
            if row.tag == f"{_TABLE}table":
                if inside:
                    break
                inside = row.get(f"{_TABLE}name", "") == name
            elif inside and event == "end" and row.tag == f"{_TABLE}table-row":
                rows, j = range(i, i + _count(row, "rows-repeated")), 0
                for element in row:
                    columns = range(j, j + _count(element, "columns-repeated"))
                    if element.tag == f"{_TABLE}table-cell" and (cell := _shown(element)) != "":
                        runs.append(_Run(rows, columns, cell))
                        down, across = (
                            _count(element, f"{n}-spanned") for n in ("rows", "columns")
                        )
                        if down * across > 1:
                            merged.append((i, i + down - 1, j, j + across - 1))
                    j = columns.stop
                i = rows.stop
        return runs, merged


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _text(element: Element) -> str:
    """A paragraph's text. Spaces, tabs and line breaks may be elements of their own."""
    parts = ((_text(child) or " ") + (child.tail or "") for child in element)
    return (element.text or "") + "".join(parts)


def _shown(element: Element) -> Cell:
    kind, computed = element.get(f"{_OFFICE}value-type"), f"{_TABLE}formula" in element.attrib
    text = visible_text("\n".join(map(_text, element.iterfind("{*}p")))).strip()
    if "error" in element.attrib.values() or (computed and _ERROR.fullmatch(text)):
        return text if text.startswith("#") else "#N/A"
    if kind in ("float", "currency", "percentage") and (stored := element.get(f"{_OFFICE}value")):
        value, number = float(stored), parse_number(text)
        if number and number.percent:
            # A format may add a percent sign without multiplying by 100.
            shown = number.with_point or number.with_comma or 0
            return Percent(value / 100 if abs(shown - value) < abs(value) / 2 else value)
        return Percent(value) if kind == "percentage" else value
    if kind in ("date", "boolean"):
        return element.get(f"{_OFFICE}{kind}-value", text)[:10]
    if computed and not text and kind != "string" and element.find("{*}p") is None:
        return UNCALCULATED
    return text or element.get(f"{_OFFICE}string-value", "").strip()
