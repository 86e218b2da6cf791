"""Time preference: one rate, a mixture of several, or a rate that changes with time."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Listed, NotNegative, Rate, as_rate
from pensionx._models.schedule import years_from_today


class DiscountMixture(Table):
    """The discount function: the sum of weights[i] * exp(-rates[i] * t)."""

    rates: Annotated[Sequence[Rate], Listed] = Field(description="the rates of time preference")
    weights: Annotated[Sequence[NotNegative], Listed] = Field(description="a weight for each rate")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.weights) != len(self.rates):
            counts = f"has {len(self.weights)} entries for {len(self.rates)} rates"
            raise KeyedError("weights", f"{counts}. Give one for each.")
        if not math.isclose(total := sum(self.weights), 1, abs_tol=1e-9):
            raise KeyedError("weights", f"add up to {total:g}; they must add up to 1.")
        return self


class DiscountSchedule(Table):
    """A saver's rate of time preference, which is values[i] from years[i] on."""

    values: Annotated[Sequence[Rate], Listed] = Field(description="the rates of time preference")
    years: Annotated[Sequence[NotNegative], Listed] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.values:
            raise KeyedError("values", "is empty. Give at least one rate.")
        self._resolve(years=years_from_today(self.years, len(self.values)))
        return self

    def _integral(self, t: ArrayLike) -> Array:
        lengths = np.diff(self.years, append=math.inf)
        spent = np.clip(np.asarray(t, dtype=np.float64)[..., None] - self.years, 0, lengths)
        return np.asarray(spent @ self.values)


def _one_or_several(
    value: Any, _: ValidatorFunctionWrapHandler
) -> float | DiscountMixture | DiscountSchedule:
    """A mixture or a schedule that has only one rate is that rate."""
    if isinstance(value, Mapping) and not value.keys().isdisjoint(DiscountSchedule.model_fields):
        value = DiscountSchedule(**value)
    if isinstance(value, DiscountSchedule):
        return value if len(set(value.values)) > 1 else value.values[0]
    if not isinstance(value, Mapping | DiscountMixture):
        return as_rate(value)
    mixture = value if isinstance(value, DiscountMixture) else DiscountMixture(**value)
    used = {rate for rate, weight in zip(mixture.rates, mixture.weights, strict=True) if weight}
    return used.pop() if len(used) == 1 else mixture


Discount = Annotated[float | DiscountMixture | DiscountSchedule, WrapValidator(_one_or_several)]
