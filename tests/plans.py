"""Plans with known answers, shared by the tests."""

import pensionx as px

#: Jin (2021), Table 5.1: risk-free rate, mean, volatility, valuation rate, weight, discount.
JIN_SETS = [
    (0.05, 0.10, 0.15, 0.05, 0.8, 0.05),
    (0.05, 0.10, 0.15, 0.05, 0.5, 0.05),
    (0.05, 0.10, 0.15, 0.05, 0.2, 0.05),
    (0.02, 0.08, 0.12, 0.02, 0.8, 0.02),
    (0.04, 0.09, 0.25, 0.04, 0.8, 0.04),
    *[
        (*market, valuation, 0.8, discount)
        for market, pairs in [
            ((0.05, 0.10, 0.15), [(0.06, 0.08), (0.07, 0.06), (0.08, 0.08), (0.03, 0.04)]),
            ((0.05, 0.10, 0.15), [(0.04, 0.02), (0.01, 0.01), (0.05, 0.07), (0.05, 0.03)]),
            ((0.02, 0.08, 0.12), [(0.06, 0.08), (0.07, 0.06), (0.08, 0.08)]),
            ((0.05, 0.15, 0.20), [(0.03, 0.04), (0.04, 0.02), (0.01, 0.01)]),
            ((0.04, 0.12, 0.16), [(0.04, 0.07), (0.04, 0.01), (0.04, 0.04)]),
            ((0.04, 0.08, 0.20), [(0.06, 0.08), (0.07, 0.06), (0.08, 0.08)]),
            ((0.05, 0.10, 0.25), [(0.03, 0.06), (0.04, 0.02), (0.01, 0.01)]),
            ((0.04, 0.06, 0.10), [(0.04, 0.07), (0.04, 0.01), (0.04, 0.04)]),
        ]
        for valuation, discount in pairs
    ],
]

JIN_TWO_ASSETS = px.Market(
    risk_free=0.05, mean=[0.1, 0.15], volatility=[0.15, 0.25], correlation=[[1, 0.85], [0.85, 1]]
)


def jin(number=0, **changes):
    risk_free, mean, volatility, valuation_rate, weight, discount = JIN_SETS[number]
    return px.DefinedBenefit(
        fund=20,
        liability=21,
        benefit=2,
        valuation_rate=valuation_rate,
        discount=discount,
        horizon=4,
        steps_per_year=52,
        market={"risk_free": risk_free, "mean": [mean], "volatility": [volatility]},
        objective={"contribution_weight": weight, "terminal_weight": 0.2},
    ).replace(**changes)


def merton(**changes):
    return px.DefinedContribution(
        wealth=20,
        risk_aversion=3,
        discount=0.02,
        horizon=4,
        market={"risk_free": 0.02, "mean": [0.05], "volatility": [0.15]},
    ).replace(**changes)


def capped(loss="quadratic", **changes):
    """A long-only plan with a contribution cap."""
    return px.DefinedBenefit(
        fund=90,
        liability=100,
        benefit=7,
        valuation_rate=0.05,
        discount=0.03,
        horizon=20,
        steps_per_year=1,
        market={"risk_free": 0.03, "mean": [0.075], "volatility": [0.17]},
        objective={"loss": loss, "contribution_weight": 0.98, "terminal_weight": 0.1},
        limits={"contribution": [0, 6], "min_weight": 0, "cash": [0, 1]},
    ).replace(**changes)


def three_assets(loss="quadratic", **changes):
    market = px.Market(
        risk_free=0.03,
        mean=[0.045, 0.075, 0.06],
        volatility=[0.06, 0.17, 0.13],
        correlation=[[1, 0.15, 0.2], [0.15, 1, 0.55], [0.2, 0.55, 1]],
    )
    return capped(loss, market=market, limits={"max_weight": [1, 0.6, 0.15]}).replace(**changes)


def growing(**changes):
    market = px.Market(
        risk_free=0.03,
        mean=[0.045, 0.075],
        volatility=[0.08, 0.17],
        correlation=[[1, 0.15], [0.15, 1]],
    )
    return capped(
        "shortfall",
        fund=75,
        benefit=5,
        valuation_rate=0.07,
        growth=0.04,
        horizon=30,
        market=market,
        limits={"contribution": [1, 7], "max_weight": [1, 0.7]},
    ).replace(**changes)
