"""Plans with known answers, shared by the tests."""

import pensionx as px
from pensionx._interfaces.validation.papers._jin_tables import SETS as JIN_SETS
from pensionx._interfaces.validation.papers.jin_2021 import TWO_ASSETS as JIN_TWO_ASSETS
from pensionx._interfaces.validation.papers.jin_2021 import example as jin
from pensionx._interfaces.validation.papers.jin_2021 import merton

__all__ = ["JIN_SETS", "JIN_TWO_ASSETS", "capped", "growing", "jin", "merton", "three_assets"]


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
