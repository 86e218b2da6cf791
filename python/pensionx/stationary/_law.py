"""What every stationary law offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_count, as_floats, as_probabilities, require_function
from pensionx._core import InputError
from pensionx._methods.policy.base import Values
from pensionx._models.defined_benefit.losses.base import increasing_root


class NoStationaryLawError(InputError):
    """The fund has no one long-run law, or none that can be computed. The message says why."""


class Law(ABC):
    """The long-run law of a fund. Under a growing or random liability it is in today's money.

    `family` is "pearson-iv", "pearson-v", "normal", "point" or "quadrature". A moment that does
    not exist is infinite, with the sign of the heavier tail if its order is odd.
    """

    family: ClassVar[str]

    def __init__(self, unit: float) -> None:
        #: Private methods count this much money as 1.
        self._unit = unit

    def __repr__(self) -> str:
        return f"<Stationary law: {self.family}, mean {self.mean:.6g}, sd {self.sd:.6g}>"

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and highest fund."""
        low, high = self._support
        return low * self._unit, high * self._unit

    @property
    def tail_index(self) -> float:
        """Moments are finite below this order, and infinite from it on."""
        return math.inf

    @property
    def mean(self) -> float:
        """The mean."""
        return self.moment(1)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        return math.sqrt(max(self._variance(), 0)) * self._unit if self.tail_index > 2 else math.inf

    def moment(self, order: int) -> float:
        """The mean of fund^order."""
        order = as_count("order", order, 0, 12)
        if order >= self.tail_index:
            return math.inf * (self._heavier_tail if order % 2 else 1)
        return float(self._moment(order) * self._unit**order)

    def pdf(self, fund: ArrayLike) -> Values:
        """The density."""
        return self._each(self._pdf, as_floats("fund", fund) / self._unit) / self._unit

    def cdf(self, fund: ArrayLike) -> Values:
        """The long-run share of time with this fund or less."""
        return self._each(self._cdf, as_floats("fund", fund, allow_infinite=True) / self._unit)

    def quantile(self, probability: ArrayLike) -> Values:
        """The inverse of `cdf`."""
        levels = as_probabilities("probability", probability)
        return self._each(self._quantile, levels) * self._unit

    def expect(self, function: Callable[[Array], ArrayLike]) -> float:
        """The mean of a function of a vector of funds; infinite if it outgrows the tails.

        The quadrature assumes a smooth function. Take probabilities from `cdf`.
        """
        require_function("function", function, "the fund")

        def values(ratio: Array) -> Array:
            found = function(ratio * self._unit)
            checked = as_floats("The function's result", found, allow_infinite=True)
            if checked.shape not in ((), ratio.shape):
                raise InputError("The function must give one number for each fund.")
            return np.broadcast_to(checked, ratio.shape)

        with np.errstate(over="ignore", invalid="ignore"):
            mean = self._expect(values)
        if math.isnan(mean):
            raise InputError("The function has no mean: it is infinite with both signs.")
        return mean

    @staticmethod
    def _each(function: Callable[[Array], Array], points: Array) -> Values:
        with np.errstate(over="ignore"):
            return function(points.ravel()).reshape(points.shape)[()]

    @property
    def _support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def _heavier_tail(self) -> int:
        return 1

    def _quantile(self, levels: Array) -> Array:
        roots = increasing_root(lambda ratio: self._cdf(ratio) - levels, np.ones_like(levels), 1.0)
        low, high = self._support
        return np.select([levels == 0, levels == 1], [low, high], np.clip(roots, low, high))

    def _moment(self, order: int) -> float:
        return self._expect(lambda ratio: ratio**order)

    def _variance(self) -> float:
        mean = self._moment(1)
        return self._expect(lambda ratio: (ratio - mean) ** 2)

    @abstractmethod
    def _pdf(self, ratio: Array) -> Array: ...

    @abstractmethod
    def _cdf(self, ratio: Array) -> Array: ...

    @abstractmethod
    def _expect(self, function: Callable[[Array], Array]) -> float: ...


class PointLaw(Law):
    """The fund comes to rest where it takes no risk."""

    family = "point"

    def __init__(self, ratio: float, unit: float) -> None:
        super().__init__(unit)
        self._ratio = float(ratio)

    @property
    def _support(self) -> tuple[float, float]:
        return self._ratio, self._ratio

    def _pdf(self, ratio: Array) -> Array:
        return np.where(ratio == self._ratio, np.inf, 0.0)

    def _cdf(self, ratio: Array) -> Array:
        return np.asarray(ratio >= self._ratio, float)

    def _expect(self, function: Callable[[Array], Array]) -> float:
        return float(function(np.array([self._ratio]))[0])
