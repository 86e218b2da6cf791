"""When a saver dies: the insurer's view, and the saver's own."""

import math
from typing import Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Positive
from pensionx._models.mortality.life_table import LifeTable
from pensionx._models.mortality.sources import LifeTableSource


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


class Mortality(Table):
    """The mortality that the insurer prices by. The saver's own is `subjective_factor` times it."""

    gompertz: Gompertz | None = None
    table: LifeTableSource | None = None
    subjective_factor: Positive = 1.0

    _law: Gompertz | LifeTable = PrivateAttr()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.table and not self.gompertz:
            try:
                self._law = self.table._table()
            except KeyedError as error:
                raise KeyedError(("table", *error.key), error.text) from None
            except InputError as error:
                raise KeyedError("table", f"cannot be used: {error}") from None
        elif self.gompertz and not self.table:
            self._law = self.gompertz
        else:
            raise KeyedError(
                (),
                "needs exactly one of gompertz = { mode = 90, dispersion = 9 } and "
                'table = { file = "table.csv" }.',
            )
        return self

    def _steps_to_last_age(self, age: float, steps_per_year: int) -> int:
        return math.floor((self._law._last_age - age) * steps_per_year + 1e-6)

    def _steps_lived(self, age: float, steps_per_year: int) -> int:
        """The number of steps until the end of life, including a table's last year of age."""
        if self.table is None:
            return self._steps_to_last_age(age, steps_per_year)
        return math.ceil((self._law._last_age + 1 - age) * steps_per_year - 1e-6)

    def _force(self, ages: Array) -> Array:
        law = self._law
        if isinstance(law, Gompertz):
            return law._cumulative_hazard(ages) / law.dispersion
        # A table spreads deaths evenly over each year of age.
        year = np.clip(np.floor(ages - law.first_age), 0, len(law.q) - 1)
        q = np.array(law.q)[year.astype(np.intp)]
        alive = 1 - q * (ages - law.first_age - year)
        return np.asarray(np.divide(q, alive, out=np.zeros_like(alive), where=alive > 0))

    def _hazard(self, age: float, t: Array) -> Array:
        """The pricing hazard accumulated in the t years after an age."""
        cumulative = self._law._cumulative_hazard
        return np.asarray(cumulative(age + t) - cumulative(np.array(age)))
