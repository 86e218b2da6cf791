"""Time preference: one rate, or a mixture of several."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Listed, NotNegative, Rate, as_rate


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


def _one_or_several(value: Any, _: ValidatorFunctionWrapHandler) -> float | DiscountMixture:
    """A mixture that puts all its weight on one rate is that rate."""
    if not isinstance(value, Mapping | DiscountMixture):
        return as_rate(value)
    mixture = value if isinstance(value, DiscountMixture) else DiscountMixture(**value)
    used = {rate for rate, weight in zip(mixture.rates, mixture.weights, strict=True) if weight}
    return used.pop() if len(used) == 1 else mixture


Discount = Annotated[float | DiscountMixture, WrapValidator(_one_or_several)]
