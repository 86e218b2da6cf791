"""A saver's limits: on the portfolio and the premium, and floors under wealth and benefits."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, model_validator

from pensionx._models.base import KeyedError, Table
from pensionx._models.changes import Era
from pensionx._models.fields import NO_LIMIT, Money, NotNegativeMoney, Positive, Range
from pensionx._models.limits import Limits

_FUNDING_KEYS = ("contribution", "min_funding", "max_funding", "max_change")


class SavingsFloor(Table):
    """The least savings at one date, given as an `age` or as a `year` from today."""

    amount: NotNegativeMoney = Field(description="the least savings")
    age: Positive | None = None
    year: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.age is None) == (self.year is None):
            raise KeyedError((), "needs one date: give either age, or year (from today).")
        return self


class SaverLimits(Limits):
    """The limits on weights and cash of `Limits`, three floors, and a range for the premium.

    Wealth is at least `min_wealth` at every date; without it the saver may borrow against future
    income. Consumption, income included, is at least `min_benefit` a year from retirement.
    Wealth on reaching the date of `min_savings` is at least its amount. With `premium_rate` the
    saver chooses what share of the salary to pay in, within that range, and consumes the rest.
    """

    # As class variables these are no longer keys.
    contribution: ClassVar[tuple[float, float]] = NO_LIMIT  # type: ignore[misc]
    min_funding: ClassVar[None] = None  # type: ignore[misc]
    max_funding: ClassVar[float] = math.inf  # type: ignore[misc]
    max_change: ClassVar[float] = math.inf  # type: ignore[misc]

    min_wealth: Money | None = None
    min_benefit: NotNegativeMoney = 0.0
    min_savings: SavingsFloor | None = None
    premium_rate: Range | None = None

    @model_validator(mode="after")
    def _check_premium(self) -> Self:
        low, high = self.premium_rate or (0, 0)
        if low >= 1 or high > 1:
            raise KeyedError(
                "premium_rate",
                f"is [{low:g}, {high:g}], which leaves nothing of the salary to live on. Write "
                "shares of it, such as [0.03, 0.25].",
            )
        return self

    @model_validator(mode="before")
    @classmethod
    def _refuse_funding_keys(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        for key in _FUNDING_KEYS:
            value = keys.get(key)
            bounds = (*value,) if isinstance(value, list | tuple) else (-math.inf, value)
            if value is not None and bounds != NO_LIMIT:
                raise KeyedError(key, "applies only to a defined-benefit plan. Remove it.")
        return {key: value for key, value in keys.items() if key not in _FUNDING_KEYS}

    @property
    def _has_floor(self) -> bool:
        return self.min_wealth is not None or self.min_benefit > 0 or self.min_savings is not None


def saver_limits(era: Era) -> SaverLimits:
    assert isinstance(era.limits, SaverLimits)
    return era.limits


def _given_keys(value: Any) -> Any:
    if isinstance(value, Limits) and not isinstance(value, SaverLimits):
        return {key: getattr(value, key) for key in value.model_fields_set}
    return value


#: A saver's limits, from their keys or from a plain `Limits`.
AnyLimits = Annotated[SaverLimits, BeforeValidator(_given_keys)]
