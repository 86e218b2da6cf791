"""The keys that read a life table, and project it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from pensionx._base.checks import Array, as_count
from pensionx._base.files import file_version
from pensionx._core import InputError
from pensionx._inputs.tables import MAX_AGE
from pensionx._inputs.tables.reading import record, remembered
from pensionx._models.base import KeyedError
from pensionx._models.fields import Count, Listed, NotNegative, Number, Positive, Rate
from pensionx._models.mortality.life_table import LifeTable, with_ages_of_index
from pensionx._models.sources import Choice, FileName, FileSource

if TYPE_CHECKING:
    from pensionx._inputs.tables.life import AgeRates
    from pensionx._inputs.tables.mortality import Improvement

_FILE_KEYS = (*tuple(FileSource.model_fields)[1:], "column")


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

    _WAYS: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "file": _FILE_KEYS,
        "number": ("table",),
        "rate": (),
    }

    rate: Rate | None = None
    scale: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("file", "number", "rate")
        if self.rate is not None:
            self._refuse_keys_of_files("rate")
        return self

    def _scale(self, sex: str | None) -> "Improvement":
        from pensionx._inputs.tables.mortality import Improvement, read_improvement

        if self.rate is not None:
            return Improvement(0, 0, np.array([[self.rate]]))
        return read_improvement(
            self._source,
            sex=self.sex or sex,
            column=self.column,
            unit=self.unit,
            scale=self.scale,
            **self._location,
        )


def _keys_of_improvement(value: Any) -> Any:
    """A bare number is a rate."""
    rate = isinstance(value, int | float) or (isinstance(value, str) and value.endswith("%"))
    return {"rate": value} if rate else value


class LifeTableSource(_RateSource):
    """The keys of `read_life_table`, or a table written out as `q` and `first_age`."""

    _WAYS: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "file": (*_FILE_KEYS, "year", "select_age"),
        "number": ("table", "year", "select_age"),
        "q": ("first_age",),
    }

    unit: Literal["percent", "decimal", "per mille", "per 100,000", None] = None  # type: ignore[assignment]
    kind: Literal["probability", "intensity", "survivors", "survival", None] = None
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
        return keys.model_dump() if isinstance(keys, LifeTable) else with_ages_of_index(keys)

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
        from pensionx._inputs.tables.life_words import sex_of

        rates, year = self._column_of_year(self._rates())
        kind, values = self.kind or rates.kind, rates.values[:, 0]
        first_age = rates.first_age
        if kind == "survivors":
            # Some tables count from a later age, and write 0 before it.
            first_age += len(values) - len(np.trim_zeros(values, "f"))
            values = _chances_of_dying(rates.place, first_age, np.trim_zeros(values))
        elif kind == "survival":
            values = 1 - values
        ages = first_age + np.arange(len(values))
        _check_death_rates(rates.place, kind, ages, values)
        closing = (values == 1) & (kind != "intensity")
        values = values * self.factor
        if self.improvement:
            if (base := self.base_year or year) is None:
                raise KeyedError("base_year", "is missing. Give the year that the table is for.")
            years = self.born + ages if self.born else np.full(len(ages), self.projected_to)
            columns = rates.reading.columns if rates.reading else ()
            sexes = [sex_of(text) for text in (*columns, rates.name)]
            sex = self.sex or next((sex for sex in sexes if sex in ("male", "female")), None)
            values = values * self.improvement._scale(sex)._factors(ages, base, years)
        q = np.where(closing, 1, -np.expm1(-values) if kind == "intensity" else values.clip(0, 1))
        if ages[-1] < 90 and q[-1] < 0.1:
            record(
                f"{rates.place}: the table stops at age {ages[-1]}, so nobody lives longer. Choose "
                "one that runs to the end of life."
            )
        table = LifeTable(q=q.tolist(), first_age=first_age, name=self.name or rates.name)
        if rates.reading:
            content = f"chances of dying at ages {first_age} to {table.ages[-1]:g}"
            content += f" in {year}" * bool(year) + _ORIGINS.get(kind, "")
            content += f", times {self.factor:g}" * (self.factor != 1)
            record(rates.reading.of(content + ", improved" * bool(self.improvement), table.q))
        return table

    def _rates(self) -> "AgeRates":
        from pensionx._inputs.tables.life import AgeRates, Wanted
        from pensionx._inputs.tables.mortality import RateFile

        if self.q is not None:
            table = LifeTable(q=self.q, first_age=self.first_age)
            return AgeRates("q", "", int(self.first_age), np.array(table.q)[:, None])
        wanted = Wanted(self.sex, self.column, self.unit, self.kind)
        file = RateFile(self._source, wanted, self._location, self.year)
        if self.select_age is None:
            return file.chosen()
        return file.select(as_count("select_age", self.select_age, 0, MAX_AGE))

    def _column_of_year(self, rates: "AgeRates") -> tuple["AgeRates", int | None]:
        """The one column of rates that is meant, from its first age to its last, and its year."""
        from pensionx._inputs.tables.mortality import is_mortality, is_scale

        place, keys, year = rates.place, rates.keys, self.year
        if is_scale(rates):
            raise InputError(f"{place}: {_NOT_DEATH_RATES}")
        if not is_mortality(rates) and self.kind is None:
            raise InputError(f'{place}: holds "{rates.content}", not death rates. Choose another.')
        if rates.across == "duration":
            raise InputError(f'{place}: has select rates. Set select_age, or table = "ultimate".')
        if not keys and year and str(year) not in rates.name:
            raise InputError(f"{place}: has no years to choose from. Remove year.")
        year = keys[0] if len(keys) == 1 and not year else year
        if keys and year not in keys:
            raise InputError(f"{place}: has the years {keys[0]} to {keys[-1]}. Set year to one.")
        values = rates.values[:, keys.index(year) if keys and year else 0]
        known = np.flatnonzero(~np.isnan(values))
        # In some years nobody has one of the highest ages, and the table closes there.
        ends = np.flatnonzero((np.diff(known) > 1) & (rates.first_age + known[:-1] >= 100))
        known = known[: ends[0] + 1] if ends.size else known
        if not known.size or (gaps := np.diff(known) > 1).any():
            age = rates.first_age + (known[gaps.argmax()] + 1 if known.size else 0)
            raise InputError(f"{place}: has no rate at age {age}. Give one for each age.")
        first_age = rates.first_age + int(known[0])
        return replace(rates, first_age=first_age, values=values[known, None]), year


@remembered(32)
def _remembered(source: LifeTableSource, versions: object) -> LifeTable:
    return source._read()


_NOT_DEATH_RATES = "holds improvements, not death rates. Give it as improvement, beside a table."


_ORIGINS = {
    "intensity": ", from intensities or central rates",
    "survivors": ", from survivors",
    "survival": ", from the chances of surviving",
}


def _chances_of_dying(place: str, first_age: int, survivors: Array) -> Array:
    if not survivors.size:
        raise InputError(f"{place}: has no survivors at any age.")
    if (wrong := (np.diff(survivors, prepend=np.inf) > 0) | (survivors <= 0)).any():
        age = first_age + wrong.argmax()
        raise InputError(f"{place}: holds no survivors, whose number must fall: see age {age}.")
    return np.asarray(1 - np.append(survivors[1:], 0) / survivors)


def _check_death_rates(place: str, kind: str, ages: NDArray[np.int_], values: Array) -> None:
    if ages[-1] >= 100 and values[ages >= 95].max() < 0.05:
        raise InputError(
            f"{place}: has almost no deaths at age 100. Check unit. Perhaps it {_NOT_DEATH_RATES}"
        )
    if (wrong := (values < 0) | ((values > 1) & (kind != "intensity"))).any():
        raise InputError(
            f"{place}: the chance of dying at age {ages[wrong][0]} is {values[wrong][0]:g}. It "
            "must lie between 0 and 1; check unit"
            + (', or set kind = "intensity".' if 1 < values.max() < 12 else ".")
        )
    if kind == "survival" and (values[(ages > 5) & (ages <= 85)] > 0.3).any():
        raise InputError(
            f'{place}: is too low for the chances of living one year. Set kind to "survivors" if '
            "it holds those of reaching each age."
        )
    young = values[:-1][(ages[:-1] >= 15) & (ages[:-1] <= 85)]
    if young.size > 20 and np.median(young) > 0.25:
        raise InputError(
            f"{place}: gives a typical chance of dying of {np.median(young):.0%} a year before the "
            "age of 85, so it holds something else. Check column, kind and unit."
        )
