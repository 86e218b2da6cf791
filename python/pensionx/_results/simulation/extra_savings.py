"""A saver's gain over another policy, in money."""

import math
from functools import cache

from pensionx._models.defined_contribution.life import certainty_equivalent
from pensionx._results.simulation.saver import SaverSimulation
from pensionx.core import brent
from pensionx.core._paths import Paths

#: The largest extra savings that are tried, as a multiple of the saver's resources.
_MOST = 64


def extra_savings(result: SaverSimulation, reference: SaverSimulation) -> float:
    """What the reference needs on top of today's savings to do as well, on the same paths."""
    plan, policy, dates = reference.plan, reference.policy, len(reference.times) - 1
    run = reference._run._replace(keep="final", progress=None)

    def sure(paths: Paths, unit: float) -> float:
        """The certainty equivalent, in the core's units first, since utility could overflow."""
        return unit * certainty_equivalent(plan, -float(paths.loss.mean()), reference.times)

    target = sure(result._raw, result._units[0])

    @cache
    def lead(extra: float) -> float:
        richer = plan._fresh(wealth=plan.wealth + extra)
        paths = policy._paths(richer, dates, run) if extra else reference._raw
        return sure(paths, reference._units[0]) - target

    size = plan._yearly_means * min(plan.horizon, 30)
    if lead(0.0) == 0:
        return 0.0
    low, high = 0.0, size / 4
    if lead(0.0) > 0:
        low, high = max(policy._least_fund(0.0), min(plan._start, 0)) - plan._start, 0.0
        if lead(low := low * (1 - 1e-9)) > 0:
            return -math.inf
    while lead(high) < 0:
        low, high = high, 4 * high
        if high > _MOST * size:
            return math.inf
    return brent(lead, low, high, tolerance=1e-6 * size).x
