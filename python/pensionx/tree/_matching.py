"""A few outcomes with the moments of lognormal returns, and no arbitrage.

As in Høyland & Wallace (2001), outcomes and their probabilities p solve the moment equations. State
prices q are unknowns too, so every solution is free of arbitrage. Returns are mean + loadings z,
with factors z of mean 0 and covariance I under p; under q every asset earns the risk-free rate.

Those equations have many solutions, and most get their kurtosis from a crash that the market does
not hold, which a cautious saver then guards against. So the search first comes as near as it can to
the market's own first-order conditions, for bold and cautious investors who buy and hold.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pensionx._base.checks import Array

#: No outcome is rarer than this share of an equal probability, under p or q.
RAREST = 0.005
#: No log return is more deviations below its mean than this, the market's one in a thousand, unless
#: a large sample or a high Sharpe ratio needs it.
DEEPEST = 3.09
#: The relative risk aversions of the investors whose first-order conditions are matched.
INVESTORS = np.array([2.5, 5.0, 10.0])
#: What an error in their conditions counts, beside one in an equation that must hold.
INVESTOR_WEIGHT = 0.3
#: A solution whose weighted errors in them are this small ends the search.
NEAR_ENOUGH = 0.002
#: With errors this large, a stage of few outcomes gives up skewness to make them smaller.
MISLEADING = 0.04
#: The market's side of those conditions is a mean over 2 to this power Sobol points.
SOBOL_POWER = 14
#: Their mixes need only be near the best, and are found on this many of the points.
SEARCH_POINTS = 1024
SOLVED = 1e-13
ATTEMPTS = 12


@dataclass(frozen=True)
class Investors:
    """Holders of their best mix, without short sales or borrowing. Each has a row.

    Wealth over its mean is 1 + exposure . z, and marginal utility is `scale` times its power.
    `goals` are the market's means of marginal utility times 1 and times each factor.
    """

    exposure: Array
    scale: Array
    goals: Array

    def marginal_utility(self, z: Array) -> tuple[Array, Array]:
        """By outcome and investor, and its slope in each factor."""
        wealth = np.maximum(1 + z @ self.exposure.T, 1e-3)
        marginal = self.scale * wealth**-INVESTORS
        return marginal, (-INVESTORS * marginal / wealth)[:, :, None] * self.exposure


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

    @cached_property
    def investors(self) -> "Investors":
        from scipy.special import ndtri
        from scipy.stats.qmc import Sobol

        points = Sobol(self.mean.size, scramble=False).random_base2(SOBOL_POWER)
        sample = np.exp(ndtri(points + 0.5 ** (SOBOL_POWER + 1)) @ self.log_root.T)
        relative = sample / sample.mean(axis=0) - 1
        z = relative * self.mean @ np.linalg.pinv(self.loadings).T
        mixes = np.array(
            [_best_mix(self.mean, 1 + relative[:SEARCH_POINTS], each) for each in INVESTORS]
        )
        marginal = (1 + relative @ mixes.T) ** -INVESTORS
        scale = INVESTOR_WEIGHT / np.sqrt((marginal**2).mean(axis=0))
        goals = (scale * marginal).T @ _with_ones(z) / len(z)
        return Investors(mixes @ (self.loadings / self.mean[:, None]), scale, goals)


def _best_mix(mean: Array, relative: Array, risk_aversion: float) -> Array:
    """Each asset's share of mean wealth, for a sample of returns over their means."""
    from scipy.optimize import minimize

    returns = relative * mean

    def loss(amounts: Array) -> tuple[float, Array]:
        wealth = returns @ amounts
        marginal = wealth**-risk_aversion
        total = marginal @ wealth
        value = np.log(amounts.sum()) + np.log(total) / (risk_aversion - 1)
        return float(value), 1 / amounts.sum() - marginal @ returns / total

    bounds = [(1e-9, None)] * mean.size
    shares = minimize(loss, np.ones(mean.size), jac=True, bounds=bounds).x * mean
    return np.asarray(shares / shares.sum())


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
        exact, shaped = (_Equations(target, count, moments, shaped) for shaped in (False, True))
        found: list[tuple[float, Array]] = []
        # Few outcomes need a lucky start; many behave alike from any start.
        for _ in range(max(1, min(ATTEMPTS, 200 // count)) * (1 if moments > 2 else 3)):
            solution = _newton(exact, _newton(shaped, exact.start(next(draws)), steps=40))
            if np.linalg.norm(exact.errors(solution)) < SOLVED:
                found.append((float(np.linalg.norm(shaped.errors(solution))), solution))
                if found[-1][0] < NEAR_ENOUGH:
                    break
        error, best = min(found, key=lambda pair: pair[0], default=(math.inf, np.empty(0)))
        if found and (moments != 3 or error < MISLEADING):
            z, p, _ = exact.unpack(best)
            return target.mean + z @ target.loadings.T, p / p.sum(), moments - (not target.complete)
    return None


class _Equations:
    """The unknowns are z, and the logs of p and q above their floor.

    If `shaped`, the investors' conditions are equations too, and there may be no solution.
    """

    def __init__(self, target: Target, count: int, moments: int, shaped: bool) -> None:
        self._target, self._count = target, count
        self._factors = target.price_of_risk.size
        self._pairs = np.triu_indices(self._factors)
        loadings = target.loadings[target.risky]
        self._standard = loadings / np.linalg.norm(loadings, axis=1, keepdims=True).clip(1e-300)
        self._higher = [(3, target.skewness), (4, target.kurtosis)][: moments - 2]
        self._relative = target.loadings / target.mean[:, None]
        deviation = np.linalg.norm(target.log_root, axis=1)
        sharpe = float(np.linalg.norm(target.price_of_risk))
        depth = max(DEEPEST, sharpe + 1.5, math.sqrt(2 * math.log(count)))
        self._worst = np.exp(-depth * deviation - deviation**2 / 2)
        self._investors = target.investors if shaped and target.complete else None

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
        if self._investors:
            marginal, slope = self._investors.marginal_utility(z)
            products = slope[:, :, None] * _with_ones(z)[:, None, :, None]
            products += marginal[:, :, None, None] * linear[:, None]
            slopes.append(products.reshape(count, -1, self._factors))
        by_z = [
            p[:, None, None] * np.concatenate(slopes, axis=1),
            q[:, None, None] * linear,
            -((self._shortfalls(z) > 0) @ self._relative)[:, None, :],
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
        powers = [_with_ones(z), z[:, i] * z[:, j], *higher]
        if self._investors:
            marginal, _ = self._investors.marginal_utility(z)
            powers.append((marginal[:, :, None] * powers[0][:, None]).reshape(self._count, -1))
        return np.hstack(powers)

    def _goals(self) -> Array:
        higher = (np.minimum(goal, 1) for _, goal in self._higher)
        lower = [[1], np.zeros(self._factors), np.equal(*self._pairs)]
        conditions = self._investors.goals.ravel() if self._investors else np.empty(0)
        return np.concatenate([*lower, *higher, conditions])

    def _shortfalls(self, z: Array) -> Array:
        return np.asarray(np.maximum(self._worst - 1 - z @ self._relative.T, 0))


def _with_ones(z: Array) -> Array:
    return np.column_stack([np.ones(len(z)), z])


def _newton(equations: _Equations, unknowns: Array, steps: int = 100) -> Array:
    """Damped steps of least norm, which stay near the random start.

    There are far more unknowns than equations. SciPy's root finders need as many of each, and its
    least-squares methods factor a matrix as large as the unknowns.
    """
    errors, damping = equations.errors(unknowns), 0.01
    jacobian = equations.jacobian(unknowns)
    for _ in range(steps):
        size = float(np.linalg.norm(errors))
        if size < SOLVED:
            break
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
    return unknowns
