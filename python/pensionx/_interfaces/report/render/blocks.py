"""What a report is made of, whether it is shown as text or as a page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from pensionx.charts._plot import Plot

#: A run as plain data: the JSON that the command line prints.
Summary: TypeAlias = dict[str, Any]
Rows: TypeAlias = list[list[str]]
#: The policies that a table or a chart sets side by side.
LABELS = ("Advice", "Current")


class Measure(NamedTuple):
    """A value for each policy. A title that starts with spaces belongs to the one before."""

    title: str
    kind: Literal["money", "share", "score"]
    values: Sequence[float]


@dataclass(frozen=True)
class Bar:
    label: str
    start: float
    end: float
    figure: str
    colour: str


@dataclass(frozen=True)
class BarChart:
    """Horizontal bars on one scale."""

    title: str
    plot: Sequence[Bar]
    kind = "chart"


@dataclass(frozen=True)
class Chart:
    title: str
    plot: "Plot"
    kind = "chart"


@dataclass(frozen=True)
class Listing:
    """A table whose first row and first column are headings. Two may share a line if `half`."""

    title: str
    rows: Sequence[Sequence[str]]
    half: bool = False
    kind = "grid"


@dataclass(frozen=True)
class Text:
    """`kind` is its class on a page: "text", "lead", "note", "warning", "fault" or "values".

    A terminal does not wrap a "line", and "verbatim" text keeps its own lines.
    """

    text: str
    kind: str = "text"


@dataclass(frozen=True)
class Tiles:
    """Headline figures, each a value over its label."""

    figures: Sequence[tuple[str, str]]
    kind = "tiles"


@dataclass(frozen=True)
class Topics:
    """Paragraphs, each after its heading."""

    topics: Sequence[tuple[str, str]]
    kind = "topics"


Block = BarChart | Chart | Listing | Text | Tiles | Topics


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def paragraph(*parts: str | Iterable[str], kind: str = "text") -> list[Text]:
    """Sentences, and runs of them, as one block. There is none if there is nothing to say."""
    runs = ([part] if isinstance(part, str) else part for part in parts)
    text = " ".join(sentence for run in runs for sentence in run if sentence)
    return [Text(text, kind)] if text else []
