"""What a quoted annuity is worth."""

import math

from pensionx._core import InputError
from pensionx._methods.policy.base import Policy, require_policy
from pensionx._methods.solvers.annuity import trial_policy, worth
from pensionx._methods.solvers.grid import GridOptions
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.defined_contribution.annuity import annuity_value
from pensionx._models.kinds import require_saver

#: No more than so many times the savings are tried.
_MOST = 1e9


def annuity_gain(policy: Policy) -> float:
    """The extra savings that would leave the saver as well off without the policy's annuity.

    It is infinite if none would, as when limits keep a worker from spending the savings.
    """
    from scipy.optimize import brentq

    plan = _quoted(require_policy(policy).plan)
    if not plan._annuity_price:
        return 0.0
    target = worth(trial_policy(plan, GridOptions()), plan._start)
    without = trial_policy(plan._buying(0.0), GridOptions())
    low, high = without._least_fund(0.0), 2 * plan.wealth
    if worth(without, low) >= target:
        return low - plan.wealth
    while worth(without, high) < target:
        high *= 2
        if high > _MOST * plan.wealth:
            return math.inf
    needed = brentq(lambda wealth: worth(without, wealth) - target, low, high, xtol=1e-12 * high)
    return float(needed) - plan.wealth


def fair_annuity_rate(plan: DefinedContribution) -> float:
    """The `annuity.rate` at which its payments are worth the price, by mortality and cash alone.

    They last for life, whatever the horizon. Cash follows any regimes, and under a moving rate the
    payments are priced on today's curve.
    """
    quote = _quoted(plan).annuity
    assert quote is not None
    return quote.rate / annuity_value(plan, 1.0, 0)


def _quoted(plan: object) -> DefinedContribution:
    if (saver := require_saver(plan)).annuity is None:
        raise InputError("The plan has no annuity. Add that table, with the quoted rate.")
    return saver
