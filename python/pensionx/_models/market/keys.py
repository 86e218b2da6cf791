"""The keys of a market, and the figures that its data supply."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field, PrivateAttr, StrictBool

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import Named, completed, default_names, or_by_name
from pensionx._models.fields import Correlation, Duration, Listed, NotNegative, Rate, Volatility
from pensionx._models.market.correlation import (
    checked_correlation,
    correlation_of,
    correlation_of_logs,
)
from pensionx._models.market.pooled_returns import PooledReturns
from pensionx._models.market.sources import (
    ArrayOrKeys,
    AssumptionsSource,
    CorrelationsSource,
    HistorySource,
    ScenariosSource,
)

MAX_ASSETS = 20
_Data = TypeVar("_Data")
_Rates = Annotated[Sequence[Rate], Listed, or_by_name(Rate)]
_Volatilities = Annotated[Sequence[Volatility], Listed, or_by_name(Volatility)]


class Jumps(Table):
    """At the times of a Poisson process, asset i is multiplied by exp(mean[i] + volatility[i] Z).

    All assets share the times and the standard normal Z (Merton, 1976).
    """

    _BY_ASSET = "mean", "volatility"

    rate: NotNegative = Field(description="the expected number of jumps in a year, such as 0.1")
    mean: _Rates = Field(description="the mean of the logarithm of each asset's jump, such as -0.2")
    volatility: _Volatilities = (0.0,)


@dataclass
class _Loaded:
    """A market's returns, once read. They follow from its keys, so they take no part in ==."""

    outcomes: PooledReturns | None = field(default=None, compare=False)


