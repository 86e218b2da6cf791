"""The time axis of a table: which column it is, its unit and its origin."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import dropwhile, pairwise
from typing import NamedTuple, Self

from pensionx._base.checks import as_count, brief
from pensionx._inputs.tables.cells import (
    Cell,
    as_text,
    fold,
    in_text_order,
    is_word,
    parse_number,
    phrase,
    whole_number,
)
from pensionx._inputs.tables.dates import (
    month_number,
    months,
    possible_dates,
    says_time,
    term,
    unit_in,
)
from pensionx._inputs.tables.layout import TOTAL
from pensionx._inputs.tables.table import DataTable

_PERIODS = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}


class _Times(NamedTuple):
    """A column parsed as an `Axis` would hold it, with None where a cell is no time."""

    months: list[float | None]
    calendar: bool
    unit: float | None


@dataclass(frozen=True)
class Axis:
    """Each row's time in months, from the year 0 if `calendar` is set, and else from today.

    `unit` is the months in one unit of the file's numbers. None means that years are assumed.
    """

    table: DataTable
    column: int
    months: list[float]
    calendar: bool
    unit: float | None

    def __str__(self) -> str:
        cells = self.table._column(self.column)
        kind = "terms as written" if is_word(cells[0]) else "terms in years"
        if self.calendar:
            kind = f"one row a {_PERIODS[self.step]}" if self.step in _PERIODS else "dates"
        elif self.unit != 12 and not is_word(cells[0]):
            kind = f"terms in {_PERIODS.get(int(self.unit or 12), 'period')}s"
        name = self.table._axis_name(self.column)
        first, last = (round(c, 2) if isinstance(c, float) else c for c in (cells[0], cells[-1]))
        return f"{name}, {as_text(first)} to {as_text(last)}, {kind}"

    @property
    def step(self) -> int:
        """The most common number of months from one row to the next."""
        steps = Counter(int(b) - int(a) for a, b in pairwise(self.months))
        alone = 12 if self.calendar else int(self.unit or 12)
        return max(steps, key=lambda step: (steps[step], -abs(step)), default=alone)

    def take(self, rows: list[int], why: str = "") -> Self:
        return replace(
            self, table=self.table._take(rows, why), months=[self.months[i] for i in rows]
        )

    def step_error(self, i: int, text: str) -> Exception:
        """An error that shows the labels of row i and of the row before it."""
        before, cell = (brief(self.table._cells[k][self.column]) for k in (i - 1, i))
        return self.table._error(i, self.column, f"{cell} follows {before}{text}")

    def require_order(self, step: int | None = None) -> None:
        """Refuse rows that are out of order, or not a multiple of `step` months apart."""
        for i, (a, b) in enumerate(pairwise(self.months), 1):
            if b <= a or (step and (int(b) == int(a) or (int(b) - int(a)) % step)):
                period = _PERIODS.get(step or 0, "period" if step else "term")
                advice = f"Give one row for each {period}, in order, or choose rows with where."
                raise self.step_error(i, f". {advice}")

    def positions(self, step: int, remedy: str | None) -> list[int]:
        """Each row's count of steps from the first. Gaps are errors unless `remedy` is None."""
        self.require_order(step)
        counts = [(int(month) - int(self.months[0])) // step for month in self.months]
        for i, count in enumerate(counts):
            if count > i and remedy is not None:
                year, month = divmod(absent := int(self.months[i - 1]) + step, 12)
                name = f"{absent / (self.unit or 12):g}"
                if self.calendar:
                    name = f"{year}-{month + 1:02}" if step % 12 else str(year)
                raise self.step_error(i, f", so {name} is missing. {remedy}")
        return counts


def _times(cells: list[Cell], heading: str, mark: str = ".") -> _Times:
    """Cells as dates or as terms, whichever more of them are."""
    unit = unit_in(heading) or (12 if says_age(heading) else None)
    daily = (unit or 1) < 1
    terms = [term(cell, mark, math.inf if daily else 1800) for cell in cells]
    if None in terms and (dates := months(cells)).count(None) < terms.count(None):
        return _Times(dates, True, 12)
    stated = [found[1] for found in terms if found and found[1]]
    sizes = [found and found[0] * (found[1] or unit or 12) for found in terms]
    # A month is often written as 0.083 years.
    sizes = [round(m) if m and abs(m - round(m)) < (0.4 if daily else 0.05) else m for m in sizes]
    return _Times(list(sizes), says_age(heading), min(stated, default=unit))


def holds_dates(table: DataTable, j: int) -> bool:
    return _times(table._column(j)[:9], table.names[j]).calendar


def says_age(heading: str) -> bool:
    return fold(heading) in ("age", "ages", "attainedage")


def time_columns(table: DataTable) -> list[int]:
    """The columns that hold dates or terms, by their headings or by their steps."""
    found: list[int] = []
    for j, name in enumerate(table.names):
        cells = [row[j] for row in table._cells[:60] if row[j] != ""]
        cells = list(dropwhile(lambda c: is_word(c) and not (term(c) or possible_dates(c)), cells))[
            :40
        ]
        headed, leads = says_time(table._heading_stack(j)[0]) or says_age(name), j in table._leads
        if headed and month_number(table._cells[-1][j]):
            found.append(j)
        if not cells or (len(table.names) == 1 and not headed):
            continue
        spelt = is_word(cells[0])
        counted = whole_number(cells[0]) is not None and not (term(name) or possible_dates(name))
        if not (headed or spelt or leads or counted):
            continue
        times = _times(cells, name)
        known = [month for month in times.months if month is not None]
        whole = times.calendar or all(float(month).is_integer() for month in known)
        # A scheme's duration or average age is a statistic beside the axis, not another axis.
        figure = found and not (
            spelt or (whole and not (says_age(name) and len(set(known)) < len(known)))
        )
        if says_age(name) and any(month % 12 for month in known):
            continue
        if (
            2 * len(known) > len(cells)
            and not figure
            and (
                headed or spelt or (whole and _steps_like_time(known, times.calendar, name, leads))
            )
        ):
            found.append(j)
    return found


def _steps_like_time(known: list[float], calendar: bool, heading: str, leads: bool) -> bool:
    """Whether numbers start and step like a time axis.

    A table's first column, which `leads`, may step unevenly.
    """
    steps = [int(b) - int(a) for a, b in pairwise(known)]
    hinted = says_time(heading, only=False)
    loose, rising = hinted or not heading, min(steps, default=0) > 0
    if calendar:
        usual, leads = 1800 <= known[0] // 12 <= 2200, leads or hinted
        uneven = hinted or (rising and (loose or max(steps) <= 120))
    else:
        usual = min(known[0], known[-1]) <= (360 if loose and leads else 12)
        uneven = rising and steps[0] <= (120 if loose else 48 if known[0] else 6)
    sizes = Counter(map(abs, steps))
    even = 2 * max(sizes[size] for size in ((1, 3, 12) if calendar else (12,))) > len(steps)
    # Rows that are out of order must not hide the axis that shows it.
    shuffled = len(known) > 2 and {b - a for a, b in pairwise(sorted(known))} == {12}
    return usual and ((even and len(steps) > 3) or (leads and (even or uneven or shuffled)))


def find_axis(
    table: DataTable, columns: list[int], periods: int | None = None, *, of: str = "returns"
) -> Axis | None:
    """The time axis in the given columns, oldest first, without totals and rows of settings.

    `periods` says how many units make a year, where the file does not say. The table is `of`
    "returns", "cash flows" or a "curve".
    """
    if not columns:
        return None
    mark = table._decimal_mark or (table._mark_of_table if table._separator == ";" else None)
    read = {j: _times(table._column(j), table.names[j], mark or ".") for j in columns}
    _join_years_and_parts(table, read)
    j = _best_time_column(table, read, of)
    found, calendar, unit = read[j]
    if periods is not None and unit is None:
        unit = 12 / as_count("periods_per_year", periods, 1, 366)
        found = [month and month * unit / 12 for month in found]
    cells = table._column(j)
    first = next((i for i, month in enumerate(found) if month is not None), 0)
    reasons = {}
    for i in (i for i, month in enumerate(found) if month is None):
        # A curve may have rows of settings, and any table rows of text, above its first term.
        setting = of == "curve" and is_word(cells[i]) and not as_text(cells[i])[0].isdigit()
        if i < first and (setting or not any(map(parse_number, table._cells[i]))):
            reasons[i] = "settings above the first term"
        elif TOTAL.fullmatch(phrase(cells[i])):
            reasons[i] = "a total"
        elif (
            setting
            and not any(found[i:])
            and not re.search(r"\d|(?i:after|ultim)", as_text(cells[i]))
        ):
            table._warn(i, j, f"{brief(cells[i])} is not a term, and is left out of the curve.")
            reasons[i] = "a figure below the last term"
        else:
            what = "is empty" if cells[i] == "" else f"{brief(cells[i])} is not a year or a term"
            raise table._error(i, j, f"{what}. Give each period a row of its own, or delete it.")
    if len(reasons) == len(table):
        raise table._error(None, j, "has no year or term. Write one in each row.")
    axis = Axis(table, j, [month or 0 for month in found], calendar, unit)
    rows = list(range(len(table)))
    for why in dict.fromkeys(reasons.values()):
        kept = [k for k, i in enumerate(rows) if reasons.get(i) != why]
        axis, rows = axis.take(kept, why), [rows[k] for k in kept]
    labels = axis.table._column(j)
    if of == "curve" and in_text_order(labels):
        return axis.take(sorted(range(len(labels)), key=axis.months.__getitem__))
    falling = all(b <= a for a, b in pairwise(axis.months)) and axis.months[0] > axis.months[-1]
    return axis.take(list(range(len(rows)))[::-1]) if falling else axis


def _best_time_column(table: DataTable, read: dict[int, _Times], of: str) -> int:
    """The best of several time columns: most distinct values, then a stated unit, then dates."""

    def rank(j: int) -> tuple[int, bool, bool, bool]:
        months, calendar, unit = read[j]
        return len(set(months) - {None}), bool(unit), calendar, says_time(table.names[j])

    best = max(read, key=rank)
    # Terms beside dates also tell how far away the first date is.
    for j, terms in read.items() if read[best].calendar and of != "returns" else ():
        pairs = zip(read[best].months, terms.months, strict=True)
        gaps = [int(a) - b for a, b in pairs if a and b]
        counts = says_time(table.names[j]) and (of == "curve" or 0 not in terms.months)
        if counts and not terms.calendar and len(gaps) > 1 and max(gaps) - min(gaps) <= 1:
            return j
    return best


def _join_years_and_parts(table: DataTable, read: dict[int, _Times]) -> None:
    """Make one axis of a column of years and another of their months or quarters."""
    for j, years in read.items():
        repeats = len(set(years.months)) < len(table)
        if years.unit != 12 or not repeats or any(month and month % 12 for month in years.months):
            continue
        for k in read:
            size = unit_in(table.names[k]) or read[k].unit or 12
            counts = [month_number(c) or (term(c) or (0,))[0] for c in table._column(k)]
            if size in (1, 3, 6) and all(1 <= count <= 12 / size for count in counts):
                shift = 1 if years.calendar else 12 * (0 not in years.months)
                pairs = zip(years.months, counts, strict=True)
                joined = [None if y is None else y + size * n - shift for y, n in pairs]
                read[j] = _Times(joined, years.calendar, 12 if years.calendar else size)
                del read[k]
                return
