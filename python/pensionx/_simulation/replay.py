"""A user's own return paths, laid on a plan's dates."""

import os

import numpy as np
from numpy.typing import ArrayLike

from pensionx._checks import Array, as_count, as_floats, require_memory
from pensionx._core import InputError
from pensionx._models.plan import Plan

Returns = ArrayLike | os.PathLike[str]


def gross_returns(plan: Plan, dates: int, returns: Returns, per_year: int | None) -> Array:
    """Paths x dates x assets, net of fees, from simple returns or a file of them.

    Shorter periods compound into a step, and a longer one is spread evenly over its steps.
    """
    if isinstance(returns, str | os.PathLike):
        from pensionx.data import read_scenarios

        given, per_year = read_scenarios(returns), per_year or 1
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
    return np.asarray(gross * np.exp(-np.array(plan.market.fee) * plan.step))
