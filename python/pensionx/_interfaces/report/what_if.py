"""What-ifs, in a run's report or in one of their own."""

import math
from collections.abc import Iterator

from pensionx._interfaces.report import sheets
from pensionx._interfaces.report.render import xlsx
from pensionx._interfaces.report.render.blocks import (
    Bar,
    BarChart,
    Block,
    Listing,
    Section,
    Text,
    paragraph,
)
from pensionx._interfaces.report.render.words import (
    capital,
    chance,
    money,
    share,
    signed,
    when,
    worst,
)
from pensionx._interfaces.report.report import Report
from pensionx._interfaces.report.sponsor.sentences import PLAIN_COST_NOTE, cost_note
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.goal import USUAL_TAIL
from pensionx._models.features import Feature
from pensionx._results.simulation.display import Columns
from pensionx._results.what_if.figures import Figures, shown_amount
from pensionx._results.what_if.standard import ALL_RETURNS
from pensionx._results.what_if.table import Row, WhatIfs
from pensionx.charts._plot import MAIN, REFERENCE, short

#: Smaller moves of a weight are not shown, and only larger ones reach the first page.
LEAST_MOVE, NOTABLE_MOVE = 0.01, 0.05
#: A smaller share of the headline figure is no change.
LEAST_CHANGE = 5e-4
#: Each headline figure as a heading, and in a sentence.
_HEADLINES = {
    "minimised_cost": ("Cost", "the cost"),
    "cost": ("Cost", "the cost"),
    "certainty_equivalent": ("Sure spending", "your sure spending"),
    "final_wealth_mean": ("Final savings", "your expected final savings"),
}
_CHANCES = {"below_need_chance": "Chance of going short", "run_out_chance": "Chance of running out"}


