"""The first bonus of a fund that starts below its threshold, by quadrature.

Spitzer's identity serves only a walk from zero. Here the depth x is measured in deviations of a
step, so it moves to x - fall + Z for a standard normal Z, and a bonus comes when it is at most 0.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pensionx._base.checks import Array
from pensionx._core import InputError
from pensionx.with_profit._walk import Walk, panels

#: The deviations beyond which a normal law has no mass to speak of, and none in floating point.
REACH, UNDERFLOW = 9, 38
#: The most multiplications that following the depth may take.
MOST_WORK = 2e10


def _density(steps: Array) -> Array:
    return np.asarray(np.exp(-(steps**2) / 2) / math.sqrt(2 * math.pi))


def _log_entrance(means: Array, tilt: float) -> Array:
    """log E(exp(-tilt x); x <= 0), for a normal x with each of these means."""
    from scipy.special import log_ndtr

    return np.asarray(tilt**2 / 2 - tilt * means + log_ndtr(tilt - means))


@lru_cache(maxsize=4)
def log_transforms(walk: Walk, depth: float, dates: int) -> Array:
    """As `Walk.log_transforms` from a depth, for the powers 0, 1 and 2 along the first axis."""
    from scipy.special import logsumexp

    fall, start = walk.drift / walk.deviation, depth / walk.deviation
    tilts, spread = walk.deviation * np.arange(3.0), math.sqrt(dates)
    width = 8 / max(abs(fall) + tilts[-1], 4)
    low = max(start - max(fall + tilts[-1], 0) * dates - UNDERFLOW * spread, 0)
    count = math.ceil((start - low + max(-fall, 0) * dates + REACH * spread) / width)
    band = math.ceil((REACH + abs(fall) + tilts[-1]) / width)
    if 300.0 * count * band * dates > MOST_WORK:
        raise InputError(
            "From a given funding ratio, the exact laws of so many bonus dates at this multiplier "
            "take too long. Use fewer dates, or simulate."
        )
    nodes, widths = panels(width, count)
    around = panels(width, 2 * band + 1)[0].ravel() - band * width
    kernel = _density(nodes[0] - around[:, None] + fall) * widths[0]
    depths = low + nodes.ravel()
    # What each depth adds to A at its own date, and to B at the next.
    terms = np.array([[-tilt * depths, _log_entrance(depths - fall, tilt)] for tilt in tilts])

    logs = np.full((3, 2, dates + 2), -np.inf)
    logs[:, 0, 0] = -tilts * start
    logs[:, 1, 1] = [_log_entrance(np.array(start - fall), tilt) for tilt in tilts]
    mass, log_scale = _density(nodes - (start - low) + fall) * widths, 0.0
    for date in range(1, dates + 1):
        log_scale += math.log(total := mass.sum())
        mass /= total
        with np.errstate(divide="ignore"):
            sums = log_scale + logsumexp(terms + np.log(mass.ravel()), axis=-1)
        logs[:, 0, date], logs[:, 1, date + 1] = sums.T
        padded = np.pad(mass, ((band, band), (0, 0))).ravel()
        mass = sliding_window_view(padded, around.size)[:: nodes.shape[1]].copy() @ kernel
    return logs[..., :-1]


class _UntilEntrance:
    """Solves u(x) = source(x) + E(u(x'); x' > 0) for a depth that falls on average.

    A few steps away from zero, u is a polynomial but for terms that die out exponentially.
    """

    def __init__(self, fall: float, start: float) -> None:
        decay = (complex(fall**2, 4 * math.pi) ** 0.5).real - fall
        edge = min(32 / decay, 200)
        nodes, widths = (one.ravel() for one in panels(2, math.ceil((edge + REACH) / 2)))
        self._nodes, self._free = nodes, int(np.searchsorted(nodes, edge))
        self._is_far = start > nodes[self._free - 1]
        #: The depths at which a source is given: the free nodes, and then the start.
        self.depths = np.append(nodes[: self._free], start)
        self._step = _density(nodes - self.depths[:, None] + fall) * widths
        self._extend = np.eye(nodes.size, self._free)
        self._extend[self._free :, -1] = 1
        self._operator = np.eye(self._free) - self._step[:-1] @ self._extend

    def solve(self, source: Array, far: Array) -> tuple[float, Array, Array]:
        """Given u's polynomial but for its constant: u at the start, E(u(x'); x' > 0) at the
        `depths`, and the whole polynomial."""
        polynomial, free = np.polynomial.Polynomial(far), self._free
        at_edge = polynomial(self._nodes[free - 1])
        rise = np.append(np.zeros(free), polynomial(self._nodes[free:]) - at_edge)
        near = np.linalg.solve(self._operator, (source + self._step @ rise)[:-1])
        stepped = self._step @ (self._extend @ near + rise)
        constant = near[-1] - at_edge
        value = polynomial(self.depths[-1]) + constant if self._is_far else (source + stepped)[-1]
        return float(value), stepped, far + constant * np.eye(1, far.size)[0]


def wait_moments(walk: Walk, depth: float, order: int) -> Array:
    """The moments of the number of dates until the first bonus. The drift must be positive."""
    fall = walk.drift / walk.deviation
    equation = _UntilEntrance(fall, depth / walk.deviation)
    # `shift` takes a polynomial p(x) to E p(x - fall + Z).
    step = [1.0, -fall]
    for k in range(1, order):
        step.append(-fall * step[k] + k * step[k - 1])
    powers = range(order + 1)
    shift = np.array([[math.comb(j, i) * step[abs(j - i)] for j in powers] for i in powers])
    # With T' the wait from the next date on, E T^k is the sum of (k choose j) E T'^j.
    moments: list[float] = []
    near, far = [np.ones_like(equation.depths)], [np.eye(1, order + 1)[0]]
    for k in range(1, order + 1):
        weights = [math.comb(k, j) for j in range(k)]
        slopes = np.linalg.solve((np.eye(order + 1) - shift)[:-1, 1:], np.dot(weights, far)[:-1])
        moment, stepped, polynomial = equation.solve(np.dot(weights, near), np.append(0, slopes))
        moments.append(moment)
        near.append(stepped)
        far.append(shift @ polynomial)
    return np.array(moments)


def first_overshoot(walk: Walk, depth: float) -> tuple[float, float]:
    """P(no bonus ever), and E(exp(-Y) - 1) just before the first bonus if there is one."""
    fall, start = walk.drift / walk.deviation, depth / walk.deviation
    equation = _UntilEntrance(abs(fall), start)
    # A rising walk is the falling one, with each path weighted by exp(tilt (start + overshoot)).
    tilt = 2 * min(fall, 0)
    entered, exceeded = (
        equation.solve(np.exp(_log_entrance(equation.depths - abs(fall), one)), np.zeros(1))[0]
        for one in (tilt, tilt + walk.deviation)
    )
    return 1 - math.exp(tilt * start) * entered if tilt else 0.0, exceeded / entered - 1
