"""The report of a saver, who should be able to read it without the manual."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

from pensionx._interfaces.report import prose
from pensionx._interfaces.report.render.blocks import (
    Block,
    Chart,
    Measure,
    Section,
    Text,
    Tiles,
    paragraph,
)
from pensionx._interfaces.report.render.words import chance, money, step_name
from pensionx._interfaces.report.report import Request
from pensionx._interfaces.report.saver import household, outlook, rule_of_thumb
from pensionx._interfaces.report.saver import sentences as words
from pensionx._interfaces.report.saver.assumptions import assumptions
from pensionx._interfaces.report.solved import SolvedReport
from pensionx._interfaces.report.summary import at_milestones
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.life import sure_spending
from pensionx._results.advice.saver import SaverAdvice, chances
from pensionx._results.simulation.display import Columns
from pensionx._results.simulation.saver import SaverSimulation
from pensionx.charts._decisions import decision_plot
from pensionx.charts._paths import mix_plot

_LUCK_BAD = 'One future in 20 is worse than "bad luck".'
_ASSUMED = "The returns are assumptions, and may prove wrong."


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
                    key: at_milestones(one, getattr(one, key)) for key in outlook.CHARTS
                }

    def _payment(self) -> str:
        bought = self.summary.get("annuity")
        first = [words.annuity_advice(self.plan, bought)] if bought else []
        first += household.start_advice(self.plan, self.summary)
        return " ".join([*first, words.advice(self.plan, self.summary["decision"])])

    def _tiles(self) -> Tiles:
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
        return Tiles(tiles)

    def brief(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        action = Text(f"{self._payment()}. Invest your savings like this:")
        context = paragraph(words.position(plan, summary["decision"]))
        context += paragraph(words.heirs(plan, summary), words.prices(plan))
        expected = paragraph(outlook.typical(plan, summary)) + outlook.risks(plan, summary)
        return [
            Section("What to do now", [action, self._brief_mix(), *self._groups(), *context]),
            Section("What to expect", [*expected, *self._worth()]),
            Section("", paragraph(prose.leverage(summary), self._certificate())),
            *self._more(),
        ]

    def _worth(self) -> list[Text]:
        found = paragraph(household.start_worth(self.plan, self.summary))
        if self._both is None:
            return found
        gain = words.gain_over_rule(self.plan, self.summary["comparison"]["extra_savings"])
        return [Text(gain), *found]

    def _details(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        return [
            Section("The mix", paragraph(words.mix_note(plan, summary))),
            *self._states(),
            *([outlook.brief(plan, summary)] if self.simulation else []),
            *outlook.sources(plan, summary, None),
            *household.survivors(plan, summary, None),
            *household.starting_ages(plan, summary),
            *self._annuity(),
            *rule_of_thumb.sections(plan, summary, None),
        ]

    def first_page(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        lead = Text(f"{self._payment()}. {prose.investment(summary)}", "lead")
        step = step_name(plan.steps_per_year)
        note = Text(f"The amounts are after what you pay in or take out this {step}.", "note")
        today: list[Block] = [lead, *paragraph(words.position(plan, summary["decision"]))]
        today += [*paragraph(words.heirs(plan, summary)), Text(words.prices(plan))]
        today += [self._tiles(), self._mix(), note, *self._groups()]
        risks = paragraph(prose.leverage(summary)) + paragraph(words.mix_note(plan, summary))
        if self.simulation:
            risks += paragraph(outlook.typical(plan, summary), [_LUCK_BAD])
            risks += outlook.risks(plan, summary)
        titled: dict[str, Sequence[Block]] = {
            "What to do now": today,
            "What it is worth": [*rule_of_thumb.description(plan, summary), *self._worth()],
            "The main risks": risks,
            "How far to rely on it": [
                *self._what_if_findings(),
                *paragraph(self._certificate(), _ASSUMED, words.left_out(plan)),
                *self._plain_warnings(),
            ],
        }
        return [Section(title, blocks) for title, blocks in titled.items() if blocks]

    def sections(self) -> list[Section]:
        plan, summary, result = self.plan, self.summary, self.simulation
        return [
            *([outlook.section(plan, summary, result)] if result else []),
            *outlook.sources(plan, summary, result),
            *household.survivors(plan, summary, result),
            *household.starting_ages(plan, summary),
            *self._annuity(),
            *rule_of_thumb.sections(plan, summary, self._both),
            *self._what_if_section(),
            self._rule(),
            *self._states(),
            Section("What this assumes and leaves out", [*map(Text, assumptions(plan))]),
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
                applies = name == "wealth" or self.plan._consumes(t)
                for luck, column in outlook.OUTCOMES.items() if applies else ():
                    values = [side[name]["quantiles"][row][column] for side in sides]
                    label = f"{title} at {words.when(self.plan, t)}: {luck.lower()}"
                    found.append(Measure(label, "money", values))
        if "extra_savings" in compared:
            title = "Extra savings that would make the rule as good"
            found.append(Measure(title, "money", [math.nan, compared["extra_savings"]]))
        return found

    def _annuity(self) -> list[Section]:
        if not (figures := self.summary.get("annuity")):
            return []
        return [Section("The annuity", paragraph(words.annuity(self.plan, figures)))]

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
        result = self.simulation
        charts = [Chart("How to invest as you age", mix_plot(result))] if result else []
        charts += [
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
        sure = partial(sure_spending, plan)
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
