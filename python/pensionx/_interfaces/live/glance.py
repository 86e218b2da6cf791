"""The advice at a glance: what takes only a solve and the paths, and so can follow a slider."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from pensionx._interfaces.report.render.blocks import LABELS, Chart
from pensionx._interfaces.report.render.words import (
    chance,
    money,
    period_of,
    share,
    when,
    worst,
)
from pensionx._interfaces.report.saver import household
from pensionx._interfaces.report.saver import sentences as saver_words
from pensionx._interfaces.report.saver.outlook import CHARTS as SAVER_CHARTS
from pensionx._interfaces.report.sponsor import outlook, payroll, sentences
from pensionx._results.advice.base import Advice
from pensionx._results.advice.saver import SaverAdvice, chances
from pensionx._results.advice.sponsor import SponsorAdvice
from pensionx._results.simulation.display import QUANTILES
from pensionx._results.simulation.result import Simulation
from pensionx.charts._paths import fan_plot
from pensionx.charts._plot import INK, MAIN, REFERENCE, Band, Line, Plot

#: The width of the lines at the edges of the current policy's fan.
_EDGE = 0.9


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

    def charts(self, other: "Glance") -> list[Chart]:
        """With axes that cover another's too, so that a slider moves the lines and not the axes."""
        pairs = zip(*([one.tail, *one.fans.values()] for one in (self, other)), strict=True)
        return [replace(chart, plot=_covering(chart.plot, like.plot)) for chart, like in pairs]


def _covering(plot: Plot, other: Plot) -> Plot:
    """The edge of the current policy's fan may leave the chart, lest it flatten the rest."""
    marks = [*plot.marks, *other.marks]
    main = [mark for mark in marks if isinstance(mark, Band) or mark.width != _EDGE]
    (low, high), (bottom, top) = (replace(plot, marks=some).limits[1] for some in (marks, main))
    span = low, min(high, top + (top - bottom) / 2)
    return replace(plot, y=replace(plot.y, includes=span, within=span))


def glance(advice: Advice[Any, Any]) -> Glance:
    if isinstance(advice, SponsorAdvice):
        return _sponsor(advice)
    assert isinstance(advice, SaverAdvice)
    return _saver(advice)


def _sponsor(advice: SponsorAdvice) -> Glance:
    plan, decisions = advice.plan, [one.plain() for one in advice.decisions.values()]
    both = [one for one in (advice.performance, advice.current_performance) if one]
    sides, ours = LABELS[: len(both)], both[0]
    for decision in decisions:
        decision |= payroll.rates(plan, decision)
    now = {"current_decision": decisions[1]} if decisions[1:] else {}
    end, period = when(ours.last_year), plan.horizon if plan.goal else ours.years
    tail = worst(ours.tail).removeprefix("the ")
    figures = {
        "Contribution today, a year": _amounts([one["contribution"] for one in decisions]),
        f"Expected cost over {period_of(period)}": _amounts(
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
    plan, results = advice.plan, _results(advice)
    sides = ("Advice", "Your rule")[: len(results)]
    lead = " ".join([*_choices(advice), f"{saver_words.advice(plan, advice.decision.plain())}."])
    titles = SAVER_CHARTS
    if plan.partner:
        titles = {"consumption": "Spending while both live", "wealth": "Savings while both live"}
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
    return Glance(sides, lead, dict(_saver_figures(advice)), _mix(advice), tail, fans)


def _saver_figures(advice: SaverAdvice) -> Iterator[tuple[str, list[str]]]:
    plan, results, about = advice.plan, _results(advice), saver_words.about

    def spending(probability: float, t: float) -> list[str]:
        return [about(float(one.consumption.quantile(probability, t))) for one in results]

    if (start := plan._first_benefit) is not None:
        if start:
            yield "Typical spending at retirement", spending(0.5, start)
        else:
            yield "Spending this year", [about(one.payment) for one in advice.decisions.values()]
        later = min(start + 15, float(results[0]._shown_times(results[0].consumption)[-1]))
        if later > start:
            yield f"{period_of(later - start)} later, with bad luck", spending(0.05, later)
    if left := advice.survivors:
        place = left.times.tolist().index(left.first_death), QUANTILES.index(0.5)
        for who, one in (("you", left.saver), ("your partner", left.partner)):
            yield f"Typical for {who}, if left alone", [about(float(one.quantiles[place]))]
    odds = [chances(one) for one in results]
    for key, label in (
        ("below_need_chance", "Chance of less than you need"),
        ("run_out_chance", "Chance that savings run out"),
    ):
        if key in odds[0]:
            yield label + saver_words.cut_off(plan), [chance(one[key]) for one in odds]


def _choices(advice: SaverAdvice) -> Iterator[str]:
    """What is chosen once, without what it is worth, which takes further solves."""
    plan, chosen = advice.plan, advice.followed_plan
    if plan.annuity:
        bought = {"amount": chosen._annuity_price, "is_best": plan.annuity.amount is None}
        yield saver_words.annuity_advice(plan, bought)
    starts = [
        {"name": one.name, "age": one.from_age, "is_best": given._is_open}
        for given, one in zip(plan.other_income, chosen.other_income, strict=True)
    ]
    yield from household.start_advice(plan, {"starting_ages": starts})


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
        marks += [
            replace(median, colour=REFERENCE, label=sides[1], dashes="--"),
            Line(wide.x, wide.low, REFERENCE, _EDGE, "Its 90%", ":"),
            Line(wide.x, wide.high, REFERENCE, _EDGE, "", ":"),
        ]
    return replace(ours, marks=marks)
