"""What the report of any solved plan has. Each model adds its own words and sections."""

from abc import abstractmethod
from dataclasses import asdict
from typing import Any

import numpy as np

from pensionx._base.style import Style
from pensionx._core import InputError, SolveError
from pensionx._interfaces.report import certificate, groups, prose, roll_forward, sheets, states
from pensionx._interfaces.report.render import xlsx
from pensionx._interfaces.report.render.blocks import (
    Listing,
    Measure,
    Section,
    Summary,
    Text,
    paragraph,
)
from pensionx._interfaces.report.render.words import capital, money, share
from pensionx._interfaces.report.report import Report, Request, provenance
from pensionx._interfaces.report.summary import summarise
from pensionx._interfaces.report.what_if import WhatIfReport
from pensionx._methods.policy.base import Policy
from pensionx._models.features import Feature
from pensionx._models.plan import Plan
from pensionx._results.advice.base import Advice
from pensionx._results.advice.leverage import LEAST_SHARE
from pensionx._results.simulation.by_fund import decisions_by_fund
from pensionx._results.simulation.display import Columns
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.simulate import check_simulation
from pensionx._results.what_if.run import Study

_METHODS = {
    "grid": "backward recursion on a grid",
    "analytic": "a closed form",
    "fit": "fitting a rule to paths",
    "hjb": "fitting its value function, in continuous time",
    "option-based": "buying a put on the optimum without a floor",
}


