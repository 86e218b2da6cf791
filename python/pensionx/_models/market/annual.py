"""From the figures that actuaries quote to continuous ones."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_number
from pensionx._core import InputError
from pensionx._models.by_asset import Named
from pensionx._models.market.correlation import (
    correlation_of,
    correlation_of_logs,
)
from pensionx._models.market.keys import MarketKeys, log_volatility

_Market = TypeVar("_Market", bound=MarketKeys)


def continuous_rate(annual: float) -> float:
    """The continuous rate that equals an effective annual one: log(1 + annual)."""
    if not (rate := as_number("annual", annual)) > -1:
        raise InputError(f"An annual rate must be above -1, not {rate:g}.")
    return math.log1p(rate)


def annual_moments(mean: ArrayLike, volatility: ArrayLike) -> tuple[Array, Array]:
    """The mean and the standard deviation of a year's simple return, from continuous figures."""
    return np.expm1(mean), np.exp(mean) * np.sqrt(np.expm1(np.square(volatility)))


def to_continuous(market: _Market) -> _Market:
    """The market whose given figures are these, read as annual. Data are not converted."""
    given = {key for key in market.model_fields_set if getattr(market, key)}
    changes: dict[str, Any] = {"risk_free": continuous_rate(market.risk_free)}
    if "fee" in given:
        changes["fee"] = -np.log1p(np.negative(market.fee))
    if "mean" in given:
        changes["mean"] = np.log1p(market.mean)
    if "volatility" in given:
        changes["volatility"] = log_volatility(market.volatility, changes.get("mean", market.mean))
    converted = _restated(market, **changes)
    if "correlation" not in given:
        return converted
    simple, variance = np.array(market.correlation), np.square(converted.volatility)
    logs = correlation_of_logs("correlation", simple, variance, market.repair)
    return _restated(converted, correlation=logs)


def _restated(market: _Market, **keys: Any) -> _Market:
    """A copy with other figures, which keep the names that the present ones were given by."""

    def by_name(values: Any) -> dict[str, Any]:
        rows = (by_name(one) if np.ndim(one) else one for one in values)
        return dict(zip(market.names, rows, strict=True))

    for key, values in keys.items():
        if isinstance(old := getattr(market, key), Named):
            keys[key] = by_name(values)
            # The other assets' figures come from data, which need no restating.
            if key in ("mean", "volatility") and old.lacks(market.names):
                keys[key] = {name: keys[key][name] for name in old.given}
    return market.replace(**keys)


def after_annual_change(market: _Market, change: Mapping[str, Any]) -> _Market:
    """This continuous market with some annual figures changed, and the others kept."""
    mean, volatility = annual_moments(market.mean, market.volatility)
    annual = {
        "risk_free": math.expm1(market.risk_free),
        "fee": -np.expm1(np.negative(market.fee)),
        "mean": mean,
        "volatility": volatility,
        "correlation": correlation_of(np.expm1(market.covariance)),
    }
    given = {key for key in annual if key in market.model_fields_set or key in change}
    typed = _restated(market, **{key: annual[key] for key in given})
    return to_continuous(typed.replace(**change))
