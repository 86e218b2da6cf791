"""What a fund typically earns, to set beside the rate at which its liability is valued."""

import math

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_benefit import DefinedBenefit


def median_growth(plan: DefinedBenefit, weights: Array) -> float:
    """The median growth of a mix, at today's assumptions."""
    market = plan.market
    return float(market.risk_free + weights @ (market.premium - market.covariance @ weights / 2))


def highest_growth(plan: DefinedBenefit) -> float:
    """The highest median growth within the limits, by Frank-Wolfe. It errs on the high side."""
    low, high = np.clip(plan.limits._ranges(plan.market), -10, 10).T
    market, shares, bound = plan.market, np.zeros_like(low), math.inf
    for done in range(200):
        slope = np.append(market.premium - market.covariance @ shares[:-1], 0)
        order, corner = np.argsort(-slope), low.copy()
        filled = np.clip(np.cumsum((high - low)[order]), 0, max(1 - low.sum(), 0))
        corner[order] += np.diff(filled, prepend=0)
        bound = min(bound, median_growth(plan, shares[:-1]) + float(slope @ (corner - shares)))
        shares += (corner - shares) * 2 / (done + 2)
    return bound
