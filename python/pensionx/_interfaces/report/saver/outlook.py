"""What a saver can expect to spend and to have, by age, and what pays for the spending."""

import numpy as np

from pensionx._interfaces.report.render.blocks import (
    Block,
    Chart,
    Listing,
    Rows,
    Section,
    Summary,
    Text,
)
from pensionx._interfaces.report.render.words import chance, listed
from pensionx._interfaces.report.saver import household
from pensionx._interfaces.report.saver import sentences as words
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.saver import SaverSimulation
from pensionx.charts._paths import fan_plot, sources_plot

#: The columns of a summary's quantiles that a saver is shown.
OUTCOMES = {"Bad luck": 0, "Typical": 2, "Good luck": 4}
_LUCK = 'One future in 20 is worse than "bad luck", and one in 20 is better than "good luck".'
CHARTS = {"consumption": "What you can spend", "wealth": "Your savings"}


def by_age(
    plan: DefinedContribution, name: str, series: Summary, columns: list[int]
) -> list[tuple[float, list[str]]]:
    """Some of a series' quantiles, at each milestone at which it applies."""
    values = np.array(series["quantiles"])[:, columns]
    scale = np.abs(values[np.isfinite(values)]).max(initial=0)
    return [
        (t, [words.about(amount, scale) for amount in row])
        for t, row in zip(series["times"], values, strict=True)
        if name != "consumption" or plan._consumes(t)
    ]


def typical(plan: DefinedContribution, summary: Summary) -> list[str]:
    """Spending early and late in retirement."""
    if "simulation" not in summary:
        return []
    rows = by_age(plan, "consumption", summary["simulation"]["consumption"], [2, 0])
    rows = [row for row in rows if plan._is_retired(row[0])] or rows
    parts = [
        f"{usual} at {words.when(plan, t)} ({poor} with bad luck)"
        for t, (usual, poor) in dict(rows[:1] + rows[-2:-1]).items()
    ]
    start = "While you both live, your" if plan.partner else "Your"
    found = [f"{start} typical spending a year is {listed(parts)}."] if parts else []
    return [*found, *household.survivor_note(plan, summary)]


def risks(plan: DefinedContribution, summary: Summary) -> list[Text]:
    run = summary.get("simulation", {})
    return [Text(" ".join(words.risks(plan, run)))] if "run_out_chance" in run else []


def brief(plan: DefinedContribution, summary: Summary) -> Section:
    run = summary["simulation"]
    tables = (Listing("", rows) for rows in _tables(plan, summary))
    title = f"What to expect, in {run['paths']:,} possible futures"
    return Section(title, [*tables, Text(_LUCK)])


def _tables(plan: DefinedContribution, summary: Summary) -> list[Rows]:
    run = summary["simulation"]
    tables, alive_title = [], "Both alive" if plan.partner else "Chance alive"
    for name, title in (("consumption", "Spending"), ("wealth", "Savings")):
        has_chance = name == "wealth" and plan.mortality is not None
        rows = [[title, *OUTCOMES, *[alive_title] * has_chance]]
        for t, amounts in by_age(plan, name, run[name], list(OUTCOMES.values())):
            alive = [chance(float(plan._all_alive(t)))] if has_chance else []
            rows.append([words.when(plan, t), *amounts, *alive])
        tables.append(rows)
    return tables


def section(plan: DefinedContribution, summary: Summary, result: Simulation) -> Section:
    story = (
        f"Nobody knows what markets will do, so the advice was tried in {result.paths:,} "
        "possible futures. In each chart the line is the typical outcome, or median. Half of "
        f"the futures lie in the dark band, and nine in ten in the wider one. {_LUCK}"
    )
    if result._shown_years < result.times[-1] and plan.mortality:
        end = words.when(plan, result._shown_years)
        alive = chance(float(plan._all_alive(result._shown_years)))
        whose = (
            "The chance that you both live so long"
            if plan.partner
            else "Your chance of reaching it"
        )
        story += f" The charts stop at {end}. {whose} is {alive}."
    if plan.partner:
        story += " These figures are for as long as you both live, and the ages are yours."
    if plan._is_taxed or plan.expenses:
        story += f" Spending is what is left after {_deductions(plan)}."
    blocks: list[Block] = [
        Text(story),
        *(Chart(title, fan_plot(result, name)) for name, title in CHARTS.items()),
        *(Listing("", rows, half=True) for rows in _tables(plan, summary)),
        *risks(plan, summary),
    ]
    if plan._death_share not in (0, 1):
        blocks.append(Chart("What your heirs would get", fan_plot(result, "death_sum")))
    return Section("What to expect", blocks)


def _deductions(plan: DefinedContribution) -> str:
    return listed(["tax"] * plan._is_taxed + ["expenses"] * bool(plan.expenses))


def _sources_title(plan: DefinedContribution) -> str:
    kind = "on average" if plan._has_income_risk else "in a typical future"
    return f"Where your spending comes from, {kind}"


def _sources_table(plan: DefinedContribution, summary: Summary) -> Listing:
    times, amounts = (summary["sources"][key] for key in ("times", "amounts"))
    table = np.array([*amounts.values(), np.sum(list(amounts.values()), axis=0)])
    scale = np.abs(table).max()
    rows = [
        [words.when(plan, t), *(words.about(amount, scale) for amount in column)]
        for t, column in zip(times, table.T, strict=True)
    ]
    return Listing("", [["", *amounts, "Spending"], *rows])


def sources(
    plan: DefinedContribution, summary: Summary, result: SaverSimulation | None
) -> list[Section]:
    """There is a chart if there is a `result`."""
    if not summary.get("sources"):
        return []
    if result is None:
        return [Section(_sources_title(plan), [_sources_table(plan, summary)])]
    story = "These are yearly amounts. A minus is money that you save."
    if _deductions(plan):
        story = (
            f"These are yearly amounts{', while you both live' * bool(plan.partner)}. "
            f"Spending is your incomes and what you draw, less {_deductions(plan)}. A minus "
            "under the savings is money that you pay in."
        )
    chart = Chart("Spending by source", sources_plot(result))
    return [Section(_sources_title(plan), [Text(story), chart, _sources_table(plan, summary)])]
