"""A plot as an inline SVG element. Loading matplotlib alone would take longer than a whole run."""

import math
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._interfaces.report.render import svg_bars
from pensionx._interfaces.report.render.blocks import Bar
from pensionx.charts._plot import FAINT, INK, Band, Guide, Line, Plot, Scale

WIDTH, HEIGHT = 338, 223
#: The height of a line of text, and a generous width of a letter.
_LINE, _LETTER = 11.5, 5.6
_DASHES = {"-": "", "--": ' stroke-dasharray="6 3"', ":": ' stroke-dasharray="1 2"'}


def render(plot: Plot | Sequence[Bar], name: str, width: int = WIDTH) -> str:
    """`name` identifies the caption, and keeps the element's own identifiers apart.

    A chart is scaled to its place, so a smaller `width` gives it larger text.
    """
    if not isinstance(plot, Plot):
        return svg_bars.render(plot, name, width)
    frame = _Frame(plot, width)
    across, up = frame.right - frame.left, frame.bottom - frame.top
    # A line along the frame's edge keeps its whole width.
    corner = f'x="{frame.left:.1f}" y="{frame.top - 1:.1f}"'
    marks = sorted(plot.marks, key=lambda mark: isinstance(mark, Line))
    return "\n".join(
        [
            f'<svg viewBox="0 0 {width} {frame.height:g}" role="img" aria-labelledby="{name}" '
            f'font-size="9.5" fill="{INK}" stroke-linejoin="round">',
            f'<clipPath id="{name}-frame"><rect {corner} width="{across:.1f}" '
            f'height="{up + 2:.1f}"/></clipPath>',
            *frame.axes(),
            f'<g clip-path="url(#{name}-frame)">',
            *map(frame.mark, marks),
            *map(frame.guide, plot.guides),
            "</g>",
            *frame.legend(),
            "</svg>",
        ]
    )


def round_values(low: float, high: float, scale: Scale) -> list[float]:
    """The most, but at most seven, that are a round step apart."""
    power = 10 ** math.floor(math.log10((high - low) / 6))
    steps = (size * power for size in (*scale.steps(high - low), 20))
    step = next(size for size in steps if size * 6.5 >= high - low)
    step = max(step, 1) if scale.years and high - low > 1.5 else step
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [number * step for number in range(first, last + 1)]


