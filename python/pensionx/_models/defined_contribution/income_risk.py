"""Wages that are random (Cocco, Gomes and Maenhout 2005)."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import Named, or_by_name
from pensionx._models.fields import Correlation, Listed, Positive, Volatility
from pensionx._models.market import Market
from pensionx._models.market.further_risk import correlations_in_order


class IncomeRisk(Table):
    """For the first `years`, wages are the scheduled amount times P U, and then times the last P.

    Over a year P grows by a lognormal factor, and U is a fresh lognormal draw. Both have mean 1,
    and `permanent` and `transitory` are the deviations of their logarithms. `correlation` is that
    of log P's growth with each asset's log return.
    """

    _BY_ASSET = ("correlation",)

    permanent: Volatility = 0.0
    transitory: Volatility = 0.0
    correlation: Annotated[Sequence[Correlation], Listed, or_by_name(Correlation)] = ()
    years: Positive | None = None
    until_age: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.years is not None and self.until_age is not None:
            raise KeyedError("until_age", "and years both say when the risk ends. Keep one.")
        return self

    def _for_market(self, market: Market) -> Self:
        if not (self.correlation or isinstance(self.correlation, Named)):
            return self
        return self._with(correlation=correlations_in_order(self.correlation, market, 0.0))

    def _covariance(self, market: Market) -> Array:
        return self.permanent * np.multiply(self.correlation or 0.0, market.volatility)

    def _step_deviation(self, step: float) -> float:
        """The log deviation of a step's transitory shock, which keeps a year's wage variance."""
        return math.sqrt(math.log1p(math.expm1(self.transitory**2) / step))
