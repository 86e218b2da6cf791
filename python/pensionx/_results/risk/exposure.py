"""What moves the surplus today: duration, the hedge ratio and the value at risk."""

import math
from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.defined_benefit import DefinedBenefit
from pensionx._results.risk.shocks import with_rates_shifted
from pensionx.stationary._motion import return_covariance

#: The normal deviate of one year in twenty.
ONE_IN_20 = 1.6448536269514722


def owed_by_term(plan: DefinedBenefit) -> tuple[Array, Array]:
    """The terms, and the value of what is owed at each of them, at each expected date."""
    if plan.short_rate:
        return plan._moving.values_by_term(plan._rate_path)
    owed, _ = plan._valuation.values_by_term(plan._projection.normal_cost)
    return plan._valuation.terms[: owed.shape[1]], owed


def duration(plan: DefinedBenefit) -> float:
    """The mean term of the benefits, weighted by their values."""
    if plan.duration:
        return plan.duration
    terms, values = plan._valuation.payments()
    return float(terms @ values / values.sum())


def basis_point(plan: DefinedBenefit) -> float:
    """What the liability gains if all rates fall by 0.01%."""
    return with_rates_shifted(plan, -1e-4).liability - plan.liability


def hedge_ratio(
    plan: DefinedBenefit, weights: Array, funded: Array | float, years: Array | float
) -> Array:
    """The share of the liability's change, in a parallel shift, that the assets match."""
    return np.asarray(
        funded * (weights @ np.full(plan.market.assets, plan.market.duration)) / years
    )


def surplus_at_risk(plan: DefinedBenefit, weights: Array) -> float:
    """How far the surplus falls short of its mean in one year of twenty, if the mix is kept.

    Returns and the liability's change are taken as normal, and as today's all year.
    """
    held, owed = plan.fund * weights, plan.liability
    variance = held @ return_covariance(plan.market) @ held + plan.benefit_volatility**2
    variance += owed * (
        owed * plan._liability_volatility**2 - 2 * held @ plan._liability_covariance
    )
    if rate := plan.short_rate:
        terms, values = plan._valuation.payments()
        loading = rate._loading(np.maximum(terms - plan.step, 0))
        # What the surplus gains for a standard shock to the rate, because the liability falls.
        relief = values @ loading * float(rate._deviation(plan.step)) / math.sqrt(plan.step)
        others = held @ plan._rate_market.with_rate - owed * plan._growth_with_rate
        variance += relief * (relief + 2 * others)
    return ONE_IN_20 * math.sqrt(max(float(variance), 0))


@dataclass(frozen=True)
class Exposure:
    """The liability's sensitivity to rates, and what each named mix does about it."""

    duration: float
    basis_point: float
    hedge_ratio: dict[str, float]
    surplus_at_risk: dict[str, float]


def exposure_of(plan: DefinedBenefit, mixes: dict[str, Array]) -> Exposure:
    years, funded = duration(plan), plan.fund / plan.liability
    hedged = {name: float(hedge_ratio(plan, mix, funded, years)) for name, mix in mixes.items()}
    at_risk = {name: surplus_at_risk(plan, mix) for name, mix in mixes.items()}
    return Exposure(years, basis_point(plan), hedged, at_risk)
