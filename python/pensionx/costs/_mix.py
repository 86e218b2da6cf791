"""A given constant share of wealth in one risky asset, and the value-at-risk investor."""

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.base import Values
from pensionx._models.market import Market
from pensionx.costs._inputs import Loss, arguments, exponent, one_asset


def quantile(
    market: Market,
    *,
    share: ArrayLike,
    probability: ArrayLike,
    horizon: ArrayLike,
    fee: ArrayLike = 0,
) -> Values:
    """What a unit grows to, at a quantile: it ends lower with this `probability`."""
    from scipy.special import ndtri

    share, probability, years, fee = arguments(
        market, share=share, probability=probability, horizon=horizon, fee=fee
    )
    spread = share * one_asset(market)[1] * np.sqrt(years) * ndtri(probability)
    return np.exp(exponent(sure_rate(market, share, fee, 1.0) * years + spread))


def expected_fees(
    market: Market, *, share: ArrayLike, fee: ArrayLike, horizon: ArrayLike
) -> Values:
    """The mean of all fees paid on a unit invested, discounted at the risk-free rate."""
    share, fee, years = arguments(market, share=share, fee=fee, horizon=horizon)
    return fees_paid(share, share * (one_asset(market)[0] - fee), fee, years)


def value_at_risk_share(
    market: Market,
    *,
    share: ArrayLike,
    high: ArrayLike,
    low: ArrayLike,
    probability: ArrayLike,
    horizon: ArrayLike,
) -> Values:
    """The largest share at the `low` fee whose quantile is that of `share` at the `high` fee."""
    from scipy.special import ndtri

    share, high, low, probability, years = arguments(
        market, share=share, high=high, low=low, probability=probability, horizon=horizon
    )
    premium, volatility = one_asset(market)
    if (years == 0).any():
        raise InputError("horizon holds 0, at which nothing is at risk. Give a positive one.")
    # In the share, the quantile's logarithm is a parabola that peaks at `best`.
    best = (premium - low + volatility * ndtri(probability) / np.sqrt(years)) / volatility**2
    squared = (share - best) ** 2 + 2 * share * (high - low) / volatility**2
    largest = best + np.sqrt(np.abs(squared))
    if (missed := (squared < 0) | (largest < -1e-12)).any():
        raise InputError(
            f"At a fee of {low[missed].flat[0]:g}, no share keeps the quantile that "
            f"{share[missed].flat[0]:g} has at {high[missed].flat[0]:g}. Swap high and low."
        )
    return np.maximum(largest, 0)


def growth_loss(
    market: Market, *, share: ArrayLike, new_share: ArrayLike, high: ArrayLike, low: ArrayLike
) -> Loss:
    """The yearly growth of median wealth that is lost at the `high` fee.

    The investor holds `share` at that fee, and would hold `new_share` at the `low` one. The direct
    loss is the extra fee on `share`, and the indirect loss comes from the different mix.
    """
    share, new, high, low = arguments(market, share=share, new_share=new_share, high=high, low=low)
    indirect = sure_rate(market, new, low, 1.0) - sure_rate(market, share, low, 1.0)
    return Loss(share * (high - low), indirect)


def sure_rate(market: Market, share: Array, fee: Array, aversion: Array | float) -> Array:
    """The riskless return that is as good as the mix. At an aversion of 1 it is median growth."""
    premium, volatility = one_asset(market)
    return market.risk_free + share * (premium - fee) - aversion * (share * volatility) ** 2 / 2


def fees_paid(share: Array, excess: Array, fee: Array, years: Array) -> Values:
    """The fees on wealth whose mean grows `excess` faster than cash."""
    from scipy.special import exprel

    return fee * share * years * exprel(exponent(excess * years))
