"""The arguments and results that the functions of fees share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_floats, brief, common_shape
from pensionx._core import InputError
from pensionx._methods.policy.base import Values
from pensionx._models.market import Market

_Rule = tuple[Callable[[Array], Values], str]

_FEE: _Rule = (lambda x: np.abs(x) < 0.2, "a yearly rate below 0.2: for 1.4%, write 0.014")
_SHARE: _Rule = (lambda x: (x >= 0) & (x <= 1000), "from 0 to 1000: for 60%, write 0.6")
_RULES: dict[str, _Rule] = {
    "fee": _FEE,
    "high": _FEE,
    "low": _FEE,
    "share": _SHARE,
    "new_share": _SHARE,
    "risk_aversion": (lambda x: (x >= 1e-6) & (x <= 1e6), "from 1e-6 to 1e6: 1 is log utility"),
    "horizon": (lambda x: (x >= 0) & (x <= 1000), "from 0 to 1000 years"),
    "probability": (lambda x: (x > 0) & (x < 1), "between 0 and 1: for the worst tenth, write 0.1"),
    "gain": (lambda x: x > -1, "above -1: for 10% better off, write 0.1"),
}


class Loss(NamedTuple):
    """The fees themselves, and what is lost beyond them."""

    direct: Values
    indirect: Values

    @property
    def total(self) -> Values:
        """Both parts together."""
        return self.direct + self.indirect


def arguments(market: Market, **given: ArrayLike) -> list[Array]:
    """The arguments as arrays of one shape, in the order given."""
    if not isinstance(market, Market):
        raise InputError(f"market is {brief(market)}; give a Market, such as plan.market.")
    if not market._is_lognormal:
        raise InputError(
            "The market has jumps or empirical returns, but these formulas need lognormal ones. "
            "Give the market a fee, and solve a plan."
        )
    arrays = {name: as_floats(name, values) for name, values in given.items()}
    for name, values in arrays.items():
        allowed, wanted = _RULES[name]
        if (wrong := values[~allowed(values)]).size:
            raise InputError(f"{name} holds {wrong.flat[0]:g}; it must be {wanted}.")
    shape = common_shape(**arrays)
    return [np.broadcast_to(values, shape) for values in arrays.values()]


def one_asset(market: Market) -> tuple[float, float]:
    """The premium and the volatility, where a share stands for the whole portfolio."""
    if market.assets != 1:
        raise InputError(
            f"The market has {market.assets} assets, but a share is of one. Give the mean and "
            "volatility of the whole risky portfolio."
        )
    if market.volatility[0] < 1e-6:
        raise InputError("The asset has no volatility, so no share is too risky. Give it some.")
    return float(market.premium[0]), market.volatility[0]


def exponent(values: Array) -> Array:
    """Values whose exponential is finite."""
    if (values > 600).any():
        raise InputError(
            "Wealth would grow beyond floating point. Shorten the horizon, or take less risk."
        )
    return values
