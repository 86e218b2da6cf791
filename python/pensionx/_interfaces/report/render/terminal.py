"""Sections as a page of text."""

import textwrap
from collections.abc import Sequence

from pensionx._base.text import printable
from pensionx._interfaces.report.render.blocks import Listing, Section, Text, Topics

WIDTH = 80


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


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented columns: the first aligned left, and the rest right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in cells
    ]
