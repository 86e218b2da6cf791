"""The best portfolio under a quadratic value, when some weights or the cash share are fixed."""

from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx.stationary._motion import joint_covariance, return_covariance


@dataclass(frozen=True, eq=False)
class Exposure:
    """At the funded ratio y, the best holdings are y * base + (aim - y) * tilt.

    `base` is the permitted mix that tracks the liability best, and `tilt` the best permitted bet.
    The two risks are uncorrelated, so any market acts as three numbers: with paths weighted by the
    squared liability, y grows at `rate` with the relative variance `base_variance`, and the bet
    has the squared Sharpe ratio `sharpe_squared`.
    """

    base: Array
    tilt: Array
    rate: float
    base_variance: float
    sharpe_squared: float


def _permitted(plan: DefinedBenefit) -> tuple[Array, Array]:
    """One mix with the fixed shares, and the directions in which it is free to move."""
    assets = plan.market.assets
    ranges = plan.limits._ranges(plan.market)
    fixed = ranges[:, 0] == ranges[:, 1]
    mix = np.where(fixed, ranges[:, 0], 0.0)
    free = np.flatnonzero(~fixed)
    if free.size == 0:
        return mix[:-1], np.zeros((assets, 0))
    # The last free share, which is cash if that is free, takes up the balance.
    mix[free[-1]] = 1 - mix.sum()
    directions = np.eye(assets + 1)[:, free[:-1]]
    directions[free[-1]] = -1
    return mix[:-1], directions[:-1]


def has_riskless_bet(plan: DefinedBenefit) -> bool:
    """Whether a permitted change of the mix has no risk, so that the best mix is not unique."""
    _, directions = _permitted(plan)
    covariance = return_covariance(plan.market)
    variances = np.linalg.eigvalsh(directions.T @ covariance @ directions)
    return bool((variances <= 1e-14 * covariance.max()).any())


def best_exposure(plan: DefinedBenefit) -> Exposure:
    """Free, fixed-cash and fixed-mix investment (Cairns 2000), beside a random liability."""
    mix, directions = _permitted(plan)
    covariance, shared = return_covariance(plan.market), plan._liability_covariance
    premium = plan.market.premium + shared
    inverse = directions @ np.linalg.solve(directions.T @ covariance @ directions, directions.T)
    base, tilt = mix + inverse @ (shared - covariance @ mix), inverse @ premium
    against = np.append(base, -1)
    variance = float(against @ joint_covariance(plan) @ against)
    rate = plan.market.risk_free - plan.growth - plan._liability_volatility**2 + base @ premium
    # A perfect hedge leaves only rounding.
    return Exposure(base, tilt, float(rate), variance * (variance > 1e-15), float(tilt @ premium))
