"""From a plan to the arrays that the core solves and simulates."""

from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.plan import Plan
from pensionx._solvers.lowering.funding import lower_funding
from pensionx._solvers.lowering.saver import lower_saver
from pensionx.core import Problem


def lower(plan: Plan, dates: int, units_of: Plan | None = None) -> Problem:
    """The plan's first dates, in its own units of money or in those of another plan."""
    if isinstance(plan, DefinedContribution):
        return lower_saver(plan, dates, units_of or plan)
    assert isinstance(plan, DefinedBenefit)
    return lower_funding(plan, dates, units_of or plan)
