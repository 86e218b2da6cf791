"""What a unit paid in today pays at the horizon: exp(r T) F_T / F_0 times all bonuses."""

import math
from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.with_profit import WithProfit
from pensionx.with_profit._bonus import require_finite
from pensionx.with_profit._series import renewal
from pensionx.with_profit._stationary import stationary_moments
from pensionx.with_profit._walk import Walk, is_stationary_start, ratio_coefficients


@dataclass(frozen=True)
class Payout:
    """The mean and standard deviation of the payout, and the least that it can be."""

    mean: float
    sd: float
    guarantee: float


def payout(plan: WithProfit, *, start: str = "threshold") -> Payout:
    """The payout at the horizon of one unit paid in today."""
    stationary = is_stationary_start(plan, start)
    mean, square = require_finite(payout_moments(plan, plan.multiplier, stationary, 2), "payout")
    sd = math.sqrt(max(square - mean**2, 0))
    return Payout(float(mean), sd, plan._cash_payout / plan.bonus_threshold)


def payout_moments(plan: WithProfit, multiplier: float, stationary: bool, order: int) -> Array:
    """The first raw moments at any multiplier. Those that overflow are infinite."""
    relative = stationary_moments if stationary else _threshold_moments
    with np.errstate(over="ignore", invalid="ignore"):
        moments = relative(Walk.of(plan, multiplier), plan.bonus_threshold, plan._dates, order)
        moments = moments * plan._cash_payout ** np.arange(1, order + 1)
    return np.where(np.isnan(moments), np.inf, moments)


def _threshold_moments(walk: Walk, threshold: float, dates: int, order: int) -> Array:
    """Each bonus starts the fund afresh, so a moment by date solves a renewal equation."""
    laws = np.exp([walk.log_transforms(power, dates) for power in range(order + 1)])
    moments = []
    for power in range(1, order + 1):
        waiting, entered = np.tensordot(ratio_coefficients(threshold, power), laws[: power + 1], 1)
        moments.append(renewal(waiting, entered)[-1])
    return np.array(moments)
