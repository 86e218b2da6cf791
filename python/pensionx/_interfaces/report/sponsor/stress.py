"""Stress tests, in a run's report or in one of their own."""

from dataclasses import asdict

from pensionx._interfaces.report.render.blocks import Block, Listing, Section, Text
from pensionx._interfaces.report.render.words import money, share, when
from pensionx._interfaces.report.report import Report
from pensionx._results.risk.stress import Position, Stressed, StressTest
from pensionx._results.simulation.display import Columns

_STANDARD = (
    " Risky assets fall by two yearly standard deviations each. Lower returns last ten years, and "
    "so does a sponsor who pays only half of what today's contribution adds to the normal cost."
)


class StressReport(Report):
    title = "Stress tests"
    json_name = "stress.json"
    page_name = "stress.html"

    def __init__(self, test: StressTest) -> None:
        self._test = test
        self.data = {
            "later_year": test.later_year,
            "unstressed": _keys(test.unstressed),
            "stresses": [_keys(one) for one in test.stresses],
        }
        super().__init__(test.plan, {**self.data, "diagnostics": {"warnings": test.plan._warnings}})

    def brief(self) -> list[Section]:
        return [Section(self.title, [self._listing()])]

    def sections(self) -> list[Section]:
        return self._warned(self.section())

    def section(self) -> Section:
        story = (
            "Each shock strikes today, with the fund already in the policy's mix. The policy then "
            "goes on as before, within the same limits. Contributions are yearly amounts."
        )
        blocks: list[Block] = [Text(story + ("" if self._test.plan.stresses else _STANDARD))]
        return Section("Stress tests", [*blocks, self._listing()])

    def tables(self) -> dict[str, Columns]:
        return {"stresses": self._test._columns()}

    def _listing(self) -> Listing:
        """Each stress has a row, or with a current policy a heading over a row for each policy."""
        test, titled = self._test, list[tuple[str, Position | None]]()
        for one in (test.unstressed, *test.stresses):
            both = [(one.name, None), ("  advice", one), ("  current policy", one.current)]
            titled += both if one.current else [(one.name, one)]
        found = [one for _, one in titled if one]
        size = max(one.liability for one in found)
        paid = max(max(abs(one.contribution), abs(one.later_contribution or 0)) for one in found)
        heads = ["", "Fund", "Liability", "Funded at once", "Pays at once"]
        if test.unstressed.later_contribution is not None:
            year = when(test.later_year)
            heads += [f"Median funded, {year}", "1-in-20 low", "Median paid then"]

        def cells(one: Position) -> list[str]:
            today = money(one.fund, size), money(one.liability, size), share(one.funded_ratio)
            ratios = (share(x or 0, 0) for x in (one.later_funded_ratio, one.later_worst_5))
            payments = money(one.contribution, paid), money(one.later_contribution or 0, paid)
            return [*today, payments[0], *ratios, payments[1]][: len(heads) - 1]

        blank = [""] * (len(heads) - 1)
        return Listing("", [heads, *([x, *(cells(one) if one else blank)] for x, one in titled)])


def _keys(stressed: Stressed) -> dict[str, object]:
    return {"name": stressed.name, **asdict(stressed)}
