"""A few outcomes with the moments of lognormal returns, and no arbitrage.

As in Høyland & Wallace (2001), outcomes and their probabilities p solve the moment equations. State
prices q are unknowns too, so every solution is free of arbitrage. Returns are mean + loadings z,
with factors z of mean 0 and covariance I under p; under q every asset earns the risk-free rate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pensionx._checks import Array

#: No outcome is rarer than this share of an equal probability, under p or q.
RAREST = 0.005
#: No return is below this share of its mean.
WORST = 0.002
ATTEMPTS = 12


@dataclass(frozen=True)
class Target:
    """Gross returns over one stage. `skewness` and `kurtosis` are those of the `risky` assets."""

    mean: Array
    loadings: Array
    price_of_risk: Array
    risky: NDArray[np.intp]
    skewness: Array
    kurtosis: Array
    complete: bool
    #: A square root of the covariance of log returns.
    log_root: Array

    @classmethod
    def lognormal(cls, drift: Array, covariance: Array, length: float, most: int) -> "Target":
        """With at `most` that many factors. The first drift is the risk-free rate."""
        mean, relative = np.exp(drift * length), np.expm1(covariance * length)
        variances, axes = np.linalg.eigh(relative)
        kept = variances > 1e-13 * variances[-1]
        loadings = mean[:, None] * (axes[:, kept] * np.sqrt(variances[kept]))
        price = np.linalg.lstsq(loadings, mean - mean[0], rcond=None)[0]
        complete = price.size <= most
        if not complete:
            # Keep the factor that carries the premiums, and then the largest.
            basis = np.linalg.qr(np.column_stack([price, np.eye(price.size)[::-1]]))[0][:, :most]
            loadings, price = loadings @ basis, price @ basis
        risky = np.flatnonzero(np.diag(relative) > 1e-12)
        w = 1 + np.diag(relative)[risky]
        skewness, kurtosis = (w + 2) * np.sqrt(w - 1), w**4 + 2 * w**3 + 3 * w**2 - 3
        variances, axes = np.linalg.eigh(covariance * length)
        log_root = axes * np.sqrt(variances.clip(0))
        return cls(mean, loadings, price, risky, skewness, kurtosis, complete, log_root)


def match(target: Target, count: int, draws: Iterator[Array]) -> tuple[Array, Array, int] | None:
    """Returns, probabilities and the number of moments matched; None if not even the least is."""
    factors = target.price_of_risk.size
    if factors == 0:
        sure = target.mean if target.complete else np.full_like(target.mean, target.mean[0])
        return np.tile(sure, (count, 1)), np.full(count, 1 / count), 4 * target.complete
    for moments in (4, 3, 2) if target.complete else (2,):
        spare = (count - 1) * (factors + 2) - factors * (factors + 5) // 2
        if (moments - 2) * target.risky.size > spare:
            continue
        equations = _Equations(target, count, moments)
        # Few outcomes need a lucky start; many behave alike from any start.
        for _ in range(max(1, min(ATTEMPTS, 200 // count)) * (1 if moments > 2 else 3)):
            if (solution := _newton(equations, equations.start(next(draws)))) is not None:
                z, p, _ = equations.unpack(solution)
                return (
                    target.mean + z @ target.loadings.T,
                    p / p.sum(),
                    moments - (not target.complete),
                )
    return None


class _Equations:
    """The unknowns are z, and the logs of p and q above their floor."""

    def __init__(self, target: Target, count: int, moments: int) -> None:
        self._target, self._count = target, count
        self._factors = target.price_of_risk.size
        self._pairs = np.triu_indices(self._factors)
        loadings = target.loadings[target.risky]
        self._standard = loadings / np.linalg.norm(loadings, axis=1, keepdims=True).clip(1e-300)
        self._higher = [(3, target.skewness), (4, target.kurtosis)][: moments - 2]

    def start(self, draws: Array) -> Array:
        """A lognormal sample, with its means and covariances corrected."""
        target = self._target
        sample = np.exp(draws @ target.log_root.T)
        z = (sample / sample.mean(axis=0) - 1) * target.mean @ np.linalg.pinv(target.loadings).T
        left, _, right = np.linalg.svd(z, full_matrices=False)
        z = np.sqrt(self._count) * left @ right
        tilt = (-z @ target.price_of_risk).clip(-5, 5)
        return np.concatenate(
            [z.ravel(), np.zeros(self._count), tilt - np.log(np.exp(tilt).mean())]
        )

    def unpack(self, unknowns: Array) -> tuple[Array, Array, Array]:
        p, q = (RAREST + np.exp(unknowns[-2 * self._count :].reshape(2, -1))) / self._count
        return unknowns[: -2 * self._count].reshape(self._count, -1), p, q

    def errors(self, unknowns: Array) -> Array:
        z, p, q = self.unpack(unknowns)
        shortfall = self._shortfalls(z).sum(keepdims=True)[0]
        prices = [q.sum() - 1, *(q @ z + self._target.price_of_risk)]
        return np.concatenate([p @ self._powers(z) - self._goals(), prices, shortfall])

    def jacobian(self, unknowns: Array) -> Array:
        z, p, q = self.unpack(unknowns)
        count, unit, (i, j) = self._count, np.eye(self._factors), self._pairs
        linear = np.broadcast_to(
            np.eye(self._factors + 1)[:, 1:], (count, *np.add(unit.shape, (1, 0)))
        )
        slopes = [linear, z[:, i, None] * unit[j] + z[:, j, None] * unit[i]]
        for power, goal in self._higher:
            inner = power * (z @ self._standard.T) ** (power - 1) / np.maximum(goal, 1)
            slopes.append(inner[:, :, None] * self._standard)
        relative = self._target.loadings / self._target.mean[:, None]
        by_z = [
            p[:, None, None] * np.concatenate(slopes, axis=1),
            q[:, None, None] * linear,
            -((self._shortfalls(z) > 0) @ relative)[:, None, :],
        ]
        rows = np.concatenate(by_z, axis=1).transpose(1, 0, 2).reshape(-1, z.size)
        powers, by_chance = self._powers(z).T, np.zeros((len(rows), 2 * count))
        by_chance[: len(powers), :count] = powers * (p - RAREST / count)
        by_chance[len(powers) : -1, count:] = powers[: self._factors + 1] * (q - RAREST / count)
        return np.hstack([rows, by_chance])

    def _powers(self, z: Array) -> Array:
        """The functions of each outcome whose means are matched. Large moments count relatively."""
        i, j = self._pairs
        standard = z @ self._standard.T
        higher = (standard**power / np.maximum(goal, 1) for power, goal in self._higher)
        return np.hstack([np.ones((self._count, 1)), z, z[:, i] * z[:, j], *higher])

    def _goals(self) -> Array:
        higher = (np.minimum(goal, 1) for _, goal in self._higher)
        return np.concatenate([[1], np.zeros(self._factors), np.equal(*self._pairs), *higher])

    def _shortfalls(self, z: Array) -> Array:
        return np.asarray(
            np.maximum(WORST - 1 - z @ self._target.loadings.T / self._target.mean, 0)
        )


def _newton(equations: _Equations, unknowns: Array) -> Array | None:
    """Damped steps of least norm, which stay near the random start.

    There are far more unknowns than equations. SciPy's root finders need as many of each, and its
    least-squares methods factor a matrix as large as the unknowns.
    """
    errors, damping = equations.errors(unknowns), 0.01
    jacobian = equations.jacobian(unknowns)
    for _ in range(100):
        size = float(np.linalg.norm(errors))
        if size < 1e-13:
            return unknowns
        gram = jacobian @ jacobian.T + (damping * size / unknowns.size + 1e-15) * np.eye(
            errors.size
        )
        step = jacobian.T @ np.linalg.solve(gram, errors)
        trial = unknowns - step / max(1, np.abs(step).max())
        if np.linalg.norm(new := equations.errors(trial)) < size:
            unknowns, errors, damping = trial, new, damping / 2
            jacobian = equations.jacobian(unknowns)
        elif (damping := damping * 6) > 1e5:
            break
    return None
