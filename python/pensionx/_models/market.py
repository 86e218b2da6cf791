"""Cash and lognormal risky assets."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._checks import Array
from pensionx._core import InputError
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Correlation, Listed, Rate, Volatility

MAX_ASSETS = 20


def continuous_rate(annual: float) -> float:
    """The continuous rate that equals an effective annual one."""
    if not annual > -1:
        raise InputError(f"An annual rate must be above -1, not {annual}.")
    return math.log1p(annual)


class Market(Table):
    """Cash at the rate `risk_free`, and assets with dS/S = mean dt + volatility dW.

    Rates are continuous and yearly. `from_annual` takes the figures that actuaries quote.
    """

    risk_free: Rate = Field(description="the yearly return on cash")
    mean: Annotated[Sequence[Rate], Listed] = Field(description="each asset's expected return")
    volatility: Annotated[Sequence[Volatility], Listed] = Field(
        description="each asset's yearly volatility"
    )
    correlation: Annotated[Sequence[Annotated[Sequence[Correlation], Listed]], Listed] = ()
    names: Annotated[Sequence[str], Listed] = ()

    @classmethod
    def from_annual(cls, **keys: Any) -> "Market":
        """From an effective cash rate and the arithmetic moments of yearly returns."""
        return cls(**keys)._to_continuous()

    @property
    def assets(self) -> int:
        """The number of risky assets."""
        return len(self.mean)

    @property
    def premium(self) -> Array:
        """Each asset's mean less the risk-free rate."""
        return np.asarray(np.array(self.mean) - self.risk_free)

    @property
    def covariance(self) -> Array:
        """The yearly covariance of log returns."""
        return np.asarray(self.correlation * np.outer(self.volatility, self.volatility))

    def _to_continuous(self) -> "Market":
        relative = np.array(self.volatility) / (1 + np.array(self.mean))
        products = np.array(self.correlation) * np.outer(relative, relative)
        covariance = np.log1p(np.maximum(products, -0.999))
        volatility = np.sqrt(np.diag(covariance))
        scale = np.outer(volatility, volatility)
        correlation = np.divide(covariance, scale, out=np.eye(self.assets), where=scale > 0)
        if (lowest := np.linalg.eigvalsh(correlation)[0]) < -1e-10:
            raise KeyedError(
                "correlation",
                "is too close to perfect for lognormal returns with these volatilities (for log "
                f"returns its lowest eigenvalue would be {lowest:.3g}). Weaken the strongest "
                "correlations, or drop an asset that repeats the others.",
            )
        return self.replace(
            risk_free=continuous_rate(self.risk_free),
            mean=np.log1p(self.mean),
            volatility=volatility,
            correlation=correlation,
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = self.assets
        if not 1 <= count <= MAX_ASSETS:
            raise KeyedError("mean", f"has {count} assets; a market has 1 to {MAX_ASSETS}.")
        names = self.names or tuple(f"asset {i + 1}" for i in range(count))
        for key, values in (("volatility", self.volatility), ("names", names)):
            if len(values) != count:
                raise KeyedError(key, f"has {len(values)} entries, but mean has {count}.")
        if len(set(names)) != count:
            raise KeyedError("names", f"is {list(names)}; give each asset a different name.")
        if not self.correlation and count > 1:
            raise KeyedError("correlation", f"is missing. Give a {count} x {count} matrix.")
        matrix = checked_correlation("correlation", self.correlation or ((1.0,),), count)
        self._resolve(names=names, correlation=tuple(map(tuple, matrix.tolist())))
        return self


def checked_correlation(key: str, rows: Sequence[Sequence[float]], size: int) -> Array:
    """The rows as a correlation matrix, cleaned of rounding."""
    if len(rows) != size or any(len(row) != size for row in rows):
        raise KeyedError(key, f"must be a {size} x {size} matrix: a row for each asset.")
    matrix: Array = np.array(rows)
    for i, j in np.ndindex(size, size):
        if i == j and abs(matrix[i, i] - 1) > 1e-9:
            raise KeyedError((key, i, i), f"is {matrix[i, i]:g}; the diagonal must be 1.")
        if abs(matrix[i, j] - matrix[j, i]) > 1e-9:
            raise KeyedError(
                (key, i, j),
                f"is {matrix[i, j]:g}, but [{j}][{i}] is {matrix[j, i]:g}. They must be equal.",
            )
    matrix = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(matrix, 1)
    if (lowest := np.linalg.eigvalsh(matrix)[0]) < -1e-10:
        raise KeyedError(
            key,
            f"is not positive semi-definite: its lowest eigenvalue is {lowest:.3g}. "
            "No returns can have these correlations, so weaken the strongest.",
        )
    return matrix
