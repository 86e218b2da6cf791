"""Rates by age, from plain tables and the layouts of those who publish mortality."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import Array, brief
from pensionx._core import InputError
from pensionx._inputs.tables import MAX_AGE
from pensionx._inputs.tables.ages import age_columns, by_single_ages
from pensionx._inputs.tables.arrangement import axes_of
from pensionx._inputs.tables.cells import Percent, as_text, fold, is_error
from pensionx._inputs.tables.life_words import YEAR, kind_of, per, sex_of, sexes_of
from pensionx._inputs.tables.reader import only_column
from pensionx._inputs.tables.reading import Reading
from pensionx._inputs.tables.table import Column, DataTable
from pensionx._inputs.tables.units import decimals

_PREFERRED = ("probability", "intensity", "survivors", "rate", None, "survival")
#: The Danish supervisor's benchmark has these headings beside Alder, and holds intensities.
_DANISH = ("kvinder", "maend", "mænd")
_RADIX = {"per mille": 1000, "per 100,000": 100_000}


@dataclass(frozen=True, eq=False)
class AgeRates:
    """Rates (ages x columns) from `first_age` on, with NaN where there is none.

    `across` is "year" or "duration", and `keys` holds each column's; or it is "" for one column.
    `kind` is "probability", "intensity", "survivors", "survival" or "improvement". `content` is
    what the Society of Actuaries says that the table is.
    """

    place: str
    name: str
    first_age: int
    values: Array
    across: str = ""
    keys: tuple[int, ...] = ()
    kind: str = "probability"
    content: str = ""
    reading: Reading | None = None


class Wanted(NamedTuple):
    """The keys that choose among a table's rates, and say what they are."""

    sex: str | None = None
    column: Column | None = None
    unit: str | None = None
    kind: str | None = None


def description(table: DataTable, sheet: str) -> str:
    described = re.findall(r"(?im)^table (?:name|description): *(.*)", table._title)
    return described[-1] if described else " ".join([*sheet.split(), *table._title.split()])


def rates_by_age(table: DataTable, name: str, wanted: Wanted, content: str) -> AgeRates:
    """One sex's rates, whether years and sexes are stacked in rows or side by side."""
    if re.search(r"(?im)^scaling factor: *-?[1-9]", table._title):
        raise InputError(f"{table._place}: has a scaling factor. Save the rates without one.")
    table = _rows_of_sex(table, wanted.sex)
    if not (ages := [0] if table._is_transposed else age_columns(table)):
        raise table._error(None, None, "has no ages in the rows that were chosen.")
    year = next((j for j, name in enumerate(table.names) if YEAR.fullmatch(fold(name))), None)
    numeric = [j for j in table._numeric_columns() if j not in (*ages, year)]
    # Years that differ in every row belong to one generation, or to a table alongside.
    if year is not None and len(set(table._column(year))) == len(table):
        year = None
    columns = _of_sex(table, numeric, wanted)
    keys = [re.fullmatch(r"(\d+)(\+| ?and \w+)?", table._heading_stack(j)[0]) for j in columns]
    across = sorted((int(key[1]), j) for key, j in zip(keys, columns, strict=True) if key)
    if len(across) == len(columns) > 1 and len(dict(across)) == len(across):
        columns = [j for _, j in across]
        kind = wanted.kind or _kind_of_file(table, columns[0], ages[0], None)
    else:
        across, columns = [], [_rate_column(table, columns, wanted)]
        said = _kind(table, columns[0])
        said = None if said == "other" and wanted.unit else said
        kind = wanted.kind or _kind_of_file(table, columns[0], ages[0], said)
    age = axes_of(table, ages, columns[0])[-1]
    if year is None and not across:
        table = _filled_part(table, columns[0])
    blank = math.nan if across or year is not None else None
    numbers = _numbers(table, columns, wanted.unit, kind, blank)
    groups = _rows_by_year(table, year) if year is not None and not across else {}
    parts = [
        by_single_ages(table._take(rows), age, columns[0], numbers[rows], kind)
        for rows in groups.values() or [list(range(len(table)))]
    ]
    first = min(start for start, _ in parts)
    count = max(start + len(part) for start, part in parts) - first
    values = np.full((count, len(parts) * len(columns)), math.nan)
    for k, (start, part) in enumerate(parts):
        values[start - first : start - first + len(part), k : k + len(columns)] = part
    found = tuple(groups or dict(across))
    by = "" if not found else "year" if groups or found[0] > 1000 else "duration"
    axis = f"{table._axis_name(age)}, ages {first} to {first + len(values) - 1}"
    reading = table._described(columns, axis, ages if year is None else [*ages, year])
    return AgeRates(table._place, name, first, values, by, found, kind, content, reading)


