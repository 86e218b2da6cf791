"""What every plan has: a market, limits, a time preference and a calendar."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from pensionx._checks import Array
from pensionx._models.base import KeyedError, Table, within
from pensionx._models.changes import Change, Era, eras, with_continuous_rates
from pensionx._models.discount import Discount, DiscountMixture
from pensionx._models.fields import Count, ListedTables, Years
from pensionx._models.limits import Limits, check_limits
from pensionx._models.market import Market, continuous_rate
from pensionx.core._problem import MAX_DATES

MAX_YEARS = 1000


class Plan(Table):
    """The keys that all models share. A plan given with annual rates holds continuous ones."""

    _RATE_KEYS: ClassVar[tuple[str, ...]] = ()

    compounding: Literal["continuous", "annual"] = "continuous"
    discount: Discount = Field(description="the yearly rate of time preference, such as 0.03")
    horizon: Years = Field(description="the number of years to plan for, or inf")
    steps_per_year: Count = 12
    market: Market = Field(description="a [market] table with risk_free, mean and volatility")
    limits: Limits = Field(default_factory=Limits)
    changes: Annotated[Sequence[Change], ListedTables] = ()

    @property
    def step(self) -> float:
        """The years between two dates."""
        return 1 / self.steps_per_year

    @property
    def _discount_rate(self) -> float:
        """The one rate of time preference, which every method but a closed form needs."""
        if isinstance(self.discount, DiscountMixture):
            raise KeyedError(
                "discount",
                'has several rates, so the plan is not time-consistent. Only method "analytic" '
                "solves that, for an endless quadratic plan without limits.",
            )
        return self.discount

    @property
    def _discount_mixture(self) -> tuple[Array, Array]:
        """The rates of time preference and their weights."""
        if isinstance(self.discount, DiscountMixture):
            return np.array(self.discount.rates), np.array(self.discount.weights)
        return np.array([self.discount]), np.ones(1)

    @cached_property
    def _eras(self) -> list[Era]:
        return eras(self.market, self.limits, self.changes)

    def _era_index(self, t: Array | float) -> NDArray[np.intp]:
        years = [era.year for era in self._eras]
        return np.asarray(np.searchsorted(years, np.asarray(t) + 1e-9, side="right") - 1)

    def _era_at(self, t: float) -> Era:
        return self._eras[self._era_index(t)] if self.changes else self._eras[0]

    @property
    def _needs_dates(self) -> str | None:
        """What rules out the methods of continuous time, if anything does."""
        return self._varies or (
            None if self.market._is_lognormal else "its returns are not lognormal"
        )

    @property
    def _varies(self) -> str | None:
        """What differs from date to date, beyond steady growth, if anything does."""
        return "its market or limits change over time" if self.changes else None

    @property
    def _endless(self) -> bool:
        return math.isinf(self.horizon)

    @property
    def _dates(self) -> int:
        return round(self.horizon * self.steps_per_year)

    @property
    def _start(self) -> float:
        """Today's fund."""
        raise NotImplementedError

    def _unit(self, t: Array | float) -> Array:
        """The money that the core counts as 1 at time t, so that its numbers stay near 1."""
        raise NotImplementedError

    @model_validator(mode="before")
    @classmethod
    def _refuse_mixed_compounding(cls, keys: Any) -> Any:
        return refuse_mixed_compounding(keys)

    def _check_shared_keys(self) -> None:
        if self.compounding == "annual":
            with within("market"):
                market = self.market._to_continuous()
            given = [key for key in self._RATE_KEYS if key in self.model_fields_set]
            rates = {key: continuous_rate(getattr(self, key)) for key in given}
            changes = with_continuous_rates(self.market, self.limits, self.changes)
            discount = self.discount
            if isinstance(discount, DiscountMixture):
                discount = discount.replace(rates=np.log1p(discount.rates))
            else:
                discount = continuous_rate(discount)
            self._resolve(
                compounding="continuous", market=market, discount=discount, changes=changes, **rates
            )
        check_limits(self.limits, self.market)
        if len(self._eras) > 1 and self._endless:
            raise KeyedError("changes", "need a finite horizon. Give a long one, such as 100.")
        if self._endless:
            return
        steps = self.horizon * self.steps_per_year
        if self.horizon > MAX_YEARS or steps > MAX_DATES:
            raise KeyedError(
                "horizon",
                f"is {self.horizon:g} years, or {steps:,.0f} steps; at most {MAX_YEARS:,} "
                f"years and {MAX_DATES:,} steps fit. Shorten it, use fewer steps, or write inf.",
            )
        if self._dates < 1 or not np.isclose(steps, self._dates, rtol=1e-9, atol=1e-4):
            raise KeyedError(
                "horizon",
                f"is {self.horizon:g}, which is {steps:g} steps at {self.steps_per_year} a year. "
                "Choose a horizon that is a whole number of steps.",
            )
        self._resolve(horizon=self._dates / self.steps_per_year)


def refuse_mixed_compounding(keys: Any) -> Any:
    annual = isinstance(keys, Mapping) and keys.get("compounding") == "annual"
    if annual and isinstance(keys.get("market"), Market):
        raise KeyedError(
            "market",
            'is a Market, whose rates are continuous, but compounding is "annual". Give the '
            "market as a dict of annual figures, or give the plan continuous rates.",
        )
    return keys
