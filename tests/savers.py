"""Savers on the stand-in calibration for Konicz & Mulvey (2015)."""

import pensionx as px

GOMPERTZ = {"mode": 92.64, "dispersion": 7.54}
MARKET = {
    "risk_free": 0.007,
    "mean": [0.0259, 0.0815],
    "volatility": [0.08, 0.2],
    "correlation": [[1, 0.1], [0.1, 1]],
}


def retiree(**changes):
    keys = {
        "age": 65,
        "wealth": 650_000,
        "income": 4000,
        "risk_aversion": 5,
        "discount": 0.04,
        "bequest_weight": 3125,
        "mortality": {"gompertz": GOMPERTZ},
        "market": MARKET,
    }
    return px.DefinedContribution(**keys | changes)


def deferred(**changes):
    keys = {
        "age": 45,
        "wealth": 130_000,
        "discount": 0.114,
        "retirement_age": 65,
        "salary": 50_000,
        "salary_growth": 0.02,
        "premium_rate": 0.1,
    }
    return retiree(**keys | changes)
