"""Choosing the multiplier. The mean payout is not monotone in it, so each search scans first."""

import math
from collections.abc import Callable

import numpy as np

from pensionx._base.checks import Array, as_number
from pensionx._core import InputError
from pensionx._models.with_profit import MULTIPLIERS, WithProfit
from pensionx.core import brent
from pensionx.with_profit._bonus import require_finite
from pensionx.with_profit._payout import payout_moments
from pensionx.with_profit._start import Start

Objective = Callable[[float], float]

#: The multipliers of a scan, as shares of the largest.
SCAN = np.append(np.geomspace(1e-4, 0.04, 7), np.linspace(0.08, 1, 24))


def multiplier_for_mean(
    plan: WithProfit, mean: float, *, start: str | float = "threshold"
) -> float:
    """The smallest multiplier at which the payout has this mean. The plan's own is ignored."""
    begin, scan = _search_range(plan, start, None)
    target = as_number("mean", mean)

    def excess(multiplier: float) -> float:
        return min(float(payout_moments(plan, multiplier, begin, 1)[0]) - target, 1e300)

    if excess(scan[0]) >= 0:
        raise InputError(
            f"mean is {target:g}, but cash alone pays {plan._cash_payout:.6g}. Ask for more."
        )
    if not begin.stationary:
        scan = np.unique(np.minimum([*scan, *scan[-1] * 1.1 ** np.arange(25)], MULTIPLIERS[1]))
    values = [excess(scan[0])]
    best = (values[0], scan[0])
    for i in range(1, len(scan)):
        values.append(excess(scan[i]))
        low, high, value = scan[i - 1], scan[i], values[i]
        if i > 1 and values[i - 2] < values[i - 1] > value:
            low, high = scan[i - 2], _peak(excess, *scan[i - 2 : i + 1])
            value = excess(high)
        if value >= 0:
            return brent(excess, low, high, tolerance=1e-12 * high).x
        best = max(best, (value, high))
    raise InputError(
        f"No multiplier up to {scan[-1]:.4g} gives a mean payout of {target:g}: the most is "
        f"{best[0] + target:.6g}, at {best[1]:.4g}. Ask for less, or raise bonus_threshold."
    )


def best_multiplier(
    plan: WithProfit,
    *,
    start: str | float = "stationary",
    variance_weight: float = 0.0,
    up_to: float | None = None,
) -> float:
    """The multiplier that maximises mean - variance_weight * variance of the payout.

    The search ends at `up_to`, by default the plan's `multiplier_bound`, and may return that end:
    from the threshold, ever rarer and larger bonuses raise the mean without limit.
    """
    begin, scan = _search_range(plan, start, up_to)
    weight = as_number("variance_weight", variance_weight)
    if weight < 0:
        raise InputError(f"variance_weight is {weight:g}; it cannot be negative.")

    def utility(multiplier: float) -> float:
        moments = payout_moments(plan, multiplier, begin, 2 if weight else 1)
        if not weight:
            return float(require_finite(moments, "payout")[0])
        mean, square = map(float, moments)
        return mean - weight * (square - mean * mean) if math.isfinite(square) else -1e300

    best = int(np.argmax([utility(multiplier) for multiplier in scan]))
    return _peak(utility, scan[max(best - 1, 0)], scan[best], scan[min(best + 1, len(scan) - 1)])


def _search_range(plan: WithProfit, start: str | float, up_to: float | None) -> tuple[Start, Array]:
    begin = Start.named(plan, start)
    stationary = begin.stationary
    lowest, highest = MULTIPLIERS
    if plan.multiplier_bound < 2 * lowest:
        raise InputError(
            "The risky asset earns no more than cash, so no multiplier raises the mean payout. "
            "Check market.mean: it is the whole return, not the excess over cash."
        )
    # `_peak` looks a little beyond the end of the scan.
    bound = plan.multiplier_bound * (1 - 2e-4 * stationary)
    end = bound if up_to is None else as_number("up_to", up_to)
    if end <= lowest:
        raise InputError(f"up_to is {end:g}; it must be above {lowest:g}.")
    end = min(end, bound if stationary else end, highest)
    return begin, np.unique(np.maximum(np.append(0, end * SCAN), lowest))


def _peak(function: Objective, low: float, middle: float, high: float) -> float:
    """A flat maximum is located far better as a root of the slope than by comparing values."""

    def slope(x: float) -> float:
        return function(x * (1 + 2e-5)) - function(x * (1 - 2e-5))

    rising = slope(middle) > 0
    other = high if rising else low
    if (slope(other) > 0) == rising:
        return float(middle)
    return brent(slope, min(middle, other), max(middle, other), tolerance=1e-9 * high).x
