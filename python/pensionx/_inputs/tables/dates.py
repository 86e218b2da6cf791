"""Dates and terms in any spelling, as counts of months."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise

from pensionx._inputs.tables.cells import (
    Cell,
    Percent,
    as_text,
    parse_number,
    phrase,
    plain,
    whole_number,
    words,
)

_MONTHS = (
    "jan ene gen|feb fev|mar mrt mrz maa|apr avr abr|may mai maj mei mag|jun juin giu|"
    "jul juil lug|aug aou ago|sep set|oct okt ott|nov|dec dez dic"
)
_MONTH_OF = {name: i for i, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
#: The words for each unit of time, by its length in months.
_UNITS = {
    6.0: r"half ?years?|halfyearly|semesters?|halbjahre?",
    12.0: r"y|j|yrs?|years?|jahre?n?|jaar|jaren|a?ar|ans?|annees?|ann[oi]|anos?",
    1.0: r"m|mos?|mths?|months?|monate?n?|maand|maanden|mois|mes[ei]?|meses",
    3.0: r"q|qtrs?|quarters?|quartale?|kwartaal|kvartal|trimestres?",
    12 * 7 / 365: r"w|wks?|weeks?",
    12 / 365: r"d|days?",
}
_UNIT = "|".join(_UNITS.values())
_TENOR = re.compile(rf"(?<![\d.,])(\d+(?:[.,]\d+)?)[ -]?({_UNIT})(?![a-z])")
_NUMBERED = re.compile(rf"({_UNIT}|t|term|period) ?=? ?(\d{{1,3}}(?:\.\d+)?)")
_TIME_OF_DAY = re.compile(r"[t ]\d{1,2}:\d\d.*")
_YEAR = re.compile(r"(?:fye?|cy|year|yr|y|t)? ?'?(\d{1,4}) ?(?:y|yrs?|years?|[aefp*])?")
_SPAN = re.compile(r"(?:fy ?)?(\d{4}) ?[-/] ?(\d\d|\d{4})")
_CENTURY = 1200
_TIME_WORDS = re.compile(
    rf"{_UNIT}|t|fye?|dates?|periode?s?|time|terms?|maturity|maturities|tenors?|horizon|duration|datum|"
    r"dato|fecha|(rest)?laufzeit(en)?|looptijd|løbetid|echeance|maturite|plazo|scadenza|ttm"
)
_FILLERS = {
    *("to", "of", "end", "ending", "ended", "start", "beginning", "in", "no", "number", "index"),
    *("fiscal", "financial", "calendar", "plan", "scheme", "projection", "payment", "valuation"),
    *("from", "ahead", "as", "at", "residual", "remaining", "observation", "ref", "en", "the"),
}


def says_time(heading: Cell, *, only: bool = True) -> bool:
    """Whether a heading names time, as "Year ending" does. Unless `only`, one word suffices."""
    said = phrase(as_text(heading).split("(")[0]).replace("half year", "year").split()
    times = [word for word in said if _TIME_WORDS.fullmatch(word)]
    times = [word for word in times if len(word) > 2 or word in ("t", "yr", "fy", "ar")]
    return bool(times) and (not only or set(said) <= {*times, *_FILLERS})


def unit_in(text: str) -> float | None:
    """The months in the unit of time that a heading names. One in brackets comes first."""
    for part in (*re.findall(r"[(\[](.*?)[)\]]", text), text):
        for size, pattern in _UNITS.items():
            found = re.search(rf"\b({pattern})\b", phrase(part))
            if found and (len(found[1]) > 1 or found[1] == phrase(part)):
                return size
    return None


def term(cell: Cell, mark: str = ".", below: float = 1800) -> tuple[float, float | None] | None:
    """The number in a term such as 0.5, 3M, 1Y6M or Month 7, and its unit in months if stated."""
    if (number := parse_number(cell := _without_remark(cell))) is not None:
        known = [value for value in number[:2][:: 1 if mark == "." else -1] if value is not None]
        rate = number.percent or isinstance(cell, Percent)
        return (known[0], None) if 0 <= known[0] < below and not rate else None
    text = plain(as_text(cell)).lower().replace("_", " ").removesuffix(":").replace("å", "a")
    if text in ("on", "o/n", "overnight"):
        return 1, 12 / 365
    if (span := re.fullmatch(r"(\d{1,3}) ?- ?([1-9]\d{0,2})", text)) and int(span[2]) - int(
        span[1]
    ) == 1:
        return float(span[2]), None
    if numbered := _NUMBERED.fullmatch(text):
        return float(numbered[2]), unit_in(numbered[1])
    parts = [(float(n.replace(",", ".")), unit_in(unit) or 0) for n, unit in _TENOR.findall(text)]
    rest = _TENOR.sub("", text)
    if parts and not rest.strip(" .") and parts[0][0] < 1800:
        if len(parts) == 1 or (len(parts) == 2 and parts[0][1] > parts[1][1] and "-" not in text):
            return parts[0] if len(parts) == 1 else (sum(n * unit for n, unit in parts), 1.0)
        return None
    # A term may be part of a longer name, but not of a range, a date or a code such as 025YR.
    bare = re.search(r"\d ?(-|to) ?\d|(?<![\d.,])0\d|\d{4}|[+<>]|over|after|beyond|total", text)
    return parts[0] if len(set(parts)) == 1 and not bare else None


def _without_remark(cell: Cell) -> Cell:
    """A label such as "2030 (£m)" without its brackets, unless they hold a unit of time."""
    found = isinstance(cell, str) and re.fullmatch(r"(.*\d\w*) \(([^()]*)\)", cell[:60])
    return found[1] if found and not unit_in(found[2]) else cell


def month_number(cell: Cell) -> int | None:
    """The month that a name such as March means."""
    word = phrase(cell)
    if not word.isalpha() or len(word) > 10 or word.startswith(("mark", "deca", "deci", "marg")):
        return None
    return _MONTH_OF.get(word[:4]) or _MONTH_OF.get(word[:3])


def possible_dates(cell: Cell) -> dict[str, float]:
    """A cell's date in each format that fits it, as 12 * year + month - 1 + day / 32."""
    if (whole := whole_number(cell := _without_remark(cell))) is not None:
        return _of_whole_number(whole)
    text = plain(as_text(cell)).lower().removesuffix(":")
    if len(text) > 40:
        return {}
    text = _TIME_OF_DAY.sub("", text)
    if year := _YEAR.fullmatch(text):
        return {"year": 12 * int(year[1])}
    found: dict[str, float] = {}
    if (span := _SPAN.fullmatch(text)) and (int(span[2]) - int(span[1])) % 100 == 1:
        found["year"] = 12 * (int(span[1]) + 1)
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    letters = [word for word in words(re.sub(r"\d+(st|nd|rd|th)?", " ", text)) if word != "of"]
    if letters in (["q"], ["h"]) and len(numbers) == 2:
        return _month("date", max(numbers), (3 if letters == ["q"] else 6) * min(numbers))
    if len(letters) == 1 and 1 <= len(numbers) <= 2 and (month := month_number(letters[0])):
        *day, last = numbers[::-1] if numbers[0] > 999 else numbers
        return _month("date", last, month, *day)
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


