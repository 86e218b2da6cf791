"""What the report of any solved plan has. Each model adds its own words and sections."""

from abc import abstractmethod
from typing import Any

import numpy as np

from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._report import prose, states
from pensionx._report.blocks import Chart, Listing, Section, Summary, Text, Tiles
from pensionx._report.report import Report, Request, provenance
from pensionx._report.summary import summarise
from pensionx._report.words import money, share
from pensionx._simulation.by_fund import decisions_by_fund
from pensionx._simulation.display import Columns
from pensionx._simulation.result import Simulation
from pensionx._simulation.simulate import check_simulation, simulate
from pensionx._solvers.solve import solve
from pensionx.charts._decisions import decision_plot
from pensionx.charts._paths import fan_plot, mix_plot

#: Of the assets whose share varies, this many get a fan chart of their own.
MOST_ASSET_FANS = 3
_METHODS = {
    "grid": "backward recursion on a grid",
    "analytic": "a closed form",
    "hjb": "fitting its value function, in continuous time",
    "option-based": "buying a put on the optimum without a floor",
}


class SolvedReport(Report):
    """Solves a plan, estimates the error, and simulates the policy."""

    title = "The optimal policy"
    #: The series of the outlook, and its words for the mix over time and for the state.
    series: tuple[str, ...]
    mix_title: str
    state_words: str

    policy: Policy

    @staticmethod
    def check(plan: Plan, request: Request) -> None:
        """Refuse now what would be refused after the solve."""
        if request.paths:
            check_simulation(plan, request.paths, request.seed, request.threads)

    def __init__(self, plan: Plan, request: Request) -> None:
        self.plan, self._request = plan, request
        with request.watch("Solving") as progress:
            self.policy = solve(plan, threads=request.threads, progress=progress, **request.options)
        with request.watch("Estimating the error") as progress:
            self.policy.diagnostics._estimate_error(progress)
        self.simulation = self._follow(self.policy, "Simulating")
        self.summary = summarise(self.policy, self.simulation)
        self._states: list[Section] = []
        if decisions := states.summary_of(self.policy):
            self.summary["states"] = decisions
            self._states = [states.section(plan, decisions)]

    def _follow(self, policy: Policy, label: str) -> Simulation | None:
        request = self._request
        if not request.paths:
            return None
        settings: dict[str, Any] = {"seed": request.seed, "threads": request.threads}
        with request.watch(label) as progress:
            return simulate(self.plan, policy, request.paths, progress=progress, **settings)

    @abstractmethod
    def _payment(self) -> str:
        """What to pay in or draw today, without a full stop."""

    @abstractmethod
    def _brief_today(self, mix: Listing) -> Section: ...

    @abstractmethod
    def _story(self) -> tuple[list[str], list[tuple[str, str]]]:
        """Today's position, in sentences and in headline figures."""

    @abstractmethod
    def _payment_charts(self) -> list[Chart]: ...

    def _own_brief(self) -> list[Section]:
        return []

    def _own_sections(self) -> list[Section]:
        return []

    def _more_outlook(self, result: Simulation) -> tuple[str, list[Chart]]:
        """A condition on the outlook's dates, and further charts."""
        return "", []

    @property
    def _decisions(self) -> dict[str, Summary]:
        """Today's decision under the optimum, and under any "current" policy."""
        return {"optimal": self.summary["decision"]}

    def brief(self) -> list[Section]:
        summary = self.summary
        ours, *others = (prose.mix(summary, one) for one in self._decisions.values())
        rows = [
            [f"  {name}", share(part), *(f"(now {share(now)})" for _, now in theirs)]
            for (name, part), *theirs in zip(ours, *others, strict=True)
        ]
        method, target = (summary["diagnostics"][key] for key in ("method", "vector_target"))
        return [
            self._brief_today(Listing("", rows)),
            *self._states,
            *([self._brief_outlook()] if self.simulation else []),
            *self._own_brief(),
            Section(
                f"Accuracy: method {method}, {target} vector path", [*map(Text, self._errors())]
            ),
        ]

    def _brief_outlook(self) -> Section:
        run, naming, rows = self.summary["simulation"], self.plan._naming, []
        for name in dict.fromkeys((naming.state, naming.payment, *self.series)):
            heads, *body = prose.outlook_rows(self.summary, name)
            rows += [heads, *([f"  {when}", *values] for when, *values in body)]
        title = f"What to expect: quantiles of {run['paths']:,} paths (seed {run['seed']})"
        return Section(title, [Listing("", rows)])

    def _errors(self) -> list[str]:
        naming = self.plan._naming
        outcome = naming.outcome if self.policy._is_judged else "objective"
        return prose.accuracy(self.summary, naming.payment, outcome)

    def sections(self) -> list[Section]:
        outlook = [self._outlook(self.simulation)] if self.simulation else []
        policy = self._rule(), *self._states
        return [self._today(), *outlook, *policy, *self._own_sections(), self._accuracy()]

    def _today(self) -> Section:
        story, tiles = self._story()
        lead = Text(f"{self._payment()}. {prose.investment(self.summary)}", "lead")
        blocks = [lead, Text(" ".join(story)), *self.warnings()]
        return Section("Today's decision", [*blocks, Tiles(tiles), _mix(self.summary)])

    def _outlook(self, result: Simulation) -> Section:
        condition, more = self._more_outlook(result)
        names, spread = result.plan.market.names, result.weights.sd.mean(axis=0)
        varying = [i for i in np.argsort(-spread)[:MOST_ASSET_FANS].tolist() if spread[i] > 1e-3]
        prices = "today's prices" if self.plan._index else "the money of that date"
        story = (
            f"The optimal policy was followed on {result.paths:,} random paths. The charts show "
            f"where the middle half, and nine in ten, of them lie at each date{condition}. "
            f"Amounts are in {prices}."
        )
        return Section(
            "What to expect",
            [
                Text(story),
                *(Chart(prose.SERIES[name], fan_plot(result, name)) for name in self.series),
                *(
                    Listing("", prose.outlook_rows(self.summary, name), True)
                    for name in self.series
                ),
                Chart(self.mix_title, mix_plot(result)),
                *(
                    Chart(f"Share in {names[i]}", fan_plot(result, "weights", i))
                    for i in sorted(varying)
                ),
                *more,
            ],
        )

    def _rule(self) -> Section:
        story = (
            "The policy is a rule, to be applied afresh at each date. These charts show what it "
            f"would decide at other levels of {self.state_words}."
        )
        title = f"Today's mix by {self.plan._naming.state_label.lower()}"
        mix = Chart(title, decision_plot(self.policy, "weights"))
        return Section("The policy", [Text(story), *self._payment_charts(), mix])

    def _accuracy(self) -> Section:
        summary = self.summary
        diagnostics = summary["diagnostics"]
        method = _METHODS.get(diagnostics["method"], f'the method "{diagnostics["method"]}"')
        sizes = [f"{diagnostics[key]:,} {key}" for key in ("points", "nodes") if key in diagnostics]
        story = f"The policy was found by {method}" + (f" ({', '.join(sizes)})." if sizes else ".")
        if diagnostics["method"] != "analytic":
            story += " The errors in today's decision are estimated by solving again, more finely."
            story += " They measure the computation, and not the assumptions."
        lines = [line.replace("+-", "±") + "." for line in self._errors()]
        return Section("Accuracy", [Text(story), Text(" ".join(lines)), provenance(summary)])

    def tables(self) -> dict[str, Columns]:
        found = {"decision": self._decision_table(), "policy": self._policy_table()}
        return found | ({"outlook": self.simulation._columns()} if self.simulation else {})

    def _decision_table(self) -> Columns:
        today = self.summary["decision"]
        amounts = [key for key in (self.plan._naming.payment, "death_sum") if key in today]
        names = [f"weight {name}" for name, _ in prose.mix(self.summary, today)]
        columns: dict[str, list[Any]] = {"decision": [*amounts, *names]}
        for title, decision in self._decisions.items():
            columns[title] = [*map(decision.get, amounts), *decision["weights"], decision["cash"]]
        return columns

    def _policy_table(self) -> Columns:
        rule, naming = decisions_by_fund(self.policy), self.plan._naming
        columns = {naming.state: rule.state, naming.fund: rule.fund, naming.payment: rule.payment}
        for name, weights in zip(self.plan.market.names, rule.weights.T, strict=True):
            columns[f"weight {name}"] = weights
        with np.errstate(invalid="ignore"):
            return {**columns, "cash": np.round(1 - rule.weights.sum(axis=1), 12)}


def _mix(summary: Summary) -> Listing:
    decision = summary["decision"]
    amounts = [*decision["holdings"], decision["cash_holding"]]
    scale = max(map(abs, amounts))
    rows = [["Asset", "Share", "Amount"]] + [
        [name, share(part), money(amount, scale)]
        for (name, part), amount in zip(prose.mix(summary, decision), amounts, strict=True)
    ]
    if comparison := summary.get("comparison"):
        rows[0] += ["Current", "Change"]
        both = prose.mix(summary, decision), prose.mix(summary, comparison["current_decision"])
        for row, (_, part), (_, now) in zip(rows[1:], *both, strict=True):
            row += [share(now), f"{100 * (part - now):+z.1f} points"]
    return Listing("The mix", rows)