def _kind(table: DataTable, j: int) -> str | None:
    """What a column holds, by its heading. Beside lx, Lx is the years lived."""
    lived = re.search(r"\bn?L ?\(?x", table._heading(j))
    if lived and any(re.search(r"\bl ?\(?x", table._heading(k)) for k in range(len(table.names))):
        return "other"
    kind = kind_of(table._heading_stack(j))
    # "With improvement" and "Basis of the expectation of life" may head death rates.
    doubted = kind in ("other", "improvement") and "error" not in table._heading(j).lower()
    doubted = doubted and len(fold(table._heading_stack(j)[0])) > 3
    return "rate" if doubted and _rises(table, j, 0.1) else kind


def _labels(table: DataTable) -> list[str]:
    """The texts that are the same in all rows, such as the measure that `where` chose."""
    columns = (set(table._column(j)) for j in range(len(table.names)))
    return [cell for cells in columns if len(cells) == 1 and isinstance(cell := cells.pop(), str)]


def _kind_of_file(table: DataTable, j: int, age: int, said: str | None) -> str:
    """What a column holds, by its heading, its surroundings and its numbers."""
    said = said or kind_of(_labels(table))
    danish = fold(table.names[age]) == "alder" and fold(table.names[j]) in _DANISH
    central = re.search(r"(?i)death rates \((period|cohort)|central (death )?rates?", table._title)
    if said in (None, "rate") and (danish or central):
        return "intensity"
    x = table._read(j, math.nan, quiet=True)[0][:MAX_AGE]
    x = np.trim_zeros(x[~np.isnan(x)])
    falls = len(x) > 2 and x[1] <= x[0] and x[2] < x[0] and x.min() >= 0
    # A year's chance of surviving may be rounded to 1, but then it stays near 1 for a while.
    counted = falls and (said is None or (said == "survival" and (x[1] < 0.998 or x[-1] < 0.01)))
    if counted and x[0] in (1, 1e3, 1e4, 1e5, 1e6, 1e7):
        return "survivors"
    if falls and said is None and x[0] > 0.8 and (np.diff(x[:40]) <= 0).all():
        advice = 'Set kind to "survivors", or to "survival" for the chances of living a year.'
        raise table._error(None, j, f"falls with age, so it holds no death rates. {advice}")
    if said == "other":
        raise table._error(None, j, "holds neither death rates nor survivors. Choose another.")
    return "probability" if said in (None, "rate") else str(said)


def _rows_by_year(table: DataTable, year: int) -> dict[int, list[int]]:
    rows: dict[int, list[int]] = {}
    for i, cell in enumerate(table._column(year)):
        if not (key := re.match(r"\d+", as_text(cell).replace(",", ""))):
            raise table._error(i, year, f"{brief(cell)} is not a year. Correct it.")
        rows.setdefault(int(key[0]), []).append(i)
    return dict(sorted(rows.items()))


def _filled_part(table: DataTable, j: int) -> DataTable:
    """The rows in which column j has rates. A dot or a dash marks an age nobody reached."""
    marks = (".", "..", "-", ":", "")[: 4 + (len(table.names) > 2)]
    cells = table._column(j)
    rows = [i for i, cell in enumerate(cells) if cell not in marks]
    end = next((i for i in range(95, len(cells)) if cells[i] in marks[:4]), len(cells))
    return table._take(range(rows[0], min(rows[-1] + 1, end)), "without a rate") if rows else table


