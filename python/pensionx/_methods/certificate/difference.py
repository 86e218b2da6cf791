"""The difference between two policies, with the certificate's control variate."""

import numpy as np

from pensionx._methods.certificate.bound import Bound
from pensionx._methods.certificate.scope import is_certifiable
from pensionx._methods.policy.achieved import mean_and_error
from pensionx._methods.policy.base import Policy
from pensionx._models.plan import Plan
from pensionx.core._paths import Run

#: Coarse cuts give a control variate that removes nearly as much variance as fine ones.
_TOLERANCE = 0.01
#: Each policy is followed for about this many steps at most, and on no fewer paths than this.
_MOST_STEPS, _LEAST_PATHS = 200_000, 500


def controlled_difference(
    plan: Plan, policy: Policy, reference: Policy, run: Run
) -> tuple[float, float] | None:
    """The mean loss less the reference's, in money, and its error. None if not certifiable."""
    paths = min(run.paths, _MOST_STEPS // max(plan._dates, 1)) if not plan._endless else 0
    if paths < _LEAST_PATHS or not (policy.plan == plan == reference.plan and is_certifiable(plan)):
        return None
    bound = Bound(plan, _TOLERANCE, run.threads)
    unit, times = float(plan._unit(0.0)), plan._times(plan._dates + 1)
    one, other = (
        plan._outcome_in_money(
            bound.sample(each, run._replace(paths=paths), checks=False).loss, unit, times
        )
        for each in (policy, reference)
    )
    return mean_and_error(one - other) if np.isfinite([one, other]).all() else None
