"""The long run of an endless plan, as plain data."""

import math

from pensionx._policy.base import Policy
from pensionx.stationary import NoStationaryLawError, law


def stationary_summary(policy: Policy) -> dict[str, float] | None:
    """The long-run `fund_mean` and `fund_sd` where each exists; None without a stationary law."""
    try:
        fund = law(policy)
    except NoStationaryLawError:
        return None
    moments = {"fund_mean": fund.mean, "fund_sd": fund.sd}
    return {name: value for name, value in moments.items() if math.isfinite(value)}
