"""Discount functions, through the one thing asked of them: the integral of discount(t) exp(G t)."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pensionx._base.checks import Array, as_number, require_function
from pensionx._core import InputError, SolveError


class Discounting(ABC):
    """A discount function that ends up falling at `long_run_rate`."""

    long_run_rate: float

    @abstractmethod
    def present_value(self, generator: Array) -> Array:
        """For a triangular matrix whose diagonal lies below the long-run rate."""


class Mixture(Discounting):
    """A weighted sum of exponentials."""

    def __init__(self, rates: Array, weights: Array) -> None:
        self._rates, self._weights = rates[weights > 0], weights[weights > 0]
        self.long_run_rate = float(self._rates.min())

    def present_value(self, generator: Array) -> Array:
        shifted = self._rates[:, None, None] * np.eye(len(generator)) - generator
        return np.tensordot(self._weights, np.linalg.inv(shifted), 1)


class DiscountFunction(Discounting):
    """Any positive, falling function of the years ahead, by quadrature.

    It is followed over doubling times until it is negligible, and is exponential from there on.
    """

    def __init__(self, function: Callable[[float], float]) -> None:
        require_function("discount_function", function, "years")
        self._function = function
        # A solve integrates many times over the same points.
        self._factor = lru_cache(maxsize=2**16)(self._checked_factor)
        if not math.isclose(now := self._factor(0.0), 1, abs_tol=1e-9):
            raise InputError(f"discount_function(0) is {now:g}; it must be 1.")
        self._times, factors = [0.0], [1.0]
        while factors[-1] > 1e-60 and self._times[-1] < 1e15:
            self._times.append(2 * self._times[-1] or 0.25)
            factors.append(self._factor(self._times[-1]))
            if factors[-1] > factors[-2] * (1 + 1e-12):
                raise InputError(
                    f"discount_function rises before year {self._times[-1]:g}; it must fall."
                )
        self.long_run_rate = math.log(factors[-2] / factors[-1]) / (
            self._times[-1] - self._times[-2]
        )
        # A tail that falls as 1 / t or slower has no finite integral, and so no rate above 0.
        if factors[-1] * self._times[-1] > 1e-6:
            self.long_run_rate = 0.0

    def _checked_factor(self, years: float) -> float:
        factor = as_number(f"discount_function({years:g})", self._function(years))
        if factor <= 0:
            raise InputError(f"discount_function({years:g}) is {factor:g}; it must stay above 0.")
        return factor

    def present_value(self, generator: Array) -> Array:
        from scipy.integrate import quad_vec
        from scipy.linalg import expm

        identity, fastest = np.eye(len(generator)), generator.diagonal().max()

        def discounted(years: float) -> Array:
            size = math.exp(math.log(self._factor(years)) + fastest * years)
            if size == 0 or len(generator) == 1:
                return size * identity
            return size * expm((generator - fastest * identity) * years)

        last = self._times[-1]
        body, error = quad_vec(discounted, 0, last, epsrel=1e-11, points=self._times, limit=2000)
        if not error <= 1e-7 * np.abs(body).max():
            raise SolveError("The integral of discount_function does not converge. Smooth it.")
        tail = np.linalg.solve(self.long_run_rate * identity - generator, discounted(last))
        return np.asarray(body + tail)
