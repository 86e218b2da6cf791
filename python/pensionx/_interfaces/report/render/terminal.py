"""Sections as a page of text."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

from pensionx._base.text import printable
from pensionx._interfaces.report.render.blocks import Listing, Section, Text, Topics

WIDTH = 80
#: A first column is not wrapped to fewer letters than this.
_NARROWEST = 16


def render(sections: Sequence[Section], heading: str = "") -> str:
    """Text and listings, indented under each title."""
    texts = ("\n".join(_lines(section)) for section in sections if section.blocks)
    return (heading and f"{heading}\n") + "\n\n".join(texts) + "\n"


def _lines(section: Section) -> list[str]:
    lines, indent = ([section.title], "  ") if section.title else ([], "")
    for block in section.blocks:
        if isinstance(block, Listing):
            lines += table(block.rows)
        elif isinstance(block, Text) and block.kind == "warning":
            lines += textwrap.wrap(f"Warning: {block.text}", WIDTH, subsequent_indent="  ")
        elif isinstance(block, Text) and block.kind == "line":
            lines += table([[block.text]])
        elif isinstance(block, Text) and block.kind == "verbatim":
            lines += ["", *block.text.splitlines()]
        elif isinstance(block, Topics):
            lines += _lines(Section(" ", [Text(f"{a}. {b}") for a, b in block.topics]))[1:]
        elif isinstance(block, Text):
            lines += textwrap.wrap(
                block.text, WIDTH, initial_indent=indent, subsequent_indent=indent
            )
    return lines


def table(rows: Sequence[Sequence[str]], *, wraps: bool = True) -> list[str]:
    """Indented columns: the first aligned left, and the rest right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    cells = _fitted(cells) if wraps else cells
    widths = _widths(cells)
    return [
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        if any(rest)
        else f"  {first}".rstrip()
        for first, *rest in cells
    ]


def _widths(cells: list[list[str]]) -> list[int]:
    """A row with only its first cell is a heading, which may run across the columns."""
    full = [row for row in cells if any(row[1:])] or cells
    return [max(map(len, column)) for column in zip(*full, strict=True)]


def _fitted(cells: list[list[str]]) -> list[list[str]]:
    """A table that is too wide has its headings wrapped, and then its first column."""

    def excess() -> int:
        return sum(width + 2 for width in _widths(cells)) - WIDTH

    if len(cells) < 2 or len(cells[0]) < 2 or excess() <= 0:
        return cells
    heads = [
        textwrap.wrap(head, max(width, 1), break_long_words=False, break_on_hyphens=False)[::-1]
        for head, width in zip(cells[0], _widths(cells[1:]), strict=True)
    ]
    cells = [*map(list, reversed([*zip_longest(*heads, fillvalue="")])), *cells[1:]]
    room, fitted = max(_widths(cells)[0] - max(excess(), 0), _NARROWEST), []
    for first, *rest in cells:
        *above, last = textwrap.wrap(first, room if any(rest) else WIDTH - 2) or [""]
        fitted += [*([line, *[""] * len(rest)] for line in above), [last, *rest]]
    return fitted
