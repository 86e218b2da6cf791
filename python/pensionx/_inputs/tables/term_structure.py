"""Converting spot, forward and par rates and discount factors to log discount factors."""

import numpy as np

from pensionx._base.checks import Array
from pensionx._core import InputError

#: How often a year each compounding pays interest.
PAYMENTS = {"continuous": 0, "annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


def continuous(rates: Array, compounding: str | None) -> Array:
    count = PAYMENTS[compounding or "continuous"]
    return np.asarray(count * np.log1p(rates / count)) if count else rates


def log_growth(
    kind: str, terms: Array, values: Array, compounding: str | None
) -> tuple[Array, Array]:
    """Terms from 0 on, and minus the logarithm of the discount factor at each.

    A forward rate holds from the term before its own.
    """
    if kind == "par":
        terms, values = _bootstrap(terms, values, PAYMENTS[compounding or "annual"])
    if kind in ("par", "discount"):
        growth = -np.log(values)
    elif kind == "spot":
        growth = terms * continuous(values, compounding)
    else:
        growth = np.cumsum(np.diff(terms, prepend=0) * continuous(values, compounding))
    return np.append(0, terms), np.append(0, growth)


def _bootstrap(terms: Array, yields: Array, coupons: int) -> tuple[Array, Array]:
    """The discount factors D with c (D[1] + ... + D[n]) + D[n] = 1, for each bond's coupon c.

    Yields are linear between terms. A term before the first coupon earns simple interest.
    """
    if not coupons:
        raise InputError(
            'par yields need compounding "annual" or "semiannual", as coupons are paid.'
        )
    dates = np.arange(1, max(int(terms[-1] * coupons), 1) + 1) / coupons
    short = terms < dates[0]
    factors, annuity = list(1 / (1 + yields[short] * terms[short])), 0.0
    for date, coupon in zip(dates, np.interp(dates, terms, yields) / coupons, strict=True):
        factors.append((1 - coupon * annuity) / (1 + coupon))
        annuity += factors[-1]
        if factors[-1] <= 0:
            raise InputError(f"the par yields give no positive discount factor at {date:g} years.")
    return np.append(terms[short], dates), np.array(factors)