class _Frame:
    """Where the data lie on the page. Margins come from the lengths of the labels."""

    def __init__(self, plot: Plot, width: int) -> None:
        self._plot, self._width = plot, width
        self._x_range, self._y_range = plot.limits
        self._y_ticks = round_values(*self._y_range, plot.y)
        longest = max([5, *(len(plot.y.tick(value)) for value in self._y_ticks)])
        name = max((len(mark.label) for mark in plot.labelled), default=1)
        self._columns = min(plot.most_columns, max(int(width // _legend_width(name)), 1))
        rows = max(math.ceil(len(plot.labelled) / self._columns), 1)
        # A long legend makes the chart taller, and does not squeeze it.
        self.height = HEIGHT + _LINE * max(rows - 2, 0)
        self.left = min(_LETTER * longest + 10 + _LINE * len(plot.y.label.split("\n")), 0.4 * width)
        self.right, self.bottom = width - 16, self.height - 34
        self.top = _LINE * rows + 6

    def _x(self, values: ArrayLike) -> Array:
        return _scaled(values, self._x_range, self.left, self.right)

    def _y(self, values: ArrayLike) -> Array:
        return _scaled(values, self._y_range, self.bottom, self.top)

    def axes(self) -> Iterator[str]:
        plot = self._plot
        for value, y in zip(self._y_ticks, self._y(self._y_ticks), strict=True):
            yield _stroke(f"M{self.left:.1f} {y:.1f}H{self.right}", FAINT, 0.7)
            yield _text(self.left - 4, y + 3.3, plot.y.tick(value), "end")
        yield _stroke(f"M{self.left:.1f} {self.bottom}H{self.right}", INK, 0.8)
        ticks = round_values(*self._x_range, plot.x)
        places, labels = self._x(ticks), [*map(plot.x.tick, ticks)]
        halves = _LETTER * np.array([*map(len, labels)]) / 2
        centres = np.minimum(places, self._width - halves - 1)
        shown = slice(None, None, _stride(centres, halves))
        for x, centre, label in zip(places[shown], centres[shown], labels[shown], strict=True):
            yield _stroke(f"M{x:.1f} {self.bottom}v3.5", INK, 0.8)
            yield _text(centre, self.bottom + 14, label)
        yield _text((self.left + self.right) / 2, self.height - 5, plot.x.label)
        yield '<g transform="rotate(-90)">'
        for row, line in enumerate(plot.y.label.split("\n")):
            yield _text(-(self.top + self.bottom) / 2, 10.5 + row * _LINE, line)
        yield "</g>"

    def mark(self, mark: Line | Band) -> str:
        x = self._x(mark.x)
        if isinstance(mark, Line):
            return _line(mark, x, self._y(mark.y))
        low, high = self._y(mark.low), self._y(mark.high)
        outlines = (
            _through(np.append(x[run], x[run][::-1]), np.append(low[run], high[run][::-1])) + "z"
            for run in _finite_runs(x + low + high)
        )
        return _area(mark, "".join(outlines))

    def guide(self, guide: Guide) -> str:
        if guide.axis == "y":
            path = f"M{self.left:.1f} {self._y(guide.at)[0]:.1f}H{self.right}"
            return _stroke(path, INK, 0.8, guide.dashes)
        x = float(self._x(guide.at)[0])
        line = _stroke(f"M{x:.1f} {self.top:.1f}V{self.bottom}", INK, 0.8, guide.dashes)
        halo = ' font-size="8" stroke="white" stroke-width="2.5" paint-order="stroke"'
        return line + _text(x + 4, self.bottom - 6, guide.text, "start", halo)

    def legend(self) -> Iterator[str]:
        marks, columns = self._plot.labelled, self._columns
        widths = [
            _legend_width(max((len(mark.label) for mark in marks[column::columns]), default=0))
            for column in range(columns)
        ]
        start = max(min(self.left, self._width - sum(widths)), 0)
        for index, mark in enumerate(marks):
            row, column = divmod(index, columns)
            x, y = start + sum(widths[:column]), 7 + row * _LINE
            if isinstance(mark, Band):
                yield _area(mark, f"M{x:.1f} {y - 3:.1f}h12v6h-12z")
            else:
                ends = np.array([x, x + 12] if mark.width else [x + 6])
                yield _line(mark, ends, np.full_like(ends, y))
            yield _text(x + 16, y + 2.8, mark.label, "start", ' font-size="8"')


def _stride(centres: Array, halves: Array) -> int:
    """The least step through some labels that leaves a gap between neighbours."""

    def is_clear(step: int) -> bool:
        starts, ends = (centres - halves)[::step], (centres + halves)[::step]
        return bool((starts[1:] - ends[:-1] >= _LETTER).all())

    return next(filter(is_clear, range(1, len(centres) + 2)))


def _legend_width(letters: int) -> float:
    return 0.82 * _LETTER * letters + 24


def _scaled(values: ArrayLike, limits: tuple[float, float], start: float, end: float) -> Array:
    with np.errstate(all="ignore"):
        along = (np.atleast_1d(np.asarray(values, dtype=np.float64)) - limits[0]) / np.diff(limits)
    return np.asarray(
        start + (end - start) * np.where(np.isfinite(along), along, np.nan).clip(-50, 50)
    )


def _finite_runs(values: Array) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return map(slice, edges[::2], edges[1::2])


def _through(x: Array, y: Array) -> str:
    return "M" + " ".join(f"{a:.1f} {b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def _line(line: Line, x: Array, y: Array) -> str:
    runs = list(_finite_runs(x + y))
    path = "".join(_through(x[run], y[run]) for run in runs)
    parts = [_stroke(path, line.colour, line.width, line.dashes)] if line.width else []
    for run in runs if line.marker else ():
        parts += (_marker(line, a, b) for a, b in zip(x[run], y[run], strict=True))
    return "".join(parts)


def _marker(line: Line, x: float, y: float) -> str:
    if line.marker in (".", "o"):
        radius = 2 if line.marker == "." else 4
        return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{line.colour}"/>'
    shape = "m-3.5-3.5h7v7h-7z" if line.marker == "s" else "m0-5l5 5-5 5-5-5z"
    return f'<path d="M{x:.1f} {y:.1f}{shape}" fill="{line.colour}"/>'


def _stroke(path: str, colour: str, width: float, dashes: str = "-") -> str:
    return (
        f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{_DASHES[dashes]}/>'
    )


def _area(band: Band, path: str) -> str:
    edge = ' stroke="white" stroke-width="0.4"' * band.outlined
    return f'<path d="{path}" fill="{band.colour}" fill-opacity="{band.opacity}"{edge}/>'


def _text(x: float, y: float, text: str, anchor: str = "middle", style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{style}>{escape(text)}</text>'
