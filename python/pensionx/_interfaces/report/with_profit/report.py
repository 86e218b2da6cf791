"""A with-profit fund's report."""

from collections.abc import Callable

import numpy as np

from pensionx import with_profit
from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._interfaces.report.render.blocks import Chart, Section, Summary, Text, Tiles
from pensionx._interfaces.report.render.tables import flattened
from pensionx._interfaces.report.render.words import listed, number, share, years
from pensionx._interfaces.report.report import Report, Request, provenance
from pensionx._interfaces.report.with_profit.summary import STARTS, listings, opening, summarise
from pensionx._models.with_profit import WithProfit
from pensionx._results.simulation.display import Columns
from pensionx.charts._plot import INK, MAIN, REFERENCE, Line, Plot, Scale
from pensionx.with_profit._payout import payout_moments
from pensionx.with_profit._start import Start


class WithProfitReport(Report):
    title = "The fund's bonuses and payout"

    @staticmethod
    def check(plan: WithProfit, request: Request) -> None:
        options = {key for key, value in request.options.items() if value is not None}
        if request.options.get("method") not in ("auto", "analytic") or options - {"method"}:
            flags = listed([f"--{key}" for key in request.options])
            raise InputError(f"A with-profit fund has exact formulas. Leave out {flags}.")

    def __init__(self, plan: WithProfit, request: Request) -> None:
        self._plan = plan
        super().__init__(plan, summarise(plan, request.paths, request.seed, request.threads))

    def brief(self) -> list[Section]:
        return [opening(self.summary), *(Section(x.title, [x]) for x in listings(self.summary))]

    def sections(self) -> list[Section]:
        plan, summary = self._plan, self.summary
        exact = Text("These figures come from exact recursions, and the quantiles from paths.")
        return [
            _today(plan, summary, self.warnings()),
            Section("What to expect", [*listings(summary), *charts(plan, summary)]),
            Section("Accuracy", [exact, provenance(summary)]),
        ]

    def tables(self) -> dict[str, Columns]:
        groups = {key: self.summary[key] for key in ("bonus", "funding_ratio", "payout")}
        names, values = zip(*flattened(groups), strict=True)
        return {"figures": {"figure": names, "value": values}}


def _today(plan: WithProfit, summary: Summary, warnings: list[Text]) -> Section:
    payout, wait = summary["payout"], summary["bonus"]["mean_wait"]
    lead = (
        f"At the bonus threshold, hold {share(summary['decision']['weights'][0])} of the assets in "
        f"the risky asset. After {years(plan.horizon)} years, 1 paid in is expected to have grown "
        f"to {number(payout['mean'])}."
    )
    tiles = [
        (number(payout["mean"]), "mean payout of 1"),
        (number(payout["sd"]), "its standard deviation"),
        (number(payout["guarantee"]), "guaranteed"),
        (number(wait).replace("inf", "infinite"), "years to a bonus, on average"),
    ]
    return Section("Today's decision", [Text(lead, "lead"), *warnings, Tiles(tiles)])


def charts(plan: WithProfit, summary: Summary) -> list[Chart]:
    starts = list(STARTS)[: 1 + summary["stationarity"]["exists"]]

    def waiting(start: str) -> tuple[Array, Array]:
        first = with_profit.first_bonus(plan, start=start)
        return _steps(np.r_[0, first.times, first.times[-1]], np.append(1, first.survival))

    def count(start: str) -> tuple[Array, Array]:
        law = with_profit.bonus_count(plan, start=start)
        law = law[: np.flatnonzero(law > 1e-4 * law.max())[-1] + 2]
        return _steps(np.linspace(-0.5, law.size - 0.5, law.size + 1), law)

    def ratio(start: str) -> tuple[Array, Array]:
        dates = with_profit.outlook(plan, start=start)
        return dates.times, dates.mean_funding_ratio

    def payout(start: str) -> tuple[Array, Array]:
        bound, stationary = plan.multiplier_bound, start == "stationary"
        end = bound if stationary else max(bound, 1.2 * plan.multiplier)
        multipliers = np.linspace(0.01, 0.999, 30) * min(end, max(4 * plan.multiplier, 5))
        means = [payout_moments(plan, one, Start.named(plan, start), 1)[0] for one in multipliers]
        return multipliers, np.array(means)

    def chart(title: str, curve: Callable[[str], tuple[Array, Array]], x: str, y: str) -> Chart:
        lines = [
            Line(*curve(start), colour, 1.5, STARTS[start])
            for start, colour in zip(starts, (MAIN, REFERENCE), strict=False)
        ]
        if curve is payout:
            own = [plan.multiplier], [summary["payout"]["mean"]]
            lines.append(Line(*own, INK, 0, "This fund", marker="o"))
        return Chart(title, Plot(Scale(x), Scale(y), lines))

    return [
        chart("The wait for a bonus", waiting, "Years", "Chance of no bonus yet"),
        chart("The number of bonuses", count, "Bonuses by the horizon", "Probability"),
        chart("The funding ratio", ratio, "Years", "Mean funding ratio"),
        chart("The payout by multiplier", payout, "Multiplier", "Mean payout of 1"),
    ]


def _steps(edges: Array, levels: Array) -> tuple[Array, Array]:
    """The corners of a line that keeps each level from one edge to the next."""
    return np.repeat(edges, 2)[1:-1], np.repeat(levels, 2)
