"""The functions of time behind a saver's closed form (Richard 1975, Konicz & Mulvey 2015).

With risk aversion g, discount rho, cash rate r and squared Sharpe ratio S, the sure rate is
phi = r + S / (2 g). Savings earn the credit m' = m, the pricing mortality, or (1 - share) m if the
death sum is a share of them. Own mortality is u, and the bequest weight is k. Then

    future income = integral of income(s) exp(-integral of (r + m'))
    annuity       = integral of (1{consuming} + m (k u / m)^(1/g)) exp(-integral of d),
    d = (rho + u - (1 - g) (phi + m')) / g,

and the annuity is terminal_weight^(1/g) at the horizon.
"""

import math
from functools import cached_property

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.defined_contribution import DefinedContribution
from pensionx._models.discount import DiscountSchedule
from pensionx._models.schedule import Schedule
from pensionx.analytic._present_value import PresentValue, refined

MAX_EXPONENT = 500


def _mean_discount(plan: DefinedContribution) -> float:
    if isinstance(plan.discount, DiscountSchedule):
        return float(plan._discounting(np.array(plan.horizon))) / plan.horizon
    return plan._discount_rate


def spending_rate(plan: DefinedContribution, sure_rate: float) -> float:
    """The share of wealth that an immortal saver spends in a year, at the mean discount."""
    rate = (_mean_discount(plan) - (1 - plan.risk_aversion) * sure_rate) / plan.risk_aversion
    if not plan._endless:
        _require_finite(-rate * plan.horizon)
    return rate


def _require_finite(exponent: float) -> None:
    if exponent > MAX_EXPONENT:
        raise InputError(
            "The saver's utility overflows: at this low risk aversion almost everything is "
            "saved and leveraged. Raise risk_aversion or limit the weights."
        )


def smooth_edges(plan: DefinedContribution, end: float | None = None) -> Array:
    """Times between which income, mortality and the discount are smooth. By default they `end` at
    the horizon, or at an endless plan's last change."""
    changes = [0.0, plan._retirement]
    changes += plan.discount.years if isinstance(plan.discount, DiscountSchedule) else ()
    for other in plan._other_incomes:
        changes += map(plan._years_until, (other.from_age, other.until_age))
    for amounts in (plan.income, plan.salary):
        changes += amounts.years if isinstance(amounts, Schedule) else ()
    if end is None:
        end = max(changes) if plan._endless else plan.horizon
    birthdays = np.arange(1, min(end, 1e4) + 1) - (plan.age or 0.0) % 1
    edges = np.unique(np.minimum([*changes, *birthdays, end], end))
    return refined(edges, np.diff(plan._pricing_hazard(edges) + plan._own_hazard(edges)))


def future_income_of(plan: DefinedContribution, credit: float) -> PresentValue:
    """The value of income to come, if savings earn `credit` times the pricing mortality."""
    income, rate = plan.income, plan.market.risk_free - plan.inflation
    last, growth = (
        (income.values[-1], income.growth) if isinstance(income, Schedule) else (income, 0.0)
    )
    lasting = plan._endless and last != 0
    if lasting and growth >= rate:
        raise InputError(
            f"With no last date, income that grows at {growth:g} has no finite value at a "
            f"risk_free rate of {rate:g}. Give a horizon, or end the income."
        )
    return PresentValue(
        plan._income_rate,
        lambda t: rate * t + credit * plan._pricing_hazard(t),
        smooth_edges(plan),
        lambda t: plan._income(t) / (rate - growth) if lasting else np.zeros_like(t),
    )


