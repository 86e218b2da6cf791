"""A payroll that grows at its own rate, against a roll-forward in small steps."""

import numpy as np
import pytest

import pensionx as px
from pensionx._results.risk.shocks import with_benefits_raised, with_rates_shifted

KEYS = {
    "fund": 70,
    "liability": 100,
    "benefit": 6,
    "valuation_rate": 0.07,
    "payroll": 10,
    "normal_cost": "20%",
    "payroll_growth": 0.01,
    "discount": 0.07,
    "horizon": 10,
    "steps_per_year": 1,
    "market": {"risk_free": 0.03, "mean": [0.08], "volatility": [0.15]},
    "objective": {"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.1},
    "limits": {"min_weight": 0, "cash": [0, 1], "contribution": ["10%", "40%"]},
}


def plan_with(**changes):
    return px.DefinedBenefit(**KEYS | changes)


def rolled(growth, years=10, parts=20_000):
    """By year: interest and the normal cost come in, and 6% goes out."""
    liability = [100.0]
    for t in (np.arange(years * parts) + 0.5) / parts:
        liability.append(liability[-1] * np.exp(0.01 / parts) + 2 * np.exp(growth * t) / parts)
    return np.array(liability[::parts])


def paths_of(plan, policy):
    return px.simulate(plan, policy, paths=200, seed=1, keep="paths")


@pytest.mark.parametrize("growth", [0.01, 0, -0.02, 0.05])
def test_the_fund_and_the_funded_ratio_follow_the_roll_forward(growth):
    plan, liability = plan_with(payroll_growth=growth), rolled(growth)
    rule = px.rules.current(plan, weights=[0], contribution="30%")
    result, fund = paths_of(plan, rule), [70.0]
    for year in range(10):
        fund.append((fund[-1] + 3 * np.exp(growth * year)) * np.exp(0.03) - 0.06 * liability[year])
    assert result.fund.paths[0] == pytest.approx(fund, rel=1e-6)
    assert result.funded_ratio.paths[0] == pytest.approx(fund / liability, rel=1e-6)


@pytest.mark.parametrize("steps", [1, 4])
def test_a_funded_plan_that_earns_its_valuation_rate_stays_funded(steps):
    market = KEYS["market"] | {"risk_free": 0.07}
    plan = plan_with(fund=100, market=market, benefit_timing="middle", steps_per_year=steps)
    result = paths_of(plan, px.rules.current(plan, weights=[0], amortisation_years=10))
    assert result.funded_ratio.paths == pytest.approx(1, abs=1e-12)
    assert result.contribution.paths[0] == pytest.approx(2 * np.exp(0.01 * result.times[:-1]))


def test_the_growth_that_balances_the_plan_changes_nothing():
    steady = px.solve(plan_with(payroll_growth=None))
    for keys in ({}, {"normal_cost": None}, {"valuation_rate": None}):
        policy = px.solve(plan_with(payroll_growth=0.03, **keys))
        assert policy.value(70) == pytest.approx(steady.value(70), rel=1e-9)
    close = px.solve(plan_with(payroll_growth=0.03 + 1e-9))
    assert close.value(70) == pytest.approx(steady.value(70), rel=1e-6)


REGIMES = [
    {"name": "calm", "transition": [0.8, 0.2]},
    {"name": "rough", "transition": [0.4, 0.6], "market": {"mean": [0.04]}},
]
RATE = {"today": 0.03, "mean": 0.03, "speed": 0.1, "volatility": 0.005}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"regimes": REGIMES, "regime": "calm"},
        {"objective": None, "goal": {"floor": 0.45}},
        {"objective": None, "goal": {"floor": 0.45, "from_year": 3}},
        {"short_rate": RATE, "market": {"risk_free": None}, "duration": 12},
        {"cash_flows": {"values": [8] * 30}, "liability": None, "benefit": None},
        {"limits": {"max_change": "2%"}, "last_contribution": "20%"},
    ],
)
def test_the_limits_grow_with_the_payroll(keys):
    plan = plan_with().replace(**keys)
    policy = px.solve(plan)
    shares = paths_of(plan, policy).contribution.paths / (10 * np.exp(0.01 * np.arange(10)))
    assert shares.min() >= 0.1 - 1e-9
    assert shares[:, 1:].max() == pytest.approx(0.4, abs=1e-9)
    if "limits" in keys:
        assert np.abs(np.diff(shares)).max() == pytest.approx(0.02)
    else:
        assert policy.contribution(30, 9) <= 4 * np.exp(0.09) + 1e-9


@pytest.mark.parametrize("keys", [{}, {"short_rate": RATE, "market": {"risk_free": None}}])
def test_a_stress_revalues_the_liability_and_leaves_the_payroll_alone(keys):
    plan = plan_with(duration=12).replace(**keys)
    for shocked in (with_rates_shifted(plan, -0.01), with_benefits_raised(plan, 0.1)):
        assert 109 < shocked.liability < 115
        assert shocked._contribution_range(5) == pytest.approx(np.exp(0.05) * np.array([1, 4]))


@pytest.mark.parametrize("growth", [0, 0.05])
def test_the_cash_flows_that_a_duration_implies_follow_the_roll_forward(growth):
    keys = {"short_rate": RATE, "market": {"risk_free": None}, "duration": 14}
    plan = plan_with(payroll_growth=growth, benefit_timing="middle").replace(**keys)
    projected = plan._project(np.arange(11.0))
    assert projected.liability == pytest.approx(rolled(growth), rel=0.01)
    assert projected.benefit / projected.liability == pytest.approx(0.06, rel=0.01)


def test_annual_rates_are_converted():
    result = plan_with(compounding="annual", payroll_growth="2%")
    assert px.solve(result).contribution(30, 5) == pytest.approx(4 * 1.02**5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"growth": 0.01}, "growth is replaced by payroll_growth"),
        ({"horizon": np.inf}, "payroll_growth .* finite horizon"),
        ({"payroll_growth": 2}, '"2%"'),
        ({"normal_cost": -20}, "takes the liability to -"),
        ({"payroll_growth": None, "growth": 0.01}, "write payroll_growth"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, words):
    with pytest.raises(px.InputError, match=words):
        plan_with(**keys)
