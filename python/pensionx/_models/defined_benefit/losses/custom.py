"""A loss of the user's own."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pensionx._base.checks import Array, require_function
from pensionx._core import InputError
from pensionx._models.defined_benefit.losses.base import LossRate, increasing_root

LossFunction = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class CustomLoss:
    """A convex loss rate of your own, as NumPy functions of (contribution, fund) in money.

    It must be strictly convex in the contribution. Derivatives that are left out are taken by
    central differences.
    """

    rate: LossFunction
    _: KW_ONLY
    by_contribution: LossFunction | None = None
    by_fund: LossFunction | None = None

    def __post_init__(self) -> None:
        for name, function in vars(self).items():
            if function is not None or name == "rate":
                require_function(name, function, "(contribution, fund)")


@dataclass(frozen=True)
class UserLoss(LossRate):
    """A `CustomLoss`, with the sizes of money that its differences and searches start from."""

    loss: CustomLoss
    normal_cost: float
    liability: float

    def _call(self, function: LossFunction, contribution: Array, fund: Array) -> Array:
        contribution, fund = np.broadcast_arrays(contribution, fund)
        with np.errstate(all="ignore"):
            values = np.broadcast_to(np.asarray(function(contribution, fund), float), fund.shape)
        if (bad := np.isnan(values)).any():
            raise InputError(
                f"The custom loss is NaN at a contribution of {contribution[bad].flat[0]:g} and "
                f"a fund of {fund[bad].flat[0]:g}. It must be defined for all of both."
            )
        return values

    def rate(self, contribution: Array, fund: Array) -> Array:
        return self._call(self.loss.rate, contribution, fund)

    def _by_contribution(self, contribution: Array, fund: Array) -> Array:
        if self.loss.by_contribution:
            return self._call(self.loss.by_contribution, contribution, fund)
        step = 1e-5 * (np.abs(contribution) + 0.1 * self.liability)
        above, below = self.rate(contribution + step, fund), self.rate(contribution - step, fund)
        with np.errstate(invalid="ignore"):
            slope = (above - below) / (2 * step)
        return np.where(
            np.isnan(slope), np.copysign(np.inf, contribution - self.normal_cost), slope
        )

    def gradient(self, contribution: Array, fund: Array) -> tuple[Array, Array]:
        if self.loss.by_fund:
            by_fund = self._call(self.loss.by_fund, contribution, fund)
        else:
            step = 1e-5 * (np.abs(fund) + self.liability)
            rise = self.rate(contribution, fund + step) - self.rate(contribution, fund - step)
            by_fund = rise / (2 * step)
        return self._by_contribution(contribution, fund), by_fund

    def best_contribution(self, fund: Array, price: Array) -> Array:
        fund, price = np.broadcast_arrays(fund, price)
        return increasing_root(
            lambda contribution: self._by_contribution(contribution, fund) - price,
            np.full(fund.shape, self.normal_cost),
            0.01 * self.liability,
        )
