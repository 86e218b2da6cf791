"""pandas objects as tables, so that their labels count as a file's headings and axes do."""

import re
from datetime import date
from itertools import pairwise
from numbers import Real
from typing import Any

from pensionx._core import InputError
from pensionx._inputs.tables import MAX_AGE
from pensionx._inputs.tables.cells import Cell, fold
from pensionx._inputs.tables.dates import possible_dates, says_time, term
from pensionx._inputs.tables.life_words import AGE, age_in
from pensionx._inputs.tables.reading import record
from pensionx._inputs.tables.table import DataTable


def has_axis(values: Any, key: str) -> bool:
    """Whether a pandas object's index is plainly years, terms or dates.

    Unnamed whole numbers are often only what is left of the rows' numbers after a filter.
    """
    index = getattr(values, "index", None)
    if getattr(index, "nlevels", 0) != 1 or not len(values):
        return False
    name, labels = str(getattr(index, "name", None) or ""), list(map(_cell, values.index))
    if says_time(name, only=False) or (name and AGE.fullmatch(fold(name))):
        return True
    numbers = [label for label in labels if isinstance(label, float)]
    if len(numbers) < len(labels):
        return all(term(label) or possible_dates(label) for label in labels)
    steps = {b - a for a, b in pairwise(numbers)}
    fractions = any(number % 1 for number in numbers)
    if fractions or 1900 <= min(numbers) <= max(numbers) <= 2300:
        return True
    if numbers[0] == 1 and len(steps) > 1 and min(steps) > 0:
        return True
    if steps - {1} and min(steps) > 0:
        record(f"{key}: its index skips numbers, and is not used. If it is time, name it Year.")
    return False


def ages_of(series: Any, key: str, *, named: bool) -> list[int] | None:
    """The ages that an index holds. If `named`, only an index that is called Age counts."""
    name = fold(str(series.index.name or ""))
    ages = [age for label in series.index if (age := age_in(_cell(label))) is not None]
    headed = bool(name and AGE.fullmatch(name))
    if not headed and (named or len(ages) < len(series) or max(ages, default=999) > MAX_AGE):
        return None
    if not ages or sorted(ages) != list(range(min(ages), min(ages) + len(series))):
        raise InputError(f"{key}: its index must have each age once, without gaps.")
    return ages if headed or ages == sorted(ages) or min(ages) > 14 else None


def as_table(values: Any, key: str, axis: str | None = None) -> DataTable:
    """A Series or DataFrame. Its index comes first if it has names, or if an `axis` names it."""
    frame = values.to_frame("values") if values.ndim == 1 else values
    levels = [str(name or "") for name in frame.index.names]
    if (
        axis is not None
        and not says_time(levels[0], only=False)
        and not AGE.fullmatch(fold(levels[0]) or "?")
    ):
        levels = [axis]
    names = [re.sub(r"\.0$", "", str(_cell(name))) for name in frame.columns]
    rows = [list(map(_cell, row)) for row in frame.to_numpy().tolist()]
    if any(levels):
        index = (label if len(levels) > 1 else (label,) for label in frame.index)
        rows = [[*map(_cell, label), *row] for label, row in zip(index, rows, strict=True)]
        names = levels + names
    return DataTable(key, names, list(range(1, len(rows) + 1)), "", rows, ",", ".")


def _cell(value: Any) -> Cell:
    if isinstance(value, Real):
        return float(value) if value == value else ""
    return value.isoformat()[:10] if isinstance(value, date) else str(value)