def _of_whole_number(number: int) -> dict[str, float]:
    if 0 <= number < 3000:
        return {"year": 12 * number}
    if 10_000 <= number < 150_000:
        day = date(1899, 12, 30) + timedelta(number)
        return _month("serial", day.year, day.month, day.day)
    if 150_000 <= number < 300_000:
        return _month("date", *divmod(number, 100))
    if 15_000_000 <= number < 30_000_000:
        return _month("date", number // 10_000, number // 100 % 100, number % 100)
    return {}


def _month(spelling: str, year: int, month: int, day: int | None = None) -> dict[str, float]:
    if not (1 <= month <= 12 and (day is None or 1 <= day <= 31) and year < 3000):
        return {}
    return {spelling: 12 * (year + 2000 * (year < 100)) + month - 1 + (day or 0) / 32}


def _of_decimal(cell: Cell) -> dict[str, float]:
    """The dates that a number such as 2020.1 may be: October, a first quarter, or a fraction."""
    number = parse_number(cell)
    value = next((v for v in number[:2] if v and 1500 < v < 2500), 0) if number else 0
    if not value:
        return {}
    year, part = int(value), round(value % 1, 6)
    found: dict[str, float] = {"fraction": 12 * year + int(12 * part + 0.05)}
    for spelling, parts, size in (("year.month", 100, 1), ("year.quarter", 10, 3)):
        if (count := round(parts * part, 3)).is_integer():
            found |= _month(spelling, year, size * int(count))
    if digits := re.fullmatch(r"\d{4}[.,](\d\d?)", as_text(cell)):
        found |= _month("year.count", year, int(digits[1]))
    return found


def months(cells: Sequence[Cell]) -> list[float | None]:
    """A column of dates in the spelling that fits most cells and gives the most even steps."""
    known = {cell: possible_dates(cell) | _of_decimal(cell) for cell in set(cells)}
    spellings = ["year", "day first", "month first", "serial", "year.month", "year.quarter"]
    columns = [
        _across_centuries([known[c].get(spelling, known[c].get("date")) for c in cells], cells)
        for spelling in (*spellings, "year.count", "fraction")
    ]

    def irregularity(column: list[float | None]) -> tuple[int, int, int]:
        steps = [int(b) - int(a) for a, b in pairwise(m for m in column if m is not None)]
        return column.count(None), steps.count(0), len(set(steps))

    return min(columns, key=irregularity)


def calendars(cells: Sequence[Cell]) -> list[list[float | None]]:
    """A column of dates as `months` gives it, or two if 10/09 may be in October or in September.

    Where every cell allows both orders, one is dropped if only the other makes a regular series.
    """
    known = {cell: possible_dates(cell) for cell in set(cells)}
    both = [
        _across_centuries([known[c].get(order, known[c].get("date")) for c in cells], cells)
        for order in ("day first", "month first")
    ]
    if both[0] == both[1] or both[0].count(None) != both[1].count(None):
        return [months(cells)]
    return list(filter(_is_regular, both)) or both


def _is_regular(column: list[float | None]) -> bool:
    """Whether dates are a fixed number of months apart, or are a market's days or weeks."""
    dates = sorted({month for month in column if month is not None})
    steps = [b - a for a, b in pairwise(dates)]
    new_year = any(month % 12 == 1 / 32 for month in dates)
    daily = max(steps, default=0) <= 8 / 32 and not new_year
    return daily or (len(set(steps)) == 1 and steps[0] % 1 == 0)


def _across_centuries(column: list[float | None], cells: Sequence[Cell]) -> list[float | None]:
    """With two-digit years, 00 follows 99."""
    if any(re.search(r"\d{3}", as_text(cell)) for cell in cells):
        return column
    for i in range(1, len(column)):
        before, month = column[i - 1 : i + 1]
        if before is not None and month is not None and month >= 24_000:
            column[i] = month + _CENTURY * round((before - month) / _CENTURY)
    return column
