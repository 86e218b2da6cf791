"""The report of a defined-benefit plan."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from itertools import chain

from pensionx._interfaces.report import prose
from pensionx._interfaces.report.render.blocks import (
    LABELS,
    Block,
    Chart,
    Measure,
    Section,
    Summary,
    Text,
    Topics,
    paragraph,
)
from pensionx._interfaces.report.render.words import money, styled
from pensionx._interfaces.report.report import Request
from pensionx._interfaces.report.solved import SolvedReport
from pensionx._interfaces.report.sponsor import (
    comparison,
    exposure,
    fit,
    goal,
    measures,
    outlook,
    payroll,
    scope,
    sense,
    sentences,
    simple,
    smoothing,
    verdict,
)
from pensionx._interfaces.report.sponsor.frontier import FrontierReport
from pensionx._interfaces.report.sponsor.stress import StressReport
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.advice.sponsor import SponsorAdvice
from pensionx._results.simulation.display import Columns
from pensionx.charts._decisions import decision_plot


class SponsorReport(SolvedReport):
    """Adds an endless plan's long run, the hedge, the current policy, stresses and the frontier."""

    title = "Funding and investment advice"

    plan: DefinedBenefit

    def __init__(self, plan: DefinedBenefit, request: Request) -> None:
        advice = SponsorAdvice(plan, request)
        # Further solves come before any paths, whose tables would add to their memory.
        _ = advice.diagnostics, advice.longer_policy
        super().__init__(advice, request)
        self._series = ["funded_ratio", "contribution", *["contribution_rate"] * bool(plan.payroll)]
        summary = self.summary
        parts = {
            "outcomes": advice.performance,
            "smoothing": advice.smoothing,
            "goal": self.policy.goal,
            "exposure": advice.exposure,
            "fit": advice.fit,
        }
        summary |= {name: asdict(part) for name, part in parts.items() if part}
        if request.given:
            promise = advice.promise
            summary["given"] = asdict(promise) if promise else {"source": request.given.source}
        if advice.cost_parts:
            summary["cost_parts"] = {name: asdict(x) for name, x in advice.cost_parts.items()}
        if plan._endless:
            summary["stationary"] = advice.long_run
        if advice.gain and advice.current_performance:
            sides = {"optimal": summary["outcomes"], "current": asdict(advice.current_performance)}
            summary["comparison"] |= asdict(advice.gain) | sides
        for decision in self._decisions.values():
            decision |= payroll.rates(plan, decision)
        tested = advice.stresses if request.whole else None
        traced = advice.frontier if request.frontier else None
        self._fixed_mix = advice.fixed_mix if request.whole else None
        self._stresses = StressReport(tested) if tested else None
        self._frontier = FrontierReport(traced) if traced else None
        summary |= self._stresses.data if self._stresses else {}
        summary |= {"frontier": self._frontier.data} if self._frontier else {}
        summary |= {"fixed_mix": simple.keys_of(self._fixed_mix.rule)} if self._fixed_mix else {}
        with styled(plan._style):
            summary["checks"] = sense.checks(advice)
        summary["diagnostics"]["warnings"] += (*advice.omitted, *summary["checks"])

    def brief(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        action = paragraph(sentences.position(plan), f"{sentences.payment(summary)}, and invest:")
        moves = paragraph(smoothing.today(plan, summary))
        risks = paragraph(prose.leverage(summary), sentences.main_risk(plan, summary))
        aim = list(sentences.aim(plan, summary)) if "given" in summary else []
        if limit := self.policy.goal:
            aim = [*sentences.aim(plan, summary), sentences.cost_note(plan), goal.price(limit)]
        return [
            Section("The advice", [*action, self._brief_mix(), *self._groups(), *moves]),
            Section("What it is worth", paragraph(sentences.worth(plan, summary))),
            Section("What it gives up", paragraph(verdict.given_up(summary))),
            Section("The risk", risks),
            Section("", paragraph(aim, self._certificate(), fit.trust(summary))),
            *self._more(),
        ]

    def _details(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        today = paragraph(sentences.normal_cost(summary), payroll.story(summary["decision"]))
        found = [Section("The contribution", today), *self._smoothing(), *self._states()]
        found += [fit.section(self.policy, is_brief=True)] if "fit" in summary else []
        if self.simulation:
            found.append(outlook.brief(summary, self._series))
            rows = measures.costs(summary), measures.risks(plan, summary), measures.scores(summary)
            listing = measures.listing("", chain(*rows))
            found.append(Section("Cost and risks, on the same paths", [listing, *self._gain()]))
        found.append(Section("", paragraph(_long_run(summary))))
        if "exposure" in summary:
            found.append(exposure.brief(plan, summary["exposure"]))
        found += self._frontier.brief() if self._frontier else []
        return [*found, Section("What this leaves out", [Text(scope.left_out(plan))])]

    def first_page(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        today: list[Block] = [
            Text(f"{sentences.payment(summary)}. Invest the fund as in the table.", "lead"),
            *paragraph(
                sentences.position(plan),
                sentences.normal_cost(summary),
                smoothing.today(plan, summary),
                sentences.aim(plan, summary),
            ),
            self._mix(),
            *self._groups(),
            *paragraph(sentences.holdings(plan, summary), sentences.revision(plan), kind="note"),
        ]
        worth: list[Block] = []
        if sides := measures.sides(summary):
            worth = [
                outlook.tail_chart(plan._style, sides),
                *paragraph(sentences.worth(plan, summary)),
                measures.listing("", measures.cost_parts(summary), half=True),
                *paragraph(sentences.cost_note(plan), sentences.charge_note(plan), kind="note"),
            ]
        risk = paragraph(prose.leverage(summary)) + paragraph(
            sentences.main_risk(plan, summary),
            sentences.one_date(plan, summary),
            sentences.worst_stress(summary),
        )
        trust = (
            self._what_if_findings()
            + paragraph(self._certificate(), fit.trust(summary), scope.left_out(plan))
            + self._plain_warnings()
        )
        titled: dict[str, Sequence[Block]] = {
            "The advice": today,
            "What it is worth" if self._both else "Its safety and its cost": worth,
            "What it gives up": paragraph(verdict.given_up(summary)),
            "The main risks": risk,
            "How far to rely on it": trust,
        }
        return [Section(title, blocks) for title, blocks in titled.items() if blocks]

    def sections(self) -> list[Section]:
        plan, summary, found = self.plan, self.summary, []
        if self.simulation:
            found += [
                self._cost_and_risks(),
                outlook.section(self.simulation, summary, self._series),
            ]
        found += [comparison.section(self._both, summary)] if self._both else []
        found += [self._stresses.section()] if self._stresses else []
        found += self._what_if_section()
        found += [self._rule(), *([fit.section(self.policy)] if "fit" in summary else [])]
        found += [*self._smoothing(), *self._states()]
        if self._fixed_mix:
            found.append(simple.fixed_mix_section(plan, self._fixed_mix.rule))
        if self.policy.goal:
            found.append(goal.section(plan, self.policy.goal))
            found += [self._frontier.section()] if self._frontier else []
        if figures := summary.get("exposure"):
            results = {"optimal": self.simulation, "current": self._both and self._both.reference}
            followed = {name: result for name, result in results.items() if result}
            found.append(exposure.section(plan, figures, followed))
        return [
            *found,
            Section("What this assumes and leaves out", [Topics(scope.paragraphs(plan))]),
        ]

    def appendix(self) -> list[Section]:
        found = super().appendix()
        if self.simulation:
            story = (
                "The report's costs are means over simulated paths, so they differ a little from "
                "the solver's own figure."
                if self.plan.goal
                else "The loss is the plan's objective: one score that weighs contributions "
                "against funding. It is not an amount of money. A policy with a lower one "
                "need not do better on every line of the report."
            )
            scores = measures.listing("", measures.scores(self.summary))
            found.append(Section("Scores", [Text(story), scores, *self._gain()]))
        if self._frontier and not self.plan.goal:
            found.append(self._frontier.section())
        if self._fixed_mix:
            found.append(simple.fixed_mix_keys(self.plan, *self._fixed_mix))
        return found

    def _gain(self) -> list[Text]:
        return [Text(comparison.gain(self.summary))] if self._both else []

    def _smoothing(self) -> list[Section]:
        return [smoothing.section(self.plan, self.summary)] if "smoothing" in self.summary else []

    def _cost_and_risks(self) -> Section:
        note = (
            f"{sentences.cost_note(self.plan)} A surplus gets no credit. The deviation of all "
            "contributions is that of their present value in the years shown, at the valuation "
            "rate. The deviation of a year's contribution, its typical change and a rise are net "
            "of the plan's growth."
        )
        risks = measures.listing("Risks", measures.risks(self.plan, self.summary))
        costs = measures.listing("Cost", measures.costs(self.summary))
        long_run = paragraph(payroll.story(self.summary["decision"]), _long_run(self.summary))
        return Section("The risks and the cost", [risks, costs, Text(note, "note"), *long_run])

    def _rule(self) -> Section:
        story = (
            "The advice is a rule, to be applied afresh at each date. These charts show what it "
            "would decide at other levels of funding."
        )
        paid = decision_plot(self.policy, reference=self.advice.current, labels=LABELS)
        charts = (
            Chart("Today's contribution by funded ratio", paid),
            Chart("Today's mix by funded ratio", decision_plot(self.policy, "weights")),
        )
        return Section("The rule", [Text(story), *charts])

    def _measures(self) -> list[Measure]:
        plan, summary = self.plan, self.summary
        found = [*measures.costs(summary), *measures.risks(plan, summary)]
        if extra := sentences.extra_fund(plan, summary):
            title = "Extra fund that would make the current policy as good"
            found.append(Measure(title, "money", [math.nan, extra]))
        return [*found, *measures.scores(summary)]

    def tables(self) -> dict[str, Columns]:
        found = super().tables()
        if self.simulation:
            found["outlook"] = self.simulation._columns(only_shown=True)
        if self._both:
            found["comparison"] = self._both._columns(("optimal", "current"))
            found["outlook-current"] = self._both.reference._columns(only_shown=True)
        if sides := measures.sides(self.summary):
            tails = [side["tail_by_year"] for side in sides]
            funding = dict(zip(self._decisions, (one["funding"] for one in tails), strict=True))
            found["tail"] = {"time": tails[0]["times"], **funding, "floor": tails[0]["floor"]}
        if "fit" in self.summary:
            found["fitted-rule"] = fit.columns(self.policy)
        for report in filter(None, (self._stresses, self._frontier)):
            found |= report.tables()
        return found


def _long_run(summary: Summary) -> list[str]:
    """Where an endless plan's fund settles."""
    if "stationary" not in summary:
        return []
    if (moments := summary["stationary"]) is None:
        return ["No long-run law of the fund was found: it may not settle."]
    if "fund_mean" not in moments:
        return ["The fund has a long-run law, but its tails are so heavy that it has no mean."]
    spread = money(moments["fund_sd"]) if "fund_sd" in moments else "no finite size"
    return [
        f"In the long run the fund averages {money(moments['fund_mean'])} in today's money, with "
        f"a standard deviation of {spread}."
    ]
