"""A run's summary as a page of text."""

import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pensionx._report.words import figure, money, share, years

WIDTH = 88


def describe(summary: dict[str, Any]) -> str:
    """What to do today, what to expect, and how far to trust it."""
    simulation = summary.get("simulation")
    flow = "consumption" if "consumption" in summary["decision"] else "contribution"
    blocks = [_today(summary, flow)]
    if simulation:
        blocks.append(_outlook(simulation, flow))
    blocks.append(_accuracy(summary, flow))
    for warning in (*summary["diagnostics"]["warnings"], *(simulation or {}).get("warnings", ())):
        blocks.append(textwrap.wrap(f"Warning: {warning}", WIDTH, subsequent_indent="  "))
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented columns: the first aligned left, and the rest right."""
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(["", first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
        for first, *rest in cells
    ]


def _today(summary: dict[str, Any], flow: str) -> list[str]:
    plan, decision = summary["plan"], summary["decision"]
    if flow == "consumption":
        heading = f"Today: wealth {money(plan['wealth'])}"
        action = f"  Consume {money(decision[flow])} a year, and invest the rest:"
    else:
        heading = (
            f"Today: fund {money(plan['fund'])}, liability {money(plan['liability'])}, "
            f"{share(plan['fund'] / plan['liability'])} funded"
        )
        action = (
            f"  Contribute {money(decision[flow])} a year "
            f"(the normal cost is {money(plan['normal_cost'])}), and invest:"
        )
    mix = zip(
        [*plan["market"]["names"], "cash"], [*decision["weights"], decision["cash"]], strict=True
    )
    return [heading, action, *table([[f"  {name}", share(weight)] for name, weight in mix])]


def _outlook(simulation: dict[str, Any], flow: str) -> list[str]:
    stock = "wealth" if flow == "consumption" else "funded_ratio"
    rows: list[list[str]] = []
    for name in (stock, flow):
        series = simulation[name]
        write: Callable[[float], str] = partial(money, scale=np.abs(series["quantiles"]).max())
        if name == "funded_ratio":
            write = partial(share, decimals=0)
        levels = [share(level, 0) for level in simulation["quantiles"]]
        rows.append([name.replace("_", " ").capitalize(), *levels])
        for t, quantiles in zip(series["times"], series["quantiles"], strict=True):
            rows.append([f"  year {years(t)}", *map(write, quantiles)])
    heading = (
        f"What to expect: quantiles of {simulation['paths']:,} paths (seed {simulation['seed']})"
    )
    return [heading, *table(rows)]


def _accuracy(summary: dict[str, Any], flow: str) -> list[str]:
    diagnostics, simulation = summary["diagnostics"], summary.get("simulation")
    error, outcome = diagnostics["error"], "utility" if flow == "consumption" else "loss"
    lines = [
        f"Accuracy: method {diagnostics['method']}, {diagnostics['vector_target']} vector path"
    ]
    expected = f"  Expected {outcome} {figure(summary['decision']['value'])}"
    if simulation:
        mean, spread = simulation[f"{outcome}_mean"], simulation[f"{outcome}_standard_error"]
        expected += f"; simulated {figure(mean)} +- {spread:.2g}"
    lines.append(expected)
    if diagnostics["method"] != "analytic":
        lines.append(
            f"  Estimated error: {flow} {error[flow]:.2g}, weights {error['weights']:.2g}, "
            f"{outcome} {error['value']:.2g}"
        )
    if simulation:
        lines.append(
            f"  Paths that left the grid: {share(simulation['left_grid'], 2)}; "
            f"that ran out of money: {share(simulation['exhausted'], 2)}"
        )
    return lines
