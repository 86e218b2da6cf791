"""Plans with no last date, shared by the tests of the HJB fit."""

import math

import numpy as np

import pensionx as px
from plans import capped
from random_plans import random_market, random_portfolio_limits


def endless(loss="shortfall", **changes):
    """A long-only plan with at most 60% in its one risky asset, and no cap."""
    limits = {"contribution": [0, math.inf], "max_weight": 0.6}
    return capped(loss, horizon=math.inf, limits=limits).replace(**changes)


def cairns(**changes):
    """The example of Cairns (2000), with the inputs that reproduce his tables."""
    loadings = np.array([[0.05, 0.04], [0.04, 0.20]])
    covariance = loadings @ loadings.T
    volatility = np.sqrt(np.diag(covariance))
    keys = {
        "fund": 10,
        "liability": 10,
        "benefit": 1,
        "normal_cost": 0.6,
        "benefit_volatility": 0.1,
        "discount": 0.03,
        "horizon": math.inf,
        "market": {
            "risk_free": 0.03,
            "mean": [0.04, 0.06],
            "volatility": volatility,
            "correlation": covariance / np.outer(volatility, volatility),
        },
        "objective": {"contribution_weight": 1, "solvency_weight": 0.005},
    }
    return px.DefinedBenefit(**{**keys, **changes})


def random_endless_plan(seed):
    """A sponsor with a quadratic or shortfall loss. Raises InputError if the draw is not valid."""
    rng = np.random.default_rng(seed)
    assets = int(rng.integers(1, 5)) if rng.random() < 0.6 else 1
    unit = 10 ** rng.uniform(-3, 12)
    market = random_market(rng, assets)
    floor, cap = np.sort(rng.uniform(0, 0.12, 2)) * unit
    ranges = [None, None, [0, math.inf], [0, cap], [floor, cap], [floor, floor], [-math.inf, cap]]
    limits = {**random_portfolio_limits(rng, assets), "contribution": ranges[rng.integers(7)]}
    if rng.random() < 0.15:
        limits["min_funding"] = rng.uniform(0.3, 1)
    growth = rng.choice([0, rng.uniform(-0.02, 0.03)])
    correlation = 0.9 * rng.uniform(-1, 1) * market["correlation"][0]
    risk = {"volatility": rng.uniform(0, 0.12), "correlation": correlation}
    return px.DefinedBenefit(
        fund=rng.choice([rng.uniform(0.05, 3), rng.uniform(0.6, 1.2)]) * unit,
        liability=unit,
        benefit=rng.uniform(0.02, 0.1) * unit,
        normal_cost=rng.uniform(0, 0.04) * unit,
        growth=growth,
        benefit_volatility=rng.choice([0, 0, rng.uniform(0, 0.03)]) * unit,
        liability_risk=risk if rng.random() < 0.25 else None,
        discount=rng.choice([0, rng.uniform(0.005, 0.12)], p=[0.1, 0.9]),
        horizon=math.inf,
        steps_per_year=int(rng.choice([1, 12, 52])),
        market=market,
        objective={
            "loss": str(rng.choice(["quadratic", "shortfall"])),
            "contribution_weight": rng.choice(
                [1, 1 - 10 ** rng.uniform(-3, -0.05)], p=[0.05, 0.95]
            ),
        },
        limits=limits,
    )
