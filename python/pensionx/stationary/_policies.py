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
from pensionx.stationary._quadrature import law_by_quadrature


@dataclass(frozen=True)
class Statistics:
    """Long-run means and standard deviations, in today's money; infinite if they do not exist.

    `top_up` is the mean a year of the lump sums that hold the fund at its floor in continuous
    time. The contribution and the loss leave them out.
    """

    fund_mean: float
    fund_sd: float
    contribution_mean: float
    contribution_sd: float
    loss_mean: float
    top_up: float


def law(policy: Policy, *, method: str = "auto") -> Law:
    """The law that the fund approaches, from today's, under a policy for an endless plan.

    `method` is "quadrature", or "auto", which takes the closed form if the policy is linear. The
    fund is reflected at `limits.min_funding`, and at zero if the portfolio has an inequality limit.
    Raises `NoStationaryLawError` if the fund does not settle.
    """
    as_choice("method", method, ("auto", "quadrature"))
    plan = endless_plan(policy)
    try:
        STATIONARY_LAW.require(plan)
    except InputError as error:
        raise NoStationaryLawError(str(error)) from None
    motion, floor = motion_under(policy, plan), _floor(policy, plan)
    if method == "auto" and floor == -math.inf and LinearRule.of(policy):
        return pearson_law(motion, plan.liability)
    kinks = policy._rules(1).knots().fund
    return law_by_quadrature(motion, plan.fund / plan.liability, plan.liability, floor, kinks)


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
    return Statistics(
        fund.mean, fund.sd, mean, math.sqrt(variance), loss, _top_up(policy, plan, fund)
    )


def endless_plan(policy: Policy) -> DefinedBenefit:
    """The policy's plan, which must be one that can have a long run."""
    require_policy(policy)
    plan = policy.plan
    if not isinstance(plan, DefinedBenefit) or not plan._endless:
        raise NoStationaryLawError(
            "The long run is defined only for a defined-benefit plan with horizon = inf."
        )
    return plan


def _floor(policy: Policy, plan: DefinedBenefit) -> float:
    """In discrete time the fund dips below the floor, and the contribution itself lifts it."""
    return plan.limits._least_funding(plan.market) if policy._continuous else -math.inf


def _top_up(policy: Policy, plan: DefinedBenefit, fund: Law) -> float:
    floor = _floor(policy, plan)
    if floor == -math.inf or fund._support[0] > floor:
        return 0.0
    drift, variance = motion_under(policy, plan)(np.array([floor]))
    if fund.family == "point":
        return max(0.0, -float(drift[0])) * plan.liability
    return float(variance[0] / 2 * fund._pdf(np.array([floor]))[0]) * plan.liability
