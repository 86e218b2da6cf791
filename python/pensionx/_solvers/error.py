"""An error estimate from two resolutions."""

import numpy as np

from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import ErrorEstimate, largest_gap


def compare_today(policy: Policy, finer: Policy) -> ErrorEstimate:
    """Twice the change in today's decision, which is its error if refining halves that error."""
    fund = np.array([policy.plan._start])

    return ErrorEstimate(
        2 * largest_gap(policy._flow(fund, 0.0), finer._flow(fund, 0.0)),
        2 * largest_gap(policy._weights(fund, 0.0), finer._weights(fund, 0.0)),
        2 * largest_gap(policy._value(fund, 0.0), finer._value(fund, 0.0)),
    )
