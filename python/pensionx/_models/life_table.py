"""Life tables, and the keys that read one."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from pensionx._checks import Array, as_count, as_floats, as_number, common_shape
from pensionx._core import InputError
from pensionx._files import file_version
from pensionx._models.base import KeyedError, Table
from pensionx._models.fields import Count, Listed, NotNegative, Positive, Rate
from pensionx._models.sources import Choice, FileName, FileSource
from pensionx._tables import MAX_AGE

if TYPE_CHECKING:
    from pensionx._tables.life import AgeRates
    from pensionx._tables.mortality import Improvement

#: Stands for the infinite hazard beyond a table's end, so that differences stay numbers.
_CERTAIN_DEATH = 600.0


class LifeTable(Table):
    """The chances q of dying within a year, at each whole age from `first_age` on.

    The table closes at its last age, where q is 1. Deaths are spread evenly over a year of age.
    """

    q: Annotated[Sequence[NotNegative], Listed] = Field(
        description="the chance of dying within a year, at each age", repr=False
    )
    first_age: NotNegative = 0
    name: str = ""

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
        return np.asarray(-np.log(np.maximum(self._alive(ages), math.exp(-_CERTAIN_DEATH))))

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


class _RateSource(FileSource):
    """Rates by age in a file, or in the Society of Actuaries table with a `number`."""

    file: FileName | None = None  # type: ignore[assignment]
    number: Count | None = None
    sex: str | None = None
    column: Choice | None = None

    @property
    def _source(self) -> str | int:
        return self.number or str(self.file)

    def _require_one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise KeyedError((), f"needs exactly one of {', '.join(keys[:-1])} and {keys[-1]}.")


class ImprovementSource(_RateSource):
    """A scale of yearly falls in mortality, or one `rate` for all ages and years."""

    rate: Rate | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("file", "number", "rate")
        return self

    def _scale(self, sex: str | None) -> "Improvement":
        from pensionx._tables.mortality import Improvement, read_improvement

        if self.rate is not None:
            return Improvement(0, 0, np.array([[self.rate]]))
        return read_improvement(
            self._source, sex=self.sex or sex, column=self.column, unit=self.unit, **self._location
        )


def _keys_of_improvement(value: Any) -> Any:
    """A bare number is a rate."""
    rate = isinstance(value, int | float) or (isinstance(value, str) and value.endswith("%"))
    return {"rate": value} if rate else value


class LifeTableSource(_RateSource):
    """The keys of `read_life_table`, or a table written out as `q` and `first_age`."""

    unit: Literal["percent", "decimal", "per mille", None] = None  # type: ignore[assignment]
    kind: Literal["probability", "intensity", "survivors", None] = None
    year: Count | None = None
    select_age: NotNegative | None = None
    factor: Positive = 1.0
    improvement: Annotated[ImprovementSource | None, BeforeValidator(_keys_of_improvement)] = None
    base_year: Count | None = None
    born: Count | None = None
    projected_to: Count | None = None
    q: Annotated[Sequence[NotNegative], Listed] | None = None
    first_age: NotNegative = 0
    name: str = ""

    @model_validator(mode="before")
    @classmethod
    def _from_table(cls, keys: Any) -> Any:
        return keys.model_dump() if isinstance(keys, LifeTable) else keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("file", "number", "q")
        if self.q is not None:
            projection = ("factor", "improvement", "sex", "base_year", "born", "projected_to")
            self._refuse_keys_of_files("q", "first_age", "name", "kind", *projection)
        if self.first_age and self.q is None:
            raise KeyedError("first_age", "belongs with q. A file has its own ages.")
        for key in ("base_year", "born", "projected_to"):
            if (year := getattr(self, key)) and not self.improvement:
                raise KeyedError(key, "has no effect without improvement. Add that, or remove it.")
            if year and not 1700 <= year <= 2300:
                raise KeyedError(key, f"is {year}; give a calendar year, such as 2020.")
        if self.improvement and (self.born is None) == (self.projected_to is None):
            raise KeyedError(
                "improvement",
                "needs either born (a year of birth, for a generational table) or projected_to "
                "(a calendar year, for a period table).",
            )
        return self

    def _table(self) -> LifeTable:
        files = [self.file, self.improvement and self.improvement.file]
        return _remembered(self, tuple(file_version(file) for file in files if file))

    def _read(self) -> LifeTable:
        from pensionx._tables.life import sex_of

        rates, year = self._column_of_year(self._rates())
        kind, values = self.kind or rates.kind, rates.values[:, 0]
        ages = rates.first_age + np.arange(len(values))
        if kind == "survivors":
            values = values[: np.count_nonzero(values)]
            ages, values = ages[: len(values)], 1 - np.append(values[1:], 0) / values
        _check_death_rates(rates.place, kind, ages, values)
        closing = (values == 1) & (kind != "intensity")
        values = values * self.factor
        if self.improvement:
            if (base := self.base_year or year) is None:
                raise KeyedError("base_year", "is missing. Give the year that the table is for.")
            years = self.born + ages if self.born else np.full(len(ages), self.projected_to)
            scale = self.improvement._scale(self.sex or sex_of(rates.name))
            values = values * scale.factors(ages, base, years)
        q = np.where(closing, 1, -np.expm1(-values) if kind == "intensity" else values.clip(0, 1))
        if ages[-1] < 90 and q[-1] < 0.1:
            warnings.warn(
                f"{rates.place}: the table stops at age {ages[-1]}, so nobody lives longer. Choose "
                "one that runs to the end of life.",
                stacklevel=5,
            )
        return LifeTable(q=q.tolist(), first_age=rates.first_age, name=self.name or rates.name)

    def _rates(self) -> "AgeRates":
        from pensionx._tables.life import AgeRates
        from pensionx._tables.mortality import RateFile

        if self.q is not None:
            table = LifeTable(q=self.q, first_age=self.first_age)
            return AgeRates("q", "", int(self.first_age), np.array(table.q)[:, None])
        file = RateFile(self._source, self.sex, self.column, self.unit, self._location)
        if self.select_age is None:
            return file.chosen()
        return file.select(as_count("select_age", self.select_age, 0, MAX_AGE))

    def _column_of_year(self, rates: "AgeRates") -> tuple["AgeRates", int | None]:
        """The one column of rates that is meant, from its first age to its last, and its year."""
        place, keys, year = rates.place, rates.keys, self.year
        if rates.kind == "improvement":
            raise InputError(f"{place}: {_NOT_DEATH_RATES}")
        if rates.across == "duration":
            raise InputError(f'{place}: has select rates. Set select_age, or table = "ultimate".')
        if not keys and year:
            raise InputError(f"{place}: has no years to choose from. Remove year.")
        year = keys[0] if len(keys) == 1 and not year else year
        if keys and year not in keys:
            raise InputError(f"{place}: has the years {keys[0]} to {keys[-1]}. Set year to one.")
        values = rates.values[:, keys.index(year) if year else 0]
        known = np.flatnonzero(~np.isnan(values))
        if not known.size or (gaps := np.diff(known) > 1).any():
            age = rates.first_age + (known[gaps.argmax()] + 1 if known.size else 0)
            raise InputError(f"{place}: has no rate at age {age}. Give one for each age.")
        first_age = rates.first_age + int(known[0])
        return replace(rates, first_age=first_age, values=values[known, None]), year


@lru_cache(maxsize=32)
def _remembered(source: LifeTableSource, versions: object) -> LifeTable:
    return source._read()


_NOT_DEATH_RATES = "holds improvements, not death rates. Give it as improvement, beside a table."


def _check_death_rates(place: str, kind: str, ages: NDArray[np.int_], values: Array) -> None:
    if not values.size:
        raise InputError(f"{place}: has no survivors at any age.")
    if ages[-1] >= 100 and values[ages >= 95].max() < 0.05:
        raise InputError(
            f"{place}: has almost no deaths at age 100. Check unit. Perhaps it {_NOT_DEATH_RATES}"
        )
    if (wrong := (values < 0) | ((values > 1) & (kind != "intensity"))).any():
        raise InputError(
            f"{place}: the chance of dying at age {ages[wrong][0]} is {values[wrong][0]:g}. It "
            'must lie between 0 and 1; check unit, or set kind = "intensity".'
        )
