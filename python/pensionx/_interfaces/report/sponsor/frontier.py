"""The frontier, in a run's report or in one of its own."""

from dataclasses import asdict
from typing import Any

from pensionx._interfaces.report.render.blocks import Chart, Listing, Rows, Section, Summary, Text
from pensionx._interfaces.report.render.words import listed, money, share, weight
from pensionx._interfaces.report.report import Report
from pensionx._interfaces.report.sponsor import goal
from pensionx._interfaces.report.sponsor.frontier_rows import point_rows
from pensionx._results.simulation.display import Columns
from pensionx._results.simulation.frontier_points import Frontier, GoalPoint, Point
from pensionx.charts._decisions import frontier_plot


class FrontierReport(Report):
    title = "Cost against security"
    json_name = "frontier.json"
    page_name = "frontier.html"

    def __init__(self, traced: Frontier[Any]) -> None:
        self._traced, self.data = traced, _summary(traced)
        super().__init__(traced.plan, {"frontier": self.data, "warnings": traced.plan._warnings})

    def warnings(self) -> list[Text]:
        return [Text(text, "warning") for text in self.summary["warnings"]]

    def brief(self) -> list[Section]:
        frontier, plan = self.data, self._traced.plan
        if plan.goal:
            title = f"The frontier, on {frontier['paths']:,} paths (seed {frontier['seed']})"
            return [Section(title, [goal.frontier_rows(plan, frontier), *goal.match(frontier)])]
        title = (
            f"The frontier: root mean square risks in today's money, on {frontier['paths']:,} "
            f"paths (seed {frontier['seed']})"
        )
        return [Section(title, [Listing("", _rows(frontier)), *map(Text, _match(frontier))])]

    def sections(self) -> list[Section]:
        return self._warned(self.section())

    def section(self) -> Section:
        if self._traced.plan.goal:
            return goal.frontier_section(self._traced, self.data)
        return _section(self._traced, self.data)

    def tables(self) -> dict[str, Columns]:
        return {"frontier": self._traced._columns()}


def _summary(traced: Frontier[Any]) -> dict[str, Any]:
    def keys(point: Point | GoalPoint | None) -> dict[str, Any] | None:
        if not isinstance(point, Point):
            return None if point is None else asdict(point)
        return {"contribution_weight": point.contribution_weight, **asdict(point)}

    return {
        "paths": traced.paths,
        "seed": traced.seed,
        "points": [keys(point) for point in traced.points],
        **{role: keys(getattr(traced, role)) for role in ("chosen", "current", "matched")},
        "note": traced.note,
    }


def _section(traced: Frontier[Point], frontier: Summary) -> Section:
    gaps = "deficits" if traced.plan._objective.loss == "shortfall" else "deficits and surpluses"
    return Section(
        "The frontier",
        [
            Text(
                "Steadier contributions cost security. Each point is the optimum for one weight "
                "on contributions: no policy has less of both risks. Contribution risk is the "
                "root mean square of payments beyond the normal cost, and solvency risk that of "
                f"{gaps}. Both cover the whole horizon, and are discounted and in today's money."
            ),
            Text(" ".join(_match(frontier))),
            Chart("Solvency risk against contribution risk", frontier_plot(traced)),
            Listing("The points, by the weight on contributions", _rows(frontier), True),
        ],
    )


def _rows(frontier: Summary) -> Rows:
    amounts = "contribution_risk", "solvency_risk", "contribution"
    points = point_rows(frontier, "contribution_weight", weight, amounts)
    heads = ["Weight", "Contribution risk", "Solvency risk", "Pays today"]
    return [heads, *([title, *cells] for _, title, cells in points)]


def _match(frontier: Summary) -> list[str]:
    """What the current policy's contribution risk could buy, and the keys that buy it."""
    current, matched = frontier["current"], frontier["matched"]
    if current is None:
        return ["Add a [current_policy] to the plan to find the weight that matches it."]
    if matched is None:
        return [frontier["note"]]
    before, after = current["solvency_risk"], matched["solvency_risk"]
    side = "less" if after <= before else "more"
    change = f" ({share(abs(1 - after / before))} {side})" if before else ""
    keys = [
        f"{key} = {weight(value) if key == 'contribution_weight' else f'{value:.4g}'}"
        for key, value in matched["objective"].items()
    ]
    return [
        f"For the current policy's contribution risk, the optimum has a solvency risk of "
        f"{money(after)} in place of {money(before)}{change}. "
        f"It contributes {money(matched['contribution'])} a year today.",
        f"To adopt it, set {listed(keys)} under [objective].",
    ]
