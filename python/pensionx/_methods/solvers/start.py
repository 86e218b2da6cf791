"""Whether what was learnt of one plan's goal helps with another's."""

import numpy as np

from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_benefit.aims import tail_limits
from pensionx._models.plan import Plan

#: The most by which plans that are near differ, in the funded ratio and in an expected return.
NEAR_FUNDING, NEAR_RETURN = 0.05, 0.0051
_MAY_DIFFER = {"fund", "goal", "market", "name", "current_policy", "stresses", "what_if"}


def has_like_prices(plan: Plan, other: Plan) -> bool:
    """A price belongs to one date, so it scales with the number of dates that are tested."""
    if not (isinstance(plan, DefinedBenefit) and isinstance(other, DefinedBenefit)):
        return False
    if not (plan.goal and other.goal):
        return False
    is_single = {len(tail_limits(one)) == 1 for one in (plan, other)}
    return is_single == {True} or (is_single == {False} and plan.step == other.step)


def is_near(plan: Plan, other: Plan) -> bool:
    """Whether two plans with goals meet the same shocks in much the same way.

    The same few paths then misjudge both alike. The search itself sees to a change in the floor.
    """
    assert isinstance(plan, DefinedBenefit)
    assert isinstance(other, DefinedBenefit)
    assert plan.goal is not None
    assert other.goal is not None
    ours, theirs = plan.market, other.market
    dates = ([limit.date for limit in tail_limits(one)] for one in (plan, other))
    return (
        all(
            getattr(plan, key) == getattr(other, key)
            for key in type(plan).model_fields.keys() - _MAY_DIFFER
        )
        and next(dates) == next(dates)
        and (plan.goal.tail, plan.goal.steadiness) == (other.goal.tail, other.goal.steadiness)
        and abs(plan.fund - other.fund) <= NEAR_FUNDING * plan.liability
        and plan._features == other._features
        and (ours == theirs or _are_near(plan, other))
    )


def _are_near(plan: DefinedBenefit, other: DefinedBenefit) -> bool:
    """Of their markets. An annual mean moves the continuous volatility a little too."""
    ours, theirs = plan.market, other.market
    return (
        ours._is_lognormal
        and ours.names == theirs.names
        and np.allclose(ours.mean, theirs.mean, rtol=0, atol=NEAR_RETURN)
        and abs(ours.risk_free - theirs.risk_free) <= NEAR_RETURN
        and np.allclose(ours.volatility, theirs.volatility, rtol=0.02, atol=0)
        and np.allclose(ours.correlation or 1, theirs.correlation or 1, rtol=0, atol=0.01)
    )
