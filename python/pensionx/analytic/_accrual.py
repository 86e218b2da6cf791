"""The liability and normal cost of a benefit (Josa-Fombellida and Navas 2019, section 2.1)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pensionx._base.checks import as_number, require_function
from pensionx._core import InputError, SolveError


class Accrual(NamedTuple):
    """Today's liability and normal cost, as `DefinedBenefit` takes them."""

    liability: float
    normal_cost: float


def accrual(
    benefit: float,
    *,
    valuation_rate: float,
    entry_age: float,
    retirement_age: float,
    growth: float = 0.0,
    accrued: Callable[[float], float] | None = None,
) -> Accrual:
    """The liability and the normal cost, when a share accrued(age) of a benefit is earned by then.

    liability = benefit * integral of exp((growth - valuation_rate) (retirement_age - age))
    accrued(age) over the working ages, and the normal cost is the same with the share's increments.
    The share rises to 1 at retirement: uniformly by default, and it may jump. Rates are continuous.
    """
    from scipy.integrate import quad_vec

    benefit = as_number("benefit", benefit)
    rate = as_number("valuation_rate", valuation_rate) - as_number("growth", growth)
    first, last = as_number("entry_age", entry_age), as_number("retirement_age", retirement_age)
    if not 0 <= first < last <= 150:
        raise InputError(f"The ages are {first:g} and {last:g}; they must rise, from 0 to 150.")
    if benefit <= 0 or abs(rate) >= 1:
        raise InputError(
            f"benefit is {benefit:g} and valuation_rate - growth is {rate:g}. The benefit must be "
            "positive, and rates are written as 0.05 for 5%."
        )
    if accrued is not None:
        require_function("accrued", accrued, "age")

    def share(age: float) -> float:
        if accrued is None:
            return (age - first) / (last - first)
        return as_number(f"accrued({age:g})", accrued(age))

    shares = np.array([0, *map(share, np.linspace(first, last, 201))])
    if np.diff(shares).min() < -1e-12 or abs(shares[-1] - 1) > 1e-9:
        raise InputError(
            f"accrued runs from {shares[1]:g} to {shares[-1]:g}; it must start at 0 or more, never "
            "fall, and be 1 at retirement."
        )

    def earned(age: float) -> float:
        return math.exp(-rate * (last - age)) * share(age)

    birthdays = range(math.ceil(first), math.ceil(last))
    years, error = quad_vec(earned, first, last, epsrel=1e-12, points=birthdays)
    if error > 1e-8 * years:
        raise SolveError("The integral of accrued does not converge. Smooth it.")
    # Integrating by parts gives the normal cost without a derivative of the share.
    return Accrual(benefit * float(years), benefit * (1 - rate * float(years)))
