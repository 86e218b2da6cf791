"""Limits on the portfolio and on the contribution."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import SerializerFunctionWrapHandler, field_serializer

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import Named, in_order, or_by_name
from pensionx._models.fields import (
    NO_LIMIT,
    Bound,
    Listed,
    MoneyRange,
    NotNegativeBound,
    Number,
    Range,
)
from pensionx._models.market import Market


class Limits(Table):
    """Limits that hold at every date. An absent key is no limit, and equal bounds fix a value.

    Weights and cash are shares of the invested amount. `min_weight` and `max_weight` are one
    number, one for each asset, or a dict of the assets that have one. `contribution` is a yearly
    amount that grows with the liability. A funded ratio below `min_funding` is made good at once,
    whatever the cap. The contribution moves by at most `max_change` for each year that passes.
    """

    _BY_ASSET = "min_weight", "max_weight"

    contribution: MoneyRange = NO_LIMIT
    min_weight: Annotated[Sequence[Bound], Listed, or_by_name(Bound)] = (-math.inf,)
    max_weight: Annotated[Sequence[Bound], Listed, or_by_name(Bound)] = (math.inf,)
    cash: Range = NO_LIMIT
    min_funding: Number | None = None
    max_change: NotNegativeBound = math.inf

    @field_serializer("min_weight", "max_weight", mode="wrap")
    def _keep_names(self, values: Sequence[float], dump: SerializerFunctionWrapHandler) -> object:
        """Outside a plan, names have no order to become."""
        return values.given if isinstance(values, Named) and not values.is_matched else dump(values)

    def _for_market(self, market: Market) -> Self:
        """With limits that are given by name in the market's order."""
        bounds = {
            key: in_order(("limits", key), getattr(self, key), market.names, none)
            for key, none in zip(self._BY_ASSET, NO_LIMIT, strict=True)
            if isinstance(getattr(self, key), Named)
        }
        return self._with(**bounds) if bounds else self

    def _weight_bounds(self, market: Market) -> tuple[Array, Array]:
        return np.full(market.assets, self.min_weight), np.full(market.assets, self.max_weight)

    def _ranges(self, market: Market) -> Array:
        """Rows of [lowest, highest], for each weight and then for cash."""
        return np.vstack([np.column_stack(self._weight_bounds(market)), self.cash])

    def _restricts_portfolio(self, market: Market) -> bool:
        return bool(np.isfinite(self._ranges(market)).any())

    def _has_inequality(self, market: Market) -> bool:
        """Whether a share has a limit and is not fixed. The fund then cannot go negative."""
        ranges = self._ranges(market)
        return bool((np.isfinite(ranges).any(axis=1) & (ranges[:, 0] != ranges[:, 1])).any())

    def _least_funding(self, market: Market) -> float:
        """The funded ratio below which the sponsor makes the fund good at once."""
        floor = -math.inf if self.min_funding is None else self.min_funding
        return max(floor, 0.0) if self._has_inequality(market) else floor


def check_limits(limits: Limits, market: Market) -> None:
    """Refuse limits that cannot all hold, or that leave a riskless profit unbounded."""
    for key in ("min_weight", "max_weight"):
        if (count := len(getattr(limits, key))) not in (1, market.assets):
            raise KeyedError(
                ("limits", key),
                f"has {count} entries for {market.assets} assets. Give one, or one for each.",
            )
    for name, low, high in zip(market.names, *limits._weight_bounds(market), strict=True):
        if low > high or low == math.inf or high == -math.inf:
            raise KeyedError(
                ("limits", "min_weight"),
                f"is {low:g} for {name} and its max_weight is {high:g}, which nothing can meet.",
            )
    least, most = limits._ranges(market).sum(axis=0)
    if least > 1 + 1e-12:
        raise KeyedError(
            "limits",
            f"cannot all hold: min_weight and the lowest cash add up to {least:g}, but the whole "
            "fund is 1. Lower one of them.",
        )
    if most < 1 - 1e-12:
        raise KeyedError(
            "limits",
            f"cannot all hold: max_weight and the highest cash add up to {most:g}, but the whole "
            "fund is 1. Raise one of them.",
        )
    _check_no_arbitrage(limits, market)


def _check_no_arbitrage(limits: Limits, market: Market) -> None:
    variance, axes = np.linalg.eigh(market.covariance)
    riskless = axes[:, variance <= 1e-12 * variance[-1]]
    if np.abs(market.premium @ riskless).max(initial=0) < 1e-9:
        return
    from scipy.optimize import linprog

    # Look for a riskless direction of profit that no limit ever stops.
    shares = np.vstack([riskless, -riskless.sum(axis=0)])
    stopped = np.isfinite(limits._ranges(market))
    rows = np.vstack([-shares[stopped[:, 0]], shares[stopped[:, 1]], np.zeros_like(shares[:1])])
    best = linprog(-market.premium @ riskless, rows, np.zeros(len(rows)), bounds=(-1, 1))
    if best.fun is not None and best.fun < -1e-7:
        used = [n for n, w in zip(market.names, riskless @ best.x, strict=True) if abs(w) > 1e-6]
        raise KeyedError(
            "market",
            f"offers an unlimited riskless profit from {' and '.join(used)}: a volatility is zero "
            "or a correlation is perfect. Change that, or limit the weights and cash.",
        )
