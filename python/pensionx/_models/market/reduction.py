"""A few weighted outcomes that stand for many equally likely ones."""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array

Indices: TypeAlias = NDArray[np.intp]

#: The work grows with the cube of the nodes chosen at once, so more are chosen in strata.
_MOST_AT_ONCE = 160
_GOLDEN = (math.sqrt(5) - 1) / 2


def reduce_outcomes(outcomes: Array, count: int) -> tuple[Indices, Array]:
    """About `count` of the rows, with positive probabilities.

    They have exactly the rows' means and covariances, and each column's skewness and kurtosis.
    The worst row of each column keeps its own probability. Nodes beyond those that this needs
    match mean squared shortfalls of the columns and of mixes, at levels from tail to tail.
    """
    size, assets = outcomes.shape
    needed = (assets + 1) * (assets + 2) // 2 + 2 * assets
    if size <= max(count, needed + assets + 1):
        return np.arange(size), np.full(size, 1 / size)
    spread = outcomes.std(axis=0)
    scores = (outcomes - outcomes.mean(axis=0)) / np.where(spread > 1e-12, spread, 1)
    order = np.argsort(scores.sum(axis=1), kind="stable")
    worst = np.unique([*scores.argmin(axis=0), order[0]])
    order = order[~np.isin(order, worst)]
    budget = max(count - len(worst), needed)
    strata = max(budget // max(needed, _MOST_AT_ONCE), 1)
    rows, weights = [worst], [np.ones(len(worst))]
    for stratum in np.array_split(order, strata):
        features = _features(scores[stratum], budget // strata - needed)
        kept, weight = _recombine(scores[stratum], features)
        rows.append(stratum[kept])
        weights.append(weight)
    probability = np.concatenate(weights)
    return np.concatenate(rows), probability / probability.sum()


def _features(scores: Array, shortfalls: int) -> Callable[[Array], Array]:
    """The functions of an outcome whose means are to be kept."""
    assets = scores.shape[1]
    turn = np.arange(shortfalls)
    if assets == 1:
        mixes, places = np.ones((1, shortfalls)), (turn + 0.5) / max(shortfalls, 1)
    else:
        # In turn: the equal mix, one asset, and an irregular mix.
        roots = np.sqrt(np.arange(assets) + math.pi)
        mixes = -np.log((np.outer(roots, turn + 1) % 1).clip(1e-3))
        mixes[:, 0::3] = 1
        mixes[:, 1::3] = np.eye(assets)[:, turn[1::3] // 3 % assets]
        mixes, places = mixes / mixes.sum(axis=0), (0.2 + _GOLDEN * turn) % 1
    sample = np.sort(scores[:: max(len(scores) // 20_000, 1)] @ mixes, axis=0)
    reach = min(-NormalDist().inv_cdf(1 / (len(sample) + 2)), 3.0)
    shares = np.array([NormalDist().cdf(reach * (2 * place - 1)) for place in places])
    levels = sample[(shares * len(sample)).astype(int), turn]
    left, right = np.triu_indices(assets)

    def features(z: Array) -> Array:
        square = z * z
        moments = [np.ones((len(z), 1)), z, z[:, left] * z[:, right], square * z, square * square]
        return np.hstack([*moments, np.maximum(levels - z @ mixes, 0) ** 2])

    return features


def _recombine(points: Array, features: Callable[[Array], Array]) -> tuple[Indices, Array]:
    """No more points than features, weighted to have the same sums (Litterer and Lyons, 2012).

    Each round splits the points into twice as many groups as features, and drops half the groups.
    """
    rows, weights = np.arange(len(points)), np.ones(len(points))
    size = features(points[:1]).shape[1]
    while len(rows) > size:
        groups = np.array_split(np.arange(len(rows)), min(2 * size, len(rows)))
        sums = np.array([weights[group] @ features(points[rows[group]]) for group in groups])
        mass = sums[:, 0]
        factors = _thinned(sums / mass[:, None], mass) / mass
        weights = weights * np.repeat(factors, [len(group) for group in groups])
        rows, weights = rows[weights > 0], weights[weights > 0]
    return rows, weights


def _thinned(means: Array, mass: Array) -> Array:
    """Masses with the same weighted sum of rows, and no more positive ones than columns."""
    directions = np.linalg.qr(means, mode="complete")[0][:, means.shape[1] :].T.copy()
    mass = mass.copy()
    for k, direction in enumerate(directions):
        # Move the masses the shortest way that empties one, as in Caratheodory's theorem.
        rate = np.divide(direction, mass, out=np.zeros_like(mass), where=mass > 0)
        emptied = np.abs(rate).argmax()
        if rate[emptied] == 0:
            continue
        mass = np.maximum(mass - direction / rate[emptied], 0)
        mass[emptied] = 0
        # A reflection keeps the remaining directions orthonormal while it clears that entry.
        rest = directions[k:]
        mirror = rest[:, emptied].copy()
        mirror[0] += math.copysign(float(np.linalg.norm(mirror)), mirror[0])
        rest -= np.outer(mirror, 2 * (mirror @ rest) / (mirror @ mirror))
        rest[:, emptied] = 0
    return mass
