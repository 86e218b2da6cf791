"""How close to optimal the advice is, as data and in a sentence."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import asdict

from pensionx import rules
from pensionx._core import InputError, SolveError
from pensionx._interfaces.report.render.blocks import Summary
from pensionx._interfaces.report.render.words import figure, share
from pensionx._interfaces.report.report import Request
from pensionx._methods.certificate.certify import LEAST_PATHS, TOLERANCE, Judge
from pensionx._methods.policy.base import Policy
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.life import total_weight
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan

#: A page that was not asked for a certificate takes a looser one, in a third of the time.
QUICK_TOLERANCE = 4e-3


def summary_of(policy: Policy, request: Request) -> Summary | None:
    """With the `current` policy's certificate too, if the plan has one that keeps its limits.

    One that was not asked for is left out where it cannot be given.
    """
    if request.certify:
        return _summary(policy, request, TOLERANCE, None)
    with contextlib.suppress(InputError, SolveError):
        return _summary(policy, request, QUICK_TOLERANCE, LEAST_PATHS)
    return None


def _summary(policy: Policy, request: Request, tolerance: float, paths: int | None) -> Summary:
    with request.watch("Proving a bound") as progress:
        judge = Judge(policy, tolerance, request.threads, progress)
    with request.watch("Certifying") as progress:
        summary = asdict(judge.certificate(policy, paths, request.seed, progress))
    is_sponsor = Feature.SAVER not in policy.plan._features
    if request.certify and is_sponsor and Feature.CURRENT_POLICY in policy.plan._features:
        with contextlib.suppress(InputError):
            current = rules.current(require_funding(policy.plan))
            summary["current"] = asdict(judge.certificate(current, None, request.seed, None))
    return summary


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
    if plan.risk_aversion == 1:
        return math.expm1((upper - lower) / total_weight(plan, plan._times(plan._dates + 1)))
    return float((upper / lower) ** (1 / (1 - plan.risk_aversion))) - 1 if lower else math.inf


def _rounded_up(fraction: float) -> str:
    decimals = 2 if fraction < 0.01 else 1
    if not math.isfinite(fraction):
        return share(fraction)
    return share(
        max(math.ceil(fraction * 10 ** (decimals + 2)), 1) / 10 ** (decimals + 2), decimals
    )
