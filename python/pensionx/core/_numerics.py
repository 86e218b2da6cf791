"""Quadrature and root finding."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from pensionx import _core
from pensionx._base.checks import Array, as_count, as_number, as_range, require_function
from pensionx._core import InputError, SolveError


@dataclass(frozen=True)
class Root:
    """A root `x`, the function's `value` there, and the `iterations` taken to find it."""

    x: float
    value: float
    iterations: int


def gauss_hermite(count: int) -> tuple[Array, Array]:
    """Nodes and weights with E f(Z) = weights @ f(nodes) for a standard normal Z.

    The rule is exact for polynomials of degree below 2 * count, for 1 to 200 nodes. For integrals
    against exp(-x**2), divide the nodes by sqrt(2) and multiply the weights by sqrt(pi).
    """
    return _core.gauss_hermite(as_count("count", count, 1, 200))


def find_bracket(
    function: Callable[[float], float],
    low: float,
    high: float,
    *,
    bounds: tuple[float, float] = (-math.inf, math.inf),
) -> tuple[float, float]:
    """Widen [low, high], within `bounds`, until the function changes sign across it."""
    require_function("function", function, "one number")
    low, high = as_number("low", low), as_number("high", high)
    found = _core.find_bracket(function, low, high, *as_range("bounds", bounds))
    if found is None:
        raise SolveError(f"The function keeps one sign at every point tried within {bounds}.")
    return found


def brent(
    function: Callable[[float], float],
    low: float,
    high: float,
    *,
    tolerance: float = 1e-14,
    max_iterations: int = 500,
) -> Root:
    """A root between two points where the function differs in sign, by Brent's (1973) method."""
    require_function("function", function, "one number")
    low, high = as_number("low", low), as_number("high", high)
    if as_number("tolerance", tolerance) < 0:
        raise InputError(f"tolerance is {tolerance}; it cannot be negative.")
    limit = as_count("max_iterations", max_iterations, 1, 10**9)
    x, value, iterations, converged = _core.brent(function, low, high, tolerance, limit)
    if not converged:
        raise SolveError(f"Brent's method had reached only {x} after {limit} iterations.")
    return Root(x, value, iterations)
