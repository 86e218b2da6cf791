"""Loss rates L(contribution, fund), in money: convex, and strictly so in the contribution."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from pensionx._base.checks import Array
from pensionx._models.base import Table
from pensionx._models.features import Feature
from pensionx.core import ExternalLoss, FundingLoss

#: A cap on the yearly contribution, in liabilities, for losses that barely penalise it.
_LARGEST_FLOW = 1e5


class LossRate(ABC):
    """A loss rate, as a dataclass. Arguments are arrays that broadcast together.

    Each field is filled with the objective's key of that name, or with the plan's `normal_cost` or
    `liability`. A plan must give the keys in `needs`, and may give the others.
    """

    name: ClassVar[str]
    needs: ClassVar[tuple[str, ...]] = ()
    feature: ClassVar[Feature] = Feature.GENERAL_LOSS

    @abstractmethod
    def rate(self, contribution: Array, fund: Array) -> Array:
        """The loss a year."""

    @abstractmethod
    def gradient(self, contribution: Array, fund: Array) -> tuple[Array, Array]:
        """The derivatives by the contribution and by the fund."""

    @abstractmethod
    def best_contribution(self, fund: Array, price: Array) -> Array:
        """The contribution that minimises rate - price * contribution; infinite if none does."""

    def felt(self, gap: Array) -> Array:
        """The part of the gap to the liability that the terminal loss counts."""
        return np.maximum(gap, 0)

    def lowered(
        self, terminal_weight: float, unit: float, step: float
    ) -> FundingLoss | ExternalLoss:
        """The loss as the core takes it. By default the core calls back with arrays."""

        def rate(flow: Array, fund: Array) -> Array:
            return self.rate(flow * unit, fund * unit) / unit**2

        def gradient(flow: Array, fund: Array) -> tuple[Array, Array]:
            by_flow, by_fund = self.gradient(flow * unit, fund * unit)
            return by_flow / unit, by_fund / unit

        def best_flow(invested: Array, marginal: Array) -> Array:
            # Most losses are separable in the contribution and the fund, so one pass is exact.
            def given_fund(fund: Array) -> Array:
                best = self.best_contribution(fund * unit, -marginal * unit) / unit
                return np.clip(best, -_LARGEST_FLOW, _LARGEST_FLOW)

            flow = given_fund(invested)
            if np.allclose(given_fund(invested - flow * step), flow, rtol=1e-9, atol=1e-11):
                return flow
            root = increasing_root(
                lambda c: gradient(c, invested - c * step)[0] + marginal, flow, 0.01
            )
            return np.clip(root, -_LARGEST_FLOW, _LARGEST_FLOW)

        return ExternalLoss(rate, gradient, best_flow, terminal_weight)


Losses = tuple[type[LossRate], ...]


class LossKeys(Table):
    """The keys of [objective] that some losses bring, and those losses."""

    _losses: ClassVar[Losses] = ()


def increasing_root(function: Callable[[Array], Array], start: Array, scale: float) -> Array:
    """Roots of increasing functions, one for each entry; infinite if over 1e9 scales away.

    It bisects in asinh of the distance, so that near and far roots both get all their digits.
    """
    reach = float(np.arcsinh(1e9))
    low, width = np.full(start.shape, -reach), 2 * reach
    for _ in range(50):
        width /= 2
        low += width * (function(start + scale * np.sinh(low + width)) < 0)
    middle: Array = low + width / 2
    far = np.abs(middle) > reach - 1e-6
    return np.asarray(np.where(far, np.copysign(np.inf, middle), start + scale * np.sinh(middle)))
