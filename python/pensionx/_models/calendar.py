"""The date at which each time in a plan takes effect, and warnings if it is late or unused."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from pensionx._models.changes import Change
from pensionx._models.schedule import Schedule

_FROM_TODAY = "Years count from today. They are not ages, and calendar years need a valuation_date."


class Calendar(NamedTuple):
    steps_per_year: int
    horizon: float

    def next_date(self, t: float) -> float:
        """The first date at or after a time, which is when it takes effect."""
        return math.ceil(t * self.steps_per_year - 1e-6) / self.steps_per_year

    def is_past(self, t: float) -> bool:
        return self.next_date(t) >= self.horizon - 1e-9

    def past(self, what: str) -> str:
        return f"{what} after the last decision before the horizon of {self.horizon:g} years"

    def delayed(self, key: str, given: float, t: float, slack: float = 1e-6) -> Iterator[str]:
        """A warning if a key's time waits for a date, where steps are longer than a month."""
        if (delay := self.next_date(t) - t) > slack and (count := self.steps_per_year) < 12:
            steps = "one step" if count == 1 else f"{count} steps"
            yield (
                f"{key} is {given:g}, but at {steps} a year it takes effect at "
                f"{given + delay:g}. Use more steps a year."
            )


def unused_changes(
    changes: Sequence[Change], calendar: Calendar, at_horizon: Collection[str]
) -> Iterator[str]:
    for index, change in enumerate(changes):
        key, year = f"changes[{index}].year", change.year
        if calendar.is_past(year):
            only_floors = not change.market and change.limits.keys() <= set(at_horizon)
            if not (only_floors and year <= calendar.horizon + 1e-9):
                where = calendar.past(f"{key} is {year:g},")
                yield f"{where}, so the change has no effect. {_FROM_TODAY}"
            continue
        yield from calendar.delayed(key, year, year, slack=1 / 12)
        for later in changes[index + 1 :]:
            same = change.market.keys() & later.market or change.limits.keys() & later.limits
            if same and calendar.next_date(later.year) == calendar.next_date(year):
                yield (
                    f"{key} is {year:g}, but its {min(same)} changes again before the next date, "
                    "so it has no effect. Use more steps a year."
                )


def unused_amounts(
    key: str, amounts: object, calendar: Calendar, start: float = 0, end: float = math.inf
) -> Iterator[str]:
    """Entries of a schedule that no date uses. It applies from `start` until `end`.

    A list with an amount for each year may run on beyond them.
    """
    if not isinstance(amounts, Schedule) or tuple(amounts.years) == (*range(len(amounts.years)),):
        return
    ends = [*amounts.years[1:], math.inf]
    for year, until, value in zip(amounts.years, ends, amounts.values, strict=True):
        first = calendar.next_date(max(year, start))
        entry = f"{key} has an amount from year {year:g},"
        if calendar.is_past(year):
            yield f"{calendar.past(entry)}, so it has no effect. {_FROM_TODAY}"
        elif value and (until <= start or first >= end - 1e-9):
            side = "only from" if until <= start else "only until"
            yield f"{entry} but is paid {side} retirement, so that has no effect. {_FROM_TODAY}"
        elif first >= until - 1e-9 and until > start:
            yield f"{entry} which ends before the next date. Use more steps a year."
        elif year >= start:
            yield from calendar.delayed(f"A year of {key}", year, year)
