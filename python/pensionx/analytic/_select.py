"""Which closed form fits a plan. `methods` lists their features; the numbers are checked here."""

from collections.abc import Callable

import numpy as np

from pensionx._base.checks import require_function
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.features import Feature
from pensionx._models.kinds import require_funding, require_plan, require_saver
from pensionx._models.methods import ANALYTIC, DISCRETE_FORM, TIME_CONSISTENT, Method
from pensionx._models.plan import Plan
from pensionx.analytic._discounting import DiscountFunction, Mixture
from pensionx.analytic._discrete_funding import DiscreteFunding
from pensionx.analytic._exposure import best_exposure, has_riskless_bet
from pensionx.analytic._funding import ContinuousFunding, EndlessFunding
from pensionx.analytic._mean_variance import MeanVariancePolicy, solve_mean_variance
from pensionx.analytic._merton import ContinuousMerton, DiscreteMerton
from pensionx.analytic._other_losses import ExponentialFunding, PowerFunding
from pensionx.analytic._time_consistent import TimeConsistentFunding

_RISKLESS = "some portfolio of its risky assets has no risk"


def has_closed_form(plan: Plan) -> bool:
    return ANALYTIC.fits(plan) and _unmet_condition(plan) is None


def require_closed_form(method: Method, plan: Plan) -> None:
    """For any method that rests on these formulas."""
    method.require(plan)
    if reason := _unmet_condition(plan):
        raise method.refuse(plan, reason)


def _unmet_condition(plan: Plan) -> str | None:
    if Feature.MEAN_VARIANCE in plan._features:
        return None
    if not isinstance(plan, DefinedBenefit):
        rank = np.linalg.matrix_rank(plan.market.covariance, hermitian=True)
        return _RISKLESS if rank < plan.market.assets else None
    if has_riskless_bet(plan):
        return _RISKLESS
    loss = plan._objective.loss
    if loss != "quadratic" and best_exposure(plan).base.any():
        return f'the "{loss}" loss has one only if the whole fund may be held in cash'
    if loss == "power" and plan.market.risk_free <= 0:
        return 'the "power" loss has one only with a risk_free rate above 0'
    return None


def continuous(plan: Plan) -> Policy:
    """The optimum in continuous time. A saver's floors are left to `guarantees`."""
    require_closed_form(ANALYTIC, plan)
    features = plan._features
    if isinstance(plan, DefinedContribution):
        return solve_mean_variance(plan) if plan.objective else ContinuousMerton(plan)
    plan = require_funding(plan)
    if Feature.POWER_LOSS in features:
        return PowerFunding(plan)
    if Feature.EXPONENTIAL_LOSS in features:
        return ExponentialFunding(plan)
    if Feature.DISCOUNT_RATES in features:
        return TimeConsistentFunding(plan, Mixture(*plan._discount_mixture))
    return EndlessFunding(plan) if plan._endless else ContinuousFunding(plan)


def discrete(plan: Plan) -> Policy:
    """The exact optimum at the plan's own dates: what `method="grid"` should reproduce."""
    require_closed_form(DISCRETE_FORM, require_plan(plan))
    if isinstance(plan, DefinedBenefit):
        return DiscreteFunding(plan)
    return DiscreteMerton(require_saver(plan))


def time_consistent(plan: DefinedBenefit, discount_function: Callable[[float], float]) -> Policy:
    """The time-consistent policy under a discount function of your own, in place of `discount`.

    The function gives the worth today of a loss so many years ahead: it starts at 1, falls, and
    stays positive. The plan must be endless, with the quadratic loss.
    """
    require_closed_form(TIME_CONSISTENT, require_funding(plan))
    return TimeConsistentFunding(plan, DiscountFunction(discount_function))


def mean_variance(
    plan: DefinedContribution, risk_aversion: Callable[[float], float]
) -> MeanVariancePolicy:
    """The time-consistent policy under the plan's `objective`, with a risk aversion of your own.

    The function takes the place of the plan's `risk_aversion`. It gives that of the saver who
    decides so many years from today, and must be positive.
    """
    require_closed_form(ANALYTIC, require_saver(plan))
    require_function("risk_aversion", risk_aversion, "the years from today")
    if plan.objective is None:
        raise InputError("The plan maximises utility. Give it an objective with a criterion.")
    return solve_mean_variance(plan, risk_aversion)
