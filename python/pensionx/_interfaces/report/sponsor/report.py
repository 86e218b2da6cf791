"""The report of a defined-benefit plan."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from itertools import chain

from pensionx import rules
from pensionx._base.defaults import DEFAULT_PATHS
from pensionx._core import InputError, SolveError
from pensionx._interfaces.report.render.blocks import (
    Block,
    Chart,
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
    advice,
    comparison,
    exposure,
    goal,
    measures,
    outlook,
    payroll,
    scope,
    sense,
    simple,
    smoothing,
)
from pensionx._interfaces.report.sponsor.frontier import FrontierReport
from pensionx._interfaces.report.sponsor.stress import StressReport
from pensionx._interfaces.report.summary import decision_today
from pensionx._methods.policy.base import Policy
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.features import Feature
from pensionx._models.methods import FRONTIER
from pensionx._results.risk.shocks import knows_its_duration
from pensionx._results.risk.stress import run_stresses
from pensionx._results.simulation.compare import Comparison
from pensionx._results.simulation.display import Columns
from pensionx._results.simulation.frontier import trace
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.charts._decisions import decision_plot
from pensionx.rules._simple.result import FEWEST_PATHS, Judge, SimpleRule, Standing
from pensionx.rules._simple.search import Search


class SponsorReport(SolvedReport):
    """Adds an endless plan's long run, the hedge, the current policy, stresses and the frontier."""

    title = "Funding and investment advice"

    plan: DefinedBenefit

    def __init__(self, plan: DefinedBenefit, request: Request) -> None:
        super().__init__(plan, request)
        self._current: Policy | None = None
        self._both: Comparison | None = None
        self._frontier: FrontierReport | None = None
        self._stresses: StressReport | None = None
        self._fixed_mix: tuple[Standing, SimpleRule, Standing | None] | None = None
        self._series = ["funded_ratio", "contribution", *["contribution_rate"] * bool(plan.payroll)]
        if isinstance(self.simulation, SponsorSimulation):
            self.summary["outcomes"] = measures.summary_of(self.simulation)
        if Feature.SMOOTHING in plan._features:
            again = partial(solve, threads=request.threads, **request.options)
            self.summary["smoothing"] = smoothing.summary_of(
                plan, self.policy, self.simulation, again
            )
        if self.policy.goal:
            self.summary["goal"] = asdict(self.policy.goal)
        if plan._endless:
            self.summary["stationary"] = stationary_summary(self.policy)
        if plan.current_policy:
            self._compare(rules.current(plan))
        if plan.payroll:
            for decision in self._decisions.values():
                decision |= payroll.rates(plan.payroll, plan.limits.contribution, decision)
        if knows_its_duration(plan):
            self.summary["exposure"] = exposure.summary_of(plan, self._decisions)
        if request.whole and (plan.stresses or knows_its_duration(plan)):
            self._stress()
        if request.frontier and request.paths and FRONTIER.fits(plan):
            self._trace(plan)
        if request.whole and request.paths >= FEWEST_PATHS:
            self._simplify()
        with styled(plan._style), request.watch("Checking the advice"):
            self.summary["checks"] = checks = sense.checks(self.policy, plan, self._decisions)
        self.summary["diagnostics"]["warnings"] += tuple(checks)

    def _compare(self, current: Policy) -> None:
        self._current = current
        self.summary["comparison"] = {"current_decision": decision_today(current)}
        reference = self._follow(current, "Simulating the current policy")
        if self.simulation and reference:
            self._both = Comparison(self.simulation, reference, self._request.threads)
            self.summary["comparison"] |= comparison.summary_of(self._both)

    def _stress(self) -> None:
        request = self._request
        optimise = partial(solve, threads=request.threads, **request.options)
        settings = min(request.paths, DEFAULT_PATHS // 2), request.seed, request.threads
        try:
            with request.watch("Stress tests") as progress:
                self._stresses = StressReport(
                    run_stresses(self.policy, optimise, *settings, progress)
                )
        except (InputError, SolveError) as error:
            self.summary["diagnostics"]["warnings"] += (f"The stress tests are left out. {error}",)
            return
        self.summary |= self._stresses.data

    def _simplify(self) -> None:
        request, plan = self._request, self.plan
        settings = request.seed, request.threads
        results = self.simulation, self._both and self._both.reference
        followed = [result._raw for result in results if result]
        try:
            with request.watch("Finding the best fixed mix"):
                judge = Judge(
                    plan, self.policy, min(request.paths, DEFAULT_PATHS), *settings, followed
                )
                rule = judge.rule(Search(plan, self.policy, *settings).fixed_mix())
        except (InputError, SolveError) as error:
            self.summary["diagnostics"]["warnings"] += (f"The fixed mix is left out. {error}",)
            return
        self.summary["fixed_mix"] = simple.keys_of(rule)
        self._fixed_mix = judge.optimal, rule, judge.current

    def _trace(self, plan: DefinedBenefit) -> None:
        """A frontier that cannot be traced does not cost the user the rest of the report."""
        request, known = self._request, (self.policy, self._current)
        settings = min(request.paths, DEFAULT_PATHS), request.seed, request.threads
        try:
            with request.watch("Tracing the frontier") as progress:
                traced = trace(plan, None, *settings, progress, request.options, *known)
        except (InputError, SolveError) as error:
            self.summary["diagnostics"]["warnings"] += (f"The frontier is left out. {error}",)
            return
        self._frontier = FrontierReport(traced)
        self.summary["frontier"] = self._frontier.data

    def brief(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        action = paragraph(advice.position(plan), f"{advice.payment(summary)}, and invest:")
        moves = paragraph(smoothing.today(plan, summary))
        priced = [goal.price(self.policy.goal)] if self.policy.goal else []
        return [
            Section("The advice", [*action, self._brief_mix(), *moves]),
            Section("What it is worth" if self._both else "", paragraph(advice.worth(summary))),
            Section("The risk", paragraph(advice.main_risk(plan, summary))),
            Section("", paragraph(advice.aim(plan) if priced else [], priced, self._certificate())),
            *self._more(),
        ]

    def _details(self) -> list[Section]:
        plan, summary = self.plan, self.summary
        today = paragraph(advice.normal_cost(summary), payroll.story(summary["decision"]))
        found = [Section("The contribution", today), *self._smoothing(), *self._states()]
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
            Text(f"{advice.payment(summary)}. Invest the fund as in the table.", "lead"),
            *paragraph(
                advice.position(plan),
                advice.normal_cost(summary),
                smoothing.today(plan, summary),
                advice.aim(plan),
            ),
            self._mix(),
            *paragraph(advice.holdings(plan, summary), advice.revision(plan), kind="note"),
        ]
        worth = paragraph(advice.worth(summary)) + paragraph(advice.cost_note(summary), kind="note")
        risk = paragraph(advice.main_risk(plan, summary), advice.worst_stress(summary))
        trust = paragraph(self._certificate(), scope.left_out(plan)) + self._plain_warnings()
        titled: dict[str, Sequence[Block]] = {
            "The advice": today,
            "What it is worth": worth,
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
        found += [self._rule(), *self._smoothing(), *self._states()]
        if self._fixed_mix:
            found.append(simple.fixed_mix_section(plan, self._fixed_mix[1]))
        if self.policy.goal:
            found.append(goal.section(self.policy.goal))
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
                "The goal counts a charge for unsteadiness too, covers the whole horizon, and "
                "discounts at the plan's own rate. So its cost is not the one in the report."
                if self.plan.goal
                else "The loss is the plan's objective: one score that weighs contributions "
                "against funding. It is not an amount of money. The optimum lowers it as a whole, "
                "so it need not do better on every line of the report."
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
            "Present values are at the valuation rate, and a surplus gets no credit. The spread of "
            "a year's contribution, its typical change and a rise are net of the plan's growth."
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
        paid = decision_plot(self.policy, reference=self._current, labels=measures.LABELS)
        charts = (
            Chart("Today's contribution by funded ratio", paid),
            Chart("Today's mix by funded ratio", decision_plot(self.policy, "weights")),
        )
        return Section("The rule", [Text(story), *charts])

    def _measures(self) -> list[measures.Measure]:
        plan, summary = self.plan, self.summary
        found = [*measures.costs(summary), *measures.risks(plan, summary)]
        if extra := summary.get("comparison", {}).get("extra_fund"):
            title = "Extra fund that would make the current policy as good"
            found.append(measures.Measure(title, "money", [math.nan, extra]))
        return [*found, *measures.scores(summary)]

    def tables(self) -> dict[str, Columns]:
        found = super().tables()
        if self.simulation:
            found["outlook"] = self.simulation._columns(only_shown=True)
        if self._both:
            found["comparison"] = self._both._columns(("optimal", "current"))
            found["outlook-current"] = self._both.reference._columns(only_shown=True)
        for report in filter(None, (self._stresses, self._frontier)):
            found |= report.tables()
        return found


def stationary_summary(policy: Policy) -> dict[str, float] | None:
    """The long-run `fund_mean` and `fund_sd` where each exists; None without a stationary law."""
    from pensionx.stationary import NoStationaryLawError, law

    try:
        fund = law(policy)
    except NoStationaryLawError:
        return None
    moments = {"fund_mean": fund.mean, "fund_sd": fund.sd}
    return {name: value for name, value in moments.items() if math.isfinite(value)}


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
