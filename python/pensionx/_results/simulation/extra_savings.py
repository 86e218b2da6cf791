"""A saver's gain over another policy, in money."""

import math
from functools import cache

from pensionx._models.defined_contribution.life import total_weight
from pensionx._results.simulation.saver import SaverSimulation

#: No more than so many times the saver's resources are tried.
_MOST = 64


def extra_savings(result: SaverSimulation, reference: SaverSimulation) -> float:
    """What the reference needs on top of today's savings to do as well, on the same paths."""
    from scipy.optimize import brentq

    plan, policy, dates = reference.plan, reference.policy, len(reference.times) - 1
    run = reference._run._replace(keep="final", progress=None)
    weight = total_weight(plan, reference.times)

    def sure(loss: float, unit: float) -> float:
        """The sure consumption with this mean loss. Utilities in money could overflow."""
        power = 1 - plan.risk_aversion
        if not math.isfinite(loss) or (power > 0 and loss >= 0):
            return 0.0
        return unit * math.exp(
            math.log(-loss * power / weight) / power if power else -loss / weight
        )

    target = sure(float(result._raw.loss.mean()), result._units[0])

    @cache
    def lead(extra: float) -> float:
        paths = policy._paths(plan._fresh(wealth=plan.wealth + extra), dates, run)
        return sure(float(paths.loss.mean()), reference._units[0]) - target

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
    return float(brentq(lead, low, high, xtol=1e-6 * size))
