"""The sections and sentences for a couple's survivors, and for when an income starts."""

import math
from collections.abc import Iterator

import numpy as np

from pensionx._base.naming import ALIVE
from pensionx._interfaces.report.render.blocks import Block, Chart, Listing, Section, Summary, Text
from pensionx._interfaces.report.render.words import chance, money, years
from pensionx._interfaces.report.saver.sentences import about, aged
from pensionx._interfaces.report.states import ALONE
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._results.simulation.saver import SaverSimulation
from pensionx.charts._paths import survivor_plot

#: The columns of a summary's quantiles for the typical outcome, and for bad luck.
_TYPICAL, _POOR = 2, 0


def _together(summary: Summary, t: float) -> list[float]:
    spent = summary["simulation"]["consumption"]
    return list(spent["quantiles"][list(spent["times"]).index(t)])


def survivor_note(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    if not (found := summary.get("survivors")):
        return
    t = found["first_death"]
    row, both = list(found["times"]).index(t), _together(summary, t)[_TYPICAL]
    you, partner = (about(found[who]["quantiles"][row][_TYPICAL], both) for who in ALIVE[1:])
    yield (
        f"Together you typically spend {about(both)} a year {aged(None, (plan.age or 0.0) + t)}. "
        f"Left alone then, you would spend {you}, and your partner {partner}."
    )


def survivors(
    plan: DefinedContribution, summary: Summary, result: SaverSimulation | None
) -> list[Section]:
    """There are charts if there is a `result`."""
    if not (found := summary.get("survivors")):
        return []
    story = (
        "The survivor keeps all the savings, but some income may stop. This is what each of you "
        "could spend in the first year alone, if the other died just before that age."
    )
    if plan._is_taxed:
        story += " Spending is after tax, and income is before it."
    blocks: list[Block] = [Text(story)]
    for who, title in ALONE.items():
        own = found[who]
        rows = [[title, "Typical spending", "With bad luck", "Income", "Chance of being alone"]]
        scale = float(np.max(own["quantiles"]))
        for t, spent, income, part in zip(
            found["times"], own["quantiles"], own["income"], own["chance"], strict=True
        ):
            amounts = (about(x, scale) for x in (spent[_TYPICAL], spent[_POOR], income))
            age = f"age {years((plan._age_of(who) or 0.0) + t)}"
            rows.append([age, *amounts, chance(part)])
        blocks.append(Listing("", rows))
    t = found["first_death"]
    if result:
        for who, title in ALONE.items():
            start = f"from age {years((plan._age_of(who) or 0.0) + t)}"
            blocks.append(Chart(f"{title} {start}", survivor_plot(result, who, t)))
    return [Section("If one of you dies", blocks)]


def _start(plan: DefinedContribution, choice: Summary) -> str:
    """The income, and when it starts."""
    name, age = choice["name"], choice["age"]
    life = next(one.life for one in plan.other_income if one.name == name)
    return f'"{name}" {"now" if age == plan._age_of(life) else aged(life, age)}'


def start_advice(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    for choice in summary.get("starting_ages", ()):
        if choice["is_best"]:
            yield f"Start {_start(plan, choice)}."


def start_worth(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    """Against the worst of the other ages, or else what a better age would gain."""
    for choice in summary.get("starting_ages", ()):
        name, costs = choice["name"], choice["costs"]
        cost = min(costs) if min(costs) < 0 and not choice["is_best"] else max(costs)
        other = years(choice["ages"][costs.index(cost)])
        if cost == math.inf:
            yield f'No extra savings would make up for starting "{name}" at {other}.'
        elif cost:
            yield (
                f"Starting {_start(plan, choice)}, and not at {other}, is as good as having "
                f"{about(abs(cost))} {'more' if cost > 0 else 'less'} in savings."
            )


def start_of_rule(summary: Summary) -> Iterator[str]:
    for choice in summary.get("starting_ages", ()):
        if choice["is_best"]:
            name, age = choice["name"], years(choice["ages"][0])
            yield f'It starts "{name}" at {age}, the earliest age.'


def starting_ages(plan: DefinedContribution, summary: Summary) -> list[Section]:
    if not (choices := summary.get("starting_ages")):
        return []
    story = (
        "A later start may pay more for life, but your savings must bridge the wait. The last "
        "column is the extra savings that you would need today to be as well off with that age."
    )
    blocks: list[Block] = [Text(story)]
    for choice in choices:
        rows = [[choice["name"], "A year", "Extra savings needed"]]
        scale = max((abs(cost) for cost in choice["costs"] if math.isfinite(cost)), default=0.0)
        chosen = "the best" if choice["is_best"] else "your plan"
        for age, amount, cost in zip(
            *(choice[k] for k in ("ages", "amounts", "costs")), strict=True
        ):
            needed = about(cost, scale) if math.isfinite(cost) else "none is enough"
            rows.append(
                [f"from {years(age)}", money(amount), chosen if age == choice["age"] else needed]
            )
        blocks.append(Listing("", rows, half=True))
    return [Section("When to start a pension", blocks)]
