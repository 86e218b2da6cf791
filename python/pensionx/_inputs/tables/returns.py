"""Columns of simple returns, and checks that they are not prices or economic variables."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pensionx._base.checks import Array, brief
from pensionx._inputs.tables.cells import Percent, phrase
from pensionx._inputs.tables.reading import few
from pensionx._inputs.tables.table import Column, DataTable
from pensionx._inputs.tables.units import decimals, says_percent

#: Above this, a yearly mean of bare numbers is more likely a percentage, a price or 1 + return.
_HIGHEST_MEAN = 0.5
_PRICE = re.compile(r"\b(close|prices?|levels?|nav|index|px|value|kurs)\b")
#: Economic variables that files hold beside returns, and assets whose names have the same words.
_VARIABLE = re.compile(
    r"\b(\w*inflat\w*|cpih?|rpi|hicp|wages?|salary|earnings|gdp|unemployment|yields?|ytm|spreads?|"
    r"deflator|discount|zcbp|(interest|short|long|spot|forward|swap|zero|par|exchange|real|"
    r"nominal|\d+ ?(y|yr|year)) rates?)\b"
)
_ASSET = re.compile(
    r"high(er)? yield|.*\b(linked|linkers?|protected|indexed|hedged?|fund|equit\w+|stocks)\b.*|"
    r"(inflation|yield|rate) (bonds?|swaps?)"
)


@dataclass(frozen=True, eq=False)
class History:
    """Simple returns in decimals (periods x assets), the oldest first."""

    names: list[str]
    returns: Array
    periods_per_year: int


def simple_returns(
    table: DataTable, columns: list[int], unit: str | None, periods: int, for_prices: str
) -> Array:
    """The columns in decimals. `for_prices` is the advice for a column that holds prices."""
    if not columns:
        raise table._error(None, None, "has no column of returns.")

    def plausible(x: Array) -> bool:
        # A few draws can have a high mean by chance.
        doubt = 2 * min(float(x.std()), 0.3) / math.sqrt(len(x))
        return bool(x.min() > -1 and (abs(x.mean()) - doubt) * periods <= _HIGHEST_MEAN)

    for j in columns:
        if not any(isinstance(x := row[j], float) and x < 0.3 for row in table._cells[:50]):
            refuse_levels(table, j, unit, periods, for_prices)
    returns = decimals(table, columns, unit, plausible)
    for k, j in enumerate(columns):
        if is_log_return(table.names[j]):
            returns[:, k], table._units[j] = np.expm1(returns[:, k].clip(max=50)), "log returns"
    # Data libraries mark a missing return as -99.99%.
    if (lost := returns <= -0.9999 + 1e-12).any():
        i, k = np.argwhere(lost)[0]
        raise table._error(
            i, columns[k], f"is a return of {returns[i, k]:.2%}. Check it, and check unit."
        )
    if len(returns) > 5 and (typical := np.median(returns, axis=0)).max() > 0.9:
        raise table._error(
            None,
            columns[typical.argmax()],
            f"has a typical return of {typical.max():.0%}. Give simple returns, not prices or "
            "growth factors, and check unit.",
        )
    return returns


def is_log_return(heading: str) -> bool:
    return bool(re.search(r"\b(log|ln|logarithmic|continuous) (\w+ )?returns?\b", phrase(heading)))


def refuse_levels(table: DataTable, j: int, unit: str | None, periods: int, advice: str) -> None:
    """Refuse or warn of numbers that never come near 0, as prices and growth factors do not.

    Returns on cash in percent look the same, so `unit` can settle the doubt.
    """
    x, signed = table._read(j, quiet=True)
    heading = phrase(table.names[j])
    stated = signed.any() or isinstance(table._cells[0][j], Percent) or says_percent(table, j)
    if stated or len(x) < 2 or x.min() < 0.3:
        return
    # In a table of paths, every column would give the same warning.
    named = j if len(table.names) <= 20 else None
    yearly = periods * float(np.median(x))
    priced = bool(_PRICE.search(heading)) and ("return" not in heading or yearly > 25)
    smooth = np.median(np.abs(np.diff(np.log(x)))) < 0.3
    if abs(np.median(x) - 1) < 0.2 and x.max() < 2 and not priced and x[0] != 1:
        text = "looks like growth factors, such as 1.05 for 5%. If so, subtract 1."
        if unit != "percent":
            raise table._error(None, j, f'{text} {advice} Set unit to "percent" for 1.05%.')
        if x.min() < 1 < x.max():
            table._warn(None, named, f"{text} {advice}")
    elif yearly > 90 or (smooth and yearly > 25 and (priced or len(x) > 5 or unit is None)):
        raise table._error(None, j, f"holds prices, not returns. {advice}")
    elif unit is None and smooth:
        text = f'may hold prices. {advice} Set unit to "percent" if they are returns.'
        raise table._error(None, j, text)
    elif smooth and (priced or yearly > 10):
        table._warn(None, named, f"is read as returns, but never falls to 0. If prices: {advice}")


def price_levels(table: DataTable, columns: list[int]) -> Array:
    """Columns of prices, index levels or growth factors, which are positive and no percentages."""
    levels = np.empty((len(table), len(columns)))
    for k, j in enumerate(columns):
        levels[:, k], signed = table._read(j)
        shown = [isinstance(cell, Percent) for cell in table._column(j)]
        if (wrong := (levels[:, k] <= 0) | (signed > 0) | shown).any():
            text = "is not a price. Choose other columns, or remove kind if these are returns."
            raise table._error(int(wrong.argmax()), j, text)
    return levels


def assets_among(table: DataTable, names: Sequence[str]) -> list[int]:
    """The positions of the names that may be assets. A warning lists the others."""
    spaced = [phrase(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)) for name in names]
    others = [k for k, name in enumerate(spaced) if _VARIABLE.search(_ASSET.sub("", name))]
    others = [k for k in others if "return" not in spaced[k]]
    text = f"has {few([brief(names[k]) for k in others])}, which cannot be held as an asset"
    if others and len(others) == len(names):
        raise table._error(None, None, f"{text}. If these are returns, name them in columns.")
    if others:
        table._warn(None, None, f"{text} and is left out. Set columns to choose the assets.")
    return [k for k in range(len(names)) if k not in others]


def listed(given: Column | Sequence[Column] | None) -> list[Column]:
    return [] if given is None else [given] if isinstance(given, str | int) else list(given)
