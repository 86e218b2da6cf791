"""Rates by age, from plain tables and the layouts of those who publish mortality."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pensionx._checks import Array, as_choice, brief
from pensionx._core import InputError
from pensionx._tables import MAX_AGE
from pensionx._tables.cells import as_text, fold, plain, whole_number, words
from pensionx._tables.reader import Location, only_column, read_tables
from pensionx._tables.sheets import matches
from pensionx._tables.table import Column, DataTable

_SEXES = {
    "male": {"m", "male", "males", "man", "men", "maend", "mænd", "mand", "manner", "hommes"},
    "female": {"f", "female", "females", "woman", "women", "kvinder", "frauen", "femmes"},
}
_AGE = re.compile(
    r"(exact|attained)?(ages?|alder|alter|leeftijd|edad)?x?(years|inyears)?|rowcolumn"
)
_KINDS = {
    "probability": re.compile(r"\b(1000 ?)?(q|qx|qy|probability|probabilities)\b"),
    "intensity": re.compile(r"\b(mx|m x|mu|μ|μx|mux|force|intensity|hazard)\b"),
    "survivors": re.compile(r"\b(lx|l x|survivors)\b"),
}


@dataclass(frozen=True, eq=False)
class AgeRates:
    """Rates (ages x columns) from `first_age` on, with NaN where there is none.

    `across` is "year" or "duration", and `keys` holds each column's; or it is "" for one column.
    `kind` is "probability", "intensity", "survivors" or "improvement".
    """

    place: str
    name: str
    first_age: int
    values: Array
    across: str = ""
    keys: tuple[int, ...] = ()
    kind: str = "probability"


def sex_of(text: str, *, letters: bool = False) -> str | None:
    """The one sex that a text names. `letters` lets M and F count."""
    found = {word for word in words(text) if letters or len(word) > 1}
    sexes = [sex for sex, names in _SEXES.items() if found & names]
    return sexes[0] if len(sexes) == 1 else None


def as_sex(sex: object) -> str:
    """The word "male" or "female", from any usual word for it."""
    return as_choice("sex", sex_of(str(sex), letters=True) or sex, _SEXES)


def life_tables(path: Path, location: Location) -> list[tuple[str, DataTable]]:
    """The tables that have a column of ages, each with its description."""
    tables = read_tables(path, location)
    found = [table for table in tables if _age_column(table) is not None]
    if not found:
        raise InputError(f"{tables[-1]._place}: has no column of ages. Give it the heading Age.")
    return [(_description(table), table.where(location.get("where") or {})) for table in found]


def _description(table: DataTable) -> str:
    described = re.findall(r"(?im)^table (?:name|description): *(.*)", table._title)
    sheet = table._place.partition(", sheet ")[2].strip('"')
    return described[-1] if described else " ".join([*sheet.split(), *table._title.split()])


def rates_by_age(
    table: DataTable, name: str, sex: str | None, column: Column | None, unit: str | None
) -> AgeRates:
    """One sex's rates, whether years and sexes are stacked in rows or side by side."""
    age = _age_column(table)
    assert age is not None
    headings = [fold(heading) for heading in table.names]
    table = _rows_of_sex(table, headings, sex)
    year = next((j for j, heading in enumerate(headings) if heading in ("year", "period")), None)
    numeric = [j for j in table._numeric_columns() if j not in (age, year)]
    keys = [whole_number(table.names[j]) for j in numeric]
    if column is None and len(keys) > 1 and None not in keys:
        order = sorted((key or 0, j) for key, j in zip(keys, numeric, strict=True))
        values = _numbers(table, [j for _, j in order], unit, math.nan)
        across = "year" if order[0][0] > 1000 else "duration"
        rates = AgeRates(table._place, name, _first_age(table, age), values, across)
        return _with_content(table, replace(rates, keys=tuple(key for key, _ in order)))
    j = _rate_column(table, numeric, sex) if column is None else table._index(column)
    kind = _kind(table.names[j]) or "probability"
    # The Danish supervisor's benchmark has these headings, and holds intensities.
    if headings[age] == "alder" and headings[j] in ("kvinder", "maend", "mænd"):
        kind = "intensity"
    unit = "decimal" if kind == "survivors" else unit
    if year is None:
        table = _filled_part(table, j)
        values = _numbers(table, [j], unit, None)
        rates = AgeRates(table._place, name, _first_age(table, age), values, kind=kind)
    else:
        rates = replace(_stacked(table, age, year, j, unit), name=name, kind=kind)
    return _with_content(table, rates)


