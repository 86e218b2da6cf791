"""The advice against a saver's own rule of thumb, in a report."""

import math
from dataclasses import replace

from pensionx._interfaces.report.render.blocks import (
    Block,
    Chart,
    Listing,
    Section,
    Summary,
    Text,
    paragraph,
)
from pensionx._interfaces.report.render.words import chance, money
from pensionx._interfaces.report.saver import household
from pensionx._interfaces.report.saver import sentences as words
from pensionx._interfaces.report.saver.outlook import CHARTS, by_age
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._results.simulation.compare import Comparison
from pensionx.charts._paths import quantiles_plot

_SIDES = "The advice", "Your rule"


def description(plan: DefinedContribution, summary: Summary) -> list[Text]:
    if "extra_savings" not in summary.get("comparison", {}):
        return []
    return paragraph(words.rule(plan), household.start_of_rule(summary))


def sections(plan: DefinedContribution, summary: Summary, both: Comparison | None) -> list[Section]:
    """There are charts if the paths of `both` are given."""
    if "extra_savings" not in summary.get("comparison", {}):
        return []
    compared = summary["comparison"]
    sides = compared["optimal"], compared["current"]
    rows = [["", *_SIDES]]
    labels = {"run_out_chance": "Chance that your savings run out"}
    if plan.need:
        labels["below_need_chance"] = f"Chance of ever spending under {money(plan.need)}"
    for key in (key for key in labels if key in sides[0]):
        rows.append([labels[key] + words.cut_off(plan), *(chance(side[key]) for side in sides)])
    for name, column, label in (
        ("consumption", 2, "Typical spending at {}"),
        ("consumption", 0, "Spending at {}, with bad luck"),
        ("wealth", 2, "Typical savings at {}"),
    ):
        ours, theirs = (by_age(plan, name, side[name], [column]) for side in sides)
        pairs = [pair for pair in zip(ours, theirs, strict=True) if plan._is_retired(pair[0][0])]
        for (t, one), (_, other) in pairs[:: math.ceil(len(pairs) / 3) or 1]:
            rows.append([label.format(words.when(plan, t)), *one, *other])
    gain = words.gain_over_rule(plan, compared["extra_savings"])
    blocks: list[Block] = [*description(plan, summary), Text(gain)]
    if both:
        for name, title in CHARTS.items():
            plot = quantiles_plot(both, name, _SIDES)
            label = plot.y.label.splitlines()[0]
            blocks.append(Chart(title, replace(plot, y=replace(plot.y, label=label))))
        blocks.append(Text("Thick lines are typical, and thin ones are bad and good luck."))
    return [Section("Against your rule of thumb", [*blocks, Listing("", rows)])]
