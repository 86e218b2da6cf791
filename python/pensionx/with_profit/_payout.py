"""What a unit paid in today pays at the horizon: exp(r T) F_T / F_0 times all bonuses."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.with_profit import WithProfit
from pensionx.with_profit._bonus import require_finite
from pensionx.with_profit._series import renewal
from pensionx.with_profit._start import Start
from pensionx.with_profit._stationary import stationary_moments
from pensionx.with_profit._walk import Walk, ratio_coefficients


@dataclass(frozen=True)
class Payout:
    """The mean and standard deviation of the payout, and the least that it can be."""

    mean: float
    sd: float
    guarantee: float


def payout(plan: WithProfit, *, start: str | float = "threshold") -> Payout:
    """The payout at the horizon of one unit paid in today."""
    begin = Start.of(plan, start)
    mean, square = require_finite(payout_moments(plan, plan.multiplier, begin, 2), "payout")
    sd = math.sqrt(max(square - mean**2, 0))
    return Payout(float(mean), sd, plan._cash_payout / begin.funding_ratio)


def payout_moments(plan: WithProfit, multiplier: float, start: Start, order: int) -> Array:
    """The first raw moments at any multiplier. Those that overflow are infinite."""
    relative = stationary_moments if start.stationary else partial(_renewed_moments, start)
    with np.errstate(over="ignore", invalid="ignore"):
        moments = relative(Walk.of(plan, multiplier), plan.bonus_threshold, plan._dates, order)
        moments = moments * plan._cash_payout ** np.arange(1, order + 1)
    return np.where(np.isnan(moments), np.inf, moments)


def _renewed_moments(start: Start, walk: Walk, threshold: float, dates: int, order: int) -> Array:
    """Each bonus starts the fund afresh, so a moment by date solves a renewal equation."""
    laws = np.exp([walk.log_transforms(power, dates) for power in range(order + 1)])
    moments = []
    for power in range(1, order + 1):
        terms = ratio_coefficients(threshold, power)
        by_date = renewal(*np.tensordot(terms, laws[: power + 1], 1))
        moment = by_date[-1]
        if start.depth:
            first = np.exp([start.log_transforms(walk, k, dates) for k in range(power + 1)])
            waiting, entered = np.tensordot(terms, first, 1)
            moment = (waiting[-1] + entered @ by_date[::-1]) * (
                threshold / start.funding_ratio
            ) ** power
        moments.append(moment)
    return np.array(moments)
