"""A run's summary as a page of text."""

import textwrap
from collections.abc import Sequence

from pensionx._report import prose
from pensionx._report.prose import Summary
from pensionx._report.words import money, share

WIDTH = 88


def describe(summary: Summary) -> str:
    """What to do today, what to expect, and how far to trust it."""
    blocks = [_today(summary)]
    if "simulation" in summary:
        blocks.append(_outlook(summary))
    if "stationary" in summary:
        blocks.append(textwrap.wrap(" ".join(prose.long_run(summary)), WIDTH))
    if "comparison" in summary:
        blocks.append(_comparison(summary))
    if "frontier" in summary:
        blocks.append(_frontier(summary["frontier"]))
    blocks.append(_accuracy(summary))
    for warning in prose.warnings(summary):
        blocks.append(textwrap.wrap(f"Warning: {warning}", WIDTH, subsequent_indent="  "))
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def describe_frontier(frontier: Summary) -> str:
    """The points, and the weight that matches the current policy."""
    return "\n".join(_frontier(frontier)) + "\n"


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented columns: the first aligned left, and the rest right."""
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in cells
    ]


def _wrapped(sentences: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, initial_indent="  ", subsequent_indent="  ")
    return [line for sentence in sentences for line in wrapper.wrap(sentence)]


def _today(summary: Summary) -> list[str]:
    plan, decision = summary["plan"], summary["decision"]
    if "consumption" in decision:
        heading = f"Today: wealth {money(plan['wealth'])}"
        action = f"  {prose.payment(summary)}, and invest the savings:"
    else:
        heading = (
            f"Today: fund {money(plan['fund'])}, liability {money(plan['liability'])}, "
            f"{share(plan['fund'] / plan['liability'])} funded"
        )
        normal_cost = money(decision["normal_cost"])
        action = f"  {prose.payment(summary)} (the normal cost is {normal_cost}), and invest:"
    rows = [[f"  {name}", share(weight)] for name, weight in prose.mix(summary, decision)]
    if comparison := summary.get("comparison"):
        for row, (_, now) in zip(
            rows, prose.mix(summary, comparison["current_decision"]), strict=True
        ):
            row.append(f"(now {share(now)})")
    return [heading, action, *table(rows), *_wrapped(prose.death_sum(summary))]


def _outlook(summary: Summary) -> list[str]:
    simulation, flow = summary["simulation"], prose.flow_name(summary)
    rows = []
    for name in ("wealth" if flow == "consumption" else "funded_ratio", flow):
        heads, *body = prose.outlook_rows(summary, name)
        rows += [heads, *([f"  {when}", *values] for when, *values in body)]
    heading = (
        f"What to expect: quantiles of {simulation['paths']:,} paths (seed {simulation['seed']})"
    )
    return [heading, *table(rows)]


def _comparison(summary: Summary) -> list[str]:
    comparison = summary["comparison"]
    if "difference" not in comparison:
        now = money(comparison["current_decision"]["contribution"])
        return [f"The current policy would contribute {now} a year. Simulate to compare the two."]
    return [
        "Against the current policy, on the same paths",
        *_wrapped([prose.gain(comparison)]),
        *table(prose.comparison_rows(summary)),
    ]


def _frontier(frontier: Summary) -> list[str]:
    return [
        f"The frontier: root mean square risks in today's money, on {frontier['paths']:,} paths "
        f"(seed {frontier['seed']})",
        *table(prose.frontier_rows(frontier)),
        *_wrapped(prose.match(frontier)),
    ]


def _accuracy(summary: Summary) -> list[str]:
    method, target = (summary["diagnostics"][key] for key in ("method", "vector_target"))
    return [f"Accuracy: method {method}, {target} vector path", *_wrapped(prose.accuracy(summary))]
