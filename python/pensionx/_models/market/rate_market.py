"""Today's market under a moving rate: the user's assets, and then the bond funds."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from pensionx._base.checks import Array, brief
from pensionx._models.base import KeyedError, Table, within
from pensionx._models.by_asset import Named, in_order, or_by_name
from pensionx._models.changes import MOMENTS
from pensionx._models.fields import (
    NO_LIMIT,
    Correlation,
    Duration,
    HashableKeys,
    Listed,
    Number,
    Range,
    Rate,
    Volatility,
)
from pensionx._models.market.correlation import correlation_of
from pensionx._models.market.keys import MAX_ASSETS
from pensionx._models.market.market import Market
from pensionx._models.market.short_rate import ShortRate


class Indexation(Table):
    """Benefits follow a price index. The plan is then in today's prices, and its rate is real.

    The index has the yearly `volatility`, and its expected growth is `inflation` today, plus
    `rate_sensitivity` times any change in the real rate. The funds of `short_rate.bond_maturities`
    are index-linked, and those of `nominal_maturities` are not.

    A scenario set has its own inflation. The only key is then the `collar`: the least and the
    greatest increase of a year.
    """

    _BY_ASSET = ("correlation",)

    volatility: Volatility = 0.0
    inflation: Rate = 0.0
    rate_sensitivity: Number = 0.0
    correlation: Annotated[Sequence[Correlation], Listed, or_by_name(Correlation)] = ()
    nominal_maturities: Annotated[Sequence[Duration], Listed] = ()
    collar: Range = NO_LIMIT

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(1 <= abs(bound) < math.inf for bound in self.collar):
            raise KeyedError(
                "collar", f'is {list(self.collar)}. Write increases as in [0, 0.05] or [0, "5%"].'
            )
        return self


class RateMarket(NamedTuple):
    """A market, and each log return's yearly covariance with the rate and price shocks."""

    market: Market
    with_rate: Array
    with_prices: Array


def own_assets(base: Mapping[str, Any], cash: float, inflation: float) -> Market:
    """The user's assets. `mean` is today's expected return in money, and `premium` is over cash."""
    with within("market"):
        if "risk_free" in base:
            raise KeyedError("risk_free", "is replaced by [short_rate]. Remove it.")
        if "premium" not in base:
            return Market(**base, risk_free=cash + inflation)
        if "mean" in base:
            raise KeyedError("premium", "and mean say the same. Give one of them.")
        keys = {key: value for key, value in base.items() if key != "premium"}
        try:
            market = Market(**keys, risk_free=0, mean=base["premium"])
        except KeyedError as error:
            key = tuple("premium" if part == "mean" else part for part in error.key)
            raise KeyedError(key, error.text) from None
        return market.replace(
            risk_free=cash + inflation, mean=np.add(market.mean, cash + inflation)
        )


def with_continuous_figures(base: Mapping[str, Any], cash: float) -> HashableKeys:
    """A market's annual keys as continuous ones, given the continuous nominal cash rate."""
    market = own_assets(base, math.expm1(cash), 0)._to_continuous()
    keys = HashableKeys(base)
    for key in base.keys() & MOMENTS:
        keys[key] = np.array(getattr(market, key)).tolist()
    if "premium" in base:
        keys["premium"] = np.subtract(market.mean, cash).tolist()
    if market._has_names:
        keys["names"] = list(market.names)
    return keys


def rate_market(
    base: Mapping[str, Any], rate: ShortRate, index: Indexation | None, cash: float, step: float
) -> RateMarket:
    """`cash` is today's yield over a step. Under an index, means are net of expected inflation."""
    inflation = index.inflation if index else 0.0
    own = own_assets(base, cash, inflation)
    if own.distribution != "lognormal" or own.jumps:
        key = "jumps" if own.jumps else "distribution"
        raise KeyedError(("market", key), "cannot be combined with [short_rate]. Remove it.")
    shock = float(rate._deviation(step)) / math.sqrt(step)
    shared = np.column_stack([_rate_correlation(own, rate, shock), _price_correlation(own, index)])
    _require_possible(own, shared)

    names, terms, linked = _funds(rate, index, own, step)
    steepness = np.where(linked, 1, 1 + (index.rate_sensitivity if index else 0))
    loading = steepness * rate._loading(terms - step)
    funds = np.column_stack([-loading * shock, linked * (index.volatility if index else 0.0)])
    exposure = np.vstack([shared * np.array(own.volatility)[:, None], funds])
    covariance = exposure @ exposure.T
    covariance[: own.assets, : own.assets] = own.covariance
    keys: dict[str, Any] = {
        "names": [*own.names, *names],
        "mean": np.r_[np.subtract(own.mean, inflation), cash + rate._bond_premium(loading, step)],
        "volatility": np.sqrt(np.diag(covariance)),
        "correlation": correlation_of(covariance),
        "fee": np.append(np.full(own.assets, own.fee), np.zeros(terms.size)),
        "duration": np.append(np.full(own.assets, own.duration), terms),
    }
    with within("market"):
        market = Market(risk_free=cash, **keys)
    return RateMarket(market, *exposure.T)


