"""Present values of flows that are smooth between known times."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pensionx._base.checks import Array

Curve: TypeAlias = Callable[[Array], Array]


@cache
def _rule() -> tuple[Array, Array]:
    """Gauss-Legendre on [0, 1]: exact to rounding for exponents that change by up to about 8."""
    points, weights = np.polynomial.legendre.leggauss(12)
    return (points + 1) / 2, weights / 2


def integrals(flow: Curve, decay: Curve, start: Array, end: Array) -> Array:
    """The integral of flow(s) exp(decay(start) - decay(s)) over each smooth panel."""
    points, weights = _rule()
    width = end - start
    s = start[..., None] + width[..., None] * points
    return np.asarray(width * ((flow(s) * np.exp(decay(start)[..., None] - decay(s))) @ weights))


def refined(edges: Array, change: Array) -> Array:
    """The edges, with each panel cut until its share of the `change` in exponent is at most 3."""
    pieces = np.clip(np.ceil(change / 3), 1, 200).astype(np.intp)
    position = np.concatenate([[0], np.cumsum(pieces)])
    return np.asarray(np.interp(np.arange(position[-1] + 1), position, edges))


class PresentValue:
    """F(t), the integral from t on of flow(s) exp(decay(t) - decay(s)).

    The flow is smooth between `edges`. From the last edge on, F is given by `beyond`.
    """

    def __init__(self, flow: Curve, decay: Curve, edges: Array, beyond: Curve) -> None:
        self._flow, self._decay, self._edges, self._beyond = flow, decay, edges, beyond
        parts = integrals(flow, decay, edges[:-1], edges[1:]).tolist()
        factors = np.exp(-np.diff(decay(edges))).tolist()
        values = [float(beyond(edges[-1:])[0])]
        for part, factor in zip(parts[::-1], factors[::-1], strict=True):
            values.append(part + factor * values[-1])
        self._values = np.array(values[::-1])

    def __call__(self, t: ArrayLike) -> Array:
        times, last = np.asarray(t, dtype=np.float64), self._edges[-1]
        start = np.minimum(times, last)
        index = np.searchsorted(self._edges, start)
        end = self._edges[index]
        later = self._values[index] * np.exp(self._decay(start) - self._decay(end))
        within = integrals(self._flow, self._decay, start, end) + later
        return np.where(times > last, self._beyond(np.maximum(times, last)), within)
