"""Cash flows for a plan that is known only by its liability, its benefits and its duration."""

import math
from collections.abc import Callable

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError
from pensionx._models.defined_benefit.cash_flows import CashFlows
from pensionx.core import brent

YEARS = 120
#: The share of a year's benefits that is earned today falls as exp(-(t / scale)^shape). A higher
#: shape shortens the duration. Beyond the highest, benefits first rise, as a young plan's do.
_LEAST_SHAPE, _CLOSED_SHAPE, _OPEN_SHAPE = 0.5, 2.0, 8.0
_MOST_RISE = 0.5


def implied_flows(
    liability: float,
    benefit: float,
    growth: float | None,
    duration: float,
    worth: Callable[[CashFlows], tuple[Array, Array]],
    rolled: Callable[[Array], Array] | None = None,
) -> CashFlows:
    """Yearly benefits that start at `benefit`, and have this value and this duration.

    `worth` gives the times and the values of the payments of some cash flows. An open plan's whole
    benefits have a `growth`, and its accrual is what keeps them on that path. Given the liability
    as it is `rolled` forward, they stay a share of that, and only the accrual has the `growth`.
    """
    years = np.arange(YEARS, dtype=np.float64)
    times, values = worth(CashFlows(values=[1.0] * YEARS))
    prices, timed = (x.reshape(YEARS, -1).sum(axis=1) for x in (values, values * times))
    whole, ahead = benefit * np.exp((growth or 0) * years), np.zeros(YEARS)
    if rolled and growth is not None:
        whole, next_year = (benefit * rolled(t) / liability for t in (years, years + 1))
        ahead = next_year - np.exp(growth) * whole

    top = _CLOSED_SHAPE if growth is None else _OPEN_SHAPE

    def rising(rise: float) -> Array:
        return np.asarray(whole * np.exp(rise * years))

    if not whole[0] * prices[0] < 0.5 * liability < 0.25 * rising(_MOST_RISE) @ prices:
        raise KeyedError(
            "duration",
            f"cannot stand for cash flows here: no benefits that start at {benefit:g} a year "
            f"are worth {liability:g}. Give [cash_flows].",
        )
    least_rise = 0.0
    if 0.999 * whole @ prices <= liability:
        least_rise = brent(
            lambda x: math.log(rising(x) @ prices / (2 * liability)), 0, _MOST_RISE
        ).x

    def earned(form: float) -> Array:
        path, shape = rising(least_rise + max(form - top, 0)), min(form, top)

        def with_scale(log_scale: float) -> Array:
            return np.asarray(path * np.exp(-((years / np.exp(log_scale)) ** shape)))

        return with_scale(brent(lambda x: math.log(with_scale(x) @ prices / liability), -9, 30).x)

    forms = _LEAST_SHAPE, top + _MOST_RISE
    longest, shortest = (float(earned(form) @ timed) / liability for form in forms)
    if not shortest <= duration <= longest:
        raise KeyedError(
            "duration",
            f"is {duration:g}, but benefits of {benefit:g} a year that are worth {liability:g} "
            f"have a duration from {shortest:.3g} to {longest:.3g}. Check it, or give "
            "[cash_flows].",
        )
    flows = earned(brent(lambda x: float(earned(x) @ timed) / liability - duration, *forms).x)
    if growth is None:
        return CashFlows(values=flows.tolist())
    # Over a year the earned benefits come a year nearer, and accrual lifts them by the growth,
    # and by as much as the whole benefits run `ahead` of that.
    later = np.maximum(np.exp(growth) * flows - np.append(flows[1:], 0) + ahead, 0)
    return CashFlows(values=flows.tolist(), accrual=np.convolve(later, [0.5, 0.5]).tolist())
