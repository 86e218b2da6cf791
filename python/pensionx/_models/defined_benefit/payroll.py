"""Amounts that are written as shares of the payroll, such as "40%"."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from pensionx._base.checks import brief
from pensionx._models.fields import BadValueError, Key, KeyedError, _to_float, as_money

#: The keys of a plan that are turned into money when it is made.
SHARE_KEYS: tuple[tuple[str, ...], ...] = (
    ("normal_cost",),
    ("last_contribution",),
    ("limits", "contribution"),
    ("limits", "max_change"),
)

Shares = dict[tuple[str, ...], Any]


def _is_share(value: Any) -> bool:
    return isinstance(value, str) and "%" in value


def _money_or_share(value: Any, _: ValidatorFunctionWrapHandler) -> float | str:
    if not _is_share(value):
        return as_money(value)
    if abs(share := _to_float(value)) > 10:
        raise BadValueError(", which is over ten times the payroll.")
    return np.format_float_positional(100 * share, precision=10, trim="-") + "%"


#: An amount of money, or a share of the payroll, which stays as text.
MoneyOrShare = Annotated[float | str, WrapValidator(_money_or_share)]


def in_money(key: Key, value: Any, payroll: Any) -> Any:
    """A value, or a list of them, with each share replaced by today's amount."""
    if isinstance(value, list | tuple):
        return [in_money(key, one, payroll) for one in value]
    if not _is_share(value):
        return value
    if payroll is None:
        raise KeyedError(
            key, f"is {brief(value)}; write an amount of money, not a percentage, or give payroll."
        )
    try:
        share = _to_float(value)
    except BadValueError as error:
        raise KeyedError(key, f"is {brief(value)}{error}") from None
    try:
        return share * as_money(payroll)
    except BadValueError as error:
        raise KeyedError("payroll", f"is {brief(payroll)}{error}") from None


def shares_in(keys: Mapping[str, Any]) -> Shares:
    """The keys of a plan that are given as shares of the payroll."""

    def found() -> Iterator[tuple[tuple[str, ...], Any]]:
        for key in SHARE_KEYS:
            table = keys.get(key[0]) if len(key) > 1 else keys
            value = table.get(key[-1]) if isinstance(table, Mapping) else None
            is_range = len(key) > 1 and isinstance(value, list | tuple)
            if _is_share(value) or (is_range and any(map(_is_share, value or ()))):
                yield key, value

    return dict(found())


def with_amounts(keys: Mapping[str, Any], shares: Shares, payroll: Any) -> dict[str, Any]:
    """A plan's keys, with those shares of the payroll turned into money."""
    result = dict(keys)
    for key, value in shares.items():
        amount = in_money(key, value, payroll)
        result[key[0]] = {**result.get(key[0], {}), key[1]: amount} if len(key) > 1 else amount
    return result


def shares_after(shares: Shares, changes: Mapping[str, Any]) -> Shares:
    """The shares of a plan once some keys are replaced."""

    def is_replaced(key: tuple[str, ...]) -> bool:
        change = changes.get(key[0], {})
        return len(key) == 1 or not isinstance(change, Mapping) or key[1] in change

    kept = {k: v for k, v in shares.items() if k[0] not in changes or not is_replaced(k)}
    return kept | shares_in(changes)


def mistaken_shares(amounts: Mapping[str, Any], payroll: float) -> Iterator[str]:
    """Warnings about amounts that look like shares without their percent sign."""
    for key, values in amounts.items():
        largest = max((x for x in values if isinstance(x, float) and x < np.inf), default=0)
        if 0 < largest < min(1.5, 0.005 * payroll):
            yield (
                f"{key} holds {largest:g}, which is taken as money. For a share of the payroll, "
                f'write "{100 * largest:g}%".'
            )
