"""Prints the expected values of `test_grid_limits.py` and `test_certificate.py`.

This is value iteration on cubic splines, with a general optimiser at each point, and it uses
nothing of pensionx. Steps are yearly and rates are continuous. Money is counted so that the
liability is 100 at every date.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.special import roots_hermitenorm

LIABILITY, CASH_RATE, DISCOUNT = 100.0, 0.03, 0.03
CONTRIBUTION_WEIGHT, TERMINAL_WEIGHT = 0.98, 0.1
#: Gauss-Hermite nodes for each shock, by the number of shocks.
NODES = {1: 100, 2: 24, 3: 9}
#: The grid of amounts invested, which is finest near the liability.
INVESTED = LIABILITY + 15 * np.sinh(np.linspace(np.arcsinh(-LIABILITY / 15), 4.5, 150))


@dataclass(frozen=True)
class Case:
    """A long-only plan. The last of `volatility` and `correlation` may be the liability's."""

    fund: float = 90
    benefit: float = 7
    valuation_rate: float = 0.05
    growth: float = 0.0
    horizon: int = 20
    shortfall_only: bool = False
    contribution: tuple[float, float] = (0, 6)
    max_weight: tuple[float, ...] = (1,)
    mean: tuple[float, ...] = (0.075,)
    volatility: tuple[float, ...] = (0.17,)
    correlation: tuple[tuple[float, ...], ...] = ((1,),)


def outcomes(case):
    """At each quadrature node: its chance, the excess returns, and the liability's growth."""
    shocks, assets = len(case.volatility), len(case.mean)
    z, chance = roots_hermitenorm(NODES[shocks])
    z = np.array(list(itertools.product(z, repeat=shocks)))
    chance = np.prod(list(itertools.product(chance / chance.sum(), repeat=shocks)), axis=1)
    volatility = np.array(case.volatility)
    logs = z @ np.linalg.cholesky(case.correlation).T * volatility - volatility**2 / 2
    excess = np.exp(case.mean + logs[:, :assets]) - np.exp(CASH_RATE)
    return chance, excess, np.exp(case.growth + logs[:, assets:].sum(axis=1))


def invest(case, value, nodes, mixes):
    """The continuation value of each amount invested. The best `mixes` are updated in place."""
    chance, excess, growth = nodes
    slope = value.derivative()

    def expected(mix, amount):
        later = (amount * (np.exp(CASH_RATE) + excess @ mix) - case.benefit) / growth
        later = np.minimum(later, value.x[-1])
        # The loss is a square of money, so it scales with the square of the liability.
        by_mix = amount * (chance * growth * slope(later)) @ excess
        return chance * growth**2 @ value(later), by_mix

    cash = {"type": "ineq", "fun": lambda mix: 1 - mix.sum(), "jac": lambda mix: -np.ones_like(mix)}
    terms = {"jac": True, "bounds": [(0, most) for most in case.max_weight], "constraints": cash}
    found = np.empty(INVESTED.size)
    for i, amount in enumerate(INVESTED):
        best = minimize(expected, mixes[i], (amount,), "SLSQP", tol=1e-9, **terms)
        mixes[i], found[i] = best.x, best.fun
    return CubicSpline(INVESTED, np.exp(-DISCOUNT) * found)


def contribute(case, continuation, funds):
    """The best contributions and their loss, by bisection on the first-order condition."""
    normal_cost = case.benefit - (case.valuation_rate - case.growth) * LIABILITY
    # An empty fund is made good even above the cap.
    low, high = (np.maximum(limit, -funds) for limit in case.contribution)
    for _ in range(50):
        paid = (low + high) / 2
        rising = 2 * CONTRIBUTION_WEIGHT * (paid - normal_cost) + continuation(funds + paid, 1) > 0
        low, high = np.where(rising, low, paid), np.where(rising, paid, high)
    loss = CONTRIBUTION_WEIGHT * (paid - normal_cost) ** 2
    loss += (1 - CONTRIBUTION_WEIGHT) * squared_gap(case, funds)
    return paid, loss + continuation(funds + paid)


def squared_gap(case, funds):
    return (
        np.minimum(funds, LIABILITY) - LIABILITY if case.shortfall_only else funds - LIABILITY
    ) ** 2


def solve(case):
    """Today's contribution, weights and value."""
    funds = np.arange(-20, INVESTED[-1] - case.contribution[1], 0.25)
    nodes, mixes = outcomes(case), np.full((INVESTED.size, len(case.mean)), 0.1)
    values = TERMINAL_WEIGHT * squared_gap(case, funds)
    for _ in range(case.horizon):
        continuation = invest(case, CubicSpline(funds, values), nodes, mixes)
        _, values = contribute(case, continuation, funds)
    paid, value = contribute(case, continuation, np.float64(case.fund))
    return paid, CubicSpline(INVESTED, mixes)(case.fund + paid), value


GROWING = Case(
    fund=75,
    benefit=5,
    valuation_rate=0.07,
    growth=0.04,
    horizon=30,
    shortfall_only=True,
    contribution=(1, 7),
    max_weight=(1, 0.7),
    mean=(0.045, 0.075),
    volatility=(0.08, 0.17),
    correlation=((1, 0.15), (0.15, 1)),
)
CASES = {
    "quadratic": Case(),
    "poor": Case(fund=60),
    "shortfall": Case(fund=105, shortfall_only=True),
    "three assets": Case(
        max_weight=(1, 0.6, 0.15),
        mean=(0.045, 0.075, 0.06),
        volatility=(0.06, 0.17, 0.13),
        correlation=((1, 0.15, 0.2), (0.15, 1, 0.55), (0.2, 0.55, 1)),
    ),
    "growing": GROWING,
    "random liability": replace(
        GROWING,
        fund=90,
        valuation_rate=0.05,
        growth=0.02,
        horizon=20,
        contribution=(0, 6),
        volatility=(0.08, 0.17, 0.09),
        correlation=((1, 0.15, 0.9), (0.15, 1, 0.1), (0.9, 0.1, 1)),
    ),
}

if __name__ == "__main__":
    for name, case in CASES.items():
        paid, weights, value = solve(case)
        print(f"{name}: contribution {paid:.5f}, weights {weights.round(4)}, value {value:.4f}")
