"""Which closed form fits a plan, or why none does."""

from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.kinds import require_plan
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx.analytic import _select_funding, _select_saver


def obstacle(plan: Plan) -> str | None:
    """Why the plan has no closed form in continuous time, if it has none."""
    if plan._varies:
        return plan._varies
    if isinstance(plan, DefinedContribution):
        return plan._needs_dates or _select_saver.obstacle(plan)
    assert isinstance(plan, DefinedBenefit)
    return _select_funding.obstacle(plan)


def continuous(plan: Plan) -> Policy:
    """The optimum in continuous time. A saver's floors are left to `guarantees`."""
    refuse(obstacle(plan))
    if isinstance(plan, DefinedContribution):
        return _select_saver.continuous(plan)
    assert isinstance(plan, DefinedBenefit)
    return _select_funding.continuous(plan)


def discrete(plan: Plan) -> Policy:
    """The exact optimum at the plan's own dates: what `method="grid"` should reproduce."""
    refuse(require_plan(plan)._varies)
    if isinstance(plan, DefinedContribution):
        refuse(plan._needs_dates or _select_saver.discrete_obstacle(plan))
        return _select_saver.discrete(plan)
    assert isinstance(plan, DefinedBenefit)
    refuse(_select_funding.discrete_obstacle(plan))
    return _select_funding.discrete(plan)


def refuse(reason: str | None) -> None:
    if reason:
        raise InputError(f'This plan has no closed form, because {reason}. Use method "auto".')
