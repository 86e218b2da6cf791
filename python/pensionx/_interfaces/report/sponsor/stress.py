"""Stress tests, in a run's report or in one of their own."""

from dataclasses import asdict

from pensionx._interfaces.report.render.blocks import Block, Listing, Section, Text
from pensionx._interfaces.report.render.words import capital, money, share, when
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
        return [Section(one.title, [one]) for one in self._listings()]

    def sections(self) -> list[Section]:
        return self._warned(self.section())

    def section(self) -> Section:
        story = (
            "Each shock strikes today, with the fund already in the policy's mix. The policy then "
            "goes on as before, within the same limits. Later figures are medians, and the level "
            "that 1 path in 20 falls below."
        )
        blocks: list[Block] = [Text(story + ("" if self._test.plan.stresses else _STANDARD))]
        return Section("Stress tests", [*blocks, *self._listings()])

    def tables(self) -> dict[str, Columns]:
        return {"stresses": self._test._columns()}

    def _listings(self) -> list[Listing]:
        rows = self._test.unstressed, *self._test.stresses
        found = [self._listing("advice", [(one.name, one) for one in rows])]
        if theirs := [(one.name, one.current) for one in rows if one.current]:
            found.append(self._listing("current policy", theirs))
        return found

    def _listing(self, policy: str, positions: list[tuple[str, Position]]) -> Listing:
        size = max(one.liability for _, one in positions)
        paid = max(
            max(abs(one.contribution), abs(one.later_contribution or 0)) for _, one in positions
        )
        year = capital(when(self._test.later_year))
        rows = [["", "Fund", "Liability", "Funded", "Pays", year, "1 in 20", "Pays then"]]
        for name, one in positions:
            today = money(one.fund, size), money(one.liability, size), share(one.funded_ratio)
            rows.append([name, *today, money(one.contribution, paid)])
            if one.later_contribution is not None:
                ratios = (share(x or 0, 0) for x in (one.later_funded_ratio, one.later_worst_5))
                rows[-1] += [*ratios, money(one.later_contribution, paid)]
        rows[0] = rows[0][: len(rows[1])]
        return Listing(f"Stresses under the {policy}", rows)


def _keys(stressed: Stressed) -> dict[str, object]:
    return {"name": stressed.name, **asdict(stressed)}
