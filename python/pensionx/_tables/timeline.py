"""The column of years or dates beside a table's numbers."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from pensionx._checks import brief
from pensionx._tables.cells import is_word, parse_number, words
from pensionx._tables.dates import month_name, months, readings
from pensionx._tables.table import DataTable

_TIME_WORDS = {
    *("year", "years", "yr", "fy", "fye", "date", "month", "quarter", "period", "time", "t"),
    *("term", "maturity", "tenor", "jahr", "jaar", "ar", "aar", "annee", "datum", "dato"),
}
_FILLERS = {
    *("to", "of", "end", "ending", "ended", "start", "beginning", "in", "no", "number", "index"),
    *("fiscal", "financial", "calendar", "plan", "scheme", "projection", "payment", "valuation"),
}


@dataclass(frozen=True)
class Timeline:
    """A table's dates in months, and the column that holds them."""

    table: DataTable
    column: int
    months: list[int]

    @property
    def step(self) -> int:
        """The most common number of months from one row to the next."""
        steps = Counter(b - a for a, b in pairwise(self.months))
        return max(steps, key=lambda step: (steps[step], -abs(step)), default=12)

    def positions(self, step: int, remedy: str | None) -> list[int]:
        """Each row's count of steps from the first. Gaps are errors unless `remedy` is None."""
        cells = self.table._column(self.column)
        steps = [(b - a) / step for a, b in pairwise(self.months)]
        for i, size in enumerate(steps, 1):
            if size <= 0 or not size.is_integer():
                period = "year" if step == 12 else "period"
                raise self.table._fault(
                    i,
                    self.column,
                    f"{brief(cells[i])} follows {brief(cells[i - 1])}. Give one row for each "
                    f"{period}, in order, or choose rows with where.",
                )
        for i, size in enumerate(steps, 1):
            if size > 1 and remedy is not None:
                absent = month_name(self.months[i - 1] + step, step)
                raise self.table._fault(
                    i,
                    self.column,
                    f"{brief(cells[i])} follows {brief(cells[i - 1])}, so {absent} is missing. "
                    f"{remedy}",
                )
        return [(month - self.months[0]) // step for month in self.months]


def says_time(heading: str) -> bool:
    """Whether a heading is one such as "Year ending" or "Term (years)"."""
    said = set(words(heading.split("(")[0]))
    return bool(said & _TIME_WORDS) and said <= _TIME_WORDS | _FILLERS


def time_columns(table: DataTable) -> list[int]:
    """The columns that hold years or dates, by their headings or by their even steps."""
    found = []
    for j, name in enumerate(table.names):
        cells = [row[j] for row in table._cells[:40] if row[j] != ""]
        if 2 * sum(bool(readings(cell)) for cell in cells[:6]) <= len(cells[:6]):
            continue
        known = [month for month in months(cells) if month is not None]
        steps = [abs(b - a) for a, b in pairwise(known)]
        spelt = is_word(cells[0]) and bool(readings(cells[0]))
        even = 2 * max(map(steps.count, (1, 3, 12))) > len(steps) > 0
        calendar = bool(known) and (known[0] <= 12 or 1800 <= known[0] // 12 <= 2200)
        if says_time(name) or spelt or (even and calendar and (j == 0 or len(steps) > 3)):
            found.append(j)
    return found


def timeline(table: DataTable, columns: list[int]) -> Timeline | None:
    """The dates in whichever of the columns tells most rows apart. Every row must have one."""
    if not columns:
        return None
    read = {j: months(table._column(j)) for j in columns}
    j = max(columns, key=lambda j: len(set(read[j]) - {None}))
    for i, month in enumerate(read[j]):
        if month is None:
            cell = table._cells[i][j]
            what = "is empty" if cell == "" else f"{brief(cell)} is not a year or a date"
            raise table._fault(i, j, f"{what}. Correct it, or label the row Total if it is one.")
    return Timeline(table, j, [month for month in read[j] if month is not None])


def years_down(table: DataTable) -> DataTable:
    """The table with a row for each year, if it has a column for each."""
    years = table.names[1:]
    across = len(years) > 2 and all(readings(name) for name in years[:-1])
    labelled = not any(parse_number(cell) or readings(cell) for cell in table._column(0))
    if not (across and labelled):
        return table
    turned = table._transposed()
    return turned._take(range(len(years) - (words(years[-1])[:1] == ["total"])))
