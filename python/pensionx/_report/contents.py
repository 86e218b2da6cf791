"""What a run prints and writes, for each kind of model."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from pensionx._models.with_profit import WithProfit
from pensionx._policy.base import Policy
from pensionx._report import prose
from pensionx._report.findings import Findings
from pensionx._report.page import Chart, Grid, Section, Text, Tiles
from pensionx._report.sections import provenance, sections
from pensionx._report.summary import summarise_findings
from pensionx._report.tables import flattened, tables, to_csv
from pensionx._report.terminal import describe
from pensionx._report.words import money, share, years
from pensionx.charts import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Contents:
    """The JSON and the terminal's text. The report's parts are made only if they are wanted."""

    title: str
    summary: prose.Summary
    text: str
    sections: Callable[[], list[Section]]
    tables: Callable[[], dict[str, str]]
    policy: Policy | None = None


def of_findings(findings: Findings) -> Contents:
    summary = summarise_findings(findings)
    parts = partial(sections, findings, summary), partial(tables, findings, summary)
    return Contents("The optimal policy", summary, describe(summary), *parts, findings.policy)


def of_with_profit(plan: WithProfit, paths: int, seed: int, threads: int | None) -> Contents:
    from pensionx._report import with_profit

    summary = with_profit.summarise(plan, paths, seed, threads)
    text = with_profit.describe(summary)

    def parts() -> list[Section]:
        charts = with_profit.charts(plan, summary)
        drawn = [Chart(title, partial(_in_style, draw)) for title, draw in charts]
        exact = Text("These figures come from exact recursions, and the quantiles from paths.")
        return [
            _with_profit_today(plan, summary),
            Section("What to expect", [*_grids(text), *drawn]),
            Section("Accuracy", [exact, provenance(summary)]),
        ]

    def figures() -> dict[str, str]:
        groups = {key: summary[key] for key in ("bonus", "funding_ratio", "payout")}
        names, values = zip(*flattened(groups), strict=True)
        return {"figures.csv": to_csv({"figure": names, "value": values})}

    return Contents("The fund's bonuses and payout", summary, text, parts, figures)


def _with_profit_today(plan: WithProfit, summary: prose.Summary) -> Section:
    payout, wait = summary["payout"], summary["bonus"]["mean_wait"]
    lead = (
        f"At the bonus threshold, hold {share(summary['decision']['weights'][0])} of the assets in "
        f"the risky asset. After {years(plan.horizon)} years, 1 paid in is expected to have grown "
        f"to {money(payout['mean'])}."
    )
    tiles = [
        (money(payout["mean"]), "mean payout of 1"),
        (money(payout["sd"]), "its standard deviation"),
        (money(payout["guarantee"]), "guaranteed"),
        (money(wait).replace("inf", "infinite"), "years to a bonus, on average"),
    ]
    warnings = [Text(warning, "warning") for warning in summary["diagnostics"]["warnings"]]
    return Section("Today's decision", [Text(lead, "lead"), *warnings, Tiles(tiles)])


def _grids(text: str) -> list[Grid]:
    """The tables of a terminal's page, whose columns are two or more spaces apart."""
    grids = []
    for block in text.split("\n\n")[1:]:
        title, heads, *lines = [*block.splitlines(), ""]
        if not title.startswith("Warning"):
            rows = [re.split(r"(?<=\S)  +", line[2:]) for line in lines[:-1]]
            grids.append(Grid(title, [["", *re.split("  +", heads.strip())], *rows]))
    return grids


def _in_style(draw: Callable[["Axes"], object], ax: "Axes") -> None:
    _style.axes(ax).set_prop_cycle(color=[_style.MAIN, _style.REFERENCE])
    draw(ax)
    _style.legend(ax)
