"""A chart as data. matplotlib draws it for users, and the report writes it as SVG."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, brief
from pensionx._base.style import Style
from pensionx._base.text import printable
from pensionx._core import InputError

MAIN = "#1f5c99"
REFERENCE = "#c8571b"
MATCHED = "#1b8a6b"
INK = "#333b44"
FAINT = "#e3e7eb"
CASH = "#c9ced4"
COLOURS = (
    *("#1f5c99", "#e0a030", "#4aa58c", "#a8558c", "#79b2e0"),
    *("#c8571b", "#7a8f35", "#5b4a9e", "#d98f94", "#6b5a48"),
)
_LONGEST_NAME = 30


@dataclass(frozen=True)
class Line:
    """Points that are not finite leave a gap. With a `width` of 0 only the markers show."""

    x: ArrayLike
    y: ArrayLike
    colour: str = MAIN
    width: float = 1.8
    label: str = ""
    dashes: Literal["-", "--", ":"] = "-"
    marker: Literal["", ".", "o", "s", "D"] = ""


@dataclass(frozen=True)
class Band:
    x: Array
    low: Array
    high: Array
    colour: str
    opacity: float
    label: str = ""
    outlined: bool = False


@dataclass(frozen=True)
class Guide:
    """A thin line across the chart, at a value of one axis."""

    axis: Literal["x", "y"]
    at: float
    text: str = ""
    dashes: Literal["-", ":"] = ":"


@dataclass(frozen=True)
class Scale:
    """It covers the data and the values in `includes`, plus a `margin`, but stays `within`."""

    label: str
    percent: bool = False
    margin: float = 0.05
    includes: tuple[float, ...] = ()
    within: tuple[float, float] = (-np.inf, np.inf)
    #: How amounts are written, if they are money.
    money: Style = field(default_factory=Style)
    #: Years and ages have ticks at whole numbers, if they span a few.
    years: bool = False

    def steps(self, span: float) -> list[float]:
        """The round numbers by which ticks may be apart, times a power of ten."""
        return [1, 2, 5, 10] if self.years and span > 3 else [1, 2, 2.5, 5, 10]

    def tick(self, value: float) -> str:
        if self.percent:
            return f"{round(100 * value, 8):z,.8g}%"
        return f"{round(value, 8):z.8g}" if self.years else self.money.tick(value)

    def span(self, values: Sequence[ArrayLike]) -> tuple[float, float]:
        shown = np.concatenate([np.ravel(one) for one in (*values, self.includes)])
        shown = shown[np.isfinite(shown)]
        low, high = (float(shown.min()), float(shown.max())) if shown.size else (0.0, 1.0)
        room = self.margin * (high - low)
        if high - low <= 1e-9 * abs(high):
            room = 0.05 * (abs(high) or 1)
        low, high = low - room, high + room
        inside = max(low, self.within[0]), min(high, self.within[1])
        return inside if inside[0] < inside[1] else (low, high)


@dataclass(frozen=True)
class Plot:
    x: Scale
    y: Scale
    marks: Sequence[Line | Band]
    guides: Sequence[Guide] = field(default_factory=tuple)
    most_columns: int = 3

    @property
    def limits(self) -> tuple[tuple[float, float], tuple[float, float]]:
        across: list[ArrayLike] = [mark.x for mark in self.marks]
        up: list[ArrayLike] = []
        for mark in self.marks:
            up += [mark.y] if isinstance(mark, Line) else [mark.low, mark.high]
        for guide in self.guides:
            (across if guide.axis == "x" else up).append(guide.at)
        return self.x.span(across), self.y.span(up)

    @property
    def labelled(self) -> list[Line | Band]:
        return [mark for mark in self.marks if mark.label]

    @property
    def legend_columns(self) -> int:
        longest = max((len(mark.label) for mark in self.labelled), default=1)
        return min(self.most_columns, max(52 // (longest + 4), 1))


def time_scale(style: Style) -> tuple[Scale, float]:
    """An axis of time, and where today lies on it."""
    label = "Year" if style.today else "Years from today"
    return Scale(label, margin=0, years=True), style.start


def short(name: str) -> str:
    """A user's name as a label."""
    text = printable(name)
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"


def two_labels(labels: object) -> tuple[str, str]:
    """Those of a policy and of its reference."""
    match labels.tolist() if hasattr(labels, "tolist") else labels:
        case [str() | int() | float() | None as policy, str() | int() | float() | None as other]:
            return "" if policy is None else str(policy), "" if other is None else str(other)
    raise InputError(f"labels is {brief(labels)}; give two, for the policy and the reference.")


def shares(x: Array, weights: Array, names: Sequence[str], across: Scale, label: str) -> Plot:
    """A mix with its cash: stacked if no share is negative, and as lines otherwise."""
    table = np.column_stack([weights, 1 - weights.sum(axis=1)])
    labels = [*map(short, names), "cash"]
    colours = [*(COLOURS[i % len(COLOURS)] for i in range(len(names))), CASH]
    held = np.flatnonzero((np.abs(table) > 1e-4).any(axis=0)).tolist()
    if not (table > -1e-6).all():
        lines = [Line(x, table[:, i], colours[i], label=labels[i]) for i in held]
        return Plot(across, Scale(label, percent=True), lines, [Guide("y", 0, dashes="-")])
    tops = table[:, held].cumsum(axis=1).T
    bands = [
        Band(x, top - table[:, i], top, colours[i], opacity, labels[i], outlined=True)
        for i, top in zip(held, tops, strict=True)
        for opacity in [0.55 if len(COLOURS) <= i < len(names) else 1]
    ]
    return Plot(across, Scale(label, True, includes=(0, 1), within=(0, 1)), bands)