class SolvedReport(Report):
    """Asks the advice for as much as the request wants shown."""

    policy: Policy

    @staticmethod
    def check(plan: Plan, request: Request) -> None:
        """Refuse now what would be refused after the solve."""
        if request.paths:
            check_simulation(plan, request.paths, request.seed, request.threads)

    def __init__(self, advice: Advice[Any, Any], request: Request) -> None:
        self._request, self.advice, self.policy = request, advice, advice.policy
        self.plan: Plan = self.policy.plan
        super().__init__(self.plan, summarise(advice))
        self.simulation: Simulation | None = advice.simulation
        self._both = advice.comparison
        if request.certify or (request.whole and request.paths):
            found = advice.certificates if request.certify else advice.quick_certificates
            if found:
                current = {"current": asdict(found.current)} if found.current else {}
                self.summary["certificate"] = asdict(found.optimal) | current
        self._what_if: WhatIfReport | None = None
        if request.what_if and request.paths and not request.given:
            self._try_what_ifs()

    def _try_what_ifs(self) -> None:
        try:
            with self._request.watch("Trying the what-ifs") as progress:
                self._what_if = WhatIfReport(Study(self.advice, is_rough=True).run(progress))
            self.summary |= self._what_if.data
        except (InputError, SolveError) as error:
            self.summary["diagnostics"]["warnings"] += (f"The what-ifs are left out. {error}",)

    def _what_if_findings(self) -> list[Text]:
        return paragraph(self._what_if.findings()) if self._what_if else []

    def _what_if_section(self) -> list[Section]:
        return [self._what_if.section()] if self._what_if else []

    @property
    def style(self) -> Style:
        return self.plan._style

    @abstractmethod
    def _details(self) -> list[Section]:
        """What the terminal adds if it is asked to."""

    @abstractmethod
    def _measures(self) -> list[Measure]:
        """The outcomes of the advice, beside those of any current policy."""

    @property
    def _decisions(self) -> dict[str, Summary]:
        """Today's decision under the optimum, and under any "current" policy."""
        found = {"optimal": self.summary["decision"]}
        if compared := self.summary.get("comparison"):
            found["current"] = compared["current_decision"]
        return found

    def _states(self) -> list[Section]:
        decisions = self.summary.get("states")
        return [states.section(self.plan, decisions)] if decisions else []

    def _brief_mix(self) -> Listing:
        """An asset that neither policy holds is left out, unless it is the only one."""
        mixes = (prose.mix(self.summary, one) for one in self._decisions.values())
        return Listing(
            "",
            [
                [f"  {name}", share(part), *(f"(now {share(now)})" for _, now in theirs)]
                for (name, part), *theirs in zip(*mixes, strict=True)
                if any(abs(x) >= LEAST_SHARE for x in (part, *(now for _, now in theirs)))
                or (name != "cash" and self.plan.market.assets == 1)
            ],
        )

    def _groups(self) -> list[Text]:
        return paragraph(groups.statement(self.plan, self.summary["decision"]["weights"]))

    def _mix(self) -> Listing:
        """An asset that neither policy holds is left out."""
        summary, (decision, *current) = self.summary, self._decisions.values()
        held = [*decision["holdings"], decision["cash_holding"]]
        rounding = 1e-12 * self.plan._unit(0.0)
        amounts = [amount if abs(amount) > rounding else 0.0 for amount in held]
        scale, rows = max(map(abs, amounts)), []
        mixes = (prose.mix(summary, one) for one in (decision, *current))
        for amount, (name, part), *others in zip(amounts, *mixes, strict=True):
            row = [name, money(amount, scale), share(part)]
            for _, now in others:
                row += [share(now), f"{100 * (part - now):+z.1f} points"]
            if any(abs(x) >= LEAST_SHARE for x in (part, *(now for _, now in others))):
                rows.append(row)
        heads = ["Asset", "Amount", "Advised share", *["Current share", "Change"] * len(current)]
        return Listing("", [heads, *rows])

    def _more(self) -> list[Section]:
        """The end of the terminal's summary."""
        if self._request.details:
            return [*self._details(), self._brief_accuracy()]
        page = "" if self._request.whole else ", or --out FOLDER for a report"
        return [Section("", [Text(f"Add --details for the outlook and the accuracy{page}.")])]

    def _certificate(self) -> list[str]:
        """For a reader who will not see a score."""
        if "certificate" in self.summary:
            return [certificate.headline(self.plan, self.summary["certificate"])]
        return []

    def _proof(self) -> list[Text]:
        if "certificate" in self.summary:
            return paragraph(certificate.bounds(self.plan, self.summary["certificate"]))
        return []

    def _plain_warnings(self) -> list[Text]:
        """The checks of sense. Other warnings name keys, so the first page only points to them."""
        checks = self.summary.get("checks", ())
        found = [Text(text, "warning") for text in checks]
        told = {*checks, *self.policy.diagnostics._leverage.values()}
        if others := sum(one.text not in told for one in self.warnings()):
            count = "a technical warning" if others == 1 else f"{others} technical warnings"
            found.append(Text(f"The appendix has {count}, to be read before acting.", "warning"))
        return found

    def _errors(self) -> list[str]:
        naming = self.plan._naming
        outcome = naming.outcome if self.policy._is_judged else "objective"
        return prose.accuracy(self.summary, naming.payment, outcome)

    def _brief_accuracy(self) -> Section:
        method, target = (self.summary["diagnostics"][key] for key in ("method", "vector_target"))
        title = f"Accuracy: method {method}, {target} vector path"
        return Section(title, [*map(Text, self._errors()), *self._proof()])

    def appendix(self) -> list[Section]:
        summary = self.summary
        diagnostics = summary["diagnostics"]
        method = _METHODS.get(diagnostics["method"], f'the method "{diagnostics["method"]}"')
        sizes = [
            f"{diagnostics[key]:,} {key}"
            for key in ("points", "nodes", "paths")
            if key in diagnostics
        ]
        story = f"The policy was found by {method}" + (f" ({', '.join(sizes)})." if sizes else ".")
        if "given" in summary:
            story = (
                f"The policy is that of {summary['given']['source']}. Nothing was optimised here."
            )
        elif diagnostics["method"] == "fit":
            story += (
                " The errors in today's decision are standard errors, from fits on four separate "
                "parts of those paths. No bound is proved on how much better another rule could do."
            )
        elif diagnostics["method"] != "analytic":
            story += (
                " The errors in today's decision are estimated by solving again at another "
                "resolution. They measure the computation, and not the assumptions."
            )
        lines = [line.replace("+-", "±") + "." for line in self._errors()]
        technical = [one for one in self.warnings() if one.text not in summary.get("checks", ())]
        blocks = [*technical, Text(story), *paragraph(lines), *self._proof(), provenance(summary)]
        return [Section("Accuracy", blocks)]

    def tables(self) -> dict[str, Columns]:
        found = {"decision": self._decision_table(), "policy": self._policy_table()}
        found |= self._what_if.tables() if self._what_if else {}
        return found | ({"outlook": self.simulation._columns()} if self.simulation else {})

    def sheets(self) -> list[xlsx.Sheet]:
        unit, tables = f"Money is in {self.style.unit_words}.", self.tables()
        state = self.plan._naming.state_label.lower()
        note = f"What the advice would be today at other levels of the {state}. {unit}"
        found = [
            sheets.of_measures("Decision", "Today's decision", unit, self._decision_measures()),
            sheets.of_columns("Rule", "The rule", note, tables["policy"]),
        ]
        if "fitted-rule" in tables:
            note = (
                f"The aims at each date before any limit, the no-trade bands and the tilts. {unit}"
            )
            found.append(
                sheets.of_columns("Fitted rule", "The fitted rule", note, tables["fitted-rule"])
            )
        if (result := self.simulation) is None:
            return found
        note = f"Means, deviations and quantiles of {result.paths:,} paths under the advice. {unit}"
        outlook = sheets.by_year(tables["outlook"], result._shown_years)
        found.append(sheets.of_columns("Outlook", "What to expect", note, outlook))
        if measures := self._measures():
            note = f"Every figure is from the same paths. {unit}"
            found.append(sheets.of_measures("Comparison", "Cost and risks", note, measures))
        if "stresses" in tables:
            note = (
                f"Each shock strikes today. Later is {self.style.when(self.summary['later_year'])}."
            )
            found.append(
                sheets.of_columns("Stresses", "Stress tests", f"{note} {unit}", tables["stresses"])
            )
        found += self._what_if.sheets() if self._what_if else []
        return [*found, *roll_forward.sheets(result, self.style.unit_words)]

    def _decision_measures(self) -> list[Measure]:
        decisions, names = list(self._decisions.values()), [*self.plan.market.names, "cash"]
        others = "contribution_rate", "normal_cost", "premium", "death_sum", "withdrawal", "tax"
        found = [
            Measure(
                capital(key.replace("_", " ")),
                "share" if key.endswith("rate") else "money",
                [one[key] for one in decisions if key in one],
            )
            for key in (self.plan._naming.payment, *others)
            if key in decisions[0]
        ]
        shares = zip(*([*one["weights"], one["cash"]] for one in decisions), strict=True)
        amounts = zip(*([*one["holdings"], one["cash_holding"]] for one in decisions), strict=True)
        found += [
            Measure(f"Share in {x}", "share", row) for x, row in zip(names, shares, strict=True)
        ]
        return found + [
            Measure(f"Amount in {x}, after this step's payment", "money", row)
            for x, row in zip(names, amounts, strict=True)
        ]

    def _decision_table(self) -> Columns:
        today = self.summary["decision"]
        amounts = [key for key in (self.plan._naming.payment, "death_sum") if key in today]
        amounts += ["withdrawal", "tax"] * (Feature.TAX in self.plan._features)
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
