"""A user's own return paths, laid on a plan's dates."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_count, as_floats, require_memory
from pensionx._base.files import as_path, is_one_of
from pensionx._core import InputError
from pensionx._models.market import Market
from pensionx._models.market.sources import ScenariosSource
from pensionx._models.plan import Plan

Returns = ArrayLike | os.PathLike[str]


def gross_returns(plan: Plan, dates: int, returns: Returns, per_year: int | None) -> Array:
    """Paths x dates x assets, net of fees, from simple returns or a file of them.

    Shorter periods compound into a step, and a longer one is spread evenly over its steps.
    """
    if isinstance(returns, str | os.PathLike):
        given, per_year = _read(plan.market, as_path(returns), per_year)
    else:
        given = as_floats("returns", returns)
    simple = given[..., None] if given.ndim == 2 else given
    if simple.ndim != 3 or simple.shape[2] != plan.market.assets or not simple.size:
        raise InputError(
            f"returns has shape {given.shape}; give paths x periods x {plan.market.assets} assets."
        )
    if simple.min() < -1 or np.median(np.abs(simple)) > 0.6:
        raise InputError(
            f"returns run from {simple.min():g} to {simple.max():g}. Give simple returns as "
            "decimals, such as 0.07: not percentages, and not growth factors."
        )
    steps = plan.steps_per_year
    periods = steps if per_year is None else as_count("returns_per_year", per_year, 1, 100_000)
    if max(periods, steps) % min(periods, steps):
        raise InputError(f"{periods} returns a year do not fit {steps} steps a year.")
    needed = -(-dates * periods // steps)
    if simple.shape[1] < needed:
        raise InputError(
            f"returns has {simple.shape[1]} periods at {periods} a year, but the plan needs "
            f"{needed}. Shorten the horizon, or set returns_per_year."
        )
    require_memory(24.0 * len(simple) * dates * simple.shape[2], "This replay", "Use fewer paths.")
    gross = 1 + simple[:, :needed]
    if periods >= steps:
        gross = gross.reshape(len(gross), dates, periods // steps, -1).prod(axis=2)
    else:
        gross = np.repeat(gross ** (periods / steps), steps // periods, axis=1)[:, :dates]
    fees = plan._by_date(plan._times(dates), lambda era: np.full(era.market.assets, era.market.fee))
    return np.asarray(gross * np.exp(-fees * plan.step))


def _read(market: Market, file: Path, per_year: int | None) -> tuple[Array, int]:
    """A file's returns in the order of the market's assets, and its periods in a year."""
    source = market.scenarios
    if source is None or not is_one_of(file, filter(None, [source.file])):
        source = ScenariosSource(file=str(file))
    if per_year is not None:
        source = source.replace(periods_per_year=as_count("returns_per_year", per_year, 1, 366))
    found = source._outcomes(market.names if market._has_names else ())
    return found.returns, found.periods_per_year
