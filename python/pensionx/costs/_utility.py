"""The investor with power utility of final wealth, and relative risk aversion g.

For the net premium e the best share is e / (g volatility^2), and it is as good as a riskless
return of r + e^2 / (2 g volatility^2). Several assets are held in the best mix without short sales.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._methods.policy.base import Values
from pensionx._models.market import Market
from pensionx.costs._inputs import Loss, arguments, exponent, one_asset
from pensionx.costs._mix import fees_paid, sure_rate


class ShareRange(NamedTuple):
    """The ends of a range of shares."""

    lowest: Values
    highest: Values


def optimal_share(market: Market, *, risk_aversion: ArrayLike, fee: ArrayLike = 0) -> Values:
    """The best share of wealth in all risky assets together."""
    return _best_mix(market, *arguments(market, risk_aversion=risk_aversion, fee=fee))[0]


def certainty_equivalent(
    market: Market,
    *,
    risk_aversion: ArrayLike,
    horizon: ArrayLike,
    fee: ArrayLike = 0,
    share: ArrayLike | None = None,
) -> Values:
    """The sure final amount that is as good as investing a unit, by default in the best share."""
    aversion, years, fee, held = arguments(
        market,
        risk_aversion=risk_aversion,
        horizon=horizon,
        fee=fee,
        share=0 if share is None else share,
    )
    if share is None:
        rate = market.risk_free + _best_mix(market, aversion, fee)[1] / 2
    else:
        rate = sure_rate(market, held, fee, aversion)
    return np.exp(exponent(rate * years))


def compensation_ratio(
    market: Market, *, risk_aversion: ArrayLike, high: ArrayLike, low: ArrayLike, horizon: ArrayLike
) -> Values:
    """The share by which today's wealth must rise to make the `high` fee as good as the `low`."""
    aversion, high, low, years = arguments(
        market, risk_aversion=risk_aversion, high=high, low=low, horizon=horizon
    )
    (_, dear), (_, cheap) = (_best_mix(market, aversion, fee) for fee in (high, low))
    return np.expm1(exponent((cheap - dear) * years / 2))


def loss(
    market: Market, *, risk_aversion: ArrayLike, high: ArrayLike, low: ArrayLike, horizon: ArrayLike
) -> Loss:
    """The compensation ratio in two parts, as shares of today's wealth.

    The direct part is the present value of the extra fees expected. It turns negative at long
    horizons, where the cheap fund's fees fall on far more wealth.
    """
    aversion, high, low, years = arguments(
        market, risk_aversion=risk_aversion, high=high, low=low, horizon=horizon
    )
    dear, cheap = (fees_paid(*_best_mix(market, aversion, fee), fee, years) for fee in (high, low))
    total = compensation_ratio(market, risk_aversion=aversion, high=high, low=low, horizon=years)
    return Loss(dear - cheap, total - (dear - cheap))


def acceptable_shares(
    market: Market,
    *,
    risk_aversion: ArrayLike,
    high: ArrayLike,
    low: ArrayLike,
    horizon: ArrayLike = 1,
    gain: ArrayLike = 0,
) -> ShareRange:
    """The shares at the `low` fee that beat the best share at the `high` fee.

    With `gain`, they must raise the certainty equivalent at the horizon by that fraction. Without
    it the horizon does not matter.
    """
    aversion, high, low, years, gain = arguments(
        market, risk_aversion=risk_aversion, high=high, low=low, horizon=horizon, gain=gain
    )
    premium, volatility = one_asset(market)
    if ((years == 0) & (gain != 0)).any():
        raise InputError("horizon holds 0, at which nothing can be gained. Give a positive one.")
    curvature = aversion * volatility**2
    centre = (premium - low) / curvature
    needed = _best_mix(market, aversion, high)[1] + 2 * np.log1p(gain) / np.where(gain, years, 1)
    if (missed := needed > _best_mix(market, aversion, low)[1] * (1 + 1e-12)).any():
        most = compensation_ratio(market, risk_aversion=aversion, high=high, low=low, horizon=years)
        raise InputError(
            f"No share gains {gain[missed].flat[0]:g} by a fee of {low[missed].flat[0]:g} in place "
            f"of {high[missed].flat[0]:g}. The most is the compensation ratio, "
            f"{np.asarray(most)[missed].flat[0]:.6g}."
        )
    radius = np.sqrt(np.maximum(centre**2 - needed / curvature, 0))
    return ShareRange(np.maximum(centre - radius, 0), np.maximum(centre + radius, 0))


def _best_mix(market: Market, aversion: Array, fee: Array) -> tuple[Array, Array]:
    """The best mix's risky share, and its mean return over cash."""
    if market.assets == 1:
        premium, volatility = one_asset(market)
        share = np.maximum(premium - fee, 0) / (aversion * volatility**2)
        return share, share * (premium - fee)
    from scipy.optimize import nnls

    if np.linalg.matrix_rank(market.covariance, hermitian=True) < market.assets:
        raise InputError("Some portfolio of the risky assets has no risk. Drop an asset.")
    factor = np.linalg.cholesky(market.covariance)
    fees, index = np.unique(fee, return_inverse=True)
    premiums = market.premium - fees[:, None]
    mixes = [nnls(factor.T, np.linalg.solve(factor, one))[0] for one in premiums]
    weights, where = np.reshape(mixes, premiums.shape), index.reshape(fee.shape)
    return weights.sum(1)[where] / aversion, (weights * premiums).sum(1)[where] / aversion