class MarketKeys(Table):
    """The keys of `Market`, and the figures that follow from them."""

    _BY_ASSET = "mean", "volatility", "correlation", "fee", "duration"

    risk_free: Rate = Field(description="the yearly return on cash")
    mean: _Rates = Field((), description="each asset's expected return")
    volatility: _Volatilities = Field((), description="each asset's yearly volatility")
    correlation: Annotated[
        Sequence[Annotated[Sequence[Correlation], Listed]],
        Listed,
        or_by_name(dict[str, Correlation]),
    ] = ()
    names: Annotated[Sequence[str], Listed] = ()
    fee: _Volatilities = (0.0,)
    duration: Annotated[Sequence[Duration], Listed, or_by_name(Duration)] = (0.0,)
    jumps: Jumps | None = None
    assumptions: AssumptionsSource | None = None
    correlations: CorrelationsSource | None = None
    history: Annotated[HistorySource | None, ArrayOrKeys] = None
    scenarios: Annotated[ScenariosSource | None, ArrayOrKeys] = None
    distribution: Literal["lognormal", "empirical"] = "lognormal"
    repair: StrictBool = False

    _loaded: _Loaded = PrivateAttr(default_factory=_Loaded)

    @property
    def assets(self) -> int:
        """The number of risky assets."""
        return len(self.mean)

    @property
    def premium(self) -> Array:
        """Each asset's mean less its fee and the risk-free rate."""
        return np.asarray(np.subtract(self.mean, self.fee) - self.risk_free)

    @property
    def covariance(self) -> Array:
        """The yearly covariance of log returns, without jumps."""
        volatility = np.array(self.volatility)
        return np.asarray(volatility[:, None] * volatility * self.correlation)

    @property
    def _is_lognormal(self) -> bool:
        return self.distribution == "lognormal" and not (self.jumps and self.jumps.rate)

    def _names_of_data(self) -> Sequence[str]:
        if self.assumptions:
            return _read("assumptions", self.assumptions._read, ()).names
        key, source = ("history", self.history) if self.history else ("scenarios", self.scenarios)
        return _read(key, source._outcomes, ()).names if source else ()

    def _check_sizes(self) -> int:
        for key in ("mean", "volatility"):
            if not getattr(self, key):
                what = type(self).model_fields[key].description
                raise KeyedError(key, f"is missing. Give {what}, or assumptions or a history.")
        count = self.assets
        if count > MAX_ASSETS:
            raise KeyedError("mean", f"has {count} assets; a market has 1 to {MAX_ASSETS}.")
        for key, values in (("volatility", self.volatility), ("names", self.names or self.mean)):
            if len(values) != count:
                raise KeyedError(key, f"has {len(values)} entries, but mean has {count}.")
        if len(set(self.names)) != len(self.names):
            raise KeyedError("names", f"is {list(self.names)}; give each asset a different name.")
        return count

    def _fill_from_data(self) -> None:
        if source := self.assumptions:
            table = _read("assumptions", source._read, self.names)
            self._fill(
                "assumptions", len(table.names), names=table.names, mean=np.log1p(table.mean)
            )
            volatility = log_volatility(table.volatility, self.mean)
            self._fill("assumptions", len(table.names), volatility=volatility)
        elif self.history or self.scenarios:
            key, outcomes = "history" if self.history else "scenarios", self._outcomes()
            count = outcomes.returns.shape[2]
            self._fill(key, count, names=outcomes.names)
            if self._awaits_data("volatility"):
                self._fill(key, count, volatility=self._moments_of(outcomes, ())[1])
            mean, volatility, correlation = self._moments_of(outcomes, self.volatility)
            self._fill(key, count, mean=mean, volatility=volatility)
            if not (self.correlation or self.correlations):
                self._resolve(correlation=correlation.tolist())
        if self.correlations and not self.correlation:
            count = self._check_sizes()
            simple = _read("correlations", self.correlations._read, self.names)
            simple = checked_correlation("correlations", simple, count, repair=self.repair)
            variance = np.square(self.volatility)
            logs = correlation_of_logs("correlations", simple, variance, self.repair)
            self._resolve(correlation=logs.tolist())

    def _fill(self, source: str, count: int, **found: Sequence[Any] | Array) -> None:
        if count > MAX_ASSETS:
            raise KeyedError(
                source, f"has {count} assets; a market has 1 to {MAX_ASSETS}. Choose with names."
            )
        for key in ("names", "mean", "volatility"):
            partial = self._awaits_data(key)
            if (given := 0 if partial else len(getattr(self, key))) not in (0, count):
                raise KeyedError(key, f"has {given} entries, but {source} has {count} assets.")
            if not given and key in found:
                values = np.asarray(found[key])
                if key != "names" and not (np.abs(values) < 1).all():
                    raise KeyedError(
                        source, f"gives a {key} of 100% a year or more. Check its unit and period."
                    )
                filled = tuple(values.tolist())
                if partial:
                    names = self.names or default_names(count)
                    filled = completed(key, getattr(self, key), names, filled)
                self._resolve(**{key: filled})

    def _awaits_data(self, key: str) -> bool:
        """Whether a key names only some assets, and the data have yet to supply the others."""
        values = getattr(self, key)
        return isinstance(values, Named) and not values.is_matched and key != "correlation"

    def _outcomes(self) -> PooledReturns:
        if self._loaded.outcomes is None:
            source = self.history or self.scenarios
            assert source is not None
            key = "history" if self.history else "scenarios"
            outcomes = _read(key, source._outcomes, self.names)
            if outcomes.returns[..., 0].size < 2:
                raise KeyedError(key, "has one return for each asset. Give at least two.")
            self._fill(key, outcomes.returns.shape[2])
            self._loaded.outcomes = outcomes
        return self._loaded.outcomes

    def _moments_of(
        self, outcomes: PooledReturns, given: Sequence[float]
    ) -> tuple[Array, Array, Array]:
        """The lognormal market with the returns' moments. `given` volatilities change the logs'
        correlation."""
        periods, empirical = outcomes.periods_per_year, self.distribution == "empirical"
        covariance = outcomes.relative_covariance(estimate=not empirical)
        volatility = np.sqrt(periods * np.log1p(np.diag(covariance)))
        variance = np.square(given or volatility) / periods
        key = "history" if self.history else "scenarios"
        simple = correlation_of(covariance)
        logs = correlation_of_logs(key, simple, variance, self.repair or empirical)
        return periods * np.log(outcomes.gross_mean), volatility, logs


FIXED_BY_RETURNS = (
    "must be that of the returns when they are the distribution. Remove it, or set "
    'distribution = "lognormal".'
)


def _read(key: str, reader: Callable[[Sequence[str]], _Data], names: Sequence[str]) -> _Data:
    try:
        return reader(names)
    except InputError as error:
        raise KeyedError(key, f"cannot be used: {error}") from None


def log_volatility(deviation: Sequence[float] | Array, mean: Sequence[float] | Array) -> Array:
    """The volatility of log returns, from yearly returns' deviation and the continuous mean."""
    return np.asarray(np.sqrt(np.log1p(np.square(deviation / np.exp(mean)))))
