"""A collective fund with a guarantee and bonuses."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pensionx._models.base import KeyedError
from pensionx._models.economy import refuse_mixed_compounding
from pensionx._models.fields import Count, Number, Positive, Years
from pensionx._models.labels import LabelKeys
from pensionx._models.market import Market
from pensionx._models.plan import MAX_YEARS

#: The exact laws cost the square of the number of dates.
MAX_DATES = 50_000
#: The least and the greatest multiplier.
MULTIPLIERS = (1e-9, 1000.0)


class WithProfit(LabelKeys):
    """A fund that guarantees the risk-free rate on its reserve (Kronborg 2014, chapter 6).

    It keeps `multiplier` times its surplus in one risky asset at every instant. At each of
    `steps_per_year` dates a year, it raises all guarantees by the bonus that brings the funding
    ratio, assets / reserve, back down to `bonus_threshold`.
    """

    model: Literal["with-profit"] = "with-profit"
    compounding: Literal["continuous", "annual"] = "continuous"
    multiplier: Positive = Field(description="the risky holding per unit of surplus, such as 1.5")
    bonus_threshold: Number = Field(
        description="the funding ratio above which a bonus is paid, such as 1.5"
    )
    horizon: Years = Field(description="the years from a contribution to its payout")
    steps_per_year: Count = 1
    market: Market = Field(description="a [market] table with risk_free, mean and volatility")

    @property
    def step(self) -> float:
        """The years between two bonus dates."""
        return 1 / self.steps_per_year

    @property
    def multiplier_bound(self) -> float:
        """The fund has a stationary law at every multiplier below 2 premium / volatility^2."""
        return max(2 * self._risk_premium / self.market.volatility[0] ** 2, 0.0)

    @property
    def stationary(self) -> bool:
        """Whether the funding ratio has a stationary law. Otherwise it sinks towards 1."""
        return self._headroom(self.multiplier) > 0

    def _headroom(self, multiplier: float) -> float:
        """How far a multiplier is below the bound. One within rounding of it is on it."""
        room = 2 * self._risk_premium / self.market.volatility[0] ** 2 - multiplier
        return room if abs(room) > 1e-12 * multiplier else 0.0

    @property
    def _risk_premium(self) -> float:
        return float(self.market.premium[0])

    @property
    def _dates(self) -> int:
        return round(self.horizon * self.steps_per_year)

    @property
    def _cash_payout(self) -> float:
        return math.exp(self.market.risk_free * self.horizon)

    @model_validator(mode="before")
    @classmethod
    def _refuse_mixed_compounding(cls, keys: Any) -> Any:
        return refuse_mixed_compounding(keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_market()
        if not 1 < self.bonus_threshold <= 1e12:
            raise KeyedError(
                "bonus_threshold",
                f"is {self.bonus_threshold:g}; it is a funding ratio, above 1 and at most 1e12. "
                "For a surplus of 50% of the reserve, write 1.5.",
            )
        if not MULTIPLIERS[0] <= self.multiplier <= MULTIPLIERS[1]:
            raise KeyedError("multiplier", f"is {self.multiplier:g}; it must be from 1e-9 to 1000.")
        steps = self.horizon * self.steps_per_year
        longest = min(MAX_YEARS, MAX_DATES * self.step, 300 / max(abs(self.market.risk_free), 0.1))
        if self.horizon > longest:
            raise KeyedError(
                "horizon",
                f"is {self.horizon:g}; with these dates and rates it can be at most {longest:g}.",
            )
        if self._dates < 1 or abs(steps - self._dates) > 1e-4:
            raise KeyedError(
                "horizon",
                f"is {self.horizon:g}, which is not a bonus date: there are "
                f"{self.steps_per_year} a year. Choose a whole number of steps.",
            )
        self._resolve(horizon=self._dates / self.steps_per_year)
        return self

    def _check_market(self) -> None:
        if self.market.assets != 1:
            raise KeyedError(
                ("market", "mean"),
                f"has {self.market.assets} assets, but a with-profit fund holds one. Give the "
                "mean and volatility of its whole risky portfolio.",
            )
        if not self.market._is_lognormal:
            raise KeyedError(
                "market",
                "has jumps or empirical returns, but a with-profit fund's guarantee holds only if "
                'prices move continuously. Remove the jumps, or set distribution = "lognormal".',
            )
        if self.market.volatility[0] < 1e-6:
            raise KeyedError(
                ("market", "volatility", 0),
                f"is {self.market.volatility[0]:g}; the fund's asset must be risky: 1e-6 or more.",
            )
        if self.compounding == "annual":
            self._resolve(compounding="continuous", market=self.market._to_continuous())
