"""What an annuity's payments are worth over the whole life, by mortality and the return on cash."""

import numpy as np

from pensionx._base.checks import Array
from pensionx._base.naming import ALIVE
from pensionx._models.defined_contribution.keys import SaverKeys
from pensionx._models.market import regimes


def annuity_value(plan: SaverKeys, price: float, date: int) -> float:
    """The value at a date, to those alive then, of the annuity bought for `price`."""
    assert plan.annuity is not None
    times = plan._times(plan._life_dates)[date:]
    if not times.size:
        return 0.0
    income, waits = plan.annuity._income(price), times - times[0]
    if plan.partner:
        chances = plan._couple.chances(plan._alive, times[0], times, priced=True)
        paid = np.exp(plan.inflation * waits) * (chances @ [*map(income._share_paid, ALIVE)])
    else:
        hazard = plan._pricing_hazard(times)
        paid = np.exp(plan.inflation * waits + hazard[0] - hazard)
    return float(plan._due(income, times) @ (_bond_prices(plan, date, times) * paid) * plan.step)


def annuity_left(plan: SaverKeys) -> float:
    """What the annuity that the plan buys is still worth at the horizon."""
    return annuity_value(plan, plan._annuity_price, plan._dates) if plan._annuity_price else 0.0


def _bond_prices(plan: SaverKeys, date: int, times: Array) -> Array:
    """At a date, in the plan's state then: the price of a unit of money at each later time."""
    if plan.regimes:
        return _prices_in_regimes(plan, times.size)
    if rate := plan.short_rate:
        curve = plan._curve(times[-1] + 1)(plan.steps_per_year)
        forwards = curve[np.minimum(date + np.arange(times.size), curve.size - 1)]
        surprise = rate._surprise(times[:1], times - times[0], plan._rate_path[date])
    else:
        forwards = plan._by_date(times, lambda era: era.market.risk_free) * np.ones_like(times)
        surprise = np.zeros_like(times)
    return np.asarray(np.exp(surprise - (np.cumsum(forwards) - forwards) * plan.step))


def _prices_in_regimes(plan: SaverKeys, count: int) -> Array:
    """The expected discount factors, as the regime moves on from the plan's."""
    markets = regimes.markets_of(plan.base_market or {}, plan.regimes)
    discounts = np.exp(-plan.step * np.array([market.risk_free for market in markets]))
    move = discounts[:, None] * regimes.step_transition(plan.regimes, plan.steps_per_year)
    by_regime = np.eye(len(markets))[regimes.position_of("regime", plan.regime, plan.regimes)]
    prices = np.empty(count)
    for steps in range(count):
        prices[steps], by_regime = by_regime.sum(), by_regime @ move
    return prices
