"""Which closed form fits a saver, or why none does."""

import numpy as np

from pensionx._models.defined_contribution import DefinedContribution
from pensionx._policy.base import Policy
from pensionx.analytic._mean_variance import solve_mean_variance
from pensionx.analytic._merton import ContinuousMerton, DiscreteMerton


def obstacle(plan: DefinedContribution) -> str | None:
    # A mean-variance objective has no other method to suggest, so it explains its own obstacles.
    if plan.objective:
        return None
    if plan._endless and plan.limits._has_floor:
        return "it has a floor and no last date"
    return lifetime_obstacle(_without_wealth_floors(plan))


def lifetime_obstacle(plan: DefinedContribution) -> str | None:
    """Why the unconstrained formulas do not apply, if they do not."""
    if plan.objective:
        return "it has a mean-variance objective"
    if plan.limits._has_floor:
        return "it has a floor under wealth or benefits"
    if not plan.market._is_lognormal:
        return "its returns are not lognormal"
    if plan.changes:
        return "its terms change by date"
    if plan.cash_volatility:
        return "its cash is risky"
    if plan.bequest_weight and plan._death_share is not None:
        return "it values a bequest, but does not choose the death sum"
    if plan.limits._restricts_portfolio(plan.market.assets):
        return "it limits the weights or cash"
    if np.linalg.matrix_rank(plan.market.covariance, hermitian=True) < plan.market.assets:
        return "some portfolio of its risky assets has no risk"
    return None


def discrete_obstacle(plan: DefinedContribution) -> str | None:
    if not plan._is_merton:
        return "it has income, mortality, a floor, risky cash or an objective"
    return "it has no last date" if plan._endless else obstacle(plan)


def continuous(plan: DefinedContribution) -> Policy:
    if plan.objective:
        return solve_mean_variance(plan)
    assert not plan.limits._has_floor
    return ContinuousMerton(plan)


def discrete(plan: DefinedContribution) -> Policy:
    return DiscreteMerton(plan)


def _without_wealth_floors(plan: DefinedContribution) -> DefinedContribution:
    """Those floors are met by a put on the policy that ignores them."""
    if not plan.limits._has_floor:
        return plan
    return plan.replace(limits={"min_wealth": None, "min_savings": None})
