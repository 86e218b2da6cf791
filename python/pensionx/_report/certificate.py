"""How close to optimal the advice is, as data and in a sentence."""

import contextlib
import math
from dataclasses import asdict

from pensionx import rules
from pensionx._certificate.certify import TOLERANCE, Judge
from pensionx._certificate.scope import require_certifiable
from pensionx._core import InputError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.life import total_weight
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding, require_plan
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx._report.blocks import Summary
from pensionx._report.report import Request
from pensionx._report.words import figure, share


def check(plan: object) -> None:
    """Refuse now what would be refused after the solve."""
    require_certifiable(require_plan(plan))


def summary_of(policy: Policy, request: Request) -> Summary:
    """With the `current` policy's certificate too, if the plan has one that keeps its limits."""
    with request.watch("Proving a bound") as progress:
        judge = Judge(policy, TOLERANCE, request.threads, progress)
    with request.watch("Certifying") as progress:
        summary = asdict(judge.certificate(policy, None, request.seed, progress))
    if Feature.CURRENT_POLICY in policy.plan._features:
        with contextlib.suppress(InputError):
            current = rules.current(require_funding(policy.plan))
            summary["current"] = asdict(judge.certificate(current, None, request.seed, None))
    return summary


def sentence(plan: Plan, certificate: Summary) -> str:
    lower, upper = certificate["lower"], certificate["upper"]
    if isinstance(plan, DefinedContribution):
        return (
            "No policy can be worth more than this one with all its benefits raised by "
            f"{_rounded_up(_rise_in_benefits(plan, lower, upper))}: a check that does not rely on "
            f"the solver proves that none has an expected utility above {figure(upper)}, and "
            f"simulation puts this one's at {figure(lower)} or more."
        )
    if plan._loss_is_a_square and upper < plan._sizes.value:
        return "No policy can do much better, since this one's expected loss is next to nothing."
    rivals, what = (
        ("that meets the floor", "cost")
        if Feature.GOAL in plan._features
        else ("within the limits", "loss")
    )
    return (
        f"No policy {rivals} can improve on this one by more than "
        f"{_rounded_up(certificate['gap'])}: a check that does not rely on the solver proves that "
        f"none has an expected {what} below {figure(lower)}, and simulation puts this one's at "
        f"{figure(upper)} or less."
    )


def current_sentence(plan: Plan, certificate: Summary) -> str | None:
    """What the current policy leaves on the table."""
    if not (current := certificate.get("current")) or current["upper"] < plan._sizes.value:
        return None
    what = "loss"
    if Feature.GOAL in plan._features:
        what = "cost, counting any miss of the floor at the goal's price"
    gain = (current["estimate"] - certificate["estimate"]) / abs(current["estimate"])
    return (
        f"It saves about {share(gain)} of the current policy's expected {what}, and no policy can "
        f"save more than {_rounded_up(current['gap'])}."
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