class Lifetime:
    """The optimum of a saver with no limits and riskless cash. Times count from today."""

    def __init__(self, plan: DefinedContribution) -> None:
        market, aversion = plan.market, plan.risk_aversion
        self._plan = plan
        self.weights = np.linalg.lstsq(market.covariance, market.premium, rcond=None)[0] / aversion
        #: The variance of the yearly log return on total wealth.
        self.variance = float(market.premium @ self.weights) / aversion
        sure_rate = market.risk_free + aversion * self.variance / 2
        self._discount, self._rate = _mean_discount(plan), spending_rate(plan, sure_rate)
        if plan._endless and self._rate <= 0:
            raise InputError(
                f"With no last date this saver would never consume, and has no finite value: the "
                f"discount ({plan._discount_rate:g}) must exceed (1 - risk_aversion) times the "
                f"certainty-equivalent return, which is {(1 - aversion) * sure_rate:.6g}."
            )
        # With a bequest motive only the optimal death sum has a closed form.
        self._share = None if plan.bequest_weight else plan._death_share
        self._credit = 1 - (self._share or 0.0)
        for weight in (plan.bequest_weight * plan._subjective_factor, plan.terminal_weight):
            _require_finite(math.log(max(weight, 1)) / aversion)
        #: The optimal death sum, in years of consumption.
        self.cover = (plan.bequest_weight * plan._subjective_factor) ** (1 / aversion)
        self._last_annuity = plan.terminal_weight ** (1 / aversion)
        edges = smooth_edges(plan)
        decay = self._spending_decay(edges)
        _require_finite(float((np.maximum.accumulate(decay) - decay).max()))
        self._edges = refined(edges, np.abs(np.diff(decay)))
        self.annuity = PresentValue(
            self._spending, self._spending_decay, self._edges, self._annuity_beyond
        )
        self.future_income = future_income_of(plan, self._credit)

    def require_resources(self) -> None:
        if not self._plan.wealth + (future := float(self.future_income(0))) > 0:
            raise InputError(
                f"wealth is {self._plan.wealth:g} and future income is worth {future:,.6g}, which "
                "leaves nothing to consume. Raise one of them."
            )

    def death_sum(self, savings: Array, consumption: Array) -> Array:
        """`consumption` is total wealth over the annuity, before retirement too."""
        return self.cover * consumption if self._share is None else self._share * savings

    def deferred_annuity(self, t: float, start: float) -> float:
        """The part of the annuity at t that is spent from `start` on."""
        now, later = self._spending_decay(np.array([t, start]))
        return math.exp(now - later) * float(self.annuity(start))

    def log_growth(self, t: Array) -> Array:
        """The mean of the log of consumption, less today's, given survival."""
        plan = self._plan
        mortality = (self._credit - plan._subjective_factor) * plan._pricing_hazard(t)
        patience = plan.market.risk_free * t - plan._discounting(t) + mortality
        return patience / plan.risk_aversion + plan.risk_aversion * self.variance * t / 2

    def log_constant(self, t: float) -> Array:
        """The value of a unit of total wealth under log utility."""
        annuity = float(self.annuity(t))
        return self._log_gains(t) - annuity * (math.log(annuity) + self.log_growth(np.array(t)))

    @cached_property
    def _log_gains(self) -> PresentValue:
        """The value under log utility if consumption today were 1."""
        plan, last = self._plan, self._last_annuity

        def flow(t: Array) -> Array:
            bequest = self.cover * math.log(self.cover or 1) * plan._pricing_force(t)
            return np.asarray(self._spending(t) * self.log_growth(t) + bequest)

        def beyond(t: Array) -> Array:
            if plan._endless:
                return self.log_growth(t + 1 / self._rate) / self._rate
            return np.asarray(last * (math.log(last or 1) + self.log_growth(t)))

        return PresentValue(flow, self._spending_decay, self._edges, beyond)

    def _spending(self, t: Array) -> Array:
        return np.asarray(self._plan._consumes(t) + self.cover * self._plan._pricing_force(t))

    def _spending_decay(self, t: Array) -> Array:
        plan = self._plan
        factor = plan._subjective_factor - (1 - plan.risk_aversion) * self._credit
        impatience = (plan._discounting(t) - self._discount * t) / plan.risk_aversion
        return self._rate * t + impatience + factor / plan.risk_aversion * plan._pricing_hazard(t)

    def _annuity_beyond(self, t: Array) -> Array:
        return np.full_like(t, 1 / self._rate if self._plan._endless else self._last_annuity)