class WhatIfReport(Report):
    title = "What if"
    json_name = "what-if.json"
    page_name = "what-if.html"
    workbook_name = "what-if.xlsx"

    def __init__(self, found: WhatIfs) -> None:
        self._found, self._plan, most = found, found.plan, found._matters_most
        self._rows = [found._base, *found._rows]
        self.data = {
            "what_if": found.rows,
            "what_if_base": found.base,
            "what_if_rough_paths": found._rough_paths,
            "matters_most": most and most.case.name,
        }
        super().__init__(
            found.plan, self.data | {"diagnostics": {"warnings": found.plan._warnings}}
        )

    def brief(self) -> list[Section]:
        return [
            Section(self.title, paragraph(self.findings())),
            *(Section(listing.title, [listing]) for listing in self._listings()),
            Section("", [*paragraph(self._terms()), *self._notes()]),
        ]

    def sections(self) -> list[Section]:
        return self._warned(self.section())

    def section(self) -> Section:
        story = (
            "Each row is solved again, and followed on the same paths. Beside it is what the "
            "unchanged advice would then deliver. Where the two are close, little is lost by "
            "keeping to it."
        )
        blocks: list[Block] = [*paragraph(self.findings()), Text(story), *self._listings()]
        blocks += [*paragraph(self._terms(), kind="note"), *self._notes(), *self._chart()]
        return Section(self.title, blocks)

    def tables(self) -> dict[str, Columns]:
        return {"what-if": self._found._columns()}

    def sheets(self) -> list[xlsx.Sheet]:
        notes = [f"Money is in {self.style.unit_words}.", *self._roughness()]
        if self._found._headline == "minimised_cost":
            notes.append(
                "The page shows the minimised cost. The other cost covers only the years shown, at "
                "the valuation rate, and has no charge for unsteadiness."
            )
        return [sheets.of_columns("What if", self.title, " ".join(notes), self._found._columns())]

    def findings(self) -> Iterator[str]:
        """What matters most, and what moves the mix most."""
        found = self._found
        among = "the plan's what-ifs" if self._plan.what_if else "the single assumptions tried"
        if (row := found._matters_most) and (key := found._headline):
            change, size = found._change(row), abs(found._base.delivers[key])
            name, (subject, move) = _HEADLINES[key][1], _named(row)
            if abs(change) <= LEAST_CHANGE * size:
                yield f"Of {among}, none moves {name}."
            else:
                yearly = " a year" * (key == "certainty_equivalent")
                yield (
                    f"Of {among}, {subject} matters most: {move} would "
                    f"{_effect(name, change, size)}{yearly}."
                )
                yield from self._all_returns(size)
        if (row := found._moves_mix_most) and found._move(row)[1] >= NOTABLE_MOVE:
            (subject, move), (asset, before, after) = _named(row), self._moved(row)
            yield (
                f"The mix depends most on {subject}: {move} would take {asset} from {before} to "
                f"{after}."
            )
        if count := sum(row.is_out_of_reach for row in self._rows):
            which = "one what-if" if count == 1 else f"{count} what-ifs"
            yield f"The goal is out of reach under {which}."

    def _all_returns(self, size: float) -> Iterator[str]:
        """It is no single assumption, but often has the longest bar of the chart."""
        for row in () if self._plan.what_if else self._rows:
            if row.case.name == ALL_RETURNS and row.today:
                change = self._found._change(row)
                if abs(change) > LEAST_CHANGE * size:
                    yield f"Half a point off all the returns would {_effect('it', change, size)}."

    def _moved(self, row: Row) -> tuple[str, str, str]:
        asset = self._found._move(row)[0]
        decisions = (one.today for one in (self._found._base, row))
        before, after = (share(x.weights.get(asset, 0.0), 0) for x in decisions if x)
        return asset, before, after

    def _listings(self) -> list[Listing]:
        return [self._advice(), *([self._outcomes()] if self._found._headline else [])]

    def _advice(self) -> Listing:
        decisions = [row.today for row in self._rows if row.today]
        key, label = shown_amount(self._plan, decisions)
        size = max(abs(one.amounts[key]) for one in decisions)
        rows = [["", label, "Largest change in the mix"]]
        for row in self._rows:
            if row.today is None:
                rows.append(
                    [row.case.name, "out of reach" if row.is_out_of_reach else "no answer", ""]
                )
                continue
            asset, before, after = self._moved(row)
            move = f"{short(asset)} {before} to {after}"
            if self._found._move(row)[1] < LEAST_MOVE:
                move = "" if row is self._found._base else "none"
            rows.append([row.case.name, money(row.today.amounts[key], size), move])
        return Listing("The advice today, with amounts by the year", rows)

    def _outcomes(self) -> Listing:
        found, headline = self._found, self._found._headline or ""
        heads = {headline: _HEADLINES[headline][0]}
        if isinstance(self._plan, DefinedBenefit):
            heads["tail_funding"] = capital(self._worst.removeprefix("the "))
        elif headline == "final_wealth_mean":
            heads["final_wealth_sd"] = "Their deviation"
        elif risk := next((key for key in _CHANCES if key in found._base.delivers), None):
            heads[risk] = _CHANCES[risk]
        amounts = (row.delivers.get(headline, 0.0) for row in self._rows)
        size = max((abs(x) for x in amounts if math.isfinite(x)), default=None)

        def cell(figures: Figures, key: str) -> str:
            if (value := figures.get(key)) is None:
                return ""
            if key in (headline, "final_wealth_sd"):
                return money(value, size)
            return chance(value) if key in _CHANCES else share(value)

        rows = [["", *(text for head in heads.values() for text in (head, "Unchanged"))]]
        for row in self._rows:
            sides = row.delivers, row.unchanged
            rows.append([row.case.name, *(cell(side, key) for key in heads for side in sides)])
        if self._has_misses:
            misses = (f"{100 * x:.1f}" if x else "" for x in map(found._miss, self._rows))
            rows = [[*row, x] for row, x in zip(rows, ("Floor missed by", *misses), strict=True)]
        return Listing("What it delivers", rows)

    @property
    def _has_misses(self) -> bool:
        return any(map(self._found._miss, self._rows))

    @property
    def _worst(self) -> str:
        goal = getattr(self._plan, "goal", None)
        return worst(goal.tail if goal else USUAL_TAIL)

    def _terms(self) -> Iterator[str]:
        plan, found = self._plan, self._found
        if found._headline:
            yield '"Unchanged" is the same figure, if the advice for the plan as it stands is kept.'
        if isinstance(plan, DefinedBenefit) and found._headline:
            is_minimised = found._headline == "minimised_cost"
            yield cost_note(plan) if is_minimised else PLAIN_COST_NOTE
            year = when(found._last_year)
            yield f"For {self._worst} of outcomes, the table has the mean funded ratio in {year}."
            if self._has_misses:
                yield "The unchanged advice misses the floor by so many points, in its worst year."
        elif found._headline == "certainty_equivalent":
            both = ", while you both live" * (Feature.PARTNER in plan._features)
            yield f"Sure spending is the level yearly amount that is as good as the advice{both}."
            sides = (side for row in self._rows for side in (row.delivers, row.unchanged))
            if any(side.get(found._headline) == 0 for side in sides):
                yield "It is nothing where some path ends in ruin."
        if not plan.what_if:
            yield "The return on cash stays as it is."
        yield from self._roughness()
        if plan._features & {Feature.SCENARIO_SET, Feature.TRADING}:
            yield "Each row's rule is fitted afresh, so a small difference may be noise."
        elif Feature.SMOOTHING in plan._features and plan._layers():
            yield (
                "Smooth contributions are imposed here, and not solved for, so a looser limit can "
                "cost more."
            )

    def _roughness(self) -> Iterator[str]:
        if (paths := self._found._rough_paths) is not None:
            run = f" and at most {paths:,} paths" if paths else ""
            yield (
                f"The changes are estimates, from rough solves{run}. The command pensionx what-if "
                f"solves each row in full{'' if self._plan.what_if else ', and tries every asset'}."
            )

    def _notes(self) -> list[Text]:
        notes = ((row, [*filter(None, [row.error]), *row.warnings]) for row in self._rows)
        return [Text(f"{row.case.name}: {' '.join(x)}", "warning") for row, x in notes if x]

    def _chart(self) -> list[BarChart]:
        found = self._found
        if (key := found._headline) is None:
            return []
        changes = [(row.case.name, found._change(row)) for row in found._rows if row.today]
        changes = sorted((x for x in changes if math.isfinite(x[1])), key=lambda x: -abs(x[1]))
        size, worse = abs(found._base.delivers[key]), 1 if key.endswith("cost") else -1
        bars = [
            Bar(name, 0, x, signed(x, size), REFERENCE if worse * x > 0 else MAIN)
            for name, x in changes
        ]
        return [BarChart(f"The change in {_HEADLINES[key][1]}", bars)] if bars else []


def _effect(name: str, change: float, size: float) -> str:
    return f"{'raise' if change > 0 else 'lower'} {name} by about {money(abs(change), size)}"


def _named(row: Row) -> tuple[str, str]:
    """A row as the subject of a sentence, and as that of its second half."""
    return (
        (row.case.assumption, row.case.move)
        if row.case.assumption
        else (f'"{row.case.name}"', "it")
    )
