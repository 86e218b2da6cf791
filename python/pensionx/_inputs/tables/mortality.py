"""Choosing one table of death rates or of improvements from a file."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack, cast

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats, as_number
from pensionx._base.files import File, as_path
from pensionx._core import InputError
from pensionx._inputs.tables.ages import ages_down
from pensionx._inputs.tables.life import AgeRates, Wanted, description, rates_by_age
from pensionx._inputs.tables.life_words import as_sex, sex_of
from pensionx._inputs.tables.reader import Candidate, Location, candidates, check_location
from pensionx._inputs.tables.reading import record
from pensionx._inputs.tables.sheets import matches
from pensionx._inputs.tables.table import Column
from pensionx._inputs.tables.xtbml import file_of_number, is_xml, read_xtbml, xtbml_rates


class RateFile:
    """The tables of a file, or of a Society of Actuaries number, for one sex."""

    def __init__(
        self, source: File | int, wanted: Wanted, location: Location, year: int | None = None
    ) -> None:
        check_location(location)
        if isinstance(source, int | np.integer):
            path, self._place = file_of_number(int(source)), f"table number {source}"
        else:
            path, self._place = as_path(source), str(source)
        self._sex = None if wanted.sex is None else as_sex(wanted.sex)
        self._wanted, wanted = location.get("table"), wanted._replace(sex=self._sex)
        self._tables: list[tuple[str, Callable[[], AgeRates]]]
        if is_xml(path):
            found = read_xtbml(path)
            self._tables = [(one[0], partial(xtbml_rates, self._place, *one)) for one in found]
            for key, value in {**location, "column": wanted.column, "unit": wanted.unit}.items():
                if value is not None and key != "table":
                    record(f"{self._place}: is XTbML, so {key} has no effect. Remove it.")
        else:
            self._tables = _life_tables(candidates(path, location), wanted, location)
        # A workbook may have a sheet for each year, and a sheet a section for each.
        dated = [one for one in self._tables if year and re.search(rf"\b{year}\b", one[0])]
        self._tables = dated if dated and self._wanted is None else self._tables

    def chosen(self) -> AgeRates:
        """The table that the keys choose, or an error that lists the choices."""
        names, rows = [name for name, _ in self._tables], self._of_sex()
        if (wanted := self._wanted) is not None:
            fits = matches(wanted, names)
            # Both tables of a file are often called "Select and Ultimate".
            across = {"select": "duration", "ultimate": ""}.get(str(wanted).lower())
            if across is not None:
                fits = [i for i in rows if self._tables[i][1]().across == across]
            rows = [i for i in rows if i in fits]
        if len(rows) == 1:
            return self._tables[rows[0]][1]()
        options = "; ".join(self._summary(i) for i in (rows or self._of_sex())[:12])
        fault = "has several tables" if rows else f"has no table {wanted!r}"
        raise InputError(f"{self._place}: {fault}. Set table to one of: {options}.")

    def select(self, age: int) -> AgeRates:
        """The rates of a life selected at an age: by duration, and then the ultimate ones."""
        tables = [self._tables[i][1]() for i in self._of_sex()]
        select = [t for t in tables if t.across == "duration"]
        if self._wanted is not None and len(select) > 1:
            select = [self.chosen()]
        select = [t for t in select if t.across == "duration" and t.first_age <= age]
        select = [t for t in select if age < t.first_age + len(t.values)]
        ultimate = [t for t in tables if not t.across]
        row = select[0].values[age - select[0].first_age] if len(select) == 1 else np.empty(0)
        if len(ultimate) > 1 or not row.size or np.isnan(row[0]):
            raise InputError(
                f"{self._place}: has no select rates for age {age}. Change or remove select_age."
            )
        rates = row[: np.flatnonzero(~np.isnan(row))[-1] + 1]
        for table in ultimate:
            if (start := age + len(rates) - table.first_age) < 0:
                raise InputError(f"{self._place}: has no ultimate rate at age {age + len(rates)}.")
            rates = np.concatenate([rates, table.values[start:, 0]])
        return replace(select[0], first_age=age, values=rates[:, None], across="", keys=())

    def _of_sex(self) -> list[int]:
        sexes = [sex_of(name) for name, _ in self._tables]
        rows = [
            i for i, sex in enumerate(sexes) if not self._sex or sex in (None, "both", self._sex)
        ]
        if not rows:
            raise InputError(f"{self._place}: is for {sexes[0]}s, but sex is {self._sex!r}.")
        return rows

    def _summary(self, i: int) -> str:
        name, read = self._tables[i]
        name = name if len(name) <= 90 else f"{name[:45]}...{name[-42:]}"
        if len(self._tables) > 12:
            return f"{i + 1} ({name})"
        try:
            rates = read()
        except InputError:
            return f"{i + 1} ({name})"
        ages = f"ages {rates.first_age} to {rates.first_age + len(rates.values) - 1}"
        details = filter(None, [name, ages, rates.across and f"by {rates.across}"])
        return f"{i + 1} ({', '.join(details)})"


def _life_tables(
    found: list[Candidate], wanted: Wanted, location: Location
) -> list[tuple[str, Callable[[], AgeRates]]]:
    """The tables that have ages, each with its description and the function that reads it."""
    content = re.search(r"(?im)^content type: *(.*)", found[0].table._title)
    several = found[0].sheet.place != found[0].sheet.file

    def read(one: Candidate, name: str) -> AgeRates:
        table = one.opened(location)
        return rates_by_age(ages_down(table) or table, name, wanted, content[1] if content else "")

    aged = [one for one in found if ages_down(one.table)]
    if not aged:
        raise InputError(
            f"{found[-1].sheet.place}: has no column of ages. Give it the heading Age."
        )
    if isinstance(wanted.column, str) and location.get("table") is None:
        aged = [one for one in aged if one.table._matching(wanted.column)] or aged
    names = [description(one.table, one.sheet.name * several) for one in aged]
    return [(name, partial(read, one, name)) for name, one in zip(names, aged, strict=True)]


def is_scale(rates: AgeRates) -> bool:
    return rates.kind == "improvement" or "projection scale" in rates.content.lower()


def is_mortality(rates: AgeRates) -> bool:
    """Whether the type of content, if a table has one, is death from any cause."""
    return bool(re.search(r"(?i)^$|mortality|life|\bcso\b", rates.content))


@dataclass(frozen=True, eq=False)
class Improvement:
    """Yearly falls in mortality (ages x years), from `first_age` and `first_year`.

    Beyond its edges the nearest rate applies.
    """

    first_age: int
    first_year: int
    rates: Array

    def rate(self, age: ArrayLike, year: ArrayLike = 9999) -> Array:
        """The share by which mortality at an age falls from the year before to `year`."""
        rows = np.clip(as_floats("age", age) - self.first_age, 0, self.rates.shape[0] - 1)
        columns = np.clip(as_floats("year", year) - self.first_year, 0, self.rates.shape[1] - 1)
        return cast(Array, self.rates[rows.astype(int), columns.astype(int)])

    def _factors(self, ages: ArrayLike, base_year: int, years: ArrayLike) -> Array:
        """Mortality at each age in its year, as a multiple of that in the base year."""
        ends = np.asarray(years)[..., None]
        calendar = np.arange(min(ends.min(), base_year), max(ends.max(), base_year)) + 1
        powers = (calendar <= ends).astype(int) - (calendar <= base_year)
        falls = self.rate(np.asarray(ages)[..., None], calendar)
        return np.asarray(np.prod((1 - falls) ** powers, axis=-1))


def read_improvement(
    source: File | int,
    *,
    sex: str | None = None,
    column: Column | None = None,
    unit: str | None = None,
    scale: float | None = None,
    **location: Unpack[Location],
) -> Improvement:
    """A scale of mortality improvement by age, or by age and year, from a file or by number.

    Its rates are multiplied by `scale`: -1 if the file writes a fall in mortality as negative.
    """
    table = RateFile(source, Wanted(sex, column, unit, "improvement"), location).chosen()
    declared = "projection scale" in table.content.lower()
    if table.content and not declared:
        raise InputError(f'{table.place}: holds "{table.content}", not a scale of improvement.')
    known = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    rates = table.values[known[0] : known[-1] + 1] if known.size else table.values
    if table.across == "duration" or np.isnan(rates).any() or (np.diff(table.keys) != 1).any():
        raise InputError(f"{table.place}: has gaps. A scale needs a rate for each age and year.")
    if np.abs(rates).max() > 0.25:
        raise InputError(
            f"{table.place}: has a yearly improvement of {np.abs(rates).max():.0%}. Give a scale "
            'and not death rates, or if the numbers are percent set unit = "percent".'
        )
    factor = 1 if scale is None else as_number("scale", scale)
    # No published scale has mortality rise at every age: those state the change, not the fall.
    if rates.min() < 0 and rates.max() <= 0 and declared:
        factor = -abs(factor)
    elif rates.min() < 0 and rates.max() <= 0 and scale is None:
        record(
            f"{table.place}: has only negative rates, so mortality rises at every age. If they "
            "mean that it falls, set scale = -1."
        )
    rates, first_age = factor * rates + 0.0, table.first_age + int(known[0])
    if table.reading:
        years = f" in the years {table.keys[0]} to {table.keys[-1]}" if table.keys else ""
        content = f"yearly falls in mortality{years}" + f", times {factor:g}" * (factor != 1)
        record(table.reading.of(content, rates))
    return Improvement(first_age, table.keys[0] if table.keys else 0, rates)
