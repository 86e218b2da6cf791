"""The stationary law of any diffusion on a line, with or without reflecting barriers."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike, NDArray

from pensionx._base.checks import Array
from pensionx.stationary._law import Law, NoStationaryLawError, PointLaw
from pensionx.stationary._motion import Motion
from pensionx.stationary._panels import INTEGRAL, SERIES, WEIGHTS, Panels, resolve

#: Beyond this funded ratio, the density is continued as the power that it has become.
FAR = 1e8

#: A variance and a drift that count as none.
CALM, STILL = 1e-18, 1e-10

#: Powers within this of a divergent one count as divergent.
MARGIN = 1e-5

#: A drift that is only rounding changes sign everywhere.
MOST_ROOTS = 200

NO_BARRIERS = -math.inf, math.inf


def law_by_quadrature(
    motion: Motion,
    start: float,
    unit: float,
    barriers: tuple[float, float] = NO_BARRIERS,
    kinks: ArrayLike = (),
) -> Law:
    """The law that the state approaches from `start`. It is reflected at the two `barriers`."""
    start = min(max(start, barriers[0]), barriers[1])
    edges = _between_walls(motion, _first_edges(motion, start, barriers, kinks), start)
    if edges.size == 1:
        return PointLaw(start, unit)
    panels = resolve(motion, edges, start)
    traps = [
        wall
        for wall, inward, end in ((edges[0], 1, panels.edges[0]), (edges[-1], -1, panels.edges[-1]))
        if wall == end and _absorbs(motion, wall, inward)
    ]
    tails = _tail_indices(panels)
    for direction, index in zip(("fall", "grow"), tails, strict=True):
        if index <= MARGIN:
            raise NoStationaryLawError(
                f"The fund has no stationary law, because it can {direction} without bound: far "
                "from the liability, the contribution does not pull it back."
            )
    if len(traps) == 2:
        raise NoStationaryLawError(
            f"The fund has no one stationary law: by chance it comes to rest at either "
            f"{traps[0] * unit:.6g} or {traps[1] * unit:.6g}. Simulate it instead."
        )
    if traps:
        return PointLaw(traps[0], unit)
    low, high = (float(wall if abs(wall) < FAR else wall * math.inf) for wall in edges[[0, -1]])
    return QuadratureLaw(panels, tails, (low, high), unit)


def _first_edges(
    motion: Motion, start: float, barriers: tuple[float, float], kinks: ArrayLike
) -> Array:
    """A mesh that widens away from full funding, with an edge wherever the drift changes sign."""
    spread = 1 + 0.25 * np.sinh(np.arange(-20, 20.1, 0.5))
    edges = np.unique(np.concatenate([spread, np.ravel(kinks), [-FAR, FAR, start, *barriers]]))
    edges = edges[(edges >= max(barriers[0], -FAR)) & (edges <= min(barriers[1], FAR))]
    trials = edges[None]
    # Each round narrows every bracket 128 times, and a secant then finds the root.
    for _ in range(4):
        drift = motion(trials.ravel())[0].reshape(trials.shape)
        row, column = np.nonzero((drift[:, :-1] > 0) != (drift[:, 1:] > 0))
        if row.size == 0:
            return edges
        row, column = row[:MOST_ROOTS], column[:MOST_ROOTS]
        low, high = trials[row, column], trials[row, column + 1]
        trials = np.linspace(low, high, 129, axis=1)
    before, after = drift[row, column], drift[row, column + 1]
    return np.union1d(edges, np.clip(low + (high - low) * before / (before - after), low, high))


def _between_walls(motion: Motion, edges: Array, start: float) -> Array:
    """The state cannot pass a point where it has no risk and does not drift onwards."""
    drift, variance = motion(edges)
    calm = variance <= CALM
    low = edges[calm & (drift >= -STILL) & (edges <= start)].max(initial=edges[0])
    high = edges[calm & (drift <= STILL) & (edges >= start)].min(initial=edges[-1])
    return np.asarray(edges[(edges >= low) & (edges <= high)])


def _absorbs(motion: Motion, wall: float, inward: int) -> bool:
    """Feller's test: a riskless end attracts the state if the scale function is finite there."""
    distance = 1e-6 * (1 + abs(wall))
    drift, variance = motion(np.array([wall, wall + inward * distance]))
    repulsion = 2 * inward * drift[1] * distance
    return bool(abs(wall) < FAR and variance[0] <= CALM and repulsion < variance[1])


