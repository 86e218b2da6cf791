"""Survival, the value of income, withdrawal rates and the payout curve."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats, as_probabilities
from pensionx._core import InputError
from pensionx._methods.policy.base import Values
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.features import Feature
from pensionx._models.kinds import require_saver
from pensionx._models.methods import LIFETIME
from pensionx.analytic._lifetime import Lifetime, future_income_of, smooth_edges
from pensionx.analytic._present_value import PresentValue
from pensionx.analytic._select import require_closed_form


@dataclass(frozen=True, eq=False)
class Payout:
    """The means of the yearly benefit, the death sum and savings at `times`, given survival."""

    times: Array
    benefit: Array
    death_sum: Array
    savings: Array
    #: The standard deviation of the log of the benefit, which is lognormal.
    _spread: Array = field(repr=False)

    def benefit_quantile(self, probability: ArrayLike) -> Array:
        """Quantiles of the benefit at each time. The probabilities' axes come first."""
        from scipy.special import ndtri

        scores = ndtri(as_probabilities("probability", probability).clip(1e-300, 1 - 1e-16))
        logs = np.multiply.outer(scores, self._spread) - self._spread**2 / 2
        return np.asarray(self.benefit * np.exp(logs))


def survival(plan: DefinedContribution, t: ArrayLike) -> Values:
    """The chance of being alive at t, by the saver's own mortality. For a couple: of either."""
    times = _times(plan, t, for_life=True)
    return np.exp(-plan._own_hazard(times))[()]


def life_expectancy(plan: DefinedContribution) -> float:
    """The years that the saver expects to live, by their own mortality, whatever the horizon.

    For a couple, they are the years until the last death.
    """
    if require_saver(plan).mortality is None:
        raise InputError("The plan has no mortality. Give it an age and a [mortality] table.")
    edges = smooth_edges(plan, plan._life_dates / plan.steps_per_year)
    return float(PresentValue(np.ones_like, plan._own_hazard, edges, np.zeros_like)(0))


def future_income(plan: DefinedContribution, t: ArrayLike = 0) -> Values:
    """The value at t of the premiums and income until the horizon, with their survival credits."""
    times = _times(plan, t)
    if any(era.market.risk_free != plan.market.risk_free for era in plan._eras):
        raise InputError("Income is valued at one risk_free rate. Remove its changes by year.")
    if plan._endless and plan.other_income:
        raise InputError("other_income is valued only up to a horizon. Give a finite one.")
    if plan.partner:
        raise InputError("A couple's income depends on who is alive (partner), so has no value.")
    if Feature.CHOSEN_PREMIUM in plan._features:
        raise InputError("The premiums to come are chosen (limits.premium_rate), so have no value.")
    return future_income_of(plan, 1 - (plan._death_share or 0.0))(times)[()]


def withdrawal_rate(plan: DefinedContribution, t: ArrayLike = 0) -> Values:
    """The best yearly benefit, as a share of savings plus `future_income`; 0 before retirement."""
    times = _times(plan, t)
    return (plan._consumes(times) / _annuity(_lifetime(plan), times))[()]


def level_discount(plan: DefinedContribution) -> float:
    """The continuous `discount` at which the mean benefit is level, if mortality is fairly priced.

    It is r + (1 + g) S / (2 g), for risk aversion g and squared Sharpe ratio S.
    """
    variance, aversion = _lifetime(plan).variance, plan.risk_aversion
    return plan.market.risk_free + (1 + aversion) * aversion * variance / 2


def payout(plan: DefinedContribution, t: ArrayLike | None = None) -> Payout:
    """The expected payout curve under the optimal policy: by default, at each whole year."""
    life = _lifetime(plan)
    times = _times(plan, np.arange(min(plan.horizon, 1000) - 1e-9) if t is None else t)
    annuity = _annuity(life, times)
    today = (plan.wealth + life.future_income(0)) / life.annuity(0)
    with np.errstate(over="ignore"):
        rate = today * np.exp(life.log_growth(times) + life.variance * times / 2)
        savings = rate * annuity - life.future_income(times)
    if not np.isfinite(savings).all():
        raise InputError("The mean benefit overflows. Raise risk_aversion, or ask for earlier t.")
    benefit, spread = rate * plan._consumes(times), np.sqrt(life.variance * times)
    return Payout(times, benefit, life.death_sum(savings, rate), savings, spread)


def _lifetime(plan: DefinedContribution) -> Lifetime:
    require_closed_form(LIFETIME, require_saver(plan))
    life = Lifetime(plan)
    life.require_resources()
    return life


def _annuity(life: Lifetime, times: Array) -> Array:
    if not (annuity := life.annuity(times)).all():
        raise InputError("t is the horizon, where nothing is left. Ask for an earlier time.")
    return annuity


def _times(plan: DefinedContribution, t: ArrayLike, *, for_life: bool = False) -> Array:
    times, horizon = as_floats("t", t), require_saver(plan).horizon
    end = "the horizon of"
    if for_life and plan._outlives_plan:
        horizon, end = plan._life_dates / plan.steps_per_year, "the end of life at"
    if (outside := times[(times < 0) | (times > min(horizon, 1e4))]).size:
        raise InputError(
            f"t is {outside.flat[0]:g}; give years from today, not an age, from 0 to {end} "
            f"{horizon:g}."
        )
    return times
