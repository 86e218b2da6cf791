"""Duration, the hedge ratio and the surplus at risk."""

import math

import numpy as np
import pytest

import pensionx as px
from pensionx._results.risk import exposure

KEYS = {
    "fund": 80,
    "cash_flows": {"values": [0] * 19 + [200]},
    "discount": 0.03,
    "horizon": 5,
    "steps_per_year": 1,
    "objective": {"contribution_weight": 0.98, "terminal_weight": 0.14},
}
EQUITY = {"mean": [0.07], "volatility": [0.16]}
RATE = {"today": 0.03, "mean": 0.03, "speed": 0.05, "volatility": 0.01, "bond_maturities": [20]}
MOVING = px.DefinedBenefit(**KEYS, short_rate=RATE, market=EQUITY)
FIXED = px.DefinedBenefit(**KEYS, valuation_rate=0.04, market=EQUITY | {"risk_free": 0.03})


@pytest.mark.parametrize("plan", [MOVING, FIXED])
def test_a_single_payment_has_its_term_as_duration(plan):
    assert exposure.duration(plan) == pytest.approx(20)
    assert exposure.basis_point(plan) == pytest.approx(plan.liability * math.expm1(0.002))


def test_bonds_that_match_the_benefits_hedge_in_full():
    matched = np.array([0, MOVING.liability / 80])
    assert exposure.hedge_ratio(MOVING, matched, 80 / MOVING.liability, 20) == pytest.approx(1)
    assert exposure.surplus_at_risk(MOVING, matched) == pytest.approx(0, abs=0.1)


def test_the_surplus_at_risk_is_near_the_quantile_of_a_sample():
    z = np.random.default_rng(0).standard_normal((2, 200_000))
    bond = np.exp(-20 * (1 - math.exp(-0.95)) * 0.01 * math.sqrt(10 * (1 - math.exp(-0.1))) * z[0])
    surplus = 80 * (0.3 * np.exp(0.16 * z[1]) + 0.2 * bond) - MOVING.liability * bond
    found = exposure.surplus_at_risk(MOVING, np.array([0.3, 0.2]))
    assert found == pytest.approx(1.645 * surplus.std(), rel=0.02)
