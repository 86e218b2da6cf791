"""Why the advice changed, as a table and a waterfall chart."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

from pensionx._interfaces.report import sheets
from pensionx._interfaces.report.render import xlsx
from pensionx._interfaces.report.render.blocks import (
    Bar,
    BarChart,
    Block,
    Listing,
    Section,
    paragraph,
)
from pensionx._interfaces.report.render.words import money, period_of, share, signed
from pensionx._interfaces.report.report import Report
from pensionx._results.simulation.display import Columns
from pensionx._results.what_if.explain import TIME, Explanation
from pensionx.charts._plot import MAIN, MATCHED, REFERENCE, short

#: An asset whose weight never moves by so much has no column, and no chart.
LEAST_MOVE = 5e-4
#: A terminal has room for so many assets in one table.
_ACROSS = 3


class ExplanationReport(Report):
    title = "Why the advice changed"
    json_name = "explain.json"
    page_name = "explain.html"
    workbook_name = "explain.xlsx"

    def __init__(self, found: Explanation) -> None:
        self._found, self._rows = found, found._rows()
        self._key, self._label = found._shown
        self._size = max(abs(row[self._key]) for row in self._rows)
        steps = (abs(step[self._key]) for step in found.steps)
        self._step_size = max([1e-3 * self._size, *steps])
        keys = "years", "assets", "old", "new", "steps"
        data = {key: getattr(found, key) for key in keys}
        super().__init__(found.plan, data | {"diagnostics": {"warnings": found.warnings}})

    def brief(self) -> list[Section]:
        first, *others = self._listings(_ACROSS)
        return [
            Section(self.title, [*paragraph(self._findings()), first]),
            *(Section("", [listing]) for listing in others),
            Section("", paragraph(self._terms())),
        ]

    def sections(self) -> list[Section]:
        paid = [row[self._key] for row in self._rows]
        blocks: list[Block] = [
            *paragraph(self._findings()),
            *self._listings(2 * _ACROSS),
            *paragraph(self._terms(), kind="note"),
            BarChart(f"{self._label}, a year", self._waterfall(paid, self._paid)),
        ]
        if moving := self._moving():
            asset = max(moving, key=lambda i: max(abs(x["weights"][i]) for x in self._found.steps))
            held = [row["weights"][asset] for row in self._rows]
            title = f"Share in {self._found.assets[asset]}"
            blocks.append(BarChart(title, self._waterfall(held, _held)))
        return self._warned(Section(self.title, blocks))

    def tables(self) -> dict[str, Columns]:
        return {"explain": self._found._columns()}

    def sheets(self) -> list[xlsx.Sheet]:
        note = f"The steps are changes, which add up. Money is in {self.style.unit_words}."
        return [sheets.of_columns("Steps", self.title, note, self._found._columns())]

    def _findings(self) -> Iterator[str]:
        found, name = self._found, self._label.lower()
        if not found.steps:
            yield "The two plans are alike in all that the advice depends on."
            return
        old, new = (self._paid(one[self._key], False) for one in (found.old, found.new))
        moves = f"stays at {old}" if old == new else f"goes from {old} to {new}"
        yield f"The advised {name} {moves} a year."
        step = max(found.steps, key=lambda one: abs(one[self._key]))
        if len(found.steps) > 1 and abs(step[self._key]) > 1e-4 * self._size:
            yield f'The largest step is "{step["name"]}", at {self._paid(step[self._key], True)}.'

    def _terms(self) -> Iterator[str]:
        found = self._found
        if found.steps and found.steps[0]["name"] == TIME:
            later = period_of(found.years)
            yield f"Time passing is the old plan, {later} on, had all gone as it expected."
        if len(found.steps) > 1:
            yield (
                "Each step keeps the changes before it, so the steps add up. In another order "
                "they would share the total differently."
            )
        if self._moving():
            yield "Changes in a share are in points."

    def _paid(self, amount: float, is_step: bool) -> str:
        return signed(amount, self._step_size) if is_step else money(amount, self._size)

    def _moving(self) -> list[int]:
        steps, count = self._found.steps, len(self._found.assets)
        return [i for i in range(count) if any(abs(x["weights"][i]) >= LEAST_MOVE for x in steps)]

    def _listings(self, across: int) -> list[Listing]:
        ends = 0, len(self._rows) - 1
        names = ["", *(row["name"] for row in self._rows)]
        columns = [
            [
                self._label,
                *(self._paid(x[self._key], k not in ends) for k, x in enumerate(self._rows)),
            ]
        ]
        for i in self._moving():
            cells = (_held(x["weights"][i], k not in ends) for k, x in enumerate(self._rows))
            columns.append([short(self._found.assets[i]), *cells])
        return [
            Listing("", [*zip(names, *columns[first : first + across + 1], strict=True)])
            for first in range(0, len(columns), across + 1)
        ]

    def _waterfall(self, values: Sequence[float], write: Callable[[float, bool], str]) -> list[Bar]:
        (first, *steps, last), (old, *names, new) = values, [row["name"] for row in self._rows]
        bars = [
            Bar(name, start, start + step, write(step, True), REFERENCE if step > 0 else MATCHED)
            for name, step, start in zip(names, steps, accumulate(values), strict=False)
        ]
        ends = (Bar(name, 0, x, write(x, False), MAIN) for name, x in ((old, first), (new, last)))
        return [next(ends), *bars, *ends]


def _held(weight: float, is_step: bool) -> str:
    return f"{100 * weight:+z.1f}" if is_step else share(weight)
