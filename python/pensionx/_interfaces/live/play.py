"""Played years, as a sentence, a table and charts."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pensionx._interfaces.live.glance import Glance
from pensionx._interfaces.report.render.blocks import Block, Chart, Listing, Rows, Text, paragraph
from pensionx._interfaces.report.render.words import capital, listed, money, share, when
from pensionx._interfaces.report.saver import sentences as saver_words
from pensionx._interfaces.report.saver.sentences import about
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._results.advice.base import Advice
from pensionx._results.advice.played import Played, play
from pensionx.charts._paths import fan_plot
from pensionx.charts._plot import INK, REFERENCE, Band, Line

_WRITERS: dict[str, Callable[[float], str]] = {
    "funded_ratio": share,
    "contribution_rate": share,
    "contribution": money,
    "consumption": about,
    "wealth": about,
}


def played_blocks(
    advice: Advice[Any, Any], glance: Glance, asset: int, returns: Sequence[float]
) -> list[Block]:
    played = play(advice, asset, returns)
    return [
        Text(_outcome(played), "lead"),
        Listing("", _rows(played, glance, asset)),
        *(_chart(played, glance, name) for name in glance.fans),
        *paragraph(_assumed(played, asset), kind="note"),
    ]


def _date(played: Played, t: float) -> str:
    plan = played.results[0].plan
    return saver_words.when(plan, t) if isinstance(plan, DefinedContribution) else when(t)


def _outcome(played: Played) -> str:
    ours, t = played.results[0], len(played.returns)
    plan, date = ours.plan, _date(played, t)
    if not isinstance(plan, DefinedContribution):
        ratio, (now, then) = ours.funded_ratio, ours.contribution.quantile(0.5, [0, t])
        return (
            f"In {date} the plan is {share(float(ratio.quantile(0.5, t)))} funded. The rule then "
            f"contributes {money(then)} a year, against {money(now)} today."
        )
    savings, spent = (float(one.quantile(0.5, t)) for one in (ours.wealth, ours.consumption))
    text = f"{'In' if plan.age is None else 'At'} {date} you have savings of {about(savings)}."
    then = f" The advice is then to spend {about(spent)} a year."
    return text + then * bool(plan._consumes(t))


def _rows(played: Played, glance: Glance, asset: int) -> Rows:
    ours, times = played.results[0], np.arange(len(played.returns) + 1)
    plan, names = ours.plan, ours.plan.market.names
    rows = [
        ["", "Today", *(capital(_date(played, t)) for t in times[1:].tolist())],
        [f"Return on {names[asset]}", "", *map(share, played.returns[:, asset])],
    ]
    for name, chart in glance.fans.items():
        applies = [True] * len(times)
        if name == "consumption" and isinstance(plan, DefinedContribution):
            applies = plan._consumes(times).tolist()
        titles = chart.title, f"  {glance.sides[-1].lower()}"
        for title, result in zip(titles, played.results, strict=False):
            values = getattr(result, name).quantile(0.5, times).tolist()
            texts = (_WRITERS[name](x) * shown for x, shown in zip(values, applies, strict=True))
            rows += [[title, *texts]] * any(applies)
    weights = ours.weights.quantile(0.5, times).T
    with np.errstate(invalid="ignore"):
        shares = zip([*names, "cash"], [*weights, 1 - weights.sum(axis=0)], strict=True)
    return rows + [
        [f"Share in {name}", *cells]
        for name, row in shares
        if len(set(cells := [share(x) for x in row])) > 1
    ]


def _chart(played: Played, glance: Glance, name: str) -> Chart:
    """The played paths, over the fan that was expected."""
    fan = glance.fans[name]
    marks: list[Line | Band] = [mark for mark in fan.plot.marks if isinstance(mark, Band)]
    for result, side, colour in zip(played.results, glance.sides, (INK, REFERENCE), strict=False):
        median = fan_plot(result, name).marks[0]
        assert isinstance(median, Line)
        marks.append(
            replace(median, colour=colour, label=side, dashes="-" if colour == INK else "--")
        )
    return Chart(f"{fan.title}, as played", replace(fan.plot, marks=marks, most_columns=4))


def _assumed(played: Played, asset: int) -> list[str]:
    plan = played.results[0].plan
    others = [
        f"{name} {share(value)}"
        for i, (name, value) in enumerate(zip(plan.market.names, played.returns[0], strict=True))
        if i != asset
    ]
    state = "regime" if plan.regimes else "short rate" if plan.short_rate else ""
    return [
        f"The other assets move with it as their correlations suggest. In the first year that "
        f"gives {listed(others)}." * bool(others),
        "Each return is spread evenly over its year, and later years have median returns.",
        "Nothing else is unexpected.",
        "You both stay alive." * (isinstance(plan, DefinedContribution) and bool(plan.partner)),
        f"The {state} stays as it is today." * bool(state),
        "The rule is today's, and is not solved again. A share that does not move is not listed.",
    ]
