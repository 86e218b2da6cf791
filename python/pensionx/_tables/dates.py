"""Years and dates in any spelling, as counts of months."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from pensionx._tables.cells import Cell, as_text, plain, whole_number, words

_MONTHS = (
    "jan|feb|mar mrt mrz maa|apr avr|may mai maj mei|jun juin|jul juil|aug aou|sep|oct okt|nov|"
    "dec dez"
)
_MONTH_OF = {name: i for i, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_TIME_OF_DAY = re.compile(r"[t ]\d{1,2}:\d\d.*")
_YEAR = re.compile(r"(?:fye?|cy|year|yr|y|t)? ?'?(\d{1,4}) ?(?:y|yrs?|years?|[aefp*])?")
_SPAN = re.compile(r"(?:fy ?)?(\d{4}) ?[-/] ?(\d\d|\d{4})")
_CENTURY = 1200


def readings(cell: Cell) -> dict[str, int]:
    """The month (12 * year + month - 1) that a cell means, under each spelling that fits it."""
    if (whole := whole_number(cell)) is not None:
        return _of_whole_number(whole)
    text = plain(as_text(cell)).lower()
    if len(text) > 40:
        return {}
    text = _TIME_OF_DAY.sub("", text)
    if year := _YEAR.fullmatch(text):
        return {"year": 12 * int(year[1])}
    found = {}
    if (span := _SPAN.fullmatch(text)) and (int(span[2]) - int(span[1])) % 100 == 1:
        found["year"] = 12 * (int(span[1]) + 1)
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    letters = [word for word in words(re.sub(r"\d+(st|nd|rd|th)?", " ", text)) if word != "of"]
    if letters == ["q"] and len(numbers) == 2:
        return _month("date", max(numbers), 3 * min(numbers))
    if len(letters) == 1 and 1 <= len(numbers) <= 2:
        month = _MONTH_OF.get(letters[0][:4]) or _MONTH_OF.get(letters[0][:3])
        if month and len(letters[0]) <= 9 and not letters[0].startswith(("mark", "deca", "deci")):
            return _month("date", numbers[0] if numbers[0] > 999 else numbers[-1], month)
    if letters in ([], ["m"]) and len(numbers) == 2 and max(numbers) > 999:
        if not re.fullmatch(r"-?\d+[.,]\d(\d\d+)?", text):
            found |= _month("date", max(numbers), min(numbers))
    elif re.fullmatch(r"\d+([-/.] ?)\d+\1\d+\.?", text):
        first, second, third = numbers
        if first > 999:
            return _month("date", first, second, third)
        found |= _month("day first", third, second, first)
        found |= _month("month first", third, first, second)
    return found


def _of_whole_number(number: int) -> dict[str, int]:
    if 0 <= number < 3000:
        return {"year": 12 * number}
    if 10_000 <= number < 150_000:
        day = date(1899, 12, 30) + timedelta(number)
        return _month("serial", day.year, day.month)
    if 150_000 <= number < 300_000:
        return _month("date", *divmod(number, 100))
    if 15_000_000 <= number < 30_000_000:
        return _month("date", number // 10_000, number // 100 % 100, number % 100)
    return {}


def _month(spelling: str, year: int, month: int, day: int = 1) -> dict[str, int]:
    if not (1 <= month <= 12 and 1 <= day <= 31 and year < 3000):
        return {}
    return {spelling: 12 * (year + 2000 * (year < 100)) + month - 1}


def months(cells: Sequence[Cell]) -> list[int | None]:
    """A column of dates in the spelling that fits most cells and gives the most even steps."""
    found = [readings(cell) for cell in cells]
    columns = [
        _across_centuries([one.get(spelling, one.get("date")) for one in found], cells)
        for spelling in ("year", "day first", "month first", "serial")
    ]

    def faults(column: list[int | None]) -> tuple[int, int, int]:
        steps = [b - a for a, b in pairwise(month for month in column if month is not None)]
        return column.count(None), steps.count(0), len(set(steps))

    return min(columns, key=faults)


def _across_centuries(column: list[int | None], cells: Sequence[Cell]) -> list[int | None]:
    """With two-digit years, 00 follows 99."""
    if any(re.search(r"\d{3}", as_text(cell)) for cell in cells):
        return column
    for i in range(1, len(column)):
        before, month = column[i - 1 : i + 1]
        if before is not None and month is not None and month >= 24_000:
            column[i] = month + _CENTURY * round((before - month) / _CENTURY)
    return column


def month_name(month: int, step: int) -> str:
    """A month as a message names it, or only its year if the rows are years."""
    return str(month // 12) if step % 12 == 0 else f"{month // 12}-{month % 12 + 1:02}"
