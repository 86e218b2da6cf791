"""The keys that say whose plan this is, at what date, and in what money."""

import math
from collections.abc import Callable, Mapping
from datetime import date, datetime
from numbers import Real
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from pensionx._base.checks import suggestion
from pensionx._base.style import UNITS, Style, in_years
from pensionx._models.base import Key, KeyedError, Table
from pensionx._models.fields import BadValueError, as_money

#: A year from this on is a calendar year, since no horizon is as long.
FIRST_CALENDAR_YEAR = 1800
#: The keys that hold a time, or a list of times. A list of tables counts as one table.
_DATED = (
    "changes.year",
    "changes.limits.min_savings.year",
    "limits.min_savings.year",
    "discount.years",
    "goal.from_year",
    "goal.floor.years",
    "normal_cost.years",
    "normal_cost_schedule.years",
    "objective.target.years",
    "objective.min_consumption.years",
    "objective.max_consumption.years",
    "income.years",
    "salary.years",
    "income_risk.years",
)
_UNIT_WORDS = {"one": 1.0, "unit": 1.0, "k": 1e3, "m": 1e6, "bn": 1e9, "tn": 1e12, **UNITS}


def _text(longest: int) -> Callable[[Any], str]:
    def text(value: Any) -> str:
        if not isinstance(value, str) or not value.strip():
            raise BadValueError("; write it as text, in quotes.")
        if len(value) > longest or not " ".join(value.split()).isprintable():
            raise BadValueError(f"; it must be plain text of at most {longest} characters.")
        return " ".join(value.split())

    return text


def _day(value: Any) -> date:
    try:
        day = value if isinstance(value, date) else datetime.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise BadValueError("; write a date as year, month and day, such as 2025-12-31.") from None
    if not FIRST_CALENDAR_YEAR <= day.year <= 8000:
        raise BadValueError(f"; the year must be from {FIRST_CALENDAR_YEAR} to 8000.")
    return date(day.year, day.month, day.day)


def _unit(value: Any) -> float:
    if isinstance(value, str):
        if (word := value.strip().lower().removesuffix("s")) not in _UNIT_WORDS:
            raise BadValueError(
                f".{suggestion(word, list(UNITS))} A number, such as 1000, works too."
            )
        return _UNIT_WORDS[word]
    if not 1e-6 <= (size := as_money(value)) <= 1e12:
        raise BadValueError("; it is what 1 in the plan stands for, such as 1000.")
    return size


class LabelKeys(Table):
    """Reports follow these. They change no result, but a date lets times be calendar years."""

    name: Annotated[str, BeforeValidator(_text(200))] | None = None
    valuation_date: Annotated[date, BeforeValidator(_day)] | None = None
    currency: Annotated[str, BeforeValidator(_text(12))] | None = None
    money_unit: Annotated[float, BeforeValidator(_unit)] | None = None

    #: The keys that were given in calendar years, and are held in years from today.
    _dated_keys: frozenset[str] = PrivateAttr(frozenset())

    @property
    def _style(self) -> Style:
        return Style(self.currency, self.money_unit, self.valuation_date)

    @model_validator(mode="wrap")
    @classmethod
    def _count_from_today(cls, keys: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(keys, Mapping):
            return build(keys)
        counted = _from_today(keys, keys.get("valuation_date"))
        plan = build({**keys, **counted})
        plan._dated_keys = frozenset(counted)
        return plan

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed. A dict changes keys inside a table; None removes a key."""
        today = changes.get("valuation_date", self.valuation_date)
        counted = _from_today(changes, today)
        plan = super().replace(**changes | counted)
        kept = {key for key in self._dated_keys if isinstance(changes.get(key, {}), Mapping)}
        if plan.valuation_date != self.valuation_date and (stale := kept - counted.keys()):
            raise KeyedError(
                "valuation_date",
                f"cannot change alone, because {min(stale)} was given in calendar years. Give "
                "that key again too.",
            )
        plan._dated_keys = frozenset(kept | counted.keys())
        return plan


def _from_today(keys: Mapping[str, Any], today: Any) -> dict[str, Any]:
    """The keys that hold calendar years or dates, with those as years from today."""
    try:
        start = None if today is None else in_years(_day(today))
    except BadValueError as error:
        raise KeyedError("valuation_date", f"is {today!r}{error}") from None
    found: list[Key] = []

    def counted(time: Any, key: Key) -> Any:
        is_year = isinstance(time, Real) and FIRST_CALENDAR_YEAR <= float(time) < 1e4
        if not (isinstance(time, date) or (is_year and start is not None)):
            return time
        if start is None:
            raise KeyedError(key, f"is the date {time}, which needs a valuation_date.")
        # A calendar year stands for the plan year that begins in it.
        years = in_years(time) - start if isinstance(time, date) else time - math.floor(start)
        is_list = "years" in key
        is_early = years < 0 or (years == 0 and not is_list)
        is_late = is_list and key[-1] == 0 and years > 0
        wanted = "start with" if is_list else "be after"
        if key[0] == "goal":  # Its floor may start in any year.
            is_early, is_late, wanted = years < 0, False, "not be before"
        if is_early or is_late:
            raise KeyedError(
                key, f"is {time}; it must {wanted} the plan's first year, {math.floor(start)}."
            )
        found.append(key)
        return round(years, 12)

    def visit(value: Any, rest: list[str], key: Key) -> Any:
        if isinstance(value, list | tuple | range) or (not rest and np.ndim(value)):
            is_dated = not rest or any(isinstance(item, Mapping) for item in value)
            return [visit(x, rest, (*key, i)) for i, x in enumerate(value)] if is_dated else value
        if not rest:
            return counted(value, key)
        if not (isinstance(value, Mapping) and rest[0] in value):
            return value
        return {**value, rest[0]: visit(value[rest[0]], rest[1:], (*key, rest[0]))}

    for path in _DATED:
        keys = visit(keys, path.split("."), ())
    return {str(key[0]): keys[str(key[0])] for key in found}
