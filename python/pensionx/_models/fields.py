"""The kinds of number in a plan, each with the message that a wrong one gets."""

import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator

from pensionx._core import InputError

_PERCENT = re.compile(r"\s*([-+]?(?:\d+(?:[.,]\d+)?|\.\d+))\s*%\s*")


Key = tuple[str | int, ...]


def dotted(key: Key) -> str:
    """A key as messages write it, such as market.mean[0]."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)[1:]


class KeyedError(InputError):
    """A fault in one key. An enclosing table puts its own name in front."""

    def __init__(self, key: str | Key, text: str) -> None:
        self.key: Key = (key,) if isinstance(key, str) else key
        self.text = text
        super().__init__(f"{dotted(self.key)} {text}".strip())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.key, self.text)


class BadValueError(ValueError):
    """What is wrong with a value. The text continues a sentence that quotes key and value."""


class HashableKeys(dict[str, Any]):
    """Unchecked keys of a table, as a dict that a frozen table can hash.

    Two are equal if they would be saved alike, whether a value is a list, a tuple or an array.
    """

    def __eq__(self, other: object) -> bool:
        return bool(_as_saved(self) == _as_saved(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))


def _as_saved(value: Any) -> Any:
    if isinstance(value, BaseModel):
        value = {key: getattr(value, key) for key in value.model_fields_set}
    if isinstance(value, Mapping):
        return {key: _as_saved(item) for key, item in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    return [_as_saved(item) for item in value] if isinstance(value, list | tuple) else value


def _to_float(value: Any) -> float:
    if isinstance(value, str):
        if percent := _PERCENT.fullmatch(value):
            return float(percent[1].replace(",", ".") + "e-2")
        raise BadValueError('; write a number without quotes, or a percentage such as "7.25%".')
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise BadValueError("; it must be a number.")
    if isinstance(value, int) and abs(value) > 1e300:
        raise BadValueError(", which is too large.")
    if math.isnan(value):
        raise BadValueError("; it must be a number.")
    return float(value)


def _to_money(value: Any) -> float:
    if isinstance(value, str) and "%" in value:
        raise BadValueError("; write an amount of money, not a percentage.")
    return _to_float(value)


def _finite(value: float) -> float:
    if not abs(value) < 1e100:
        raise BadValueError("; it must be finite.")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise BadValueError("; it cannot be negative.")
    return value


def _positive(value: float) -> float:
    if not value > 1e-100:
        raise BadValueError("; it must be positive.")
    return value


def _not_a_percentage(value: float) -> float:
    if abs(value) >= 1:
        raise BadValueError(
            f", which means {100 * value:g}% a year. "
            f'For {value:g}%, write {value / 100:g} or "{value:g}%".'
        )
    return value


def _duration(value: float) -> float:
    if value > 100:
        raise BadValueError("; it is in years, and at most 100.")
    return value


def _correlation(value: float) -> float:
    if abs(value) > 1 + 1e-12:
        raise BadValueError("; a correlation lies between -1 and 1.")
    return value


def _whole(value: Any) -> int:
    number = _to_float(value)
    if not (number.is_integer() and 1 <= number <= 100_000):
        raise BadValueError("; it must be a whole number from 1 to 100,000.")
    return int(number)


def as_tables(value: Any) -> tuple[Any, ...]:
    """A list of tables, which may be written as its only one: [expenses] for [[expenses]]."""
    return tuple(value) if isinstance(value, list | tuple) else (value,)


def _to_tuple(value: Any) -> tuple[Any, ...]:
    """Lists, arrays and pandas objects as tuples; a lone value as a tuple of one."""
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        raise BadValueError("; it must be a list.")
    return tuple(value) if isinstance(value, list | tuple | range) else (value,)


def _ordered_pair(pair: Sequence[float]) -> Sequence[float]:
    if len(pair) != 2:
        raise BadValueError("; write [lowest, highest], with inf or -inf for no limit.")
    if pair[0] > pair[1] or pair[0] == math.inf or pair[1] == -math.inf:
        raise BadValueError(", which nothing can meet. Write [lowest, highest].")
    return pair


def as_money(value: Any) -> float:
    """An amount of `Money`, for validators that choose between kinds of value."""
    return _finite(_to_money(value))


def as_finite(value: Any) -> float:
    """A `Number`, for validators that choose between kinds of value."""
    return _finite(_to_float(value))


def as_rate(value: Any) -> float:
    """A `Rate`, for validators that choose between kinds of value."""
    return _not_a_percentage(as_finite(value))


Bound = Annotated[float, BeforeValidator(_to_float)]
MoneyBound = Annotated[float, BeforeValidator(_to_money)]
Number = Annotated[Bound, AfterValidator(_finite)]
NotNegative = Annotated[Number, AfterValidator(_not_negative)]
Positive = Annotated[Number, AfterValidator(_positive)]
Money = Annotated[MoneyBound, AfterValidator(_finite)]
PositiveMoney = Annotated[Money, AfterValidator(_positive)]
NotNegativeMoney = Annotated[Money, AfterValidator(_not_negative)]
NotNegativeBound = Annotated[MoneyBound, AfterValidator(_not_negative)]
Rate = Annotated[Number, AfterValidator(_not_a_percentage)]
Volatility = Annotated[NotNegative, AfterValidator(_not_a_percentage)]
Correlation = Annotated[Number, AfterValidator(_correlation)]
Duration = Annotated[NotNegativeMoney, AfterValidator(_duration)]
Years = Annotated[MoneyBound, AfterValidator(_positive)]
Count = Annotated[int, BeforeValidator(_whole)]

Listed = BeforeValidator(_to_tuple)
ListedTables = BeforeValidator(as_tables)
Range = Annotated[Sequence[Bound], Listed, AfterValidator(_ordered_pair)]
MoneyRange = Annotated[Sequence[MoneyBound], Listed, AfterValidator(_ordered_pair)]

NO_LIMIT = (-math.inf, math.inf)
