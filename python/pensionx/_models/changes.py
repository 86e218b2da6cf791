"""Market assumptions and limits that change in later years."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from pydantic import Field, PlainValidator

from pensionx._models.base import KeyedError, Table, within
from pensionx._models.by_asset import named
from pensionx._models.fields import BadValueError, HashableKeys, Positive
from pensionx._models.limits import Limits, check_limits
from pensionx._models.market import Market
from pensionx._models.market.annual import after_annual_change

MOMENTS = ("risk_free", "mean", "volatility", "correlation", "fee")
_Table = TypeVar("_Table", bound=Table)


class _Restated(HashableKeys):
    """The continuous figures that follow from a change's `annual` ones, which it remembers.

    A new mean moves the volatility of log returns too, so these depend on the market before.
    """

    annual: dict[str, Any]


def _some_keys(value: Any) -> HashableKeys:
    if isinstance(value, _Restated):
        return value
    if not isinstance(value, Mapping):
        raise BadValueError("; it must be a table of the keys that change.")
    return HashableKeys({key: _plain(item) for key, item in value.items()})


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return found.given if hasattr(value, "__array__") and (found := named(value)) else value


Keys = Annotated[dict[str, Any], PlainValidator(_some_keys, json_schema_input_type=dict[str, Any])]


class Change(Table):
    """From `year` on (counted from today), these keys of the market and the limits are new."""

    year: Positive = Field(description="the years from today at which the change takes effect")
    market: Keys = Field(default_factory=HashableKeys)
    limits: Keys = Field(default_factory=HashableKeys)


class Era(NamedTuple):
    """The market and the limits that hold from a year until the next change."""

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
            later = _same_assets(_changed("market", last.market, change.market), market)
            allowed = _changed("limits", last.limits, change.limits)._for_market(later)
            check_limits(allowed, later)
        found.append(Era(change.year, later, allowed))
    return found


def _same_assets(later: Market, today: Market) -> Market:
    if later.assets != today.assets:
        raise KeyedError("market", "has another number of assets. To drop one, limit it.")
    if later.names == today.names or not (later._has_names and today._has_names):
        return later
    if "names" not in later.model_fields_set and set(later.names) == set(today.names):
        return later.replace(names=today.names)
    raise KeyedError(
        "market",
        f"has the assets {list(later.names)}, but today's are {list(today.names)}. Keep their "
        "names and their order.",
    )


def restated(market: Market, changes: Sequence[Change], are_annual: bool) -> tuple[Change, ...]:
    """The changes in continuous figures. One in annual figures keeps the other annual ones."""
    found = []
    for index, change in enumerate(changes):
        keys = change.market
        with within("changes", index):
            if isinstance(keys, _Restated) or (are_annual and keys.keys() & MOMENTS):
                keys = _restated(market, keys)
            market = _changed("market", market, keys)
        found.append(change._with(market=keys))
    return tuple(found)


def _restated(market: Market, keys: Mapping[str, Any]) -> _Restated:
    others = {key: value for key, value in keys.items() if key not in MOMENTS}
    annual = getattr(keys, "annual", {key: keys[key] for key in MOMENTS if key in keys})
    with within("market"):
        later = after_annual_change(market, others | annual)
    follows = {"volatility", "correlation"} if "mean" in annual else set()
    follows |= {"correlation"} if "volatility" in annual else set()
    fixed = [key for key in MOMENTS if key in annual or key in follows & later.model_fields_set]
    result = _Restated(others)
    for key in fixed:
        given = key in later.model_fields_set
        result[key] = np.array(getattr(later, key)).tolist() if given else None
    result.annual = annual
    return result


def _changed(name: str, table: _Table, keys: Mapping[str, Any]) -> _Table:
    with within(name):
        return table.replace(**keys) if keys else table