def _tail_indices(panels: Panels) -> tuple[float, float]:
    """For each end, the power at which the probability beyond it falls."""
    indices = []
    for end in (0, -1):
        if abs(panels.edges[end]) < FAR:
            indices.append(math.inf)
            continue
        ratio, variance = panels.nodes[end], panels.variance[end]
        growth = math.log(variance[0] / variance[-1]) / math.log(ratio[0] / ratio[-1])
        indices.append(float(growth - 1 - 2 * panels.drift[end, end] * ratio[end] / variance[end]))
    return indices[0], indices[1]


class QuadratureLaw(Law):
    """A density on panels, and power tails beyond them."""

    family = "quadrature"

    def __init__(
        self, panels: Panels, tails: tuple[float, float], walls: tuple[float, float], unit: float
    ) -> None:
        super().__init__(unit)
        self._panels, self._tails, self._walls = panels, tails, walls
        log_density = panels.log_density - panels.log_density.max()
        ends = legendre.legval([-1, 1], (log_density[[0, -1]] @ SERIES).T, tensor=False)
        beyond = np.exp(np.minimum(ends, 0)) * FAR / np.array(tails)
        total = np.exp(log_density) @ WEIGHTS @ panels.half_widths + beyond.sum()
        self._log_density = log_density - math.log(total)
        self._beyond = beyond / total
        self._scaled = np.exp(self._log_density) * panels.half_widths[:, None]
        self._below = self._beyond[0] + np.append(0, np.cumsum(self._scaled @ WEIGHTS))

    @property
    def tail_index(self) -> float:
        index = min(self._tails)
        near_whole = math.isfinite(index) and abs(index - round(index)) < MARGIN
        return float(round(index)) if near_whole else index

    @property
    def _support(self) -> tuple[float, float]:
        return self._walls

    @property
    def _heavier_tail(self) -> int:
        if abs(self._tails[0] - self._tails[1]) < MARGIN:
            return 1 if self._beyond[1] >= self._beyond[0] else -1
        return 1 if self._tails[1] < self._tails[0] else -1

    def _locate(self, ratio: Array) -> tuple[NDArray[np.intp], Array]:
        """Each state's panel, and its place there from -1 to 1."""
        edges = self._panels.edges
        inside = np.clip(ratio, edges[0], edges[-1])
        panel = np.minimum(np.searchsorted(edges, inside, "right"), len(edges) - 1) - 1
        return panel, (inside - edges[panel]) / self._panels.half_widths[panel] - 1

    def _tail_mass(self, ratio: Array) -> tuple[Array, Array]:
        """The probability beyond a state that lies outside the panels, and its tail's index."""
        side = (ratio > self._panels.edges[0]).astype(int)
        index = np.minimum(self._tails, 1e6)[side]
        return self._beyond[side] * (FAR / np.maximum(np.abs(ratio), FAR)) ** index, index

    def _pdf(self, ratio: Array) -> Array:
        panel, place = self._locate(ratio)
        series = self._log_density[panel] @ SERIES
        inside = np.exp(
            np.minimum(legendre.legval(place, series.T, tensor=False), self._log_density.max() + 3)
        )
        mass, index = self._tail_mass(ratio)
        edges = self._panels.edges
        outside = (ratio < edges[0]) | (ratio > edges[-1])
        return np.where(outside, mass * index / np.maximum(np.abs(ratio), FAR), inside)

    def _cdf(self, ratio: Array) -> Array:
        panel, place = self._locate(ratio)
        within = legendre.legval(place, (self._scaled[panel] @ INTEGRAL).T, tensor=False)
        inside = np.clip(self._below[panel] + within, self._below[panel], self._below[panel + 1])
        mass, edges = self._tail_mass(ratio)[0], self._panels.edges
        return np.select(
            [ratio <= edges[0], ratio >= edges[-1]], [mass, 1 - mass], np.minimum(inside, 1)
        )

    def _expect(self, function: Callable[[Array], Array]) -> float:
        masses = self._scaled * WEIGHTS
        held = masses > 0
        total = float(masses[held] @ function(self._panels.nodes[held]))
        for sign, index, mass in zip((-1, 1), self._tails, self._beyond, strict=True):
            if mass == 0:
                continue
            nearer, far = function(sign * FAR * np.array([0.5, 1])).tolist()
            growth = math.log2(far / nearer) if nearer * far > 0 and math.isfinite(far) else 0.0
            if index - growth <= MARGIN:
                return math.copysign(math.inf, far)
            total += float(mass) * far * index / (index - growth)
        return total
