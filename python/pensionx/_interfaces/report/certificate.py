"""How close to optimal the advice is, in a sentence."""

import math
from collections.abc import Iterator

from pensionx._base.style import figure
from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import money, share
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.life import certainty_equivalent
from pensionx._models.features import Feature
from pensionx._models.plan import Plan

#: A wider gap than this says little of how good the advice is.
LOOSE = 0.02


def headline(plan: Plan, certificate: Summary) -> str:
    lower, upper = certificate["lower"], certificate["upper"]
    if isinstance(plan, DefinedContribution):
        gap = _rise_in_benefits(plan, lower, upper)
        claim = "no other way to spend and invest beats this by more than {} of spending"
    elif plan._loss_is_a_square and upper < plan._sizes.value:
        gap, claim = 0.0, "there is next to nothing left to gain"
    elif Feature.GOAL in plan._features:
        gap, claim = certificate["gap"], "no policy meets the goal more than {} more cheaply"
    else:
        gap, claim = certificate["gap"], "no policy within the limits does better by more than {}"
    claim = f"on these assumptions, {claim.format(_rounded_up(gap))}"
    if gap <= LOOSE:
        return f"A second calculation shows that, {claim}."
    return f"A second calculation is loose here, and shows only that, {claim}."


def bounds(plan: Plan, certificate: Summary) -> Iterator[str]:
    """The figures behind the headline, and what the current policy leaves on the table."""
    write = money if Feature.GOAL in plan._features else figure
    lower, upper = (write(certificate[key]) for key in ("lower", "upper"))
    start = "The certificate does not rely on the solver. It proves that no policy"
    paths = f"and {certificate['paths']:,} paths put this one's at"
    if Feature.SAVER in plan._features:
        yield f"{start} has an expected utility above {upper}, {paths} {lower} or more."
        return
    has_goal = Feature.GOAL in plan._features
    rivals, what = ("that meets the floor", "cost") if has_goal else ("within the limits", "loss")
    yield f"{start} {rivals} has an expected {what} below {lower}, {paths} {upper} or less."
    if isinstance(plan, DefinedBenefit) and plan.goal and plan.goal._first_year is not None:
        yield (
            "That proof counts the floor at one date only, so the gap includes what the other "
            "dates cost."
        )
    if (current := certificate.get("current")) and current["upper"] >= plan._sizes.value:
        what += ", counting any miss of the floor at the goal's price" * has_goal
        gain = (current["estimate"] - certificate["estimate"]) / abs(current["estimate"])
        yield (
            f"The advice saves about {share(gain)} of the current policy's expected {what}, and no "
            f"policy can save more than {_rounded_up(current['gap'])}."
        )


def _rise_in_benefits(plan: DefinedContribution, lower: float, upper: float) -> float:
    times = plan._times(plan._dates + 1)
    least, most = (certainty_equivalent(plan, utility, times) for utility in (lower, upper))
    return most / least - 1 if least else math.inf


def _rounded_up(fraction: float) -> str:
    decimals = 2 if fraction < 0.01 else 1
    if not math.isfinite(fraction):
        return share(fraction)
    return share(
        max(math.ceil(fraction * 10 ** (decimals + 2)), 1) / 10 ** (decimals + 2), decimals
    )
