"""Stress tests, against figures from plain arithmetic."""

import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import pensionx as px
from pensionx._interfaces.cli.app import app

FLOWS = 8 * np.exp(-((np.arange(40) / 18) ** 2))
TERMS = np.arange(1, 41)
KEYS = {
    "fund": 80,
    "cash_flows": {"values": FLOWS.tolist()},
    "valuation_rate": 0.04,
    "discount": 0.03,
    "horizon": 12,
    "steps_per_year": 1,
    "market": {
        "risk_free": 0.03,
        "names": ["bonds", "equities"],
        "mean": [0.04, 0.07],
        "volatility": [0.07, 0.17],
        "correlation": [[1, 0.1], [0.1, 1]],
        "duration": [8, 0],
    },
    "objective": {"loss": "shortfall", "contribution_weight": 0.98, "terminal_weight": 0.14},
    "limits": {"contribution": [0, 9], "min_weight": 0, "cash": [0, 1]},
    "current_policy": {"weights": [0.4, 0.6], "amortisation_years": 10},
}
AMOUNTS = {"cash_flows": None, "liability": 100, "benefit": 6}


def plan(*stresses, **keys):
    named = [{"name": f"stress {i}"} | one for i, one in enumerate(stresses)]
    return px.DefinedBenefit(**KEYS | keys, stresses=named)


def test_a_shift_revalues_the_liability_and_the_bonds():
    [one] = px.stress(plan({"rates": -0.01}), paths=0).stresses
    assert one.liability == pytest.approx(FLOWS @ np.exp(-0.03 * TERMS))
    assert one.current.fund == pytest.approx(80 * (0.6 + 0.4 * math.exp(0.08)))
    assert one.funded_ratio == pytest.approx(one.fund / one.liability)
    assert one.later_funded_ratio is None


def test_an_annual_plan_is_shifted_in_annual_rates():
    [one] = px.stress(plan({"rates": 0.01}, compounding="annual"), paths=0).stresses
    assert one.liability == pytest.approx(FLOWS @ 1.05**-TERMS)


def test_a_curve_is_shifted_at_every_term():
    curve = {"kind": "forward", "values": [0.02, 0.03, 0.04]}
    keys = {key: value for key, value in KEYS.items() if key != "valuation_rate"}
    given = px.DefinedBenefit(
        **keys, valuation_curve=curve, stresses=[{"name": "up", "rates": 0.01}]
    )
    forwards = np.r_[0.02, 0.03, np.full(38, 0.04)] + 0.01
    found = px.stress(given, paths=0).stresses[0].liability
    assert found == pytest.approx(FLOWS @ np.exp(-np.cumsum(forwards)))


def test_a_duration_revalues_a_given_liability():
    [one] = px.stress(plan({"rates": -0.01}, **AMOUNTS, duration=15), paths=0).stresses
    assert one.liability == pytest.approx(100 * math.exp(0.15))


def test_a_fall_strikes_each_policys_mix_and_the_policy_goes_on():
    given = plan({"assets": {"equities": -0.3}})
    [one], policy = px.stress(given, paths=0).stresses, px.solve(given)
    assert one.fund == pytest.approx(80 * (1 - 0.3 * policy.weights(80)[1]))
    assert one.contribution == pytest.approx(policy.contribution(one.fund))
    assert one.current.fund == pytest.approx(80 * 0.82)
    assert one.current.contribution == pytest.approx(px.rules.current(given).contribution(65.6))


def test_later_figures_are_those_of_a_simulation_from_the_shocked_fund():
    given = plan({"assets": [0, -0.3]})
    test = px.stress(given, paths=2000, seed=3)
    shocked = given.replace(fund=65.6)
    result = px.simulate(shocked, px.rules.current(shocked), 2000, seed=3)
    found = test.stresses[0].current
    assert test.later_year == 10
    assert [found.later_funded_ratio, found.later_worst_5] == pytest.approx(
        result.funded_ratio.quantile([0.5, 0.05], 10), rel=2e-3
    )


def test_lower_returns_compound_for_ten_years():
    cash = {"weights": [0, 0], "amortisation_years": 10}
    limits = {"contribution": [3, 3], "min_weight": 0, "cash": [0, 1]}
    test = px.stress(plan({"returns": -0.01}, current_policy=cash, limits=limits), paths=50)
    fund = 80
    for benefit in FLOWS[:10]:
        fund = (fund + 3) * math.exp(0.02) - benefit
    ratio = fund / (FLOWS[10:] @ np.exp(-0.04 * TERMS[:30]))
    assert test.stresses[0].current.later_funded_ratio == pytest.approx(ratio, rel=1e-3)


@pytest.mark.parametrize("keys", [{}, AMOUNTS | {"duration": 15}, {"normal_cost": 1.5}])
def test_the_standard_set_moves_funding_the_expected_way(keys):
    given = plan(**keys)
    test = px.stress(given, paths=1000)
    base = test.unstressed
    lower, higher, fall, returns, benefits, sponsor = test.stresses
    assert lower.funded_ratio < base.funded_ratio < higher.funded_ratio
    assert fall.fund < base.fund
    assert fall.liability == base.liability
    assert benefits.liability == pytest.approx(1.05 * base.liability)
    assert sponsor.contribution == pytest.approx((base.contribution + given.normal_cost) / 2)
    for one in (fall, returns, sponsor):
        assert one.later_funded_ratio < base.later_funded_ratio
        assert one.current.later_worst_5 < base.current.later_worst_5


def test_a_plan_that_cannot_be_revalued_is_asked_for_its_duration():
    with pytest.raises(px.InputError, match="duration is missing"):
        px.stress(plan(**AMOUNTS))
    assert px.stress(plan({"assets": [0, -0.5]}, **AMOUNTS), paths=0).stresses[0].current.fund == 56


@pytest.mark.parametrize(
    ("stress", "words"),
    [
        ({"rates": 0.5}, "at most 10%"),
        ({"assets": [0, -30]}, "write -0.3"),
        ({"assets": [-0.3]}, "1 entries for 2 assets"),
        ({"assets": {"equity": -0.3}}, "equities"),
        ({"paid": 50}, "from 0 to 1"),
    ],
)
def test_a_mistyped_stress_is_refused(stress, words):
    with pytest.raises(px.InputError, match=words):
        plan(stress)


def test_the_command_prints_and_writes_the_stresses(tmp_path):
    path, run = tmp_path / "plan.toml", CliRunner().invoke
    run(app, ["init", str(path)])
    own = '\n[[stresses]]\nname = "=<b>fall</b>"\nrates = "-1%"\n'
    path.write_text(path.read_text().replace("# duration", "duration") + own)
    done = run(app, ["stress", str(path), "--json", "--paths", "200", "--out", str(tmp_path)])
    [one] = json.loads(done.stdout)["stresses"]
    assert one["name"] == "=<b>fall</b>"
    assert one["funded_ratio"] == pytest.approx(one["fund"] / one["liability"])
    assert "&lt;b&gt;fall" in (tmp_path / "stress.html").read_text()
    assert "'=<b>fall" in (tmp_path / "stresses.csv").read_text()
    run(app, ["run", str(path), "--paths", "200", "--no-frontier", "--out", str(tmp_path)])
    assert "&lt;b&gt;fall" in (tmp_path / "report.html").read_text()
