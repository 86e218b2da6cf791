"""An error estimate from two resolutions."""

import numpy as np

from pensionx._checks import Array
from pensionx._policy.base import Policy
from pensionx._policy.diagnostics import ErrorEstimate


def compare_today(policy: Policy, finer: Policy) -> ErrorEstimate:
    """Twice the change in today's decision, which is its error if refining halves that error."""
    fund = np.array([policy.plan._start])

    def change(one: Array, other: Array) -> float:
        differs = one != other
        return 2 * float(np.abs(one[differs] - other[differs]).max(initial=0))

    return ErrorEstimate(
        change(policy._flow(fund, 0.0), finer._flow(fund, 0.0)),
        change(policy._weights(fund, 0.0), finer._weights(fund, 0.0)),
        change(policy._value(fund, 0.0), finer._value(fund, 0.0)),
    )
