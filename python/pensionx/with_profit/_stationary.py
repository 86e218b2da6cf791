"""The payout of a fund in stationarity, by quadrature over the depth Y.

V_n(y) is a moment of F_n times the bonuses of n dates, from depth y. It is found backwards from
V_0 = F^order, and V_T / F^order is then averaged over the stationary law.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pensionx._base.checks import Array
from pensionx.with_profit._walk import NEGLIGIBLE, Walk, panels, ratio_coefficients

#: The deviations beyond which a normal law has no mass to speak of.
REACH = 8.5
#: From this many deviations on, the stationary density is exponential to rounding error.
BOUNDARY_LAYER = 14


def stationary_moments(walk: Walk, threshold: float, dates: int, order: int) -> Array:
    """The first moments of the payout, relative to cash."""
    grid = _Grid(walk, dates)
    law = _StationaryLaw(walk)
    # Beyond the grid no bonus is in reach, and the integrand varies slowly.
    far, far_widths = panels(min(1, 2 / law.rate), NEGLIGIBLE + math.ceil(math.log(threshold)))
    far = grid.end + far.ravel()
    depths = np.concatenate([[0], grid.nodes.ravel(), far])
    widths = np.append(grid.widths, far_widths)
    mass = law.atom * np.append(1, widths * law.density(depths[1:]))
    moments = []
    for power in range(1, order + 1):
        terms = ratio_coefficients(threshold, power) * threshold**power
        excess = np.append(grid.excess(terms), grid.beyond(terms, far, dates))
        today = _excess_without_bonus(walk, terms, depths, 0)
        moments.append(1 + mass @ ((excess - today) / (1 + today)))
    return np.array(moments)


class _StationaryLaw:
    """An atom at zero, and `density` times the atom, which solves u = f + f * u on y > 0."""

    def __init__(self, walk: Walk) -> None:
        self._walk = walk
        self.rate = 2 * walk.drift / walk.deviation**2
        self.atom = math.exp(-walk.sums(0)[0])
        nodes, widths = panels(2 * walk.deviation, math.ceil((BOUNDARY_LAYER + REACH) / 2))
        self._nodes, self._widths = nodes.ravel(), widths.ravel()
        free = int(np.searchsorted(self._nodes, BOUNDARY_LAYER * walk.deviation))
        self._edge = self._nodes[free - 1]
        extend = np.eye(self._nodes.size, free)
        extend[free:, -1] = np.exp(-self.rate * (self._nodes[free:] - self._edge))
        inner = self._nodes[:free]
        operator = np.eye(free) - self._arrivals(inner) @ extend
        solution = np.linalg.solve(operator, _step_density(walk, inner))
        self._values, self._at_edge = extend @ solution, solution[-1]

    def density(self, depths: Array) -> Array:
        near = depths < self._edge
        values: Array = self._at_edge * np.exp(-self.rate * np.maximum(depths - self._edge, 0))
        values[near] = _step_density(self._walk, depths[near])
        values[near] += self._arrivals(depths[near]) @ self._values
        return values

    def _arrivals(self, depths: Array) -> Array:
        return _step_density(self._walk, depths[:, None] - self._nodes) * self._widths


class _Grid:
    """Equal panels, so that one small block of the transition kernel serves them all."""

    def __init__(self, walk: Walk, dates: int) -> None:
        self._walk, self._dates = walk, dates
        drift, deviation = walk.drift, walk.deviation
        pull = drift + 2 * deviation**2
        reachable = dates * pull + REACH * deviation * math.sqrt(dates)
        visited = (NEGLIGIBLE + math.log(dates)) * deviation**2 / (2 * drift) + REACH * deviation
        self._deep_funds_matter = reachable < visited
        width = min(2.5 * deviation, 2.0)
        count = math.ceil(min(reachable, visited) / width)
        self._band = min(math.ceil((pull + REACH * deviation) / width), count + 4)
        self.end = count * width
        self.nodes, self.widths = panels(width, count)
        self._outside = self.end + panels(width, self._band)[0]
        near, near_widths = (part.ravel() for part in panels(width, 2 * self._band + 1))
        moves = (near - self._band * width)[:, None] - self.nodes[0]
        self._kernel = _step_density(walk, moves) * near_widths[:, None]

    def excess(self, terms: Array) -> Array:
        """V_T - 1 at depth zero and then at the nodes, where F^order = terms @ exp(-p Y)."""
        walk, band = self._walk, self._band
        depths = np.append(0, self.nodes)
        paid, gained = self._bonus(terms, depths)
        from_zero = (_step_density(walk, self.nodes) * self.widths).ravel()
        padded = np.zeros((len(self.nodes) + 2 * band, self.nodes.shape[1]))
        windows = sliding_window_view(padded.ravel(), len(self._kernel))[:: padded.shape[1]]
        values = _excess_without_bonus(walk, terms, depths, 0)
        for date in range(self._dates):
            padded[band:-band] = values[1:].reshape(self.nodes.shape)
            padded[-band:] = self.beyond(terms, self._outside, date)
            unpaid = np.append(from_zero @ values[1:], windows.copy() @ self._kernel)
            values = unpaid + values[0] * (paid + gained) + gained
        return values

    def beyond(self, terms: Array, depths: Array, dates: int) -> Array:
        """V - 1 off the grid, where funds either get no bonus or are too rare to count."""
        if self._deep_funds_matter:
            return _excess_without_bonus(self._walk, terms, depths, dates)
        return np.zeros_like(depths)

    def _bonus(self, terms: Array, depths: Array) -> tuple[Array, Array]:
        """The probability of a bonus at the next date, and the mean of (1 + bonus)^order - 1."""
        from scipy.special import log_ndtr

        walk, powers = self._walk, np.arange(len(terms))
        scores = (walk.drift - depths[:, None]) / walk.deviation + powers * walk.deviation
        growth = [walk.log_growth(power) for power in range(len(terms))]
        parts = np.exp(growth - powers * depths[:, None] + log_ndtr(scores))
        return parts[:, 0], (parts - parts[:, :1]) @ terms / terms.sum()


def _excess_without_bonus(walk: Walk, terms: Array, depths: Array, dates: int) -> Array:
    """E F^order - 1 after some dates, if the walk were not reflected."""
    excess = np.zeros_like(depths)
    for power in range(1, len(terms)):
        excess += terms[power] * np.exp(dates * walk.log_growth(power) - power * depths)
    return excess


def _step_density(walk: Walk, moves: Array) -> Array:
    scores = (moves + walk.drift) / walk.deviation
    return np.asarray(np.exp(-(scores**2) / 2) / (walk.deviation * math.sqrt(2 * math.pi)))
