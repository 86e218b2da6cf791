"""The long run of a policy."""

import math
from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array, as_choice
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy, require_policy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.methods import STATIONARY_LAW
from pensionx.stationary._law import Law, NoStationaryLawError
from pensionx.stationary._motion import LinearRule, motion_under
from pensionx.stationary._pearson import pearson_law
from pensionx.stationary._quadrature import NO_BARRIERS, law_by_quadrature


@dataclass(frozen=True)
class Statistics:
    """Long-run means and standard deviations, in today's money; infinite if they do not exist.

    `top_up` is the mean a year of the lump sums that hold the fund at its floor in continuous
    time, and `refund` that of those which hold it at `limits.max_funding`. `contribution_mean`,
    `contribution_sd` and `loss_mean` leave them out.
    """

    fund_mean: float
    fund_sd: float
    contribution_mean: float
    contribution_sd: float
    loss_mean: float
    top_up: float
    refund: float = 0.0


def law(policy: Policy, *, method: str = "auto") -> Law:
    """The law that the fund approaches, from today's, under a policy for an endless plan.

    `method` is "quadrature", or "auto", which takes the closed form if the policy is linear. The
    fund is reflected at `limits.min_funding` and `max_funding`, and at zero if the portfolio has an
    inequality limit. Raises `NoStationaryLawError` if the fund does not settle.
    """
    as_choice("method", method, ("auto", "quadrature"))
    plan = endless_plan(policy)
    try:
        STATIONARY_LAW.require(plan)
    except InputError as error:
        raise NoStationaryLawError(str(error)) from None
    motion, barriers = motion_under(policy, plan), _barriers(policy, plan)
    if method == "auto" and barriers == NO_BARRIERS and LinearRule.of(policy):
        return pearson_law(motion, plan.liability)
    kinks = policy._rules(1).knots().fund
    return law_by_quadrature(motion, plan.fund / plan.liability, plan.liability, barriers, kinks)


def statistics(policy: Policy, *, method: str = "auto") -> Statistics:
    """The long-run fund, contribution and loss a year under a policy. See `law`."""
    fund, plan = law(policy, method=method), endless_plan(policy)

    def contribution(funds: Array) -> Array:
        return policy._flow(funds, 0.0)

    mean = fund.expect(contribution)
    variance = (
        fund.expect(lambda funds: (contribution(funds) - mean) ** 2)
        if math.isfinite(mean)
        else math.inf
    )
    loss = fund.expect(lambda funds: plan._loss.rate(contribution(funds), funds))
    lump_sums = (_lump_sums(policy, plan, fund, side) for side in (0, 1))
    return Statistics(fund.mean, fund.sd, mean, math.sqrt(variance), loss, *lump_sums)


def endless_plan(policy: Policy) -> DefinedBenefit:
    """The policy's plan, which must be one that can have a long run."""
    require_policy(policy)
    plan = policy.plan
    if not isinstance(plan, DefinedBenefit) or not plan._endless:
        raise NoStationaryLawError(
            "The long run is defined only for a defined-benefit plan with horizon = inf."
        )
    return plan


def _barriers(policy: Policy, plan: DefinedBenefit) -> tuple[float, float]:
    """In discrete time the fund passes a barrier, and the contribution itself brings it back."""
    if not policy._continuous:
        return NO_BARRIERS
    return plan.limits._least_funding(plan.market), plan.limits.max_funding


def _lump_sums(policy: Policy, plan: DefinedBenefit, fund: Law, side: int) -> float:
    """The mean yearly amount that reflects the fund at the lower barrier, or at the upper."""
    barrier = _barriers(policy, plan)[side]
    if math.isinf(barrier) or fund._support[side] != barrier:
        return 0.0
    drift, variance = motion_under(policy, plan)(np.array([barrier]))
    if fund.family == "point":
        return max(0.0, float(drift[0] if side else -drift[0])) * plan.liability
    return float(variance[0] / 2 * fund._pdf(np.array([barrier]))[0]) * plan.liability
