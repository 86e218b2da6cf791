"""Small plans whose rules are fitted, and a fitted rule's decisions in plain NumPy."""

from functools import cache

import numpy as np
from scipy.optimize import minimize

import pensionx as px
from small_sets import KEYS, generate, on_set

YEARS, DATES = generate(300)
TRADING = {"trading_cost": [0.02, 0.002], "weights_today": [0.5, 0.3]}
SMOOTH = {"last_contribution": 4, "limits": KEYS["limits"] | {"max_change": 0.6}}
MARKET = {
    "risk_free": 0.03,
    "names": ["shares", "property", "credit", "bonds"],
    "mean": [0.075, 0.06, 0.045, 0.036],
    "volatility": [0.17, 0.13, 0.07, 0.06],
    "correlation": [[1, 0.6, 0.4, 0], [0.6, 1, 0.3, 0], [0.4, 0.3, 1, 0.5], [0, 0, 0.5, 1]],
}
LONG = {"contribution": [0, 8], "min_weight": 0, "cash": [0, 1]}
OWN = px.DefinedBenefit(
    fund=85,
    liability=100,
    benefit=7,
    valuation_rate=0.05,
    discount=0.03,
    horizon=10,
    steps_per_year=1,
    market=MARKET,
    objective={"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.14},
    limits=LONG,
)
GROUPS = [
    {"name": "growth", "assets": ["shares", "property"], "max": 0.15},
    {"name": "income", "assets": ["property", "credit"], "min": 0.45, "max": 0.5},
]


def set_plan(years=YEARS, dates=DATES, held_out=0.2, **keys):
    names = {"signals": ["rate", "breakeven 5"], "held_out": held_out}
    return on_set(years, dates, names, **TRADING | SMOOTH | keys)


@cache
def on_small_set():
    return px.solve(set_plan())


def aims(table, ratio, signals):
    """The contribution and the weights that a table asks for, at the usual liability."""
    rows, knots = np.c_[table.contribution, table.weights], table.funded_ratio
    k = np.clip(np.searchsorted(knots, ratio) - 1, 0, len(knots) - 2)
    found = rows[k] + min((ratio - knots[k]) / (knots[k + 1] - knots[k]), 1) * (
        rows[k + 1] - rows[k]
    )
    high = np.clip((ratio - 0.8) / 0.3, 0, 1)
    for name, value in signals.items():
        tilt = table.tilts[name]
        pair = np.c_[tilt.contribution, tilt.weights]
        found += np.clip((value - tilt.usual) / tilt.spread, -5, 5) * ([1 - high, high] @ pair)
    return found[0], found[1:]


def nearest(aim, give, rows, low, high):
    """The long-only weights nearest to an aim, whose sums by `rows` are within their limits."""
    return minimize(
        lambda w: ((w - aim) ** 2 / give).sum() / 2,
        np.zeros(len(aim)),
        jac=lambda w: (w - aim) / give,
        bounds=[(0, None)] * len(aim),
        constraints={"type": "ineq", "fun": lambda w: np.r_[rows @ w - low, high - rows @ w]},
        method="SLSQP",
        tol=1e-14,
    ).x
