"""Limits on the portfolio and on the contribution."""

import math
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import SerializerFunctionWrapHandler, field_serializer

from pensionx import _core
from pensionx._base.checks import Array, brief
from pensionx._models.base import KeyedError, Table, within
from pensionx._models.by_asset import Named, in_order, or_by_name
from pensionx._models.fields import (
    NO_LIMIT,
    Bound,
    Listed,
    ListedTables,
    MoneyRange,
    NotNegativeBound,
    Number,
    Range,
)
from pensionx._models.groups import Group
from pensionx._models.market import Market
from pensionx.core._columns import as_column


class Limits(Table):
    """Limits that hold at every date. An absent key is no limit, and equal bounds fix a value.

    Weights and cash are shares of the invested amount. `min_weight` and `max_weight` are one
    number, one for each asset, or a dict of the assets that have one. `contribution` is a yearly
    amount that grows with the liability. A funded ratio below `min_funding` is made good at once,
    whatever the cap, and the excess over `max_funding` is refunded at once, whatever the least
    contribution. The contribution moves by at most `max_change` for each year that passes.

    Each of the `groups` has a `name`, `assets` by name, and a `min` or a `max` for the sum of their
    weights. Groups may nest or overlap.
    """

    _BY_ASSET = "min_weight", "max_weight"

    contribution: MoneyRange = NO_LIMIT
    min_weight: Annotated[Sequence[Bound], Listed, or_by_name(Bound)] = (-math.inf,)
    max_weight: Annotated[Sequence[Bound], Listed, or_by_name(Bound)] = (math.inf,)
    cash: Range = NO_LIMIT
    groups: Annotated[Sequence[Group], ListedTables] = ()
    min_funding: Number | None = None
    max_change: NotNegativeBound = math.inf
    max_funding: Bound = math.inf

    @field_serializer("min_weight", "max_weight", mode="wrap")
    def _keep_names(self, values: Sequence[float], dump: SerializerFunctionWrapHandler) -> object:
        """Dumps values given by name as a dict, since only a market gives them an order."""
        return values.given if isinstance(values, Named) and not values.is_matched else dump(values)

    def _for_market(self, market: Market) -> Self:
        """A copy in which limits given by name are in the market's order."""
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

    def _group_members(self, market: Market) -> Array:
        """Ones and zeros: a row for each group, and a column for each asset and then for cash."""
        members = [group._members(market.names) for group in self.groups]
        return np.array(members, dtype=np.float64).reshape(-1, market.assets + 1)

    def _all_ranges(self, market: Market) -> Array:
        """The `_ranges`, and then those of the groups."""
        return np.vstack([self._ranges(market), *([one.min, one.max] for one in self.groups)])

    def _all_shares(self, weights: Array, market: Market) -> Array:
        """The shares that `_all_ranges` bound: each weight, cash and each group, on the last
        axis."""
        shares = np.concatenate([weights, 1 - weights.sum(axis=-1, keepdims=True)], axis=-1)
        return np.concatenate([shares, shares @ self._group_members(market).T], axis=-1)

    def _excess(self, weights: Array, market: Market) -> Array:
        """By how much each of `_all_shares` is outside its range, or else zero."""
        with np.errstate(invalid="ignore"):
            shares = self._all_shares(weights, market)
            return np.asarray(np.abs(shares - np.clip(shares, *self._all_ranges(market).T)))

    def _share_names(self, market: Market) -> list[str]:
        """The names of `_all_shares`, for messages."""
        return [*market.names, "cash", *(f"the group {brief(one.name)}" for one in self.groups)]

    def _breach(self, mix: Array, market: Market, rounding: float) -> str | None:
        """The first limit that a mix breaks, as the rest of a sentence about the mix."""
        for index in np.flatnonzero(self._excess(mix, market) > rounding):
            share, (low, high) = (
                self._all_shares(mix, market)[index],
                self._all_ranges(market)[index],
            )
            name = self._share_names(market)[index]
            allowed = f"{low:g} to {high:g}"
            if np.isinf(low) and index > market.assets:
                allowed = f"at most {high:g}"
            return f"puts {share:.6g} in {name}, but [limits] allows {allowed}"
        return None

    def _lowered(self, market: Market, groups: int = 0) -> dict[str, Any]:
        """Arguments of `core.Problem`, with unlimited groups added to make up so many.

        The core's groups hold no cash. A limit on one that does is a limit on the other assets.
        """
        min_weight, max_weight = self._weight_bounds(market)
        arrays = {"min_weight": min_weight, "max_weight": max_weight}
        count = max(groups, len(self.groups))
        members, ranges = np.zeros((count, market.assets)), np.full((count, 2), NO_LIMIT)
        for row, group in enumerate(self.groups):
            *own, has_cash = group._members(market.names)
            members[row] = np.not_equal(own, has_cash)
            ranges[row] = (1 - group.max, 1 - group.min) if has_cash else (group.min, group.max)
        if count:
            arrays |= {"groups": members, "min_group": ranges[:, 0], "max_group": ranges[:, 1]}
        return arrays | {"min_cash": self.cash[0], "max_cash": self.cash[1]}

    def _nearest(self, weights: Array, market: Market) -> Array:
        """Each row's nearest mix within the limits. An `InputError` says that there is none."""
        limits = SimpleNamespace(**self._lowered(market), _group_count=len(self.groups))
        return _core.nearest_weights(limits, weights, as_column).reshape(weights.shape)

    def _restricts_portfolio(self, market: Market) -> bool:
        return bool(np.isfinite(self._all_ranges(market)).any())

    def _has_inequality(self, market: Market) -> bool:
        """Whether a share has a limit and is not fixed. The fund then cannot go negative."""
        ranges = self._all_ranges(market)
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
    if limits.max_funding <= (floor := max(limits.min_funding or 0, 0)):
        raise KeyedError(
            ("limits", "max_funding"),
            f"is {limits.max_funding:g}; it is a funded ratio, and must be above "
            f"{f'min_funding, which is {floor:g}' if floor else '0'}.",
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
    if limits.groups:
        _check_groups(limits, market)
    _check_no_arbitrage(limits, market)


def _check_groups(limits: Limits, market: Market) -> None:
    key, names = ("limits", "groups"), [group.name for group in limits.groups]
    if len(names) > _core.max_groups:
        raise KeyedError(key, f"has {len(names)} groups; at most {_core.max_groups} fit.")
    for index, group in enumerate(limits.groups):
        with within(*key, index):
            if group.name in names[:index]:
                raise KeyedError("name", f"is {brief(group.name)} again. Give each group its own.")
            group._members(market.names)

    def can_hold(own: Limits, groups: Sequence[Group]) -> bool:
        try:
            own._with(groups=groups)._nearest(np.zeros((1, market.assets)), market)
        except _core.InputError:
            return False
        return True

    if can_hold(limits, limits.groups):
        return
    # Drop each group that the contradiction does not need.
    clash = list(limits.groups)
    for group in limits.groups:
        if not can_hold(limits, others := [one for one in clash if one is not group]):
            clash = others
    named = " and ".join(f"{brief(one.name)} ({one._range_in_words()})" for one in clash)
    beside = " within min_weight, max_weight and cash" if can_hold(Limits(), clash) else ""
    raise KeyedError(key, f"cannot all hold: no mix keeps {named}{beside}. Loosen one of them.")


def _check_no_arbitrage(limits: Limits, market: Market) -> None:
    variance, axes = np.linalg.eigh(market.covariance)
    riskless = axes[:, variance <= 1e-12 * variance[-1]]
    if np.abs(market.premium @ riskless).max(initial=0) < 1e-9:
        return
    from scipy.optimize import linprog

    # Look for a riskless direction of profit that no limit ever stops.
    shares = np.vstack([riskless, -riskless.sum(axis=0)])
    shares = np.vstack([shares, limits._group_members(market) @ shares])
    stopped = np.isfinite(limits._all_ranges(market))
    rows = np.vstack([-shares[stopped[:, 0]], shares[stopped[:, 1]], np.zeros_like(shares[:1])])
    best = linprog(-market.premium @ riskless, rows, np.zeros(len(rows)), bounds=(-1, 1))
    if best.fun is not None and best.fun < -1e-7:
        used = [n for n, w in zip(market.names, riskless @ best.x, strict=True) if abs(w) > 1e-6]
        raise KeyedError(
            "market",
            f"offers an unlimited riskless profit from {' and '.join(used)}: a volatility is zero "
            "or a correlation is perfect. Change that, or limit the weights and cash.",
        )
