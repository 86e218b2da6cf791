"""Which closed form fits a plan, or why none does."""

import numpy as np

from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.fields import NO_LIMIT
from pensionx._models.plan import Plan
from pensionx._policy.base import Policy
from pensionx.analytic._funding import ContinuousFunding, DiscreteFunding, EndlessFunding
from pensionx.analytic._merton import ContinuousMerton, DiscreteMerton


def obstacle(plan: Plan) -> str | None:
    """Why the plan has no closed form, if it has none."""
    if isinstance(plan, DefinedBenefit) and plan.objective.loss != "quadratic":
        return f'its loss is "{plan.objective.loss}" and not "quadratic"'
    if plan.limits.contribution != NO_LIMIT:
        return "it limits the contribution"
    if plan.limits._restricts_portfolio(plan.market.assets):
        return "it limits the weights or cash"
    if np.linalg.matrix_rank(plan.market.covariance, hermitian=True) < plan.market.assets:
        return "some portfolio of its risky assets has no risk"
    return None


def continuous(plan: Plan) -> Policy:
    """The optimum in continuous time (Jin 2021, chapter 2; Merton 1969)."""
    _require_closed_form(plan)
    if isinstance(plan, DefinedContribution):
        return ContinuousMerton(plan)
    assert isinstance(plan, DefinedBenefit)
    return EndlessFunding(plan) if plan._endless else ContinuousFunding(plan)


def discrete(plan: Plan) -> Policy:
    """The exact optimum at the plan's own dates: what `method="grid"` should reproduce."""
    _require_closed_form(plan)
    if plan._endless:
        raise InputError("The exact discrete solution needs a finite horizon.")
    if isinstance(plan, DefinedContribution):
        return DiscreteMerton(plan)
    assert isinstance(plan, DefinedBenefit)
    return DiscreteFunding(plan)


def _require_closed_form(plan: Plan) -> None:
    if reason := obstacle(plan):
        raise InputError(f'This plan has no closed form, because {reason}. Use method "auto".')
