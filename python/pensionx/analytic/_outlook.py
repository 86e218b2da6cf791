"""What a linear policy leads to, in closed form (Josa-Fombellida and Navas 2019, section 3)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pensionx._base.checks import Array, as_floats
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy, Values
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.kinds import require_funding
from pensionx.analytic._exposure import best_exposure, has_riskless_bet
from pensionx.stationary._motion import LinearRule
from pensionx.stationary._policies import endless_plan


@dataclass(frozen=True, eq=False)
class Thresholds:
    """For each asset, the funded ratios between which its holding is from 0 to the whole fund.

    At `borrowing` the holding equals the fund, and at `short_sale` it is 0. The policy borrows for
    the asset below the first if `borrows_below`, and sells it short above the second if
    `shorts_above`; otherwise on the other side. A ratio that is never crossed is infinite.
    """

    borrowing: Array
    short_sale: Array
    borrows_below: NDArray[np.bool_]
    shorts_above: NDArray[np.bool_]


def thresholds(policy: Policy) -> Thresholds:
    """Where a linear policy for an endless plan starts to borrow, and to sell short."""
    _, rule = _linear(policy)
    at_zero, slope = rule.holdings
    steep = np.abs([1 - slope, slope]) > 1e-12
    with np.errstate(divide="ignore", invalid="ignore"):
        borrowing = np.where(
            steep[0], at_zero / (1 - slope), np.where(at_zero > 0, np.inf, -np.inf)
        )
        short_sale = np.where(steep[1], -at_zero / slope, np.where(at_zero < 0, -np.inf, np.inf))
    return Thresholds(borrowing, short_sale, (slope < 1) | ~steep[0], (slope < 0) | ~steep[1])


def fund_moments(policy: Policy, t: ArrayLike) -> tuple[Values, Values]:
    """The exact mean and standard deviation of the fund at times `t`, under a linear policy."""
    from scipy.linalg import expm

    (plan, rule), times = _linear(policy), as_floats("t", t)
    if (times < 0).any():
        raise InputError(f"t is {times.min():g}; it cannot be negative.")
    today = (plan.fund / plan.liability) ** np.arange(3)
    with np.errstate(over="ignore", invalid="ignore"):
        mean, square = (
            expm(times[..., None, None] * rule.generator(plan, n)[: n + 1, : n + 1])[..., n]
            @ today[: n + 1]
            for n in (1, 2)
        )
        sd = np.sqrt(np.maximum(square - mean**2, 0))
    if not np.isfinite(sd).all():
        raise InputError(f"The fund's variance overflows by year {times.max():g}. Use a smaller t.")
    return plan.liability * mean[()], plan.liability * sd[()]


def total_supplementary_cost(policy: Policy) -> float:
    """The expected sum, undiscounted and for ever, of contributions above the normal cost."""
    plan, rule = _linear(policy)
    generator, ratio = rule.generator(plan, 1)[:2, :2], plan.fund / plan.liability
    extra = rule.flow - [plan.normal_cost / plan.liability, 0]
    (growth, inflow), (_, decay) = generator
    if np.abs(extra).max() < 1e-14:
        return 0.0
    if decay >= 0:
        raise InputError(
            "The total supplementary cost is not finite, because the expected deficit does not die "
            f"away: it changes at {decay:+.4g} a year. Give the gap more weight."
        )
    if growth < -1e-14:
        return float(-plan.liability * np.dot([1, ratio], np.linalg.solve(generator, extra)))
    settled = inflow / (growth - decay)
    if abs(lasting := extra[0] + extra[1] * settled) > 1e-10 * np.abs(extra).max():
        raise InputError(
            f"The total supplementary cost is not finite: it settles at {lasting:.4g} of the "
            "liability a year. It dies away only under the spread method, with valuation_rate = "
            f"{spread_valuation_rate(plan):.10g}."
        )
    return float(plan.liability * extra[1] * (settled - ratio) / decay)


def spread_valuation_rate(plan: DefinedBenefit) -> float:
    """The valuation rate at which the best contribution is the normal cost plus a share of the gap.

    With free investment it is the risk-free rate plus the premium on the liability's best hedge.
    """
    plan = require_funding(plan)
    if plan.limits._has_inequality(plan.market) or has_riskless_bet(plan):
        raise InputError(
            "The spread method's valuation rate needs one best hedge: shares that are free or "
            "fixed, and no riskless portfolio of risky assets."
        )
    exposure = best_exposure(plan)
    return exposure.rate + exposure.base_variance + plan.growth


def _linear(policy: Policy) -> tuple[DefinedBenefit, LinearRule]:
    plan = endless_plan(policy)
    if plan.market.distribution != "lognormal":
        raise InputError("This closed form does not hold for empirical returns. Simulate them.")
    rule = LinearRule.of(policy) if policy._continuous else None
    if rule is None:
        raise InputError(
            "This closed form needs a policy that is linear in the fund and acts in continuous "
            'time, as method "analytic" gives for the quadratic loss. Simulate any other.'
        )
    return plan, rule
