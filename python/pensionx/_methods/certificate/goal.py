"""The two bounds under a CVaR floor, by Lagrangian duality: valid at any price and threshold."""

from collections.abc import Callable

import numpy as np

from pensionx._methods.certificate.bound import Bound, Sample
from pensionx._methods.policy.base import Policy
from pensionx._methods.policy.goal import RiskLimit
from pensionx._methods.solvers.solve import solve
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.kinds import require_funding
from pensionx._models.plan import Plan
from pensionx.core._objectives import TailLimit

#: The search for thresholds that bracket the minimum: its tries, and its first step in the ratio.
_MOST_THRESHOLDS, _FIRST_STEP = 6, 0.002
#: For a floor at many dates, the dates at these shares of the way through them are tried.
_CANDIDATES = 0.0, 0.15, 0.35, 0.6, 1.0


def limit_to_price(policy: Policy, threads: int | None) -> RiskLimit:
    """The goal's limit, or of many the one that is dearest alone.

    A bound for many dates would have to be the least over all their thresholds at once. A policy
    that keeps every floor keeps each one, so the bound for one date is valid, though it is loose.
    """
    plan = require_funding(policy.plan)
    limits = tail_limits(plan)
    if len(limits) == 1:
        found = [policy.goal or solve(plan, threads=threads).goal]
    else:
        tried = sorted({limits[round(share * (len(limits) - 1))] for share in _CANDIDATES})
        alone = (
            plan.replace(
                goal={"floor": one.floor, "from_year": None}, years_shown=one.date * plan.step
            )
            for one in tried
        )
        found = [solve(one, threads=threads).goal for one in alone]
    return max(filter(None, found), key=lambda limit: limit.cost)


def goal_bound(
    plan: Plan, limit: RiskLimit, tolerance: float, bound_for: Callable[[TailLimit], Bound]
) -> tuple[Bound, float]:
    """The `Bound` at the limit's own threshold, and a lower bound on the cost of the goal.

    A policy that meets the floor has a threshold, at or above it, at which the CVaR penalty is not
    positive. Each `Bound` is a cut in the threshold, so the minimum of their envelope is a bound.
    """
    unpriced = TailLimit(round(limit.year * plan.steps_per_year), limit.floor)

    def bound_at(**multipliers: float) -> Bound:
        return bound_for(unpriced._replace(**multipliers))  # type: ignore[arg-type]

    if limit.price == 0:
        return (free := bound_at()), free.lower
    price = limit.price * np.exp(plan._discount_rate * limit.year)
    threshold, step = max(limit.threshold, limit.floor), _FIRST_STEP
    own = bound = bound_at(threshold=threshold, price=price)
    lines = {}
    for _ in range(_MOST_THRESHOLDS):
        lines[bound.by_threshold >= 0] = bound
        loose = bound.by_threshold * (threshold - limit.floor)
        if len(lines) == 2 or (
            bound.by_threshold >= 0 and loose <= tolerance * abs(bound.lower) / 10
        ):
            break
        threshold = max(threshold - np.copysign(step, bound.by_threshold), limit.floor)
        bound, step = bound_at(threshold=threshold, price=price), 3 * step
    if not (rising := lines.get(True)):
        return own, bound_at().lower
    if not (falling := lines.get(False)):
        return own, rising.lower
    share = rising.by_threshold / (rising.by_threshold - falling.by_threshold)
    return own, rising.lower + share * max(falling.lower - rising.lower, 0)


def priced_cost(plan: Plan, limit: RiskLimit, errors: float, sample: Sample) -> tuple[float, float]:
    """The mean cost and its error, with any miss of the floor charged at the limit's price.

    Funding above the floor is credited too, unless other dates have floors: those may need it.
    """
    price = limit.price * float(require_funding(plan)._liability(limit.year) / plan._unit(0.0))
    order = np.argsort(sample.ratio)
    rank = np.searchsorted(np.cumsum(sample.weight[order]), limit.tail * sample.weight.sum())

    def charge(threshold: float) -> np.ndarray:
        short = np.maximum(threshold - sample.ratio, 0) / limit.tail
        return np.asarray(price * (short + limit.floor - threshold))

    # Any threshold overstates the miss. The sample quantile does so least, but the control variate
    # was built for the limit's threshold, so try both.
    charges = [
        charge(max(one, limit.floor)) for one in (limit.threshold, sample.ratio[order[rank]])
    ]

    def upper(estimate: tuple[float, float]) -> float:
        return estimate[0] + errors * estimate[1]

    unpriced = sample.mean_and_error()
    if upper(sample._replace(loss=charges[1]).mean_and_error()) < 0:
        return unpriced
    priced = min(map(sample.mean_and_error, charges), key=upper)
    return (
        priced if len(tail_limits(require_funding(plan))) == 1 else max(priced, unpriced, key=upper)
    )