def _with_content(table: DataTable, rates: AgeRates) -> AgeRates:
    scale = re.search(r"(?im)^content type: *projection scale", table._title)
    return replace(rates, kind="improvement") if scale else rates


def _stacked(table: DataTable, age: int, year: int, j: int, unit: str | None) -> AgeRates:
    rows: dict[int, list[int]] = {}
    for i, cell in enumerate(table._column(year)):
        key = whole_number(cell) or whole_number(re.split(r"\D", as_text(cell))[0])
        if key is None:
            raise table._fault(i, year, f"{brief(cell)} is not a year. Correct it.")
        rows.setdefault(key, []).append(i)
    numbers = _numbers(table, [j], unit, None)[:, 0]
    values = np.full((MAX_AGE + 1, len(rows)), math.nan)
    for k, key in enumerate(sorted(rows)):
        first = _first_age(table._take(rows[key]), age)
        values[first : first + len(rows[key]), k] = numbers[rows[key]]
    return AgeRates(table._place, "", 0, values, "year", tuple(sorted(rows)))


def _filled_part(table: DataTable, j: int) -> DataTable:
    """Beside other tables in one sheet, a column may cover fewer ages."""
    rows = [i for i, cell in enumerate(table._column(j)) if cell != ""]
    return table._take(range(rows[0], rows[-1] + 1)) if rows and len(table.names) > 2 else table


def _numbers(table: DataTable, columns: list[int], unit: str | None, blank: float | None) -> Array:
    heading = plain(table.names[columns[0]]).lower()
    said = re.search(r"‰|per ?mille|(?<![\d,.])1[,. ]?000(?![,. ]?\d)", heading)
    if unit == "per mille" or (unit is None and said):
        return table._decimals(columns, "decimal", bool, blank=blank) / 1000
    top = 5 if _kind(heading) == "intensity" or sex_of(heading) else 1
    return table._decimals(columns, unit, lambda x: x.max() <= top, blank=blank)


def _kind(heading: str) -> str | None:
    text = " ".join(words(heading))
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(text)), None)


def _rows_of_sex(table: DataTable, headings: list[str], sex: str | None) -> DataTable:
    for j, heading in enumerate(headings):
        if heading in ("sex", "gender"):
            sexes = [sex_of(text, letters=True) for text in table.text(j + 1)]
            if sex is None and len(set(sexes)) > 1:
                raise table._fault(None, j, 'has both sexes. Set sex to "male" or "female".')
            if sex is not None and sex not in sexes:
                raise table._fault(None, j, f"has no row that says {sex}. Choose rows with where.")
            return table._take([i for i, one in enumerate(sexes) if sex in (None, one)])
    return table


def _rate_column(table: DataTable, numeric: list[int], sex: str | None) -> int:
    for kind in _KINDS:
        if found := [j for j in numeric if _kind(table.names[j]) == kind]:
            numeric = found
            break
    sexes = {j: sex_of(re.sub(r"(?i)m\(x\)", "", table.names[j]), letters=True) for j in numeric}
    if sex is None and set(sexes.values()) >= set(_SEXES):
        raise table._fault(None, None, 'has both sexes. Set sex to "male" or "female".')
    if sex is not None and any(sexes.values()):
        numeric = [j for j in numeric if sexes[j] == sex]
        if not numeric:
            raise table._fault(None, None, f"has no column that says {sex}. Set column.")
    return only_column(table, numeric)


def _age(cell: str | float) -> int | None:
    return whole_number(re.sub(r"(?i) ?(\+|years?|yrs?|and over|år)$", "", as_text(cell)))


def _age_column(table: DataTable) -> int | None:
    for j, name in enumerate(table.names):
        if fold(name) and _AGE.fullmatch(fold(name)):
            return j
    for j in matches("age", table.names) or range(len(table.names)):
        ages = [_age(row[j]) for row in table._cells[:3]]
        if ages[0] is not None and ages[0] < 120 and ages == [ages[0] + k for k in range(3)]:
            return j
    return None


def _first_age(table: DataTable, j: int) -> int:
    """The first of a column of ages, which must rise by one."""
    cells = table._column(j)
    ages = [_age(cell) for cell in cells]
    for i, age in enumerate(ages):
        if age is None or not 0 <= age <= MAX_AGE:
            raise table._fault(i, j, f"{brief(cells[i])} is not an age. Give one row for each age.")
        if i and age != (ages[0] or 0) + i:
            raise table._fault(
                i, j, f"{age} follows {ages[i - 1]}. Give one row for each age, in order."
            )
    return ages[0] or 0
