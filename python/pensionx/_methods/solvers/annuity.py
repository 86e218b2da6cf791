"""How much of a quoted annuity a saver should buy today."""

from functools import cache

import numpy as np

from pensionx._methods.policy.table import TablePolicy
from pensionx._methods.solvers.grid import GridOptions, GridPolicy, _recur
from pensionx._methods.solvers.grid_problem import grid_problem
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan

#: The best amount is found to this share of the savings.
_TOLERANCE = 1e-3


def with_best_annuity(plan: Plan, options: GridOptions) -> Plan:
    """The plan itself, unless it has a quote and no amount."""
    if isinstance(plan, DefinedContribution) and plan.annuity and plan.annuity.amount is None:
        return _search(plan, options)
    return plan


def _search(plan: DefinedContribution, options: GridOptions) -> DefinedContribution:
    """The value is concave in the amount, so one search with a solve at each trial finds it."""
    from scipy.optimize import minimize_scalar

    @cache
    def loss(amount: float) -> float:
        trial = plan._buying(float(amount))
        return -worth(trial_policy(trial, options), trial._start)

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
