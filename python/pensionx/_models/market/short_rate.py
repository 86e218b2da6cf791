"""A moving short rate (Vasicek 1977), shifted to fit today's curve (Hull and White 1990)."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.by_asset import or_by_name
from pensionx._models.fields import (
    Correlation,
    Duration,
    Listed,
    Number,
    Positive,
    Rate,
    Volatility,
)

#: A date's rates reach this many deviations from the expected one, and at least this far.
_DEVIATIONS = 4.5
_LEAST_REACH = 0.025
#: The longest term that a price is needed for: a horizon, and the cash flows that follow it.
_MOST_YEARS = 1200


class ShortRate(Table):
    """The rate on cash follows dr = speed (mean - r) dt + volatility dW, from `today`.

    A positive `price_of_risk` rewards long bonds. `correlation` is the rate's with each asset of
    the market. Each of `bond_maturities` adds a fund of zero-coupon bonds of that constant term.
    """

    _BY_ASSET = ("correlation",)

    today: Rate = Field(description="today's short rate, such as 0.03")
    mean: Rate = Field(description="the level that the rate returns to, such as 0.035")
    speed: Positive = Field(description="how fast the rate returns to its mean, such as 0.1")
    volatility: Volatility = Field(description="the rate's yearly volatility, such as 0.01")
    price_of_risk: Number = 0.0
    correlation: Annotated[Sequence[Correlation], Listed, or_by_name(Correlation)] = ()
    bond_maturities: Annotated[Sequence[Duration], Listed] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, most in (("today", 0.25), ("mean", 0.25), ("volatility", 0.05)):
            if abs(value := getattr(self, key)) > most:
                raise KeyedError(
                    key,
                    f"is {value:g}, which means {100 * value:g}% a year; at most {most:.0%} fits. "
                    f'For {value:g}%, write {value / 100:g} or "{value:g}%".',
                )
        if not 1e-3 <= self.speed <= 5:
            raise KeyedError("speed", f"is {self.speed:g}; it must be from 0.001 to 5 a year.")
        if abs(self.price_of_risk) > 2:
            raise KeyedError(
                "price_of_risk", f"is {self.price_of_risk:g}; it is a Sharpe ratio, such as 0.1."
            )
        return self

    def _to_continuous(self) -> Self:
        return self._with(today=math.log1p(self.today), mean=math.log1p(self.mean))

    def _loading(self, term: ArrayLike) -> Array:
        """B: how far the log price of a bond falls for a unit rise in the short rate."""
        return np.asarray(-np.expm1(np.multiply(-self.speed, term)) / self.speed)

    def _log_price(self, term: Array, rate: Array | float) -> Array:
        """A - B r, before any shift to today's curve."""
        speed, variance, loading = self.speed, self.volatility**2, self._loading(term)
        long = self.mean + self.price_of_risk * self.volatility / speed - variance / (2 * speed**2)
        level = long * (loading - term) - variance * loading**2 / (4 * speed)
        return np.asarray(level - loading * rate)

    def _expected(self, t: Array | float) -> Array:
        return np.asarray(self.mean + (self.today - self.mean) * np.exp(-self.speed * t))

    def _deviation(self, t: Array | float) -> Array:
        variance = -np.expm1(-2 * self.speed * np.asarray(t)) / (2 * self.speed)
        return np.asarray(self.volatility * np.sqrt(variance))

    def _levels(self, times: Array, count: int) -> Array:
        reach = np.maximum(_DEVIATIONS * self._deviation(times), _LEAST_REACH)
        return np.asarray(
            self._expected(times)[:, None] + np.outer(reach, np.linspace(-1, 1, count))
        )

    def _surprise(self, t: Array, term: Array, rate: Array | float) -> Array:
        """The log of a bond's price at a date and a rate, over its forward price today.

        The shift to today's curve is in both, so this is all that a moving rate adds to a curve.
        """
        forward = self._log_price(t + term, self.today) - self._log_price(t, self.today)
        return self._log_price(term, rate) - forward

    def _bond_premium(self, loading: Array, step: float) -> Array:
        """The yearly premium over cash of a bond with this `_loading` at the end of a step."""
        shock = self.volatility * self._loading(step)
        return np.asarray(loading * (self.price_of_risk * shock - shock**2 / 2) / step)

    def _forwards(self, years: float) -> Callable[[int], Array]:
        """The model's own curve today, as the rate in each of so many steps a year."""

        def in_steps(count: int) -> Array:
            times = np.arange(math.ceil(min(years, _MOST_YEARS)) * count + 1) / count
            return -np.diff(self._log_price(times, self.today)) * count

        return in_steps
