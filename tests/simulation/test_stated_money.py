"""A sponsor's amounts are counted once, and in the prices that the manual states."""

import numpy as np
import pytest

import pensionx as px
from plans import capped

TRIGGERS = [{"funded": 0.9, "weights": [0.2, 0.8]}]


def indexed(**changes):
    rate = {"today": 0.01, "mean": 0.01, "speed": 0.1, "volatility": 0.005, "bond_maturities": [20]}
    return px.DefinedBenefit(
        fund=100,
        cash_flows={"values": [5] * 30},
        payroll=10,
        discount=0.01,
        horizon=6,
        steps_per_year=1,
        short_rate=rate,
        indexation={"volatility": 0.05, "inflation": 0.02},
        market={"names": ["equities"], "premium": [0.04], "volatility": [0.16]},
        objective={"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.14},
        limits={"contribution": [0, 4], "min_weight": 0, "cash": [0, 1]},
    ).replace(**changes)


def outcomes(plan, **rule):
    policy = px.rules.current(plan, **rule)
    return px.compare(plan, policy, policy, 200, control_variate=False).outcomes[0]


@pytest.mark.parametrize("horizon", [7, 8, 9, 12])
@pytest.mark.parametrize("years", [1, 15])
def test_a_run_off_plan_that_earns_its_valuation_rate_costs_its_deficit(horizon, years):
    keys = {"liability": None, "benefit": None, "cash_flows": {"values": [10] * 8}}
    plan = capped(fund=50, horizon=horizon, market={"risk_free": 0.05}, **keys)
    deficit = 10 * np.exp(-0.05 * np.arange(1, 9)).sum() - 50
    assert outcomes(plan, weights=[0], amortisation_years=years).cost == pytest.approx(deficit)


def test_a_fixed_share_of_a_random_payroll_never_changes():
    risk = {"volatility": 0.1, "correlation": [0.3]}
    plan = capped(horizon=8, payroll=20, liability_risk=risk, limits={"contribution": [6, 6]})
    rule = {"weights": [0.2], "amortisation_years": 15}
    found = outcomes(plan, **rule)
    changes = found.sharp_rise_chance, found.contribution_change, found.contribution_sd
    assert changes == pytest.approx((0, 0, 0), abs=1e-6)
    result = px.simulate(plan, px.rules.current(plan, **rule), 200, keep="paths")
    assert result.contribution_rate.paths == pytest.approx(0.3)
    assert result.contribution.sd[-1] > 1


@pytest.mark.parametrize("keep", ["summary", "paths"])
@pytest.mark.parametrize("rule", [None, {}, {"lock_in": True, "triggers": TRIGGERS}])
def test_an_indexed_contribution_is_in_todays_prices(keep, rule):
    if rule is None:
        plan = indexed(limits={"contribution": [2, 2]})
        policy = px.solve(plan, points=60)
    else:
        policy = px.rules.current(plan := indexed(), weights=[0.5, 0.5], contribution=2, **rule)
    result = px.simulate(plan, policy, 200, keep=keep)
    assert result.contribution.quantile([0.05, 0.95]) == pytest.approx(2, rel=2e-3)
    assert result.contribution_rate.mean == pytest.approx(0.2, rel=2e-3)


def test_an_indexed_liability_moves_only_with_the_real_rate():
    rule = px.rules.current(plan := indexed(), weights=[0.5, 0.5], amortisation_years=10)
    result = px.simulate(plan, rule, 200, keep="paths")
    liability = result.liability.paths
    by_rate = np.take_along_axis(liability, result.rate.paths.argsort(axis=0), axis=0)
    assert (np.diff(by_rate, axis=0) < 1e-4).all()
    assert result.fund.paths == pytest.approx(result.funded_ratio.paths * liability)
    assert result.final_fund == pytest.approx(result.fund.paths[:, -1])


@pytest.mark.parametrize("shift", [-0.01, 0.02])
def test_a_closed_plan_stays_closed_under_a_rate_stress(shift):
    plan = capped(
        fund=60,
        benefit=5,
        normal_cost=0,
        valuation_rate=0.04,
        duration=14,
        horizon=3,
        current_policy={"weights": [0.6], "amortisation_years": 15},
        stresses=[{"name": "Rates", "rates": shift}],
    )
    now = px.stress(plan, paths=0).stresses[0].current
    annuity = np.exp(-(0.04 + shift) * np.arange(15)).sum()
    assert now.contribution == pytest.approx((100 * np.exp(-14 * shift) - 60) / annuity)


def on_a_curve(spot, **keys):
    return px.DefinedBenefit(
        compounding="annual",
        fund=60,
        valuation_spread=0.015,
        yield_curve={"kind": "spot", "values": spot},
        short_rate={"today": 0.04, "mean": 0.04, "speed": 0.1, "volatility": 0.01},
        discount=0.03,
        horizon=2,
        steps_per_year=1,
        market={"premium": [0.04], "volatility": [0.16]},
        objective={"contribution_weight": 0.98, "terminal_weight": 0.1},
        **keys,
    )


@pytest.mark.parametrize("spot", [np.full(40, 0.045), np.linspace(0.01, 0.06, 40)])
def test_an_annual_spread_is_added_to_annual_spot_rates(spot):
    stresses = [{"name": "Rates", "rates": -0.01}]
    plan = on_a_curve(spot, cash_flows={"values": [5] * 40}, stresses=stresses)
    found = plan.liability, px.stress(plan, paths=0).stresses[0].liability
    right = [(5 / (1 + spot + more) ** np.arange(1, 41)).sum() for more in (0.015, 0.005)]
    assert found == pytest.approx(right, rel=1e-9)
    assert plan.replace(fund=70).liability == pytest.approx(right[0], rel=1e-9)


def test_an_annual_spread_is_added_to_the_yield_at_the_duration():
    plan = on_a_curve([0.045], liability=100, benefit=7, normal_cost=0, duration=10)
    assert np.expm1(plan.valuation_rate) == pytest.approx(0.06)


@pytest.mark.parametrize("weight", [0, 50])
def test_a_terminal_weight_without_a_last_date_gets_a_warning(weight):
    plan = capped(horizon=np.inf, limits=None, objective={"terminal_weight": weight})
    warnings = px.solve(plan).diagnostics.warnings
    assert any("terminal_weight has no effect" in text for text in warnings) == bool(weight)
