"""The report of a defined-benefit plan."""

import math
from dataclasses import asdict
from functools import partial

from pensionx import rules
from pensionx._core import InputError, SolveError
from pensionx._defaults import DEFAULT_PATHS
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.features import Feature
from pensionx._models.methods import FRONTIER
from pensionx._policy.base import Policy
from pensionx._report import comparison, exposure, goal, payroll, simple, smoothing, verdict
from pensionx._report.blocks import Chart, Listing, Section, Summary, Text
from pensionx._report.frontier import FrontierReport
from pensionx._report.report import Request
from pensionx._report.solved import SolvedReport
from pensionx._report.stress import StressReport
from pensionx._report.summary import decision_today
from pensionx._report.words import money, share, years
from pensionx._risk.shocks import knows_its_duration
from pensionx._risk.stress import run_stresses
from pensionx._simulation.compare import Comparison
from pensionx._simulation.display import Columns
from pensionx._simulation.frontier import trace
from pensionx._solvers.solve import solve
from pensionx.charts._decisions import decision_plot
from pensionx.rules._simple.result import FEWEST_PATHS, Judge
from pensionx.rules._simple.search import Search


class SponsorReport(SolvedReport):
    """Adds an endless plan's long run, the hedge, the current policy, stresses and the frontier."""

    series: tuple[str, ...] = "funded_ratio", "contribution"
    mix_title = "The mix"
    state_words = "funding"

    plan: DefinedBenefit

    def __init__(self, plan: DefinedBenefit, request: Request) -> None:
        super().__init__(plan, request)
        self._current: Policy | None = None
        self._both: Comparison | None = None
        self._frontier: FrontierReport | None = None
        self._stresses: StressReport | None = None
        self._fixed_mix: list[Section] = []
        if self.policy.goal:
            self.summary["goal"] = asdict(self.policy.goal)
        if plan._endless:
            self.summary["stationary"] = stationary_summary(self.policy)
        if Feature.SMOOTHING in plan._features:
            again = partial(solve, threads=request.threads, **request.options)
            self.summary["smoothing"] = smoothing.summary_of(
                plan, self.policy, self.simulation, again
            )
            self._states.append(smoothing.section(plan, self.summary))
        if plan.current_policy:
            self._compare(rules.current(plan))
        if plan.payroll:
            self.series = (*self.series, "contribution_rate")
            for decision in self._decisions.values():
                decision |= payroll.rates(plan.payroll, plan.limits.contribution, decision)
        if knows_its_duration(plan):
            self.summary["exposure"] = exposure.summary_of(plan, self._decisions)
        if request.stresses and (plan.stresses or knows_its_duration(plan)):
            self._stress()
        if request.frontier and request.paths and FRONTIER.fits(plan):
            self._trace(plan)
        if request.stresses and request.paths >= FEWEST_PATHS:
            self._simplify()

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
        self._fixed_mix = [simple.fixed_mix_section(plan, judge.optimal, rule, judge.current)]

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

    @property
    def _decisions(self) -> dict[str, Summary]:
        if self._current is None:
            return super()._decisions
        return super()._decisions | {"current": self.summary["comparison"]["current_decision"]}

    def _payment(self) -> str:
        amount = self.summary["decision"]["contribution"]
        return f"{'Contribute' if amount >= 0 else 'Refund'} {money(abs(amount))} a year"

    def _brief_today(self, mix: Listing) -> Section:
        plan, cost = self.summary["plan"], money(self.summary["decision"]["normal_cost"])
        title = (
            f"Today: fund {money(plan['fund'])}, liability {money(plan['liability'])}, "
            f"{share(plan['fund'] / plan['liability'])} funded"
        )
        action = Text(f"{self._payment()} (the normal cost is {cost}), and invest:")
        return Section(title, [action, mix, *map(Text, payroll.story(self.summary["decision"]))])

    def _story(self) -> tuple[list[str], list[tuple[str, str]]]:
        summary = self.summary
        plan, contribution = summary["plan"], summary["decision"]["contribution"]
        funded, normal_cost = plan["fund"] / plan["liability"], summary["decision"]["normal_cost"]
        extra = money(abs(contribution - normal_cost), max(abs(contribution), abs(normal_cost)))
        side = "above" if contribution >= normal_cost else "below"
        story = [
            f"The fund holds {money(plan['fund'])} against a liability of "
            f"{money(plan['liability'])}.",
            f"The contribution is {extra} {side} the normal cost of {money(normal_cost)}.",
            *payroll.story(summary["decision"]),
        ]
        tiles = [(share(funded), "funded today"), (money(contribution), "contribution a year")]
        if compared := summary.get("comparison"):
            now = compared["current_decision"]["contribution"]
            story.append(f"The current policy would contribute {money(now)}.")
            if "verdict" in compared:
                story.append(verdict.sentence(compared))
            if (gain := compared.get("gain")) is not None and "goal" not in summary:
                side = "lower" if gain >= 0 else "higher"
                tiles.append((share(abs(gain)), f"{side} expected loss than the current policy"))
            if "optimal" in compared:
                ours, theirs = compared["optimal"], compared["current"]
                label = (
                    f"chance of being under 80% funded at year {years(ours['last_year'])}; "
                    f"{share(theirs['below_80_chance'])} under the current policy"
                )
                tiles.append((share(ours["below_80_chance"]), label))
        elif simulation := summary.get("simulation"):
            ratio = simulation["funded_ratio"]
            lowest, _, median, *_ = ratio["quantiles"][-1]
            end = f"at year {years(ratio['times'][-1])}"
            tiles.append((share(median, 0), f"median funded ratio {end}"))
            tiles.append((share(lowest, 0), f"or less {end}, on 1 path in 20"))
        return [*story, *_long_run(summary)], tiles

    def _payment_charts(self) -> list[Chart]:
        plot = decision_plot(self.policy, reference=self._current, labels=comparison.LABELS)
        return [Chart("Today's contribution by funded ratio", plot)]

    def _own_brief(self) -> list[Section]:
        return [
            *([goal.brief(self.policy.goal)] if self.policy.goal else []),
            *(Section("", [Text(sentence)]) for sentence in _long_run(self.summary)),
            *(
                [exposure.brief(self.plan, self.summary["exposure"])]
                if "exposure" in self.summary
                else []
            ),
            *([comparison.brief(self.summary)] if self._current else []),
            *(self._frontier.brief() if self._frontier else []),
        ]

    def _own_sections(self) -> list[Section]:
        results = {"optimal": self.simulation, "current": self._both and self._both.reference}
        followed = {name: result for name, result in results.items() if result}
        figures = self.summary.get("exposure")
        return [
            *([goal.section(self.policy.goal)] if self.policy.goal else []),
            *([exposure.section(self.plan, figures, followed)] if figures else []),
            *([comparison.section(self._both, self.summary)] if self._both else []),
            *self._fixed_mix,
            *([self._stresses.section()] if self._stresses else []),
            *([self._frontier.section()] if self._frontier else []),
        ]

    def tables(self) -> dict[str, Columns]:
        found = super().tables()
        if self._both:
            found["comparison"] = self._both._columns(("optimal", "current"))
            found["outlook-current"] = self._both.reference._columns()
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
