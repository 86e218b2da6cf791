"""Cash and risky assets: lognormal, with jumps, or as in a set of returns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import Named, default_names, in_order, matrix_in_order, merged
from pensionx._models.market.annual import to_continuous
from pensionx._models.market.correlation import checked_correlation
from pensionx._models.market.keys import FIXED_BY_RETURNS, MAX_ASSETS, MarketKeys
from pensionx.core._problem import Nodes

#: Each names data from which the assets' figures follow. A market has at most one.
DATA_KEYS = "assumptions", "history", "scenarios"


class Market(MarketKeys):
    """Cash at the rate `risk_free`, and assets with dS/S = mean dt + volatility dW.

    Rates are continuous and yearly. `from_annual` takes the figures that actuaries quote.
    `assumptions`, `correlations`, `history` and `scenarios` hold simple returns, and supply
    whichever of `names`, `mean`, `volatility` and `correlation` are not given. `mean` is the
    whole expected return, before `fee`. With `jumps`, `volatility` is that between jumps.
    `duration` is each asset's sensitivity to interest rates, in years.

    Whatever is given for each asset may be a dict or a pandas object, and then goes by name.
    A dict of means or volatilities may leave some assets to the data.
    """

    @classmethod
    def from_annual(cls, **keys: Any) -> "Market":
        """From an effective cash rate and the arithmetic moments of yearly returns."""
        return cls(**keys)._to_continuous()

    def _step_returns(self, steps_per_year: int) -> Array | None:
        """A step's equally likely gross returns after fees (outcomes x assets), if empirical."""
        if self.distribution != "empirical":
            return None
        outcomes = self._outcomes()
        _, volatility, correlation = self._moments_of(outcomes, self.volatility)
        if not np.allclose(correlation, self.correlation, rtol=0, atol=1e-9):
            raise KeyedError(("market", "correlation"), FIXED_BY_RETURNS)
        own, wanted = (
            np.expm1(np.square(v) / steps_per_year) for v in (volatility, self.volatility)
        )
        stretch = np.sqrt(np.divide(wanted, own, out=np.ones(self.assets), where=own > 0))
        relative = 1 + stretch * (outcomes.over_a_step(steps_per_year) - 1)
        if relative.min() <= 0 or wanted[own == 0].any():
            raise KeyedError(
                ("market", "volatility"), "is too high to stretch these returns to. Lower it."
            )
        return np.asarray(relative * np.exp(np.subtract(self.mean, self.fee) / steps_per_year))

    def _nodes(self, steps_per_year: int, count: int) -> Nodes | None:
        """About `count` of the `_step_returns`, weighted to keep their moments and tails."""
        if (returns := self._step_returns(steps_per_year)) is None:
            return None
        rows, probability = self._outcomes().reduced(steps_per_year, count)
        return Nodes(probability, returns[rows])

    def _to_continuous(self) -> Self:
        return to_continuous(self)

    @property
    def _has_names(self) -> bool:
        return tuple(self.names) != default_names(self.assets)

    def _positions_in(self, other: "Market") -> list[int]:
        """Where each asset is in a policy's market. Names decide, if both have them."""
        if not (self._has_names and other._has_names):
            return list(range(self.assets))
        if set(self.names) != set(other.names):
            raise InputError(
                f"The policy's assets are {list(other.names)}, but the plan's are "
                f"{list(self.names)}. Give both markets the same names."
            )
        return [other.names.index(name) for name in self.names]

    def _unused_sources(self) -> Iterator[str]:
        """Warnings about data that have no effect, because the figures are given too."""
        given = self.model_fields_set
        moments = ["mean", "volatility"]
        correlated = self.assets > 1 and not self.correlations
        for source, keys in (
            ("assumptions", moments),
            ("correlations", ["correlation"]),
            *((key, moments + ["correlation"] * correlated) for key in ("history", "scenarios")),
        ):
            unused = getattr(self, source) and given >= {*keys} and self.distribution == "lognormal"
            figures = (getattr(self, key) for key in keys if key in moments)
            partial = any(isinstance(one, Named) and one.lacks(self.names) for one in figures)
            if unused and not partial and not self._agrees_without(keys):
                yield (
                    f"market.{source} is not used, because {' and '.join(keys)} "
                    f"{'are' if keys[1:] else 'is'} given too. Remove one or the other."
                )

    def _agrees_without(self, keys: list[str]) -> bool:
        """Whether the data alone give these keys' values, as in a market rebuilt from a dump."""
        try:
            read = self.replace(**dict.fromkeys(keys))
        except InputError:
            return False
        pairs = ((getattr(self, key), getattr(read, key)) for key in keys)
        return all(np.shape(a) == np.shape(b) and np.allclose(a, b, atol=1e-12) for a, b in pairs)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_sources()
        self._match_names()
        # A dump gives every moment, so it rebuilds a market even if the data files are gone.
        partial = self._awaits_data("mean") or self._awaits_data("volatility")
        if partial or not (self.names and self.mean and self.volatility and self.correlation):
            self._fill_from_data()
        count = self._check_sizes()
        if not self.correlation and count > 1:
            raise KeyedError(
                "correlation",
                f"is missing. Give a {count} x {count} matrix, or correlations = {{ file = ... }}.",
            )
        names = self.names or default_names(count)
        rows = matrix_in_order("correlation", self.correlation or ((1.0,),), names)
        matrix = checked_correlation("correlation", rows, count, repair=self.repair)
        checked = tuple(map(tuple, matrix.tolist()))
        self._resolve(
            names=names,
            correlation=rows.holding(checked) if isinstance(rows, Named) else checked,
            fee=in_order("fee", self.fee, names, 0.0),
            duration=in_order("duration", self.duration, names, 0.0),
        )
        _for_each_asset("fee", self.fee, count)
        _for_each_asset("duration", self.duration, count)
        if jumps := self.jumps:
            sizes = {
                key: _for_each_asset(path, in_order(path, getattr(jumps, key), names, 0.0), count)
                for key in jumps._BY_ASSET
                for path in [("jumps", key)]
            }
            self._resolve(jumps=jumps._with(**sizes))
        return self

    def _match_names(self) -> None:
        """Without `names`, they are those of the data, or of the first figures given by name."""
        figures = self.mean, self.volatility, self.correlation
        by_name = [values for values in figures if isinstance(values, Named)]
        if not by_name:
            return
        names = self.names or tuple(self._names_of_data())
        has_data = bool(self.assumptions or self.history or self.scenarios)
        by_position = has_data and not by_name[0].given.keys().isdisjoint(default_names(MAX_ASSETS))
        if not names and by_position and not by_name[0].rest:
            names = default_names(self._outcomes().returns.shape[2])
        if not names and not by_name[0].rest:
            given = by_name[0].given
            pairs = (name for row in given.values() if isinstance(row, dict) for name in row)
            self._resolve(names=(names := tuple(dict.fromkeys([*given, *pairs]))))
            self.model_fields_set.add("names")
        for key in ("mean", "volatility"):
            if isinstance(values := getattr(self, key), Named):
                order = names or default_names(len(values.rest or ()))
                if not (has_data and values.lacks(order)) or values.ordered:
                    self._resolve(**{key: in_order(key, values, order)})

    def _check_sources(self) -> None:
        given = [key for key in DATA_KEYS if getattr(self, key)]
        if len(given) > 1:
            raise KeyedError(given[1], f"cannot be combined with {given[0]}. Give one of them.")
        if self.scenarios and "distribution" not in self.model_fields_set:
            self._resolve(distribution="empirical")
        if self.distribution != "empirical":
            return
        if not (self.history or self.scenarios):
            raise KeyedError("distribution", 'is "empirical", which needs history or scenarios.')
        if self.jumps:
            raise KeyedError("jumps", 'need distribution = "lognormal". Remove one of the two.')
        if self.correlations or (self.correlation and not self.names):
            raise KeyedError(
                "correlations" if self.correlations else "correlation", FIXED_BY_RETURNS
            )


def _for_each_asset(
    key: str | tuple[str, ...], values: Sequence[float], count: int
) -> Sequence[float]:
    if len(values) not in (1, count):
        raise KeyedError(
            key, f"has {len(values)} entries for {count} assets. Give one, or one for each."
        )
    return values if len(values) == count else tuple(values) * count


def overlaid(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a market that may be incomplete, with some changed as `replace` would."""
    keys = dict(base)
    for key, change in changes.items():
        old = keys.get(key)
        if key in (*Market._BY_ASSET, "premium") and "names" not in changes:
            change = merged(old, change)
        elif isinstance(change, Mapping) and isinstance(old, Mapping | Table):
            change = old.replace(**change) if isinstance(old, Table) else {**old, **change}
        keys[key] = change
    return {key: value for key, value in keys.items() if value is not None}
