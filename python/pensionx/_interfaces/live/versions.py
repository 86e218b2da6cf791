"""Pinned versions of the plan, side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pensionx._interfaces.live.glance import Glance
from pensionx._interfaces.live.source import Source, Values
from pensionx._interfaces.report.render.blocks import Block, Chart, Listing
from pensionx._interfaces.report.render.words import share
from pensionx.charts._plot import COLOURS, MAIN

#: By the letters of the pins. Any other version is the one on the page.
_COLOURS = dict(zip("ABC", COLOURS[1:], strict=False))


class Version(NamedTuple):
    name: str
    changes: Values
    glance: Glance


def side_by_side(source: Source, versions: list[Version]) -> list[Block]:
    """The inputs and the shares in which they differ, their figures, and their charts."""
    heads = [one.name for one in versions]
    inputs = [
        [source.label(name), *(control.in_words(x, source.plan._style) for x in values)]
        for name, control in source.controls.items()
        if len(set(values := [one.changes.get(name, control.value) for one in versions])) > 1
    ]
    labels = dict.fromkeys(label for one in versions for label in one.glance.figures)
    figures = [
        [label, *(one.glance.figures.get(label, [""])[0] for one in versions)] for label in labels
    ]
    mix = [
        [f"Share in {rows[0][0]}", *cells]
        for rows in zip(*(one.glance.mix for one in versions), strict=True)
        if len(set(cells := [share(shares[0]) for _, shares in rows])) > 1
    ]
    tails = [one.glance.tail for one in versions]
    is_alike = len({one.title for one in tails}) == 1
    fans = zip(*(one.glance.fans.values() for one in versions), strict=True)
    return [
        Listing("", [["Version", *heads], *inputs, *figures, *mix]),
        _together(tails[0].title if is_alike else "Each version's worst outcomes", heads, tails),
        *(_together(f"{charts[0].title}, median", heads, charts) for charts in fans),
    ]


def _together(title: str, names: list[str], charts: Sequence[Chart]) -> Chart:
    """The first line of each chart, which is the advice's."""
    lines = [
        replace(chart.plot.marks[0], colour=_COLOURS.get(name, MAIN), label=name)
        for name, chart in zip(names, charts, strict=True)
    ]
    return Chart(title, replace(charts[-1].plot, marks=lines, most_columns=4))
