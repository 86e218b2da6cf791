"""Plans with no last date, shared by the tests of the HJB fit."""

import math

import numpy as np

import pensionx as px
from plans import capped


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
