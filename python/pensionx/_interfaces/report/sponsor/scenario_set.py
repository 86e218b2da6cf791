"""What a report says of a plan's own scenario set, and of a policy that is judged on it."""

import math
from collections.abc import Iterator

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import listed, rate, share, when, worst
from pensionx._interfaces.report.sponsor import verdict
from pensionx._models.defined_benefit import DefinedBenefit


def survival(summary: Summary) -> Iterator[str]:
    """Whether a policy does on the set what its own plan promised."""
    yield f"This is the policy of {summary['given']['source']}, judged on this plan's scenarios."
    if "year" not in (found := summary["given"]):
        return
    if (own := found["own_tail_funding"]) is not None:
        yield (
            f"Under its own assumptions, {worst(found['tail'])} of outcomes averages "
            f"{share(own, 0)} funded in {when(found['year'])}. On these scenarios it averages "
            f"{share(found['tail_funding'], 0)}."
        )
    if summary["plan"]["goal"]:
        times, missed = summary["outcomes"]["tail_by_year"]["times"], found["misses_floor"]
        yield (
            f"It misses the goal's floor {verdict.spells(missed, times)}."
            if missed
            else "It keeps the goal's floor, as far as these paths can tell."
        )


def left_out(plan: DefinedBenefit) -> str:
    keys = plan._set
    risks = {
        "the effect of interest rates on the liability": not keys._values_liability,
        "surprises in inflation": not (keys.inflation or keys.liability),
        "members living longer than expected": not (keys.longevity or keys.liability),
        "trading costs": not plan.trading_cost,
    }
    omitted = [name for name, is_out in risks.items() if is_out]
    lacks = f"leave out {listed(omitted)}, and " if omitted else ""
    return (
        f"The figures are only as good as the scenarios. They {lacks}assume that the sponsor can "
        "always pay."
    )


def paragraphs(plan: DefinedBenefit) -> dict[str, Iterator[str]]:
    """In place of those on the plan's own model."""
    found = {"The liability": _liability(plan), "Inflation": _inflation(plan)}
    if plan._set._values_liability:
        found["The benefits"] = _benefits(plan)
    return found | {"Returns": _returns(plan)}


def _liability(plan: DefinedBenefit) -> Iterator[str]:
    keys = plan._set
    if not keys._values_liability:
        basis = "today's curve" if plan.valuation_curve else f"{rate(plan.valuation_rate)} a year"
        yield (
            f"It is valued at {basis} on every path. So it does not move with the scenarios' "
            "interest rates, and long bonds get no credit for hedging it."
        )
    elif keys.liability:
        yield "It is that of each scenario."
    else:
        spread = f", plus {share(plan.valuation_spread, 2)}" * bool(plan.valuation_spread)
        yield (
            f"The cash flows are valued on each scenario's curve{spread}. Forward rates are level "
            "between its terms, and the last goes on."
        )
    if keys._values_liability:
        why = "" if "valuation_rate" in plan.model_fields_set else ", the liability's mean return"
        yield (
            f"Present values and amortisation use {rate(plan.valuation_rate)} a year"
            f"{' above inflation' * bool(keys.inflation)}{why}."
        )
    if not keys.liability:
        yield (
            "Longevity changes as in each scenario."
            if keys.longevity
            else "Changes in longevity, pay and membership are left out."
        )


def _inflation(plan: DefinedBenefit) -> Iterator[str]:
    keys = plan._set
    if not keys.inflation:
        yield "Amounts, and the limits on the contribution, are in the money of their own date."
        return
    yield (
        "Amounts are divided by each scenario's price index. So they are in today's prices, as are "
        "the limits on the contribution and the current policy's amounts."
    )
    if keys.liability:
        return
    if (collar := plan._collar) is None:
        yield "Benefits do not follow prices: any increases are those already in the figures."
        return
    words = zip(("at least", "at most"), collar, strict=True)
    bounds = [f"{word} {share(bound)}" for word, bound in words if math.isfinite(bound)]
    yield f"Benefits follow prices{f', rising by {listed(bounds)} a year' * bool(bounds)}."
    if bounds and keys.spot:
        yield (
            "The liability cuts each future year's breakeven inflation to those bounds, which "
            "leaves out their value as options."
        )


def _benefits(plan: DefinedBenefit) -> Iterator[str]:
    earned = "Members go on earning new ones." if plan._accrues else "No new ones are earned."
    source = "are those of each scenario" if plan._set.liability else "follow the cash flows"
    yield f"They {source}, and are paid at the end of each year. {earned}"


def _returns(plan: DefinedBenefit) -> Iterator[str]:
    yield (
        f"They are those of the {plan._set._shape[1]:,} scenarios, each followed year by year and "
        "taken as equally likely. Nothing worse than the worst of them can happen."
    )
