"""Checks of sense, and the worth of the advice in money."""

import math

import numpy as np
import pytest

import pensionx as px
from pensionx._interfaces.report.report import Request
from pensionx._interfaces.report.sponsor.report import SponsorReport

PLAN = px.DefinedBenefit(
    compounding="annual",
    fund=85,
    liability=100,
    benefit=6,
    normal_cost=2.5,
    valuation_rate=0.05,
    discount=0.05,
    horizon=40,
    years_shown=10,
    steps_per_year=1,
    market={"risk_free": 0.03, "mean": [0.075], "volatility": [0.17]},
    objective={"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.1},
    limits={"contribution": [0, 12], "min_weight": 0, "cash": [0, 1]},
    current_policy={"weights": [0.6], "amortisation_years": 20},
)
CURVE = {
    "liability": None,
    "benefit": None,
    "valuation_rate": None,
    "cash_flows": {"values": [6] * 25},
    "normal_cost": 0,
    "horizon": 25,
}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        # The best mix grows by 1.075 / sqrt(1 + (0.17 / 1.075)^2) - 1 = 6.2% a year.
        ({"valuation_rate": 0.08}, "no allowed mix typically earns more than 6.2%"),
        ({"valuation_rate": 0.015, "benefit": 3}, "of the same date, and both real or"),
        ({"benefit": 12}, "Payrolls usually grow by 0% to 5%"),
        (CURVE | {"valuation_curve": {"kind": "spot", "values": [0.05]}}, "given as 3.0%"),
        ({"horizon": 3, "years_shown": 3}, "depends on looking 3 years ahead"),
        (
            {"limits": {"contribution": [0, 3], "max_weight": 0.2}, "current_policy": None},
            "sits on most of its limits",
        ),
    ],
)
def test_each_check_of_sense_speaks(changes, words):
    summary = SponsorReport(PLAN.replace(**changes), Request(0)).summary
    (found,) = [text for text in summary["checks"] if words in text]
    assert found in summary["diagnostics"]["warnings"]


def test_a_sensible_plan_has_no_warning():
    assert SponsorReport(PLAN, Request(0)).summary["checks"] == []


def test_the_extra_fund_makes_the_current_policy_as_good():
    extra = SponsorReport(PLAN, Request(20_000)).summary["comparison"]["extra_fund"]
    richer = PLAN.replace(fund=PLAN.fund + extra)
    result = px.simulate(richer, px.rules.current(richer), 200_000, seed=9, keep="final")
    assert 0 < extra < math.inf
    assert result.mean == pytest.approx(px.solve(PLAN).value(PLAN.fund), rel=0.04)


def test_the_chance_of_ever_falling_counts_every_date_shown():
    falls = SponsorReport(PLAN, Request(2000)).summary["outcomes"]["ever_below"]
    ratios = px.simulate(PLAN, px.solve(PLAN), 2000, keep="paths").funded_ratio.paths
    assert [fall["level"] for fall in falls] == [0.8, 0.7, 0.6]
    for fall in falls:
        assert fall["chance"] == np.mean(ratios[:, 1:11].min(axis=1) < fall["level"])
