"""The sections and sentences for a couple's survivors, and for when an income starts."""

import math
from collections.abc import Iterator

import numpy as np

from pensionx._base.naming import ALIVE
from pensionx._interfaces.report.render.blocks import Block, Chart, Listing, Section, Summary, Text
from pensionx._interfaces.report.render.words import chance, money, years
from pensionx._interfaces.report.saver.sentences import about, age_of, when
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._results.simulation.saver import SaverSimulation
from pensionx.charts._paths import survivor_plot

_ALONE = {"saver": "You alone", "partner": "Your partner alone"}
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
        f"Together you typically spend {about(both)} a year at your {when(plan, t)}. Left alone "
        f"then, you would spend {you}, and your partner {partner}."
    )


def survivors(
    plan: DefinedContribution, summary: Summary, result: SaverSimulation | None
) -> list[Section]:
    """There are charts if there is a `result`."""
    if not (found := summary.get("survivors")):
        return []
    story = (
        "The survivor keeps all the savings, but some income may stop. This is what each of you "
        "would typically spend in the first year alone. The figure in brackets is with bad luck."
    )
    if plan._is_taxed:
        story += " Spending is after tax, and income is before it."
    blocks: list[Block] = [Text(story)]
    for who, title in _ALONE.items():
        own, rows = found[who], [[title, "Spending", "Income", "Chance"]]
        scale = float(np.max(own["quantiles"]))
        for t, spent, income, part in zip(
            found["times"], own["quantiles"], own["income"], own["chance"], strict=True
        ):
            amounts = f"{about(spent[_TYPICAL], scale)} ({about(spent[_POOR], scale)})"
            age = f"age {years((plan._age_of(who) or 0.0) + t)}"
            rows.append([age, amounts, about(income, scale), chance(part)])
        blocks.append(Listing("", rows, half=True))
    blocks.append(Text("The chance is that of being the only one alive at that age.", "note"))
    t = found["first_death"]
    for who, title in _ALONE.items() if result else ():
        assert result is not None
        start = f"from age {years((plan._age_of(who) or 0.0) + t)}"
        blocks.append(Chart(f"{title} {start}", survivor_plot(result, who, t)))
    return [Section("If one of you dies", blocks)]


def _income(plan: DefinedContribution, choice: Summary) -> tuple[str, str]:
    """When the income starts, and whose age that is."""
    life = next(one.life for one in plan.other_income if one.name == choice["name"])
    is_now = choice["age"] == plan._age_of(life)
    return "now" if is_now else f"at {age_of(plan, life, choice['age'])}", life


def start_advice(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    for choice in summary.get("starting_ages", ()):
        if choice["is_best"]:
            yield f"Start {choice['name']} {_income(plan, choice)[0]}."


def start_worth(plan: DefinedContribution, summary: Summary) -> Iterator[str]:
    """Against the worst of the other ages, or else what a better age would gain."""
    for choice in summary.get("starting_ages", ()):
        costs, start = choice["costs"], f"{choice['name']} {_income(plan, choice)[0]}"
        cost = min(costs) if min(costs) < 0 and not choice["is_best"] else max(costs)
        other = years(choice["ages"][costs.index(cost)])
        if cost == math.inf:
            yield f"No extra savings would make up for starting {choice['name']} at {other}."
        elif cost:
            side = "more" if cost > 0 else "less"
            yield (
                f"Starting {start}, and not at {other}, is as good as having {about(abs(cost))} "
                f"{side} in savings."
            )


def start_of_rule(summary: Summary) -> Iterator[str]:
    for choice in summary.get("starting_ages", ()):
        if choice["is_best"]:
            yield f"It starts {choice['name']} at {years(choice['ages'][0])}, the earliest age."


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
