"""A liability that is random."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from pensionx._models.base import Table
from pensionx._models.by_asset import Named, or_by_name
from pensionx._models.fields import Correlation, Listed, Volatility
from pensionx._models.market import Market
from pensionx._models.market.correlation import correlation_of
from pensionx._models.market.further_risk import check_correlations, correlations_in_order


class LiabilityRisk(Table):
    """A lognormal liability: its yearly volatility, and its correlation with each asset."""

    _BY_ASSET = ("correlation",)

    volatility: Volatility = Field(description="the liability's yearly volatility")
    correlation: Annotated[Sequence[Correlation], Listed, or_by_name(Correlation)] = Field(
        description="the liability's correlation with each asset's return"
    )

    def _for_market(self, market: Market) -> Self:
        return self._with(correlation=correlations_in_order(self.correlation, market))

    def _to_continuous(self, market: Market, growth: float) -> Self:
        """Converts the deviation and correlations of a year's growth to those of its log."""
        simple = np.expm1(market.covariance)
        check_correlations(self.correlation, market._with(correlation=correlation_of(simple)))
        relative = self.volatility / np.exp(growth)
        volatility = float(np.sqrt(np.log1p(relative**2)))
        covariance = np.log1p(np.multiply(self.correlation, relative * np.sqrt(np.diag(simple))))
        scale = np.multiply(volatility, market.volatility)
        row = np.divide(covariance, scale, out=np.array(self.correlation), where=scale > 0)
        # Lognormal factors of unequal spread cannot be perfectly correlated: take the most.
        row /= np.sqrt(max(row @ np.linalg.pinv(market.correlation) @ row, 1))
        values = tuple(np.clip(row, -1, 1).tolist())
        if isinstance(self.correlation, Named):
            values = Named.of(dict(zip(market.names, values, strict=True)))
        return self._with(volatility=volatility, correlation=values)
