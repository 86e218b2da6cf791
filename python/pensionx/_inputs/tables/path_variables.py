"""One variable of a scenario set, and how its periods become years."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array, brief
from pensionx._core import InputError
from pensionx._inputs.tables import MOST_YEARS, SET_PERIODS
from pensionx._inputs.tables.reading import record

#: The most that a set may have of paths times years: 200,000 paths of 100 years.
MAX_PATH_YEARS = 20_000_000


class Role(Enum):
    """What a variable holds. The first two happen during a period, and the rest are of a date."""

    GROWTH = auto()
    PAYMENT = auto()
    MONEY = auto()
    RATE = auto()
    NUMBER = auto()

    @property
    def is_dated(self) -> bool:
        return self not in (Role.GROWTH, Role.PAYMENT)

    @property
    def is_rate(self) -> bool:
        return self in (Role.GROWTH, Role.RATE)

    @property
    def is_money(self) -> bool:
        return self in (Role.PAYMENT, Role.MONEY)


@dataclass(frozen=True)
class Variable:
    """Values as periods x paths, with NaN for an empty cell, and the names that messages use."""

    place: str
    name: str
    values: Array
    role: Role
    #: "returns", "prices" or "factors". A rate may be given as a price too.
    kind: str = "returns"
    paths: Sequence[str] | None = None
    periods: Sequence[str] | None = None
    periods_per_year: int | None = None
    #: The time of the first period, in months from today, if the table numbers its periods.
    start: float | None = None

    def error(self, wrong: NDArray[np.bool_], text: str) -> InputError:
        """About the first `wrong` value, which stands in the `text` as {}."""
        path, period = np.argwhere(wrong.T)[0]
        is_dated = self.role.is_dated or self.kind == "prices"
        unit = "year" if (self.periods_per_year or 1) == 1 else "period"
        when = self.periods[period] if self.periods else f"{unit} {period + (not is_dated)}"
        label = self.paths[path] if self.paths else path + 1
        told = text.format(self.values[period, path])
        return InputError(f"{self.place}: on path {label}, in {when}, {brief(self.name)} {told}")

    def require(self, holds: NDArray[np.bool_], text: str) -> None:
        if not holds.all():
            raise self.error(~holds, text)

    @property
    def _opens_with_today(self) -> bool:
        """Whether the first period holds no growth, as the row of time 0 does."""
        first = self.values[0]
        none = np.isnan(first) | (first == (self.kind == "factors"))
        return self.kind == "prices" or bool(none.all())

    def _without_first(self) -> Self:
        return replace(self, values=self.values[1:], periods=self.periods and self.periods[1:])


def require_size(place: str, paths: int, years: float) -> None:
    if paths * years > MAX_PATH_YEARS:
        raise InputError(
            f"{place}: has {paths:,} paths of {years:,.0f} years. The limit is {MAX_PATH_YEARS:,} "
            f"for paths times years, such as {MAX_PATH_YEARS // 100:,} paths of 100 years. Use "
            "fewer paths."
        )


def by_year(variables: Sequence[Variable]) -> list[Variable]:
    """One table's variables: simple returns and payments by year, or values at whole years."""
    growing = [one for one in variables if one.role is Role.GROWTH]
    first = variables[0]
    is_empty = all(np.isnan(one.values[0]).all() for one in variables)
    # A return of zero on every path may be true, unless something says that it is time 0.
    may_be_today = first.start == 0 or (
        first.start is None and (len(growing) > 1 or first.kind != "returns")
    )
    has_today = any(one.kind == "prices" for one in growing) or (
        bool(growing) and may_be_today and all(one._opens_with_today for one in growing)
    )
    return [_by_year(one, has_today or is_empty) for one in variables]


