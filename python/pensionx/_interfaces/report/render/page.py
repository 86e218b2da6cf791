"""A self-contained HTML page of text, tables and charts."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pensionx._base.text import printable
from pensionx._interfaces.report.render import svg
from pensionx._interfaces.report.render.blocks import Section

if TYPE_CHECKING:
    import jinja2

TEMPLATES = Path(__file__).with_name("templates")


class Parts(NamedTuple):
    """Each starts a new page in print."""

    first: Sequence[Section]
    body: Sequence[Section]
    appendix: Sequence[Section]


@cache
def templates(*folders: Path) -> "jinja2.Environment":
    """The report's templates, and those in further folders. They escape all text."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([TEMPLATES, *folders]),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals["svg"] = svg.render
    return environment


def render(title: str, subtitle: str, parts: Parts) -> str:
    """The page loads nothing and runs nothing."""
    template = templates().get_template("report.html")
    page = template.render(title=title, subtitle=subtitle, parts=parts._asdict())
    return printable(page, keep="\n\t")