def _numbers(
    table: DataTable, columns: list[int], unit: str | None, kind: str, blank: float | None
) -> Array:
    for j in columns:
        if errors := [i for i, cell in enumerate(table._column(j)) if is_error(cell)]:
            table._take(errors)._read(j)
    if kind == "survivors":
        table._units.update(dict.fromkeys(columns, "lives"))
        return np.column_stack([table._read(j, blank)[0] for j in columns])
    radix = _RADIX.get(unit or "") or (None if unit else per(table._heading(columns[0])))
    largest = np.nanmax(table._read(columns[0], blank, quiet=True)[0], initial=0)
    if unit is None and largest > 1:
        radix = radix or per(" ".join([*_labels(table), table._title]))
    if radix and not any(isinstance(cell, Percent) for cell in table._column(columns[0])):
        values = decimals(table, columns, "decimal", bool, blank=blank) / radix
        table._units.update(dict.fromkeys(columns, f"per {radix:,}"))
        return values
    if unit is None and largest > 100:
        text = (
            'holds numbers above 100. If they are rates, set unit to "per mille" or "per 100,000".'
        )
        raise table._error(None, columns[0], text)
    top = 12 if kind == "intensity" else 5 if sex_of(table.names[columns[0]]) else 1
    return decimals(table, columns, None if radix else unit, lambda x: x.max() <= top, blank=blank)


def _rows_of_sex(table: DataTable, sex: str | None) -> DataTable:
    for j, name in enumerate(table.names):
        cells = list(dict.fromkeys(table.text(j + 1)))
        headed = fold(name) in ("sex", "gender", "geschlecht", "sexe", "sexo", "sesso", "geslacht")
        sexes = dict(zip(cells, sexes_of([cell] for cell in cells[:9]), strict=False))
        both = {"male", "female"} <= set(sexes.values())
        if not (headed or both):
            continue
        if sex is None and len(cells) > 1:
            advice = 'Set sex to "male" or "female".' if both else "Choose rows with where."
            raise table._error(None, j, f"has both sexes. {advice}")
        rows = [i for i, text in enumerate(table.text(j + 1)) if sex in (None, sexes.get(text))]
        if not rows:
            raise table._error(None, j, f"has no row that says {sex}. Choose rows with where.")
        return table._take(rows, f"not {sex}")
    return table


def _of_sex(table: DataTable, numeric: list[int], wanted: Wanted) -> list[int]:
    """The columns that `column` and `sex` leave."""
    everyone = range(len(table.names))
    sexes = dict(zip(everyone, sexes_of(map(table._heading_stack, everyone)), strict=True))
    sex, columns = wanted.sex, numeric
    if wanted.column is not None:
        named = table._matching(wanted.column)
        columns = [j for j in named if j in numeric] or [table._index(wanted.column)]
    said = {sexes[j] for j in columns}
    if sex is None and {"male", "female"} <= said:
        raise table._error(None, None, 'has both sexes. Set sex to "male" or "female".')
    if sex is None or not said & {"male", "female"}:
        return columns
    if sex not in said and wanted.column is not None:
        raise table._error(None, columns[0], f"is for the other sex, but sex is {sex!r}.")
    if sex not in said:
        raise table._error(None, None, f"has no column that says {sex}. Set column.")
    return [j for j in columns if sexes[j] == sex]


def _rate_column(table: DataTable, columns: list[int], wanted: Wanted) -> int:
    """The column of the most preferred kind. A tie is an error that asks for `column`."""
    if len(columns) == 1:
        return columns[0]
    kinds = {j: _kind(table, j) for j in columns}
    scale = wanted.kind == "improvement"
    order = ("improvement", None) if scale else (wanted.kind or "", *_PREFERRED)
    best = next((kind for kind in order if kind in kinds.values()), "")
    found = [j for j in columns if kinds[j] == best]
    rivals = [j for j in columns if not scale and kinds[j] in (None, "rate") and _rises(table, j)]
    if best in (None, "rate"):
        found = sorted({*rivals, *found * (best == "rate")}) or found
    j = only_column(table, found or columns)
    if others := [table._name(k) for k in rivals if k != j]:
        table._warn(None, j, f"was taken, but {others[0]} may hold death rates too. Set column.")
    return j


def _rises(table: DataTable, j: int, to: float = 0) -> bool:
    """Whether a column is small at first and ends much larger, as death rates do."""
    try:
        x = table._read(j, math.nan, quiet=True)[0][:MAX_AGE]
    except InputError:
        return False
    x = x[~np.isnan(x)]
    return len(x) > 1 and 0 <= x.min() <= max(x[0], to) < x[-1] <= 5 and x[-1] >= x[len(x) // 2]
