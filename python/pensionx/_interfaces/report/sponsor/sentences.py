"""What a sponsor's first page, and the terminal, say. It must make sense with nothing else."""

import math
from collections.abc import Iterator

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import (
    capital,
    chance,
    level,
    money,
    share,
    step_name,
    when,
    worst,
)
from pensionx._interfaces.report.sponsor import measures, verdict
from pensionx._models.defined_benefit import DefinedBenefit

#: A rarer exhaustion of the fund is left to the table of risks.
NOTABLE_EXHAUSTION = 0.001


def position(plan: DefinedBenefit) -> str:
    return (
        f"The fund holds {money(plan.fund)} against a liability of {money(plan.liability)}, so it "
        f"is {share(plan.fund / plan.liability)} funded."
    )


def payment(summary: Summary) -> str:
    """The one recommended contribution, without a full stop."""
    ours, *current = measures.decisions(summary)
    paid = ours["contribution"]
    text = f"{'Contribute' if paid >= 0 else 'Refund'} {money(abs(paid))} a year"
    if "contribution_rate" in ours:
        text += f" ({share(abs(ours['contribution_rate']))} of payroll)"
    for now in (one["contribution"] for one in current):
        scale, side = max(abs(paid), abs(now)), "more" if paid > now else "less"
        is_same = money(paid, scale) == money(now, scale)
        change = "the same as" if is_same else f"{money(abs(paid - now), scale)} {side} than"
        text += f", {change} under the current policy" if paid >= 0 or is_same else ""
    return text


def normal_cost(summary: Summary) -> Iterator[str]:
    paid, cost = (summary["decision"][key] for key in ("contribution", "normal_cost"))
    if not cost:
        return
    scale = max(abs(paid), abs(cost))
    gap = money(abs(paid - cost), scale)
    rest = f"{gap} above that" if paid > cost else f"{gap} below that"
    yield (
        f"The benefits that members earn in a year cost {money(cost, scale)} (the normal cost), "
        f"and the contribution is {'just that' if math.isclose(paid, cost) else rest}."
    )


def aim(plan: DefinedBenefit) -> Iterator[str]:
    """What the advice is best for."""
    if goal := plan.goal:
        yield (
            f"The advice is the cheapest way for {worst(goal.tail)} of outcomes to average at "
            f"least {level(goal.floor)} funded in {when(plan._shown_years)}."
        )
        return
    objective = plan._objective
    gaps = {"shortfall": "deficits", "quadratic": "deficits and surpluses"}
    if (gap := gaps.get(str(objective.loss))) is None:
        yield "The advice is the best for the plan's own measure of cost and funding."
        return
    first, last = (float(plan._target(t)) for t in (0.0, plan._shown_years))
    target = "" if first == last == 1 else f", measured from a target of {level(first)} funded"
    if first != last:
        target += f" that moves to {level(last)} by {when(plan._shown_years)}"
    yield f"The advice balances steady contributions against {gap}{target}."


def revision(plan: DefinedBenefit) -> str:
    also = " and interest rates" if plan.short_rate else " and the market" if plan.regimes else ""
    return (
        f"The advice is a rule that responds to the funded ratio{also}, and the figures here count "
        f"on its being applied every {step_name(plan.steps_per_year)}."
    )


def holdings(plan: DefinedBenefit, summary: Summary) -> Iterator[str]:
    decision = summary["decision"]
    added = sum(decision["holdings"]) + decision["cash_holding"] - plan.fund
    if abs(added) > 1e-9 * plan.liability:
        verb, name = ("include", "contribution") if added > 0 else ("are after", "refund")
        step = step_name(plan.steps_per_year)
        yield f"The amounts {verb} this {step}'s {name} of {money(abs(added))}."


def worth(summary: Summary) -> Iterator[str]:
    compared = summary.get("comparison", {})
    if "verdict" not in compared:
        return
    yield verdict.sentence(compared)
    if extra := compared["extra_fund"]:
        balance = "cost and security" if "goal" in summary else "steadiness and security"
        part = f" ({share(extra / fund)})" if (fund := summary["plan"]["fund"]) > extra else ""
        yield (
            f"Taking {balance} together, the current policy would need {money(extra)}{part} more "
            "in the fund today to do as well."
        )
        if extra > fund / 2 and compared["overpays_in_surplus"]:
            yield "It goes on paying in more than the advice does, however large the surplus."


def cost_note(summary: Summary) -> Iterator[str]:
    if "verdict" in summary.get("comparison", {}):
        yield (
            "The cost is the expected present value, at the valuation rate, of the contributions "
            "and of any deficit that is left."
        )


def main_risk(plan: DefinedBenefit, summary: Summary) -> Iterator[str]:
    """The current policy's figures are in brackets."""
    if not (both := measures.sides(summary)):
        return
    ours, end = both[0], when(both[0]["last_year"])

    def beside(values: list[float], first: bool = False) -> tuple[str, str]:
        label = " under the current policy" * first
        return chance(values[0]), "".join(f" ({chance(value)}{label})" for value in values[1:])

    for falls in list(zip(*(side["ever_below"] for side in both), strict=True))[:1]:
        size, now = beside([fall["chance"] for fall in falls], first=True)
        yield (
            f"The chance that funding falls below {level(falls[0]['level'])} at some time by {end} "
            f"is {size}{now}."
        )
    if len(both) == 1:
        yield (
            f"{capital(worst(ours['tail']))} of outcomes ends {share(ours['tail_funding'], 0)} "
            "funded on average."
        )
    if years := ours["sharp_rise_years"]:
        size, now = beside([side["sharp_rise_chance"] for side in both], not ours["ever_below"])
        yield (
            "The chance that the yearly contribution rises by more than "
            f"{measures.sharp(plan, years)} is {size}{now}."
        )
    if max(side["exhausted"] for side in both) > NOTABLE_EXHAUSTION:
        size, now = beside([side["exhausted"] for side in both], not (ours["ever_below"] or years))
        yield f"The chance that the fund runs out by {when(ours['years'])} is {size}{now}."


def worst_stress(summary: Summary) -> Iterator[str]:
    if not (stresses := summary.get("stresses")):
        return
    hit = min(stresses, key=lambda one: one["funded_ratio"])
    if hit["funded_ratio"] < summary["unstressed"]["funded_ratio"] - 1e-6:
        now = f" ({share(hit['current']['funded_ratio'], 0)})" if hit["current"] else ""
        yield (
            f'Of the stress tests, "{hit["name"]}" hurts most at once: funding falls to '
            f"{share(hit['funded_ratio'], 0)}{now}."
        )
