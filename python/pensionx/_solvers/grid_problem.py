"""What the backward recursion is given for a plan, or why it does not fit."""

import math
from dataclasses import replace

from pensionx._checks import as_count
from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._models.schedule import Schedule
from pensionx._solvers.lowering import lower
from pensionx.analytic._select import continuous, obstacle
from pensionx.core import Nodes, PowerUtility, Problem
from pensionx.core._recursion import MAX_NODES


def grid_nodes(plan: Plan, count: int | None) -> Nodes | int | None:
    """Empirical returns reduced to about `count` nodes. For others, the core makes its own."""
    if plan.market.distribution == "lognormal":
        return count
    wanted = (
        min(64 * plan.market.assets, 512)
        if count is None
        else as_count("nodes", count, 2, MAX_NODES)
    )
    return plan.market._nodes(plan.steps_per_year, wanted)


def grid_problem(plan: Plan) -> Problem:
    """The plan lowered, if the recursion fits it."""
    rate = plan._discount_rate
    if isinstance(plan, DefinedContribution) and plan.objective is not None:
        raise InputError('A mean-variance objective needs method "analytic".')
    if isinstance(plan, DefinedBenefit) and plan.objective.loss in ("power", "exponential"):
        raise InputError(
            f'The "{plan.objective.loss}" loss changes too steeply for the grid. Use method '
            '"analytic", with no last date and no limits.'
        )
    if not plan._endless:
        return lower(plan, plan._dates)
    problem = replace(lower(plan, 1), endless=True)
    if not isinstance(plan, DefinedContribution):
        return problem
    if plan._retirement or plan.limits.min_savings or isinstance(plan.income, Schedule):
        raise InputError("A saver whose circumstances change needs a finite horizon on the grid.")
    if rate <= 0:
        raise InputError(
            f"discount is {rate:g}; an endless saver on the grid needs a positive one."
        )
    if plan._is_merton and obstacle(plan) is None:
        continuous(plan)  # It refuses, and says why, a saver who would never consume.
    # This terminal weight is the sum of all discount factors, so each step leaves it unchanged.
    assert isinstance(problem.objective, PowerUtility)
    lasting = -plan.step / math.expm1(-rate * plan.step)
    return replace(problem, objective=replace(problem.objective, terminal_weight=lasting))
