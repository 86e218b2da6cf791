"""Smooth minimisation within bounds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array, as_count, as_floats, as_number, brief
from pensionx._core import InputError
from pensionx._core import hjb as native

Bounds: TypeAlias = Sequence[tuple[float | None, float | None]] | None

_STATUSES = ("small gradient", "small decrease", "iteration limit", "line search failed")


@dataclass(frozen=True, eq=False)
class Minimum:
    """The best point `x` after so many `iterations` and `evaluations`, and why the search ended.

    `status` is "small gradient", "small decrease", "iteration limit" or "line search failed".
    The last means a wrong gradient, or a tolerance below the function's rounding.
    """

    x: Array
    value: float
    gradient: Array
    iterations: int
    evaluations: int
    status: str

    @property
    def converged(self) -> bool:
        """Whether one of the two tolerances was met."""
        return self.status in _STATUSES[:2]


def minimise(
    function: Callable[[Array], tuple[float, ArrayLike]],
    start: ArrayLike,
    *,
    bounds: Bounds = None,
    gradient_tolerance: float = 1e-8,
    value_tolerance: float = 1e-14,
    max_iterations: int = 10_000,
    memory: int = 10,
) -> Minimum:
    """A local minimum by L-BFGS-B (Byrd, Lu, Nocedal & Zhu 1995), with a strong Wolfe search.

    `function(x)` returns the value and the gradient; the search steps back from any point where
    they are not finite. `bounds` has a (lowest, highest) pair for each variable, with None for no
    bound. The search ends when no entry of the projected gradient exceeds `gradient_tolerance`,
    or when a step lowers the value by at most the share `value_tolerance` of it.
    """
    point = np.atleast_1d(as_floats("start", start))
    if point.ndim != 1 or not callable(function):
        raise InputError("minimise takes a function, and a flat list of numbers to start from.")

    def checked(x: Array) -> tuple[float, Array]:
        answer = function(x)
        try:
            value, gradient = answer
            return float(value), np.asarray(gradient, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(
                f"The function returned {brief(answer)}; it must return (value, gradient)."
            ) from None

    x, value, gradient, iterations, evaluations, status = native.minimise(
        checked,
        point,
        *lowest_and_highest(bounds, point.size),
        as_number("gradient_tolerance", gradient_tolerance),
        as_number("value_tolerance", value_tolerance),
        as_count("max_iterations", max_iterations, 0, 10**9),
        as_count("memory", memory, 1, 100),
    )
    return Minimum(x, value, gradient, iterations, evaluations, _STATUSES[status])


def lowest_and_highest(bounds: Bounds, count: int) -> tuple[Array, Array]:
    pairs = np.array([(None, None)] * count if bounds is None else bounds, dtype=object)
    if pairs.shape != (count, 2):
        raise InputError(f"bounds is {brief(bounds)}; give {count} pairs of (lowest, highest).")
    filled = np.where(np.equal(pairs, np.array(None)), [-math.inf, math.inf], pairs)
    low, high = as_floats("bounds", filled, allow_infinite=True).T
    return low, high
