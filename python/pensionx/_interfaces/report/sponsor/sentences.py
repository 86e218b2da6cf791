"""What a sponsor's first page, and the terminal, say. It must make sense with nothing else."""

import math
from collections.abc import Iterator

import numpy as np

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import (
    capital,
    chance,
    chosen_ratio,
    money,
    rate,
    share,
    step_name,
    when,
    worst,
)
from pensionx._interfaces.report.sponsor import goal, measures, scenario_set, verdict
from pensionx._methods.solvers.goal import WELL_UNDER
from pensionx._models.defined_benefit import DefinedBenefit

#: A rarer exhaustion of the fund is left to the table of risks.
NOTABLE_EXHAUSTION = 0.001
#: The first page names the lowest funded ratio that either policy has this chance of reaching.
NOTABLE_FALL = 0.005
#: A goal for one date is also judged by so many years after it.
YEARS_AFTER = 5
PLAIN_COST_NOTE = (
    "The cost is the expected present value, at the valuation rate, of the contributions and of "
    "any deficit that is left."
)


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


def aim(plan: DefinedBenefit, summary: Summary) -> Iterator[str]:
    """What the advice is best for."""
    if "given" in summary:
        yield from scenario_set.survival(summary)
        return
    if plan.goal:
        # A fitted rule falls short of the least cost, as does smoothing that is only imposed.
        is_held = summary.get("smoothing", {}).get("method") == "held"
        verb = "aims at" if is_held or "fit" in summary else "has"
        yield f"The advice {verb} the least cost at which {goal.statement(plan)}."
        return
    objective = plan._objective
    gaps = {"shortfall": "deficits", "quadratic": "deficits and surpluses"}
    if (gap := gaps.get(str(objective.loss))) is None:
        yield "The advice is the best for the plan's own measure of cost and funding."
        return
    first, last = (float(plan._target(t)) for t in (0.0, plan._shown_years))
    target = (
        "" if first == last == 1 else f", measured from a target of {chosen_ratio(first)} funded"
    )
    if first != last:
        target += f" that moves to {chosen_ratio(last)} by {when(plan._shown_years)}"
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


def extra_fund(plan: DefinedBenefit, summary: Summary) -> float:
    """Under a goal for one date it rests on a cost that was not minimised, so it is not quoted."""
    if plan.goal and plan.goal._first_year is None:
        return 0.0
    return summary.get("comparison", {}).get("extra_fund") or 0.0


def worth(plan: DefinedBenefit, summary: Summary) -> Iterator[str]:
    compared, fund = summary.get("comparison", {}), plan.fund
    if "verdict" not in compared:
        return
    yield from verdict.claim(summary)
    if extra := extra_fund(plan, summary):
        balance = "cost" if plan.goal else "steadiness"
        part = f" ({share(extra / fund)})" if fund > extra else ""
        yield (
            f"Taking {balance} and security together, the current policy would need "
            f"{money(extra)}{part} more in the fund today to do as well."
        )
    if (compared["extra_fund"] or 0) > fund / 2 and compared["overpays_in_surplus"]:
        yield "The current policy pays in more than the advice, however large the surplus."


def cost_note(plan: DefinedBenefit) -> str:
    if not plan.goal:
        return PLAIN_COST_NOTE
    return (
        f"The cost is the expected present value, at {rate(plan._discount_rate)} a year, of the "
        f"contributions, a charge for their unsteadiness, and any deficit in {when(plan.horizon)}."
    )


def charge_note(plan: DefinedBenefit) -> Iterator[str]:
    if plan.goal:
        yield (
            "The charge is not paid to anyone: it stands for the strain of contributions that are "
            "far from the normal cost."
        )


def one_date(plan: DefinedBenefit, summary: Summary) -> Iterator[str]:
    """How far the tail falls in the years that a goal for one date does not test."""
    if not (plan.goal and (both := measures.sides(summary))):
        return
    times, funding, floors = (both[0]["tail_by_year"][x] for x in ("times", "funding", "floor"))
    is_low = (times > 0) & (funding < floors.max() - WELL_UNDER)
    is_low &= times <= plan._shown_years + YEARS_AFTER
    # The chart has the years before the date, so those after it are told first.
    after = is_low & (times > plan._shown_years)
    if plan.goal._first_year is None and is_low.any():
        low = np.where(after if after.any() else is_low, funding, np.inf).argmin()
        now = "".join(f" ({share(x['tail_by_year']['funding'][low], 0)})" for x in both[1:])
        yield (
            f"The floor is tested at one date only: in {when(times[low])}, "
            f"{worst(plan.goal.tail)} averages {share(funding[low], 0)} funded{now}."
        )


def main_risk(plan: DefinedBenefit, summary: Summary) -> Iterator[str]:
    """The current policy's figures are in brackets."""
    if not (both := measures.sides(summary)):
        return
    ours, end = both[0], when(both[0]["last_year"])

    def beside(values: list[float], first: bool = False) -> tuple[str, str]:
        label = " under the current policy" * first
        return chance(values[0]), "".join(f" ({chance(value)}{label})" for value in values[1:])

    if falls := list(zip(*(side["ever_below"] for side in both), strict=True)):
        size, now = beside([fall["chance"] for fall in falls[0]], first=True)
        text = f"below {chosen_ratio(falls[0][0]['level'])} at some time by {end} is {size}{now}"
        reached = [deep for deep in falls[1:] if max(x["chance"] for x in deep) >= NOTABLE_FALL]
        for deep in reached[-1:] or falls[1:2]:
            size, now = beside([fall["chance"] for fall in deep])
            text += f", and below {chosen_ratio(deep[0]['level'])} it is {size}{now}"
        yield f"The chance that funding falls {text}."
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
