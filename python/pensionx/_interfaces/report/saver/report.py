"""The report of a saver, who should be able to read it without the manual."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from pensionx._interfaces.report import prose
from pensionx._interfaces.report.render.blocks import (
    Block,
    Chart,
    Listing,
    Rows,
    Section,
    Summary,
    Text,
    Tiles,
    paragraph,
)
from pensionx._interfaces.report.render.words import chance, listed, money, step_name
from pensionx._interfaces.report.report import Request
from pensionx._interfaces.report.saver import household
from pensionx._interfaces.report.saver import sentences as words
from pensionx._interfaces.report.saver.assumptions import assumptions
from pensionx._interfaces.report.solved import SolvedReport
from pensionx._interfaces.report.sponsor.measures import Measure
from pensionx._interfaces.report.summary import outlook
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.life import certainty_equivalent
from pensionx._results.advice.saver import SaverAdvice, chances
from pensionx._results.simulation.display import Columns
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.saver import SaverSimulation
from pensionx.charts._decisions import decision_plot
from pensionx.charts._paths import fan_plot, mix_plot, quantiles_plot, sources_plot

#: The columns of a summary's quantiles that a saver is shown.
_OUTCOMES = {"Bad luck": 0, "Typical": 2, "Good luck": 4}
_LUCK = 'One future in 20 is worse than "bad luck", and one in 20 is better than "good luck".'
_LUCK_BAD = 'One future in 20 is worse than "bad luck".'
_ASSUMED = "The returns are assumptions, and may prove wrong."
_CHARTS = {"consumption": "What you can spend", "wealth": "Your savings"}
_SIDES = "The advice", "Your rule"


class SaverReport(SolvedReport):
    """Adds the sources of spending, the chances of going short, an annuity and a rule of thumb."""

    title = "Your savings plan"

    plan: DefinedContribution
    simulation: SaverSimulation | None

    def __init__(self, plan: DefinedContribution, request: Request) -> None:
        advice = SaverAdvice(plan, request)
        super().__init__(advice, request)
        summary, ours, theirs = self.summary, advice.simulation, advice.current_simulation
        parts = {
            "annuity": advice.annuity,
            "sources": advice.sources,
            "heirs": advice.heirs,
            "survivors": advice.survivors,
        }
        summary |= {name: asdict(part) for name, part in parts.items() if part}
        if advice.starting_ages:
            summary["starting_ages"] = [asdict(one) for one in advice.starting_ages]
        if ours:
            summary["simulation"] |= chances(ours)
        if (poor := advice.wealth_after_bad_year) is not None:
            summary["simulation"]["wealth_after_bad_year"] = poor
        if self._both and ours and theirs:
            summary["comparison"]["extra_savings"] = self._both.extra_savings
            for name, one in (("optimal", ours), ("current", theirs)):
                summary["comparison"][name] = chances(one) | {
                    key: outlook(one, getattr(one, key)) for key in _CHARTS
                }

    def _payment(self) -> str:
        bought = self.summary.get("annuity")
        first = [words.annuity_advice(self.plan, bought)] if bought else []
        first += household.start_advice(self.plan, self.summary)
        return " ".join([*first, words.advice(self.plan, self.summary["decision"])])

    def _story(self) -> tuple[list[str], list[tuple[str, str]]]:
        plan, summary = self.plan, self.summary
        decision, run = summary["decision"], summary.get("simulation", {})
        tiles = []
        if "premium" not in decision:
            label = f"to spend this year, {'after tax' if plan._is_taxed else 'with any income'}"
            tiles.append((words.about(decision["consumption"]), label))
        elif self.simulation and (start := plan._first_benefit) is not None:
            typical = words.about(float(self.simulation.consumption.quantile(0.5, start)))
            tiles.append((typical, f"typical spending a year at {words.when(plan, start)}"))
        if plan.need and "below_need_chance" in run:
            label = f"chance of ever spending under {money(plan.need)} a year{words.cut_off(plan)}"
            tiles.append((chance(run["below_need_chance"]), label))
        if "run_out_chance" in run:
            label = f"chance that your savings run out{words.cut_off(plan)}"
            tiles.append((chance(run["run_out_chance"]), label))
        if 0 < (extra := summary.get("comparison", {}).get("extra_savings", 0)) < math.inf:
            tiles.append((words.about(extra), "more in savings would make your rule as good"))
        return list(words.position(plan, decision)), tiles

    def _context(self) -> list[Text]:
        paragraphs = (
            self._story()[0],
            words.heirs(self.plan, self.summary),
            [words.prices(self.plan)],
        )
        return [Text(text) for sentences in paragraphs if (text := " ".join(sentences))]

    def _mix_note(self) -> list[Text]:
        text = " ".join(words.mix_note(self.plan, self.summary))
        return [Text(text)] if text else []

    def _risks(self) -> list[Text]:
        run = self.summary["simulation"]
        return [Text(" ".join(words.risks(self.plan, run)))] if "run_out_chance" in run else []

    def brief(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        action = Text(f"{self._payment()}. Invest your savings like this:")
        context = paragraph(self._story()[0]) + paragraph(
            words.heirs(plan, summary), words.prices(plan)
        )
        risks = self._risks() if self.simulation else []
        return [
            Section("What to do now", [action, self._brief_mix(), *self._groups(), *context]),
            Section("What to expect", [*paragraph(self._typical()), *risks, *self._worth()]),
            Section("", paragraph(prose.leverage(summary), self._certificate())),
            *self._more(),
        ]

    def _typical(self) -> list[str]:
        """Spending early and late in retirement."""
        if not self.simulation:
            return []
        rows = _by_age(self.plan, "consumption", self.summary["simulation"]["consumption"], [2, 0])
        rows = [row for row in rows if self.plan._is_retired(row[0])] or rows
        parts = [
            f"{typical} at {words.when(self.plan, t)} ({poor} with bad luck)"
            for t, (typical, poor) in dict(rows[:1] + rows[-2:-1]).items()
        ]
        start = "While you both live, your" if self.plan.partner else "Your"
        found = [f"{start} typical spending a year is {listed(parts)}."] if parts else []
        return [*found, *household.survivor_note(self.plan, self.summary)]

    def _worth(self) -> list[Text]:
        found = paragraph(household.start_worth(self.plan, self.summary))
        if self._both is None:
            return found
        gain = words.gain_over_rule(self.plan, self.summary["comparison"]["extra_savings"])
        return [Text(gain), *found]

    def _own_rule(self) -> list[Text]:
        if self._both is None:
            return []
        return paragraph(words.rule(self.plan), household.start_of_rule(self.summary))

    def _brief_outlook(self) -> Section:
        run = self.summary["simulation"]
        tables = (Listing("", rows) for rows in self._outlook_rows())
        title = f"What to expect, in {run['paths']:,} possible futures"
        return Section(title, [*tables, Text(_LUCK)])

    def _details(self) -> list[Section]:
        sections = [Section("The mix", self._mix_note()), *self._states()]
        sections += [self._brief_outlook()] if self.simulation else []
        if self.summary.get("sources"):
            sections.append(Section(self._sources_title, [self._sources_table()]))
        sections += household.survivors(self.plan, self.summary, None)
        sections += household.starting_ages(self.plan, self.summary)
        return [*sections, *self._annuity(), *self._against_rule(charts=False)]

    def first_page(self) -> list[Section]:
        lead = Text(f"{self._payment()}. {prose.investment(self.summary)}", "lead")
        step = step_name(self.plan.steps_per_year)
        note = Text(f"The amounts are after what you pay in or take out this {step}.", "note")
        today: list[Block] = [lead, *self._context(), Tiles(self._story()[1]), self._mix(), note]
        today += self._groups()
        risks = (
            [*paragraph(self._typical(), [_LUCK_BAD]), *self._risks()] if self.simulation else []
        )
        titled: dict[str, Sequence[Block]] = {
            "What to do now": today,
            "What it is worth": [*self._own_rule(), *self._worth()],
            "The main risks": [*paragraph(prose.leverage(self.summary)), *self._mix_note(), *risks],
            "How far to rely on it": [
                *self._what_if_findings(),
                *paragraph(self._certificate(), _ASSUMED, words.left_out(self.plan)),
                *self._plain_warnings(),
            ],
        }
        return [Section(title, blocks) for title, blocks in titled.items() if blocks]

    def sections(self) -> list[Section]:
        assumes = assumptions(self.plan)
        return [
            *([self._outlook(self.simulation)] if self.simulation else []),
            *self._sources(),
            *household.survivors(self.plan, self.summary, self.simulation),
            *household.starting_ages(self.plan, self.summary),
            *self._annuity(),
            *self._against_rule(charts=True),
            *self._what_if_section(),
            self._rule(),
            *self._states(),
            Section("What this assumes and leaves out", [*map(Text, assumes)]),
        ]

    def _measures(self) -> list[Measure]:
        compared, run = self.summary.get("comparison", {}), self.summary["simulation"]
        sides = [run, *filter(None, [compared.get("current")])]
        labels = {
            "run_out_chance": "Chance that the savings run out",
            "below_need_chance": "Chance of ever spending under the need",
        }
        found = [
            Measure(label + words.cut_off(self.plan), "share", [side[key] for side in sides])
            for key, label in labels.items()
            if key in run
        ]
        for name, title in (("consumption", "Spending"), ("wealth", "Savings")):
            for row, t in enumerate(run[name]["times"]):
                for luck, column in _OUTCOMES.items() if self.plan._consumes(t) else ():
                    values = [side[name]["quantiles"][row][column] for side in sides]
                    label = f"{title} at {words.when(self.plan, t)}: {luck.lower()}"
                    found.append(Measure(label, "money", values))
        if "extra_savings" in compared:
            title = "Extra savings that would make the rule as good"
            found.append(Measure(title, "money", [math.nan, compared["extra_savings"]]))
        return found

    def _outlook_rows(self) -> list[Rows]:
        plan, run = self.plan, self.summary["simulation"]
        tables, alive_title = [], "Both alive" if plan.partner else "Chance alive"
        for name, title in (("consumption", "Spending"), ("wealth", "Savings")):
            has_chance = name == "wealth" and plan.mortality is not None
            rows = [[title, *_OUTCOMES, *[alive_title] * has_chance]]
            for t, amounts in _by_age(plan, name, run[name], list(_OUTCOMES.values())):
                alive = [chance(float(plan._all_alive(t)))] if has_chance else []
                rows.append([words.when(plan, t), *amounts, *alive])
            tables.append(rows)
        return tables

    def _outlook(self, result: Simulation) -> Section:
        story = (
            f"Nobody knows what markets will do, so the advice was tried in {result.paths:,} "
            "possible futures. In each chart the line is the typical outcome, or median. Half of "
            f"the futures lie in the dark band, and nine in ten in the wider one. {_LUCK}"
        )
        if result._shown_years < result.times[-1] and self.plan.mortality:
            end = words.when(self.plan, result._shown_years)
            alive = chance(float(self.plan._all_alive(result._shown_years)))
            whose = (
                "The chance that you both live so long"
                if self.plan.partner
                else "Your chance of reaching it"
            )
            story += f" The charts stop at {end}. {whose} is {alive}."
        if self.plan.partner:
            story += " These figures are for as long as you both live, and the ages are yours."
        if self.plan._is_taxed or self.plan.expenses:
            story += f" Spending is what is left after {self._deductions}."
        blocks: list[Block] = [
            Text(story),
            *(Chart(title, fan_plot(result, name)) for name, title in _CHARTS.items()),
            *(Listing("", rows, half=True) for rows in self._outlook_rows()),
            *self._risks(),
        ]
        if self.plan._death_share not in (0, 1):
            blocks.append(Chart("What your heirs would get", fan_plot(result, "death_sum")))
        return Section("What to expect", blocks)

    @property
    def _deductions(self) -> str:
        return listed(["tax"] * self.plan._is_taxed + ["expenses"] * bool(self.plan.expenses))

    @property
    def _sources_title(self) -> str:
        kind = "on average" if self.plan._has_income_risk else "in a typical future"
        return f"Where your spending comes from, {kind}"

    def _sources_table(self) -> Listing:
        times, amounts = (self.summary["sources"][key] for key in ("times", "amounts"))
        table = np.array([*amounts.values(), np.sum(list(amounts.values()), axis=0)])
        scale = np.abs(table).max()
        rows = [
            [words.when(self.plan, t), *(words.about(amount, scale) for amount in column)]
            for t, column in zip(times, table.T, strict=True)
        ]
        return Listing("", [["", *amounts, "Spending"], *rows])

    def _sources(self) -> list[Section]:
        if not (self.simulation and self.summary.get("sources")):
            return []
        story = "These are yearly amounts. A minus is money that you save."
        if self._deductions:
            story = (
                f"These are yearly amounts{', while you both live' * bool(self.plan.partner)}. "
                f"Spending is your incomes and what you draw, less {self._deductions}. A minus "
                "under the savings is money that you pay in."
            )
        chart = Chart("Spending by source", sources_plot(self.simulation))
        return [Section(self._sources_title, [Text(story), chart, self._sources_table()])]

    def _annuity(self) -> list[Section]:
        if not (figures := self.summary.get("annuity")):
            return []
        return [Section("The annuity", [Text(" ".join(words.annuity(self.plan, figures)))])]

    def _against_rule(self, *, charts: bool) -> list[Section]:
        if self._both is None:
            return []
        plan, compared = self.plan, self.summary["comparison"]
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
            ours, theirs = (_by_age(plan, name, side[name], [column]) for side in sides)
            both = [pair for pair in zip(ours, theirs, strict=True) if plan._is_retired(pair[0][0])]
            for (t, one), (_, other) in both[:: math.ceil(len(both) / 3) or 1]:
                rows.append([label.format(words.when(plan, t)), *one, *other])
        gain = words.gain_over_rule(plan, compared["extra_savings"])
        blocks: list[Block] = [*self._own_rule(), Text(gain)]
        if charts:
            for name, title in _CHARTS.items():
                plot = quantiles_plot(self._both, name, _SIDES)
                label = plot.y.label.splitlines()[0]
                blocks.append(Chart(title, replace(plot, y=replace(plot.y, label=label))))
            blocks.append(Text("Thick lines are typical, and thin ones are bad and good luck."))
        return [Section("Against your rule of thumb", [*blocks, Listing("", rows)])]

    def _payment_charts(self) -> list[Chart]:
        start, plan = self.plan._first_benefit, self.plan
        times = {0.0} if plan._consumes(0.0) else set()
        return [
            Chart(
                f"What to spend {f'at {words.when(plan, t)}' if t else 'now'}, for other savings",
                decision_plot(self.policy, t=t),
            )
            for t in sorted(times if start is None else times | {start})
        ]

    def _rule(self) -> Section:
        story = (
            "The advice changes with your age and your savings: you spend more after good years "
            "and less after bad ones. The figures above count on that, so run your plan again at "
            "least once a year."
        )
        charts = [
            *(
                [Chart("How to invest as you age", mix_plot(self.simulation))]
                if self.simulation
                else []
            ),
            Chart("How to invest now, for other savings", decision_plot(self.policy, "weights")),
            *self._payment_charts(),
        ]
        return Section("Keeping to the advice", [Text(story), *charts])

    def _errors(self) -> list[str]:
        """A utility means nothing to a reader, so it is given as the sure spending that has it."""
        plan, summary = self.plan, self.summary
        value, run = summary["decision"]["value"], summary.get("simulation")
        if not (self.policy._is_judged and value is not None and 1e-300 < abs(value) < math.inf):
            return super()._errors()
        dates = plan._followed_years * plan.steps_per_year if plan._endless else plan._dates

        def sure(utility: float) -> float:
            return plan._spending_ratio * certainty_equivalent(
                plan, utility, plan._times(dates + 1)
            )

        lines = [f"The advice is as good as spending a sure {money(sure(value))} a year"]
        lines[0] += " while you both live, and a survivor's share of it after" * bool(plan.partner)
        if run and math.isfinite(error := run["utility_standard_error"]):
            found = sure(run["utility_mean"])
            spread = abs(found - sure(run["utility_mean"] - error))
            lines[0] += f"; the simulated futures give {money(found)} +- {money(spread, found)}"
        if summary["diagnostics"]["method"] != "analytic":
            error = summary["diagnostics"]["error"]
            lines.append(
                f"The computation may be off by {money(error['consumption'], sure(value))} a year "
                f"in today's spending, and by {100 * error['weights']:.2f} points in a share"
            )
        return lines

    def tables(self) -> dict[str, Columns]:
        found = super().tables()
        if self.simulation and self.summary.get("sources"):
            amounts = {f"source {name}": x for name, x in self.simulation.sources.items()}
            found["sources"] = {"time": self.simulation.times[:-1], **amounts}
        if self._both:
            found["outlook-current"] = self._both.reference._columns()
        return found


def _by_age(
    plan: DefinedContribution, name: str, series: Summary, columns: list[int]
) -> list[tuple[float, list[str]]]:
    """Some of a series' quantiles, at each milestone at which it applies."""
    values = np.array(series["quantiles"])[:, columns]
    scale = np.abs(values[np.isfinite(values)]).max(initial=0)
    return [
        (t, [words.about(amount, scale) for amount in row])
        for t, row in zip(series["times"], values, strict=True)
        if name != "consumption" or plan._consumes(t)
    ]