def _funds(
    rate: ShortRate, index: Indexation | None, own: Market, step: float
) -> tuple[list[str], Array, Array]:
    """The bond funds' names and terms, and which of them are index-linked."""
    kinds = [
        (
            ("short_rate", "bond_maturities"),
            rate.bond_maturities,
            "linked bonds" if index else "bonds",
        )
    ]
    if index:
        kinds.append((("indexation", "nominal_maturities"), index.nominal_maturities, "bonds"))
    names: list[str] = []
    for key, maturities, kind in kinds:
        for term in maturities:
            if term <= step:
                raise KeyedError(
                    key, f"holds {term:g}, which is no longer than a step. That is cash."
                )
            if (name := f"{term:g}-year {kind}") in (*own.names, *names):
                raise KeyedError(key, f"gives a second asset named {brief(name)}. Keep one.")
            names.append(name)
        if own.assets + len(names) > MAX_ASSETS:
            raise KeyedError(key, f"makes more than {MAX_ASSETS} assets. Drop some.")
    terms = np.array([term for _, maturities, _ in kinds for term in maturities], dtype=np.float64)
    return names, terms, np.array(["linked" in name for name in names], dtype=np.float64)


def _rate_correlation(own: Market, rate: ShortRate, shock: float) -> Array:
    """Each asset's correlation with the rate. One not given follows from the other assets."""
    key, duration = ("short_rate", "correlation"), np.full(own.assets, own.duration)
    found = _for_assets(key, rate.correlation, own, math.nan)
    for i in np.flatnonzero(duration).tolist():
        if np.nan_to_num(found[i]):
            raise KeyedError(
                key, f"has an entry for {brief(own.names[i])}, whose duration sets it. Write 0."
            )
        tied = float(rate._loading(duration[i])) * shock
        if tied > own.volatility[i]:
            raise KeyedError(
                ("market", "volatility"),
                f"is {own.volatility[i]:.3g} for {brief(own.names[i])}, but a duration of "
                f"{duration[i]:g} alone gives it {tied:.3g}. Raise it, or lower "
                "short_rate.volatility.",
            )
        found[i] = -tied / (own.volatility[i] or 1)
    known, matrix = ~np.isnan(found), np.array(own.correlation)
    through = (
        np.linalg.pinv(matrix[known][:, known]) @ found[known] if known.any() else found[known]
    )
    found[~known] = matrix[~known][:, known] @ through
    return found


def _price_correlation(own: Market, index: Indexation | None) -> Array:
    return _for_assets(("indexation", "correlation"), index.correlation if index else (), own, 0.0)


def _for_assets(key: tuple[str, str], given: Sequence[float], own: Market, default: float) -> Array:
    values = in_order(key, given, own.names, default)
    if not values and not isinstance(given, Named):
        return np.full(own.assets, default)
    if len(values) != own.assets:
        raise KeyedError(
            key,
            f"has {len(values)} entries for the {own.assets} assets of [market]. Give one for "
            "each, and none for the bond funds.",
        )
    return np.array(values, dtype=np.float64)


def _require_possible(own: Market, shared: Array) -> None:
    for count, table in ((1, "short_rate"), (2, "indexation")):
        part = shared[:, :count]
        joint = np.block([[np.array(own.correlation), part], [part.T, np.eye(count)]])
        if (lowest := np.linalg.eigvalsh(joint)[0]) < -1e-10:
            raise KeyedError(
                (table, "correlation"),
                f"comes to {np.round(part[:, -1], 2).tolist()} with the durations, which cannot "
                f"hold beside the assets' own correlations (the joint matrix has an eigenvalue of "
                f"{lowest:.3g}). Weaken it, or raise the correlations among the bonds.",
            )
