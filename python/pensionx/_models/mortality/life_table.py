"""Life tables."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from pensionx._base.checks import Array, as_count, as_floats, as_number, common_shape
from pensionx._core import InputError
from pensionx._inputs.tables import MAX_AGE
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Listed, NotNegative

#: The chance of surviving the last age. It is not quite zero, so that hazards stay finite.
_NOBODY = 1e-9


def with_ages_of_index(keys: Any) -> Any:
    """A pandas Series of `q` brings its ages, unless its index is only the numbers of its rows."""
    if not isinstance(keys, Mapping) or not hasattr(series := keys.get("q"), "to_frame"):
        return keys
    from pensionx._inputs.tables.labelled import ages_of

    given = keys.get("first_age")
    if (ages := ages_of(series, "q", named=given is not None)) is None:
        return keys
    if given not in (None, min(ages)):
        raise KeyedError("first_age", f"is {given}, but the index of q starts at {min(ages)}.")
    return {**keys, "first_age": min(ages), "q": np.asarray(series)[np.argsort(ages)]}


class LifeTable(Table):
    """The chances q of dying within a year, at each whole age from `first_age` on.

    The table closes at its last age, where q is 1. Deaths are spread evenly over a year of age.
    """

    q: Annotated[Sequence[NotNegative], Listed] = Field(
        description="the chance of dying within a year, at each age", repr=False
    )
    first_age: NotNegative = 0
    name: str = ""

    @model_validator(mode="before")
    @classmethod
    def _by_index(cls, keys: Any) -> Any:
        return with_ages_of_index(keys)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not float(self.first_age).is_integer():
            raise KeyedError("first_age", f"is {self.first_age:g}; it must be a whole number.")
        if not 1 <= len(self.q) <= MAX_AGE + 1 - self.first_age:
            raise KeyedError(
                "q", f"has {len(self.q)} entries. Give one for each age, to {MAX_AGE}."
            )
        for i, q in enumerate(self.q):
            if q > 1:
                raise KeyedError(("q", i), f"is {q:g}; a chance is at most 1.")
        end = [*self.q[:-1], 1.0].index(1.0)
        self._resolve(q=(*self.q[:end], 1.0), first_age=float(self.first_age))
        return self

    @property
    def ages(self) -> Array:
        """The ages that `q` belongs to."""
        return self.first_age + np.arange(len(self.q), dtype=np.float64)

    def death_probability(self, age: ArrayLike) -> Array:
        """The chance of dying within a year."""
        return 1 - self.survival(age, 1)

    def survival(self, age: ArrayLike, years: ArrayLike) -> Array:
        """The chance that someone of an age lives for more years."""
        ages, later = self._checked(age), as_floats("years", years, allow_infinite=True)
        common_shape(age=ages, years=later)
        if (later < 0).any():
            raise InputError(f"years holds {later.min():g}; it cannot be negative.")
        return self._alive(ages + later) / self._alive(ages)

    def life_expectancy(self, age: ArrayLike) -> Array:
        """The expected years left. At a whole age: 1/2 + the sum of the k-year survival chances."""
        ages = self._checked(age)
        knots = np.maximum(np.append(self.ages, self._last_age + 1), ages[..., None])
        alive = self._alive(knots)
        lived = np.diff(knots) * (alive[..., 1:] + alive[..., :-1]) / 2
        return cast(Array, lived.sum(axis=-1) / self._alive(ages))

    def annuity_due(
        self, age: ArrayLike, rate: ArrayLike, *, deferred: float = 0, payments_per_year: int = 1
    ) -> Array:
        """The value of 1 a year for life, paid in advance from `deferred` years on.

        `rate` is the effective annual rate of interest.
        """
        count = as_count("payments_per_year", payments_per_year, 1, 366)
        interest = as_floats("rate", rate)
        if (wild := np.abs(interest) >= 1).any():
            raise InputError(f"rate holds {interest[wild].flat[0]:g}. Write 0.04 for 4%.")
        common_shape(age=self._checked(age), rate=interest)
        times = as_number("deferred", deferred) + np.arange(len(self.q) * count) / count
        chances = self.survival(self._checked(age)[..., None], times)
        discounts = (1 + interest[..., None]) ** -times
        return cast(Array, (chances * discounts).sum(axis=-1) / count)

    def annuity_immediate(
        self, age: ArrayLike, rate: ArrayLike, *, deferred: float = 0, payments_per_year: int = 1
    ) -> Array:
        """As `annuity_due`, but paid in arrears."""
        count = as_count("payments_per_year", payments_per_year, 1, 366)
        start = as_number("deferred", deferred) + 1 / count
        return self.annuity_due(age, rate, deferred=start, payments_per_year=count)

    @property
    def _first_age(self) -> float:
        return self.first_age

    @property
    def _last_age(self) -> float:
        """The last age that anyone reaches. The hazard is finite for just under a year more."""
        return self.first_age + len(self.q) - 1

    def _cumulative_hazard(self, ages: Array) -> Array:
        least = max(_NOBODY * float(self._alive(np.array(self._last_age))), 1e-250)
        return np.asarray(-np.log(np.maximum(self._alive(ages), least)))

    def _alive(self, ages: Array) -> Array:
        survivors = np.cumprod([1, *(1 - np.array(self.q))])
        return np.asarray(np.interp(ages, self.first_age + np.arange(len(survivors)), survivors))

    def _checked(self, age: ArrayLike) -> Array:
        ages = as_floats("age", age)
        if (outside := (ages < self.first_age) | (ages >= self._last_age + 1)).any():
            raise InputError(
                f"age is {ages[outside].flat[0]:g}, but the table covers the ages "
                f"{self.first_age:g} to {self._last_age:g}."
            )
        return ages
