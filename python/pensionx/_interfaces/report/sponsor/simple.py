"""Simple rules, in a run's report or in one of their own."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import Block, Listing, Section, Summary, Text
from pensionx._interfaces.report.render.words import money, period_of, share, when, worst, years
from pensionx._interfaces.report.report import Report
from pensionx._methods.policy.decider import cash_share
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.goal import target_at
from pensionx._results.simulation.display import Columns
from pensionx.rules._simple.result import SimpleRule, Simplification, Standing

_TITLES = {
    "optimal": "Optimal",
    "triggers": "Triggers",
    "fixed_mix": "Fixed mix",
    "current": "Current",
}


class SimpleReport(Report):
    title = "Simple rules"
    json_name = "simplify.json"
    page_name = "simplify.html"

    def __init__(self, found: Simplification) -> None:
        self._found = found
        self._all: dict[str, Standing] = {
            name: one for name in _TITLES if (one := getattr(found, name))
        }
        results = {
            "paths": found.paths,
            "seed": found.seed,
            **{name: keys_of(one) for name, one in self._all.items()},
            "diagnostics": {"warnings": found.optimal.policy.diagnostics.warnings},
        }
        super().__init__(found.plan, results)

    def brief(self) -> list[Section]:
        found, plan = self._found, self._found.plan
        title = f"Simple rules beside the optimum, on {found.paths:,} fresh paths"
        triggers: list[Block] = [Text("No table of triggers does better than the fixed mix.")]
        if found.triggers.toml != found.fixed_mix.toml:
            triggers = _rule(plan, found.triggers, found.optimal)
        return [
            Section(title, [_standings(plan, self._all), Text(_note(plan))]),
            Section("The best fixed mix", _rule(plan, found.fixed_mix, found.optimal)),
            Section("The best table of triggers", triggers),
        ]

    def sections(self) -> list[Section]:
        return self._warned(*self.brief())

    def tables(self) -> dict[str, Columns]:
        keys = [key for key in Standing.__dataclass_fields__ if key != "policy"]
        columns = {key: [getattr(one, key) for one in self._all.values()] for key in keys}
        return {"simple-rules": {"policy": list(self._all), **columns}}


def keys_of(standing: Standing) -> Summary:
    keys = {key: value for key, value in vars(standing).items() if key != "policy"}
    if isinstance(standing, SimpleRule):
        keys["current_policy"] = standing.current_policy.model_dump(exclude_unset=True)
    return keys


def fixed_mix_section(plan: DefinedBenefit, rule: SimpleRule) -> Section:
    """For trustees: without the scores and the keys."""
    story = "A board may prefer a rule that fits in a sentence."
    story += f" {_description(rule)} It would contribute {money(rule.contribution)} a year today."
    if plan.goal:
        reach = "meets the goal" if rule.meets_floor else "is the nearest to the goal"
        story += (
            f" It {reach}: {worst(plan.goal.tail)} of outcomes averages "
            f"{share(rule.tail_funding or 0, 0)} funded {_tail_date(plan, rule)}."
        )
    if rule.gain_kept is not None and rule.gain_kept >= 0:
        story += (
            f" It keeps {share(rule.gain_kept, 0)} of the advice's gain over the current policy."
        )
    elif rule.gain_kept is not None:
        story += " It is no better value than the current policy."
    return Section("A simple rule", [Text(story), replace(_mixes(plan, rule), half=True)])


def fixed_mix_keys(
    plan: DefinedBenefit, optimal: Standing, rule: SimpleRule, current: Standing | None
) -> Section:
    found = {"optimal": optimal, "fixed_mix": rule} | ({"current": current} if current else {})
    story = f"{_verdict(plan, rule, optimal)} {_note(plan)}"
    more = "The command pensionx simplify also finds the best table of triggers."
    blocks: list[Block] = [Text(story), _standings(plan, found), *_keys(rule), Text(more)]
    return Section("The simple rule's scores and keys", blocks)


def _tail_date(plan: DefinedBenefit, rule: SimpleRule) -> str:
    is_one = plan.goal is None or plan.goal._first_year is None
    return f"in {when(rule.tail_year or 0)}" + (
        "" if is_one else ", when it has the least to spare"
    )


def _note(plan: DefinedBenefit) -> str:
    note = "Each rule obeys the plan's limits, and was chosen on other paths than these."
    if not plan.current_policy:
        return f"{note} Add a [current_policy] to see how much of the optimum's gain it keeps."
    if plan.goal:
        note += " The gain counts each point of funding in the worst outcomes at the goal's price."
    return note


def _standings(plan: DefinedBenefit, found: dict[str, Standing]) -> Listing:
    def row(title: str, key: str, write: Callable[[Any], str]) -> list[list[str]]:
        values = [getattr(one, key) for one in found.values()]
        return [] if None in values else [[title, *map(write, values)]]

    def amounts(title: str, key: str) -> list[list[str]]:
        scale = max(abs(getattr(one, key)) for one in found.values())
        return row(title, key, lambda amount: money(amount, scale))

    rows = [
        ["", *(_TITLES[name] for name in found)],
        *amounts("Contribution today", "contribution"),
    ]
    if payroll := plan.payroll:
        rows += row("  as a share of payroll", "contribution", lambda paid: share(paid / payroll))
    if plan.goal:
        rows += amounts("Expected cost, as the goal counts it", "loss_mean")
        if plan.goal._first_year is None:
            title = f"Funded in {when(plan._shown_years)}, in {worst(plan.goal.tail)}"
            rows += row(title, "tail_funding", share)
        else:
            rows += row("Year with the least to spare", "tail_year", lambda year: f"{year:.4g}")
            rows += row(f"  funded then, in {worst(plan.goal.tail)}", "tail_funding", share)
    else:
        rows += row("Expected loss", "loss_mean", figure)
    rows += row("Share of the optimum's gain", "gain_kept", lambda kept: share(kept, 0))
    return Listing("", rows)


def _rule(plan: DefinedBenefit, rule: SimpleRule, optimal: Standing) -> list[Block]:
    story = f"{_description(rule)} {_verdict(plan, rule, optimal)}"
    return [Text(story), _mixes(plan, rule), *_keys(rule)]


def _description(rule: SimpleRule) -> str:
    terms = rule.current_policy
    period = terms.amortisation_years or 0
    kind = "payments that grow with the plan" if terms.payments == "growing" else "level payments"
    story = (
        f"Hold {'the mix for the funded ratio' if terms.triggers else 'this mix'}, and spread any "
        f"deficit over a rolling {period_of(period)}, in {kind}."
    )
    if terms.surplus_years:
        story += f" Give a surplus back over {years(terms.surplus_years)}."
    return story


def _mixes(plan: DefinedBenefit, rule: SimpleRule) -> Listing:
    terms, names = rule.current_policy, plan.market.names
    edges = [share(trigger.funded, 0) for trigger in terms.triggers]
    heads = [f"Under {edges[0]}", *(f"From {edge}" for edge in edges)] if edges else ["Share"]
    shares = zip(*([*mix, cash_share(mix)] for mix in terms._mixes(names)), strict=True)
    rows = [
        [name, *(share(part).replace(".0%", "%") for part in parts)]
        for name, parts in zip([*names, "cash"], shares, strict=True)
    ]
    return Listing("", [["Funded" if edges else "Asset", *heads], *rows])


def _keys(rule: SimpleRule) -> list[Block]:
    return [
        Text("To adopt it, put this in the plan file, in place of any [current_policy]:"),
        Text(rule.toml.strip(), "verbatim"),
    ]


def _verdict(plan: DefinedBenefit, rule: SimpleRule, optimal: Standing) -> str:
    if plan.goal and not rule.meets_floor:
        return (
            "No such rule was found that meets the goal. This is the nearest: "
            f"{worst(plan.goal.tail)} of outcomes averages {share(rule.tail_funding or 0)} "
            f"{_tail_date(plan, rule)}, against a floor of "
            f"{share(float(target_at(plan.goal.floor, rule.tail_year or 0)))}."
        )
    extra = rule.loss_mean - optimal.loss_mean
    side, found = "more" if extra >= 0 else "less", []
    if plan.goal:
        found.append(f"It meets the floor, and costs {money(abs(extra))} {side} than the optimum.")
    elif optimal.loss_mean > 0:
        size = share(abs(extra) / optimal.loss_mean)
        found.append(f"Its expected loss is {size} {side} than the optimum's.")
    if rule.gain_kept is not None and rule.gain_kept >= 0:
        found.append(
            f"It keeps {share(rule.gain_kept, 0)} of the optimum's gain over the current policy, "
            f"with a standard error of {share(rule.gain_kept_standard_error or 0)}."
        )
    elif rule.gain_kept is not None:
        found.append(
            "At the optimum's price for funding, the current policy is better value."
            if plan.goal
            else "It does no better than the current policy."
        )
    elif plan.current_policy:
        found.append("These paths show no gain of the optimum over the current policy.")
    return " ".join(found)
