"""Horizontal bars as an inline SVG element, each under its label."""

from collections.abc import Sequence
from html import escape

from pensionx._interfaces.report.render.blocks import Bar
from pensionx.charts._plot import FAINT, INK

#: The height of a row and of its bar, and a generous width of a letter.
_ROW, _BAR, _LETTER = 29, 10, 5.6


def render(bars: Sequence[Bar], name: str, width: int) -> str:
    """The figures stand in a column on the right, so no label can meet a bar or another label."""
    ends = [0.0, *(x for bar in bars for x in (bar.start, bar.end))]
    low, span = min(ends), (max(ends) - min(ends)) or 1.0
    right = width - 8 - _LETTER * max(len(bar.figure) for bar in bars)
    most = int(width / (0.9 * _LETTER))

    def across(value: float) -> float:
        return 2 + (right - 2) * (value - low) / span

    parts = [
        f'<svg viewBox="0 0 {width} {_ROW * len(bars) + 4}" role="img" '
        f'aria-labelledby="{name}" font-size="9.5" fill="{INK}">'
    ]
    for row, bar in enumerate(bars):
        top, (left, end) = _ROW * row + 14, sorted(map(across, (bar.start, bar.end)))
        label = bar.label if len(bar.label) <= most else bar.label[: most - 1] + "…"
        parts += [
            f'<text x="0" y="{top - 3.5}">{escape(label)}</text>',
            f'<path d="M2 {top + _BAR / 2}H{right:.1f}" stroke="{FAINT}"/>',
            f'<rect x="{left:.1f}" y="{top}" width="{end - left:.1f}" height="{_BAR}" '
            f'fill="{bar.colour}"/>',
            f'<path d="M{across(bar.start):.1f} {top - 1.5}v{_BAR + 3}" stroke="{INK}"/>',
            f'<text x="{width}" y="{top + 8.3}" text-anchor="end">{escape(bar.figure)}</text>',
        ]
    return "\n".join([*parts, "</svg>"])
