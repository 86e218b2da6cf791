"""Which closed form fits a defined-benefit plan, or why none does."""

import numpy as np

from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.fields import NO_LIMIT
from pensionx._policy.base import Policy
from pensionx.analytic._funding import ContinuousFunding, DiscreteFunding, EndlessFunding


def obstacle(plan: DefinedBenefit) -> str | None:
    objective = plan.objective
    if objective.loss != "quadratic":
        return f'its loss is "{objective.loss}" and not "quadratic"'
    if plan.liability_risk or plan.benefit_volatility:
        return "its liability or benefit is random"
    if objective.cross_weight or objective.solvency_weight != 1 - objective.contribution_weight:
        return "its loss has a cross term or a solvency weight of its own"
    if plan.limits.contribution != NO_LIMIT or plan.limits.min_funding is not None:
        return "it limits the contribution"
    if plan.limits._restricts_portfolio(plan.market.assets):
        return "it limits the weights or cash"
    if np.linalg.matrix_rank(plan.market.covariance, hermitian=True) < plan.market.assets:
        return "some portfolio of its risky assets has no risk"
    return None


def discrete_obstacle(plan: DefinedBenefit) -> str | None:
    return "it has no last date" if plan._endless else obstacle(plan)


def continuous(plan: DefinedBenefit) -> Policy:
    return EndlessFunding(plan) if plan._endless else ContinuousFunding(plan)


def discrete(plan: DefinedBenefit) -> Policy:
    return DiscreteFunding(plan)
