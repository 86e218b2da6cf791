"""A second life, and the chances of who is alive."""

from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from pensionx._base.checks import Array
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import NotNegative, Positive
from pensionx._models.mortality import Mortality

Person: TypeAlias = Literal["saver", "partner"]

#: A life has ended once the chance of it is below rounding.
_LEAST_CHANCE = 1e-17


class Partner(Table):
    """Someone who shares the savings and the spending, and keeps all the savings as a survivor.

    Two people need `spending_ratio` times what one needs. The two lives are independent.
    """

    age: NotNegative = Field(description="the partner's age today")
    mortality: Mortality = Field(description="a [partner.mortality] table, like the saver's")
    spending_ratio: Positive = Field(
        description="what two people need as a multiple of what one needs, such as 1.5"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= self.spending_ratio <= 3:
            raise KeyedError(
                "spending_ratio",
                f"is {self.spending_ratio:g}; it is what two need as a multiple of what one "
                "needs, from 1 to 3. If a survivor needs 70% as much, write 1.43.",
            )
        return self


class Lifespan(NamedTuple):
    """One of a couple, who is dead `end` years from today at the latest."""

    age: float
    mortality: Mortality
    end: float

    def alive(self, t: ArrayLike, *, priced: bool = False) -> Array:
        """The chance of being alive at t: the person's own, or the insurer's."""
        times = np.asarray(t, dtype=np.float64)
        factor = 1.0 if priced else self.mortality.subjective_factor
        chance = np.exp(-factor * self.mortality._hazard(self.age, times))
        return np.where((times < self.end - 1e-9) & (chance > _LEAST_CHANCE), chance, 0.0)

    def survives(self, t: ArrayLike, later: ArrayLike, *, priced: bool = False) -> Array:
        """The chance of being alive later, if alive at t. It is zero if nobody can be."""
        now = self.alive(t, priced=priced)
        return np.asarray(self.alive(later, priced=priced) / np.where(now > 0, now, np.inf))


class Couple(NamedTuple):
    saver: Lifespan
    partner: Lifespan

    def chances(self, alive: str, t: ArrayLike, later: ArrayLike, *, priced: bool = False) -> Array:
        """Given who is `alive` at t, the chance of each of `ALIVE` later, along the last axis."""
        p = self.saver.survives(t, later, priced=priced) * (alive != "partner")
        q = self.partner.survives(t, later, priced=priced) * (alive != "saver")
        return np.stack([p * q, p * (1 - q), (1 - p) * q], axis=-1)

    def anyone(self, alive: str, t: ArrayLike, later: ArrayLike) -> Array:
        """Likewise, the chance that anyone is alive later."""
        return np.asarray(np.minimum(self.chances(alive, t, later).sum(axis=-1), 1.0))
