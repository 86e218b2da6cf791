"""When a saver dies: the insurer's view, and the saver's own."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from pensionx._checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Positive


class Gompertz(Table):
    """The force of mortality exp((age - mode) / dispersion) / dispersion."""

    mode: Positive = Field(description="the most common age at death, such as 90")
    dispersion: Positive = Field(description="the spread of ages at death in years, such as 9")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dispersion < 1:
            raise KeyedError(
                "dispersion", f"is {self.dispersion:g}; it is in years, such as 9, and at least 1."
            )
        return self

    @property
    def _first_age(self) -> float:
        return 0.0

    @property
    def _last_age(self) -> float:
        return 110.0

    def _cumulative_hazard(self, ages: Array) -> Array:
        return np.exp(np.minimum((ages - self.mode) / self.dispersion, 600))

    def _force(self, ages: Array) -> Array:
        return self._cumulative_hazard(ages) / self.dispersion


class Mortality(Table):
    """The mortality that the insurer prices by. The saver's own is `subjective_factor` times it."""

    gompertz: Gompertz = Field(description="gompertz = { mode = 90, dispersion = 9 }")
    subjective_factor: Positive = 1.0

    @property
    def _law(self) -> Gompertz:
        return self.gompertz

    def _hazard(self, age: float, t: Array) -> Array:
        """The pricing hazard accumulated in the t years after an age."""
        cumulative = self._law._cumulative_hazard
        return np.asarray(cumulative(age + t) - cumulative(np.array(age)))
