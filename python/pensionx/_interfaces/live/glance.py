"""The advice at a glance: what takes only a solve and the paths, and so can follow a slider."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from pensionx._interfaces.report.render.blocks import Chart
from pensionx._interfaces.report.render.words import (
    chance,
    money,
    share,
    when,
    worst,
    years,
)
from pensionx._interfaces.report.saver import sentences as saver_words
from pensionx._interfaces.report.sponsor import measures, outlook, payroll, sentences
from pensionx._results.advice.base import Advice
from pensionx._results.advice.saver import SaverAdvice, chances
from pensionx._results.advice.sponsor import SponsorAdvice
from pensionx._results.simulation.result import Simulation
from pensionx.charts._paths import fan_plot
from pensionx.charts._plot import INK, MAIN, REFERENCE, Band, Line, Plot


@dataclass(frozen=True)
class Glance:
    """`figures` and `mix` have a value for each of the `sides`: the advice, and any current policy.

    The first chart is that of bad outcomes, and its first line is the advice's. The `fans` follow
    it, by the names of their series. Nothing here keeps a policy or its paths alive.
    """

    sides: Sequence[str]
    lead: str
    figures: dict[str, list[str]]
    mix: list[tuple[str, list[float]]]
    tail: Chart
    fans: dict[str, Chart]

    def with_axes_of(self, other: "Glance") -> "Glance":
        """With axes that cover another's too, so that a slider moves the lines and not the axes."""

        def widened(chart: Chart, like: Chart) -> Chart:
            scale = chart.plot.y
            covered = replace(like.plot, y=replace(like.plot.y, margin=0)).limits[1]
            scale = replace(scale, includes=(*scale.includes, *covered))
            return replace(chart, plot=replace(chart.plot, y=scale))

        fans = {name: widened(chart, other.fans[name]) for name, chart in self.fans.items()}
        return replace(self, tail=widened(self.tail, other.tail), fans=fans)


def glance(advice: Advice[Any, Any]) -> Glance:
    if isinstance(advice, SponsorAdvice):
        return _sponsor(advice)
    assert isinstance(advice, SaverAdvice)
    return _saver(advice)


def _sponsor(advice: SponsorAdvice) -> Glance:
    plan, decisions = advice.plan, [one.plain() for one in advice.decisions.values()]
    both = [one for one in (advice.performance, advice.current_performance) if one]
    sides, ours = measures.LABELS[: len(both)], both[0]
    for decision in decisions if plan.payroll else ():
        decision |= payroll.rates(plan.payroll or 1, plan.limits.contribution, decision)
    now = {"current_decision": decisions[1]} if decisions[1:] else {}
    end, period = when(ours.last_year), plan.horizon if plan.goal else ours.years
    tail = worst(ours.tail).removeprefix("the ")
    figures = {
        "Contribution today, a year": _amounts([one["contribution"] for one in decisions]),
        f"Expected cost over {years(period)} years": _amounts(
            [one.loss_mean if plan.goal else one.cost for one in both]
        ),
        f"Funded in {end}, {tail}": [share(one.tail_funding, 0) for one in both],
        f"Chance of a deficit in {end}": [chance(one.underfunded_chance) for one in both],
    }
    series = "funded_ratio", "contribution_rate" if plan.payroll else "contribution"
    return Glance(
        sides,
        f"{sentences.payment({'decision': decisions[0], 'comparison': now})}.",
        figures,
        _mix(advice),
        outlook.tail_chart(plan._style, [asdict(one) for one in both]),
        {name: Chart(outlook.TITLES[name], _fan(advice, name, sides)) for name in series},
    )


def _saver(advice: SaverAdvice) -> Glance:
    plan, results, about = advice.plan, _results(advice), saver_words.about
    sides = ("Advice", "Your rule")[: len(results)]
    lead = f"{saver_words.advice(plan, advice.decision.plain())}."
    if bought := advice.annuity:
        lead = f"{saver_words.annuity_advice(plan, asdict(bought))} {lead}"
    figures = {}
    if (start := plan._first_benefit) is not None:
        label = "Typical spending at retirement" if start else "Spending this year"
        figures[label] = [about(float(one.consumption.quantile(0.5, start))) for one in results]
        later = min(start + 15, float(results[0]._shown_times(results[0].consumption)[-1]))
        figures[f"{years(later - start)} years later, with bad luck"] = [
            about(float(one.consumption.quantile(0.05, later))) for one in results
        ]
    odds = [chances(one) for one in results]
    for key, label in (
        ("below_need_chance", "Chance of less than you need"),
        ("run_out_chance", "Chance that savings run out"),
    ):
        if key in odds[0]:
            figures[label + saver_words.cut_off(plan)] = [chance(one[key]) for one in odds]
    titles = {"consumption": "What you can spend", "wealth": "Your savings"}
    fans = {name: Chart(title, _fan(advice, name, sides)) for name, title in titles.items()}
    spending = [fan_plot(one, "consumption") for one in results]
    lines = [
        Line(wide.x, wide.low, colour, 2, side, "-" if colour == MAIN else "--")
        for plot, side, colour in zip(spending, sides, (MAIN, REFERENCE), strict=False)
        for wide in [_widest(plot)]
    ]
    if plan.need:
        lines.append(Line(_widest(spending[0]).x[[0, -1]], [plan.need] * 2, INK, 1.2, "Need", ":"))
    tail = Chart("Spending with bad luck, 1 future in 20", replace(spending[0], marks=lines))
    return Glance(sides, lead, figures, _mix(advice), tail, fans)


def _amounts(values: list[float]) -> list[str]:
    return [money(value, max(map(abs, values))) for value in values]


def _results(advice: Advice[Any, Any]) -> list[Any]:
    return [one for one in (advice.simulation, advice.current_simulation) if one]


def _mix(advice: Advice[Any, Any]) -> list[tuple[str, list[float]]]:
    shares = ([*one.weights.tolist(), one.cash] for one in advice.decisions.values())
    names = [*advice.plan.market.names, "cash"]
    return [(name, row) for name, *row in zip(names, *shares, strict=True)]


def _widest(fan: Plot) -> Band:
    return [mark for mark in fan.marks if isinstance(mark, Band)][-1]


def _fan(advice: Advice[Any, Any], name: str, sides: Sequence[str]) -> Plot:
    """The advice's fan, under the median and the edges of the current policy's."""
    results: list[Simulation] = _results(advice)
    ours, *others = (fan_plot(one, name) for one in results)
    marks = [replace(ours.marks[0], label=sides[0]), *ours.marks[1:]]
    for theirs in others:
        median, wide = theirs.marks[0], _widest(theirs)
        assert isinstance(median, Line)
        # A rule that lets a fund grow without end would flatten the rest of the chart.
        high = np.where(wide.high > 1.5 * ours.limits[1][1], np.nan, wide.high)
        marks += [
            replace(median, colour=REFERENCE, label=sides[1], dashes="--"),
            Line(wide.x, wide.low, REFERENCE, 0.9, "Its 90%", ":"),
            Line(wide.x, high, REFERENCE, 0.9, "", ":"),
        ]
    return replace(ours, marks=marks)
