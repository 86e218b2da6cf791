"""How close to optimal the advice is, in a sentence."""

import math
from collections.abc import Iterator

from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import figure, share
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.life import certainty_equivalent
from pensionx._models.features import Feature
from pensionx._models.plan import Plan


def headline(plan: Plan, certificate: Summary) -> str:
    lower, upper = certificate["lower"], certificate["upper"]
    start = "An independent check shows that, on these assumptions,"
    if isinstance(plan, DefinedContribution):
        rise = _rounded_up(_rise_in_benefits(plan, lower, upper))
        return (
            f"{start} no other way to spend and invest beats this by more than {rise} of spending."
        )
    if plan._loss_is_a_square and upper < plan._sizes.value:
        return f"{start} there is next to nothing left to gain."
    gap = _rounded_up(certificate["gap"])
    if Feature.GOAL in plan._features:
        return f"{start} no policy meets the goal more than {gap} more cheaply."
    return f"{start} no policy within the limits does better by more than {gap}."


def bounds(plan: Plan, certificate: Summary) -> Iterator[str]:
    """The figures behind the headline, and what the current policy leaves on the table."""
    lower, upper = (figure(certificate[key]) for key in ("lower", "upper"))
    start = "The certificate does not rely on the solver. It proves that no policy"
    paths = f"and {certificate['paths']:,} paths put this one's at"
    if Feature.SAVER in plan._features:
        yield f"{start} has an expected utility above {upper}, {paths} {lower} or more."
        return
    has_goal = Feature.GOAL in plan._features
    rivals, what = ("that meets the floor", "cost") if has_goal else ("within the limits", "loss")
    yield f"{start} {rivals} has an expected {what} below {lower}, {paths} {upper} or less."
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
