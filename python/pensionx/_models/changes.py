"""Market assumptions and limits that change in later years."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import Field, PlainValidator

from pensionx._models.base import KeyedError, Table, within
from pensionx._models.fields import BadValueError, HashableKeys, Positive
from pensionx._models.limits import Limits, check_limits
from pensionx._models.market import Market

_MOMENTS = ("risk_free", "mean", "volatility", "correlation", "fee")
_Table = TypeVar("_Table", bound=Table)


def _some_keys(value: Any) -> HashableKeys:
    if not isinstance(value, Mapping):
        raise BadValueError("; it must be a table of the keys that change.")
    return HashableKeys(
        {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in value.items()}
    )


Keys = Annotated[dict[str, Any], PlainValidator(_some_keys, json_schema_input_type=dict[str, Any])]


class Change(Table):
    """From `year` on (counted from today), these keys of the market and the limits are new."""

    year: Positive = Field(description="the years from today at which the change takes effect")
    market: Keys = Field(default_factory=HashableKeys)
    limits: Keys = Field(default_factory=HashableKeys)


class Era(NamedTuple):
    """What holds from a year until the next change."""

    year: float
    market: Market
    limits: Limits


def eras(market: Market, limits: Limits, changes: Sequence[Change]) -> list[Era]:
    """Today's market and limits, and those after each change."""
    found = [Era(0.0, market, limits)]
    for index, change in enumerate(changes):
        last = found[-1]
        with within("changes", index):
            if change.year <= last.year:
                raise KeyedError("year", f"is {change.year:g}; list the changes in order of time.")
            era = Era(
                change.year,
                _changed("market", last.market, change.market),
                _changed("limits", last.limits, change.limits),
            )
            if era.market.assets != market.assets:
                raise KeyedError("market", "has another number of assets. To drop one, limit it.")
            check_limits(era.limits, era.market)
        found.append(era)
    return found


def with_continuous_rates(
    market: Market, limits: Limits, changes: Sequence[Change]
) -> tuple[Change, ...]:
    """The changes to an annual market, restated as changes to its continuous form."""
    restated = []
    for change, era in zip(changes, eras(market, limits, changes)[1:], strict=True):
        continuous = era.market._to_continuous()
        keys = [key for key in change.market if key not in _MOMENTS] + list(_MOMENTS)
        restated.append(
            change.replace(market={key: getattr(continuous, key) for key in keys})
            if change.market
            else change
        )
    return tuple(restated)


def _changed(name: str, table: _Table, keys: Mapping[str, Any]) -> _Table:
    with within(name):
        return table.replace(**keys) if keys else table
