"""A self-contained HTML page of text, tables and charts."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pensionx._base.text import printable
from pensionx._interfaces.report.render import svg
from pensionx._interfaces.report.render.blocks import Section


class Parts(NamedTuple):
    """Each starts a new page in print."""

    first: Sequence[Section]
    body: Sequence[Section]
    appendix: Sequence[Section]


def render(title: str, subtitle: str, parts: Parts) -> str:
    """All text is escaped, and the page loads nothing and runs nothing."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    page = environment.get_template("report.html").render(
        title=title, subtitle=subtitle, parts=parts._asdict(), svg=svg.render
    )
    return printable(page, keep="\n\t")
