"""What a saver chooses once: how much of a quoted annuity to buy, and when incomes start."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from pensionx._base.checks import Progress
from pensionx._methods.policy.table import TablePolicy
from pensionx._methods.solvers.grid import GridOptions, GridPolicy, _recur
from pensionx._methods.solvers.grid_problem import grid_problem
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan

#: The best amount is found to this share of the savings.
_TOLERANCE = 1e-3
#: No more than so many times the savings are tried as extra savings.
_MOST = 1e9
#: About how many trials the search for an amount takes.
_AMOUNT_TRIALS = 12


def with_best_choices(plan: Plan, options: GridOptions, progress: Progress = None) -> Plan:
    """The plan, with any annuity's amount and any starting age that it leaves open.

    Each is made the best given the others, until no starting age changes.
    """
    if not isinstance(plan, DefinedContribution):
        return plan
    open_ages = {one.name: plan._starting_ages(one) for one in plan.other_income if one._is_open}
    buys = plan.annuity is not None and plan.annuity.amount is None
    if not (open_ages or buys):
        return plan

    # With several choices, each is usually made twice.
    passes = min(len(open_ages) + buys, 2)
    trials = passes * (sum(map(len, open_ages.values())) + _AMOUNT_TRIALS * buys)

    @cache
    def loss(trial: DefinedContribution) -> float:
        if progress:
            progress(min(loss.cache_info().currsize / trials, 1))
        return -worth(trial_policy(trial, options), trial._start)

    best, seen = plan._as_followed(plan), set()
    while True:
        best = _best_annuity(best, loss) if buys else best
        seen.add(best.other_income)
        for name, ages in open_ages.items():
            # The present choice comes first, so a tie changes nothing.
            best = min([best, *(best._starting({name: age}) for age in ages)], key=loss)
        if best.other_income in seen:
            return best


def _best_annuity(
    plan: DefinedContribution, loss_of: Callable[[DefinedContribution], float]
) -> DefinedContribution:
    """The value is concave in the amount, so one search with a solve at each trial finds it."""
    from scipy.optimize import minimize_scalar

    def loss(amount: float) -> float:
        return loss_of(plan._buying(float(amount)))

    most = plan._spare_wealth
    if most == 0:
        return plan._buying(0.0)
    found = minimize_scalar(
        loss, bounds=(0, most), method="bounded", options={"xatol": _TOLERANCE * most}
    )
    best = float(found.x)
    # The search never reaches an end. One that is within its tolerance need only be feasible.
    end = most * round(best / most)
    is_near = abs(end - best) <= _TOLERANCE * most and loss(end) < 0.999 * loss(best)
    return plan._buying(end if is_near or loss(end) <= loss(best) else best)


def trial_policy(plan: DefinedContribution, options: GridOptions) -> GridPolicy:
    """A solve that does not refuse floors which today's savings cannot keep."""
    return GridPolicy(plan, _recur(plan, grid_problem(plan), options, None), options)


def worth(policy: TablePolicy, wealth: float) -> float:
    """The certainty equivalent, or minus the missing wealth if the floors cannot be kept."""
    if (spare := wealth - policy._least_fund(0.0)) < 0:
        return spare
    unit = policy._native.unit(0)
    return unit * float(policy._table._native.value(0, np.array([wealth / unit]))[0])


def savings_to_match(plan: DefinedContribution, other: DefinedContribution) -> float:
    """The extra savings that would make the other plan as good. Infinite if none would."""
    from scipy.optimize import brentq

    target = worth(trial_policy(plan, GridOptions()), plan._start)
    policy, size = trial_policy(other, GridOptions()), max(abs(plan.wealth), plan._yearly_means)
    low = policy._least_fund(0.0)
    high = max(low, 0.0) + 2 * size
    if worth(policy, low) >= target:
        return low - other._start
    while worth(policy, high) < target:
        high *= 2
        if high > _MOST * size:
            return math.inf
    needed = brentq(lambda wealth: worth(policy, wealth) - target, low, high, xtol=1e-12 * high)
    return float(needed) - other._start
