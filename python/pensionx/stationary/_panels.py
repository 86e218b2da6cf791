"""The density exp(potential) / variance, with potential' = 2 drift / variance, on adaptive panels.

All the panels of a round go to the policy in one vector, and each holds a polynomial, so the
potential, the density and its integral all come from the same few evaluations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from pensionx._base.checks import Array
from pensionx.stationary._motion import Motion

ORDER = 12
NODES, WEIGHTS = legendre.leggauss(ORDER)

#: From values at the nodes to Legendre coefficients: of the function, and of its integral from -1.
SERIES = np.linalg.inv(legendre.legvander(NODES, ORDER - 1)).T
INTEGRAL = legendre.legint(SERIES, lbnd=-1, axis=1)
_RUNNING = INTEGRAL @ legendre.legvander(NODES, ORDER).T

#: A fall in the potential that the fund never climbs, and one beyond which mass is negligible.
UNREACHABLE, NEGLIGIBLE = 600.0, 80.0

#: Riskless stretches have an infinite slope. Capping it keeps the digits of the running sum.
_STEEPEST = 1e3
_LEAST_VARIANCE = 1e-32
_PIECES = 6
_MOST_PANELS = 50_000


@dataclass(frozen=True, eq=False)
class Panels:
    """Adjacent intervals, with the drift and variance at the Gauss nodes of each."""

    edges: Array
    drift: Array
    variance: Array

    @cached_property
    def half_widths(self) -> Array:
        return np.diff(self.edges) / 2

    @cached_property
    def nodes(self) -> Array:
        return _nodes(self.edges[:-1], self.edges[1:])

    @cached_property
    def slopes(self) -> Array:
        """Of the potential, in each panel's own coordinate from -1 to 1."""
        slopes = 2 * self.drift / self.variance * self.half_widths[:, None]
        return np.clip(slopes, -_STEEPEST, _STEEPEST)

    @cached_property
    def potential(self) -> Array:
        """At the edges, with a maximum of 0."""
        potential = np.append(0, np.cumsum(self.slopes @ WEIGHTS))
        return np.asarray(potential - potential.max())

    @cached_property
    def log_density(self) -> Array:
        """At the nodes, up to a constant."""
        within = self.slopes @ _RUNNING
        return np.asarray(self.potential[:-1, None] + within - np.log(self.variance))

    def reachable(self, start: float) -> "Panels":
        """Without whatever lies beyond a fall in the potential that is never climbed."""
        home = int(np.searchsorted(self.edges, start))
        down, up = (
            int(np.append(np.maximum.accumulate(side) - side > UNREACHABLE, True).argmax())
            for side in (self.potential[home::-1], self.potential[home:])
        )
        first, last = max(home - down, 0), min(home + up, len(self.drift))
        return Panels(
            self.edges[first : last + 1], self.drift[first:last], self.variance[first:last]
        )

    def unresolved(self) -> NDArray[np.intp]:
        """The numbers of the panels to split."""
        size = np.maximum(np.abs(self.edges[:-1]), np.abs(self.edges[1:])) + 1
        top = np.maximum(self.potential[:-1], self.potential[1:]) - np.log(
            self.variance.min(axis=1)
        )
        # Far panels count as they do in the variance.
        weight = top + np.log(self.half_widths) + 2 * np.log(size)
        matters = weight > weight[np.argmax(weight - 2 * np.log(size))] - NEGLIGIBLE
        variation = np.abs(self.slopes) @ WEIGHTS
        error = np.abs(self.slopes @ SERIES[:, -2:]).sum(axis=1)
        roughness = np.abs(np.log(self.variance) @ SERIES[:, -2:]).sum(axis=1)
        poor = matters & (
            (variation > 3) | (error > 1e-7) | (roughness * self.half_widths > 1e-7 * size)
        )
        wild = (error > 0.01 * (1 + variation)) & (variation < UNREACHABLE)
        return np.flatnonzero((poor | wild) & (self.half_widths > 1e-12 * size))


def _nodes(lows: Array, highs: Array) -> Array:
    return np.asarray(lows[:, None] + np.outer(highs - lows, (NODES + 1) / 2))


def _sample(motion: Motion, lows: Array, highs: Array) -> tuple[Array, Array]:
    drift, variance = motion(_nodes(lows, highs).ravel())
    return drift.reshape(-1, ORDER), np.maximum(variance, _LEAST_VARIANCE).reshape(-1, ORDER)


def resolve(motion: Motion, edges: Array, start: float) -> Panels:
    """Split panels until the density is smooth on each. `start` is one of the edges."""
    panels = Panels(edges, *_sample(motion, edges[:-1], edges[1:]))
    while True:
        near = panels.reachable(start)
        split = near.unresolved() + np.searchsorted(panels.edges, near.edges[0])
        if split.size == 0 or len(panels.drift) > _MOST_PANELS:
            return near
        cuts = np.linspace(panels.edges[split], panels.edges[split + 1], _PIECES + 1, axis=1)
        lows = np.append(np.delete(panels.edges[:-1], split), cuts[:, :-1])
        order = np.argsort(lows)
        pieces = _sample(motion, cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
        drift, variance = (
            np.vstack([np.delete(old, split, axis=0), new])[order]
            for old, new in zip((panels.drift, panels.variance), pieces, strict=True)
        )
        panels = Panels(np.append(lows[order], panels.edges[-1]), drift, variance)
