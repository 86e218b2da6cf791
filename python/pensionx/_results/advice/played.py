"""What the policies do after some years of chosen returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pensionx._base.checks import Array, as_count
from pensionx._core import InputError
from pensionx._methods.policy.base import Policy
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.features import Feature
from pensionx._models.plan import Plan
from pensionx._results.advice.base import Advice
from pensionx._results.simulation.replay import gross_returns
from pensionx._results.simulation.result import Simulation
from pensionx._results.simulation.saver import SaverSimulation
from pensionx._results.simulation.simulate import simulated_dates
from pensionx._results.simulation.sponsor import SponsorSimulation
from pensionx.core._paths import Run

_HIGHEST_RETURN = 3.0


@dataclass(frozen=True)
class Played:
    """The simple `returns` of the played years, by asset, and the path that follows from them
    under the advice, and then under any current policy."""

    returns: Array
    results: Sequence[Simulation]


def playable_years(plan: Plan) -> int:
    """A decision must follow the last of them."""
    return 0 if _obstacle(plan) else math.ceil(plan._shown_years - 1e-9) - 1


def _obstacle(plan: Plan) -> str:
    if plan._scenario_paths:
        return "on a scenario set, which has its own returns"
    is_fitted_by_state = Feature.TRADING in plan._features and (plan.regimes or plan.short_rate)
    return "with trading costs under regimes or a moving rate" if is_fitted_by_state else ""


def play(advice: Advice[Any, Any], asset: int, returns: Sequence[float]) -> Played:
    """Follows the policies as one asset has these yearly returns, and median ones after them.

    Each other asset has its median return given that one's. A regime or a short rate stays as it
    is today, so bond funds have their median returns. Pay, prices, benefits and the liability
    keep to their expected paths, and nobody dies.
    """
    if obstacle := _obstacle(advice.plan):
        raise InputError(f"Years cannot be played {obstacle}.")
    as_count("asset", asset, 0, advice.plan._own_assets(advice.plan.market) - 1)
    pairs = [_in_todays_state(one) for one in (advice.policy, advice.current) if one]
    plan = pairs[0][1]
    years = plan._shown_years if plan._endless else plan.horizon
    if len(returns) > (most := playable_years(plan)):
        raise InputError(f"The plan is too short for that. Play at most {most} of its years.")
    if not all(-1 < one <= _HIGHEST_RETURN for one in returns):
        raise InputError(f"A return must be above -100%, and at most {_HIGHEST_RETURN:.0%}.")
    table = _yearly_returns(plan, math.ceil(years), asset, returns)
    kind = SponsorSimulation if isinstance(plan, DefinedBenefit) else SaverSimulation
    dates, results = simulated_dates(plan, years if plan._endless else None), []
    run = Run(paths=1, seed=0, first_path=0, keep="paths", threads=1, progress=None)
    for policy, own in pairs:
        certain = _at_expected(own._as_followed(own))
        given = _with_risky_cash(certain, gross_returns(certain, dates, table[None], 1))
        raw = policy._paths(certain, dates, run, given)
        results.append(kind(certain, policy, raw, dates, run, returns=given))
    return Played(table[: len(returns)], results)


def _at_expected(plan: Plan) -> Plan:
    """The plan with no risk but that of its returns."""
    if not isinstance(plan, DefinedBenefit):
        certain = plan._fresh(income_risk=None)
        # A couple's first state layer is that in which both are alive.
        return layers.plans[0] if (layers := certain._layers()) else certain
    prices = plan.indexation and plan.indexation._with(volatility=0.0)
    return plan._fresh(benefit_volatility=0.0, liability_risk=None, indexation=prices)


def _with_risky_cash(plan: Plan, gross: Array) -> Array:
    """The core takes risky cash as a last asset, which here has its median return."""
    if not (isinstance(plan, DefinedContribution) and plan.cash_volatility):
        return gross
    mean = plan._by_date(plan._times(gross.shape[1]), lambda era: era.market.risk_free)
    median = np.exp((mean - plan.cash_volatility**2 / 2) * plan.step)
    return np.dstack([gross, np.broadcast_to(median, gross.shape[:2])])


def _in_todays_state(policy: Policy) -> tuple[Policy, Plan]:
    """The policy and its plan. A saver's rule of thumb is the same in every state."""
    plan = policy.plan
    rate = plan.short_rate.today if plan.short_rate else None
    if (state := plan.regime if rate is None else rate) is None:
        return policy, plan
    if policy._stacked is None and isinstance(plan, DefinedContribution):
        return policy, plan._given(state)
    policy = policy.given(regime=plan.regime, rate=rate)
    return policy, policy.plan


def _yearly_returns(plan: Plan, years: int, asset: int, given: Sequence[float]) -> Array:
    """Log returns are jointly normal, so the others follow from a regression on the one."""
    logs = []
    for year in range(years):
        market = plan._at(year).market
        covariance = market.covariance
        median = np.add(market.mean, plan._return_shift(year)) - np.diag(covariance) / 2
        if year < len(given):
            variance = covariance[asset, asset]
            slopes = covariance[asset] / variance if variance else np.eye(market.assets)[asset]
            slopes[plan._own_assets(market) :] = 0
            median = median + slopes * (math.log1p(given[year]) - median[asset])
        logs.append(median)
    return np.expm1(logs)