def _by_year(one: Variable, has_today: bool) -> Variable:
    is_dated = one.role.is_dated
    has_levels = one.role is Role.GROWTH and one.kind == "prices"
    if is_dated and one.start:
        raise InputError(
            f"{one.place}: starts at {one.periods and one.periods[0]}, but what is known at dates "
            "must start with today, as year 0."
        )
    if one.periods and (one.start or 0) > 12:
        record(f"{one.place}: starts at {one.periods[0]}, which is taken as the period ahead.")
    if has_today and not (is_dated or has_levels):
        one = one._without_first()
    count = len(one.values) - (is_dated or has_levels)
    step = _periods_per_year(one, count)
    if (years := count // step) < 1:
        raise InputError(f"{one.place}: {brief(one.name)} covers less than a year.")
    require_size(one.place, one.values.shape[1], years)
    if count % step:
        record(f"{one.place}: its last {count % step} periods make no year, and are left out.")
    one.require(np.isfinite(one.values), "has no number. Fill the gap.")
    if one.kind != "returns" and one.role.is_rate:
        one.require(one.values >= 0 if one.kind == "factors" else one.values > 0, _NO_LEVEL)
    elif one.role is Role.GROWTH:
        one.require(one.values >= -1, "is a return of {:.1%}, below -100%. Check it, and unit.")
    if is_dated or has_levels:
        values = one.values[: years * step + 1 : step]
        values = values[1:] / values[:-1] - 1 if has_levels else values
    else:
        parts = one.values[: years * step].reshape(years, step, -1)
        if one.role is Role.PAYMENT or (step == 1 and one.kind == "returns"):
            values = parts.sum(axis=1)
        else:
            values = (parts + (one.kind == "returns")).prod(axis=1) - 1
    kind = one.kind if one.role is Role.RATE else "returns"
    yearly = replace(one, values=values, kind=kind, periods=None, periods_per_year=1)
    if one.role is Role.GROWTH:
        _require_plausible(yearly)
    return yearly


_NO_LEVEL = "is {:g}, which is no price or growth factor. Check it, and kind."


def _periods_per_year(one: Variable, count: int) -> int:
    if one.periods_per_year in (None, 1) and count > MOST_YEARS:
        raise InputError(f"{one.place}: has {count} periods, too many for years. {SET_PERIODS}")
    if one.periods_per_year is None and count >= 24 and count % 12 == 0:
        record(f"{one.place}: its {count} periods are taken as years. {SET_PERIODS}")
    return one.periods_per_year or 1


def _require_plausible(one: Variable) -> None:
    if abs(typical := float(np.median(one.values[:, :2000]))) > 0.6:
        raise InputError(
            f"{one.place}: {brief(one.name)} has a typical yearly return of {typical:.0%}. Give "
            "simple returns as decimals, or set kind, unit or periods_per_year."
        )
    one.require(one.values < 1000, "is a return of {:.0%}. Check it.")


def aligned(variables: Sequence[Variable]) -> list[Variable]:
    """With the same years, and the same paths in the same order. Labels decide, where tables have
    them."""
    first = variables[0]
    model = next((one for one in variables if one.paths), first)
    found = []
    for one in (_in_order_of(model, each) for each in variables):
        if (count := one.values.shape[1]) != (wanted := model.values.shape[1]):
            short = one if count < wanted else model
            raise InputError(
                f"{one.place} has {count:,} paths, but {model.place} has {wanted:,}: "
                f"{short.place} ends before path {min(count, wanted) + 1}. Give every table the "
                "same paths."
            )
        if _years(one) != _years(first):
            raise InputError(
                f"{one.place} goes to year {_years(one)}, but {first.place} to year "
                f"{_years(first)}. Give every table the same years: from 1 for what happens in a "
                "year, and from 0 for what is known at a date."
            )
        found.append(one)
    _warn_of_missing_paths(model)
    return found


def _years(one: Variable) -> int:
    return len(one.values) - one.role.is_dated


def _in_order_of(model: Variable, one: Variable) -> Variable:
    if not (one.paths and model.paths) or one.paths == model.paths:
        return one
    for has, lacks in ((model, one), (one, model)):
        known = set(lacks.paths or ())
        if absent := [label for label in has.paths or () if label not in known]:
            raise InputError(
                f"{lacks.place}: has no path {absent[0]}, which {has.place} has. Give every table "
                "the same paths."
            )
    column = {label: k for k, label in enumerate(one.paths)}
    order = [column[label] for label in model.paths]
    return replace(one, values=one.values[:, order], paths=model.paths)


def _warn_of_missing_paths(one: Variable) -> None:
    if one.paths and all(label.isdecimal() for label in one.paths):
        numbers = np.sort([float(label) for label in one.paths])
        if (gaps := np.flatnonzero(np.diff(numbers) > 1)).size:
            record(f"{one.place}: has no path {numbers[gaps[0]] + 1:.0f}. Check that it is whole.")
