"""Yearly amounts that change with time."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Listed, Money, NotNegative, Rate, as_money


class Schedule(Table):
    """A yearly amount that is values[i] from years[i] on, times exp(growth * t).

    Years count from today. Without them there is one value for each year, starting with the year
    ahead. The last value lasts for ever.
    """

    values: Annotated[Sequence[Money], Listed] = Field(description="the yearly amounts")
    years: Annotated[Sequence[NotNegative], Listed] = ()
    growth: Rate = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.values:
            raise KeyedError("values", "is empty. Give at least one amount.")
        self._resolve(years=years_from_today(self.years, len(self.values)))
        return self


def years_from_today(given: Sequence[float], count: int, latest: float = 0) -> Sequence[float]:
    """The `years` of so many values, which start by `latest`. By default, one a year from today."""
    years = given or tuple(map(float, range(count)))
    if len(years) != count:
        raise KeyedError("years", f"has {len(years)} entries for {count} values.")
    if not 0 <= years[0] <= latest or (np.diff(years) <= 0).any():
        start = "take today as 0" if latest else "start at 0"
        raise KeyedError("years", f"must count from today: {start}, and ascend.")
    return years


def _number_or_schedule(value: Any, _: ValidatorFunctionWrapHandler) -> float | Schedule:
    if isinstance(value, Schedule):
        return value
    if isinstance(value, Mapping):
        return Schedule(**value)
    if isinstance(value, list | tuple) or np.ndim(value) > 0:
        return Schedule(values=value)
    return as_money(value)


#: One amount, a list with one for each year, or the keys of a `Schedule`.
Amounts = Annotated[float | Schedule, WrapValidator(_number_or_schedule)]


def amounts_at(amounts: float | Schedule, t: ArrayLike) -> Array:
    """The yearly amount at times from today."""
    times = np.asarray(t, dtype=np.float64)
    if not isinstance(amounts, Schedule):
        return np.full_like(times, amounts)
    index = np.searchsorted(amounts.years, times + 1e-9, side="right") - 1
    return np.asarray(np.array(amounts.values)[index] * np.exp(amounts.growth * times))


def with_continuous_growth(amounts: float | Schedule) -> float | Schedule:
    """The same amounts, if their growth was given as an effective annual rate."""
    if isinstance(amounts, Schedule) and amounts.growth:
        return amounts.replace(growth=np.log1p(amounts.growth))
    return amounts
