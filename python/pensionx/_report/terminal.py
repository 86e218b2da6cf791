"""Sections as a page of text."""

import textwrap
from collections.abc import Sequence

from pensionx._report.blocks import Listing, Section, Text

WIDTH = 88


def render(sections: Sequence[Section]) -> str:
    """Text and listings, indented under each title."""
    return "\n\n".join("\n".join(_lines(section)) for section in sections) + "\n"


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
        elif isinstance(block, Text):
            lines += textwrap.wrap(
                block.text, WIDTH, initial_indent=indent, subsequent_indent=indent
            )
    return lines


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented columns: the first aligned left, and the rest right."""
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in cells
    ]
