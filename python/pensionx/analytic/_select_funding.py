"""Which closed form fits a defined-benefit plan, or why none does."""

from collections.abc import Callable

from pensionx._core import InputError
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.discount import DiscountMixture
from pensionx._models.fields import NO_LIMIT
from pensionx._models.kinds import require_funding
from pensionx._policy.base import Policy
from pensionx.analytic._discounting import DiscountFunction, Mixture
from pensionx.analytic._discrete_funding import DiscreteFunding
from pensionx.analytic._exposure import best_exposure, has_riskless_bet
from pensionx.analytic._funding import ContinuousFunding, EndlessFunding
from pensionx.analytic._other_losses import ExponentialFunding, PowerFunding
from pensionx.analytic._time_consistent import TimeConsistentFunding


def obstacle(plan: DefinedBenefit) -> str | None:
    loss = plan.objective.loss
    if loss not in ("quadratic", "power", "exponential"):
        name = f'"{loss}"' if isinstance(loss, str) else "a custom one"
        return f'its loss is {name} and not "quadratic", "power" or "exponential"'
    if plan.limits.contribution != NO_LIMIT or plan.limits.min_funding is not None:
        return "it limits the contribution or the funding level"
    if plan.limits._has_inequality(plan.market.assets):
        return "it limits the weights or cash to a range"
    if plan.market.distribution != "lognormal":
        return "its returns are empirical"
    if has_riskless_bet(plan):
        return "some portfolio of its risky assets has no risk"
    if isinstance(plan.discount, DiscountMixture) and not (plan._endless and loss == "quadratic"):
        return 'several discount rates need the "quadratic" loss and horizon = inf'
    return None if loss == "quadratic" else _other_loss_obstacle(plan)


def _other_loss_obstacle(plan: DefinedBenefit) -> str | None:
    loss = plan.objective.loss
    if not plan._endless:
        return f'the "{loss}" loss has one only with horizon = inf'
    if not plan.market._is_lognormal:
        return f'the "{loss}" loss has one only without jumps'
    if best_exposure(plan).base.any():
        return f'the "{loss}" loss has one only if the whole fund may be held in cash'
    if loss == "power" and (plan.benefit_volatility or plan.market.risk_free <= 0):
        return 'the "power" loss has one only with certain benefits and a risk_free rate above 0'
    return None


def discrete_obstacle(plan: DefinedBenefit) -> str | None:
    if plan._endless:
        return "it has no last date"
    if reason := obstacle(plan):
        return reason
    objective = plan.objective
    if plan.liability_risk or plan.benefit_volatility:
        return "its liability or benefit is random"
    if objective.cross_weight or objective.solvency_weight != 1 - objective.contribution_weight:
        return "its loss has a cross term or a solvency weight of its own"
    if plan.limits._restricts_portfolio(plan.market.assets):
        return "it limits the weights or cash"
    return None


def continuous(plan: DefinedBenefit) -> Policy:
    if plan.objective.loss == "power":
        return PowerFunding(plan)
    if plan.objective.loss == "exponential":
        return ExponentialFunding(plan)
    if isinstance(plan.discount, DiscountMixture):
        return TimeConsistentFunding(plan, Mixture(*plan._discount_mixture))
    return EndlessFunding(plan) if plan._endless else ContinuousFunding(plan)


def discrete(plan: DefinedBenefit) -> Policy:
    return DiscreteFunding(plan)


def time_consistent(plan: DefinedBenefit, discount_function: Callable[[float], float]) -> Policy:
    """The time-consistent policy under a discount function of your own, in place of `discount`.

    The function gives the worth today of a loss so many years ahead: it starts at 1, falls, and
    stays positive. The plan must be endless, with the quadratic loss.
    """
    reason = obstacle(require_funding(plan))
    if not plan._endless or plan.objective.loss != "quadratic":
        reason = 'a discount function needs the "quadratic" loss and horizon = inf'
    if reason:
        raise InputError(f"This plan has no time-consistent closed form, because {reason}.")
    return TimeConsistentFunding(plan, DiscountFunction(discount_function))
