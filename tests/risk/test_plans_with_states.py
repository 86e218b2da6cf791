"""Regimes and rates together with the commands, the frontier, sweeps and stress tests."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import pensionx as px
from pensionx._interfaces.cli.app import app

SCHEME = Path(__file__).parents[2] / "examples" / "uk-scheme.toml"
SPONSOR = """
model = "defined-benefit"
compounding = "annual"
fund = 85
liability = 100
benefit = 6
normal_cost = 1.5
valuation_rate = 0.05
duration = 14
benefit_timing = "middle"
discount = 0.03
horizon = 12
steps_per_year = 1
objective = { loss = "shortfall", contribution_weight = 0.98, terminal_weight = 0.14 }
limits = { contribution = [0, 7], min_weight = 0, cash = [0, 1] }
current_policy = { weights = { equity = 0.6 }, amortisation_years = 10 }
"""
SAVER = """
model = "defined-contribution"
compounding = "annual"
wealth = 100
risk_aversion = 4
discount = 0.03
horizon = 12
steps_per_year = 1
"""
REGIMES = """
regime = "calm"
market = { names = ["equity"], risk_free = 0.03, mean = [0.075], volatility = [0.14] }
regimes = [
    { name = "calm", transition = [0.9, 0.1] },
    { name = "<rough>", transition = [0.4, 0.6], market = { mean = [0.04], volatility = [0.26] } },
]
"""
RATE = """
market = { names = ["equity"], mean = [0.075], volatility = [0.16] }
short_rate = { today = 0.03, mean = 0.035, speed = 0.05, volatility = 0.01, bond_maturities = [25] }
"""
STATES = pytest.mark.parametrize("state", [REGIMES, RATE], ids=["regimes", "rate"])


def written(tmp_path, text):
    (tmp_path / "plan.toml").write_text(text)
    return tmp_path / "plan.toml"


def answer(*words):
    done = CliRunner().invoke(app, [*map(str, words), "--json"])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


@STATES
@pytest.mark.parametrize("model", [SPONSOR, SAVER], ids=["sponsor", "saver"])
def test_a_run_reports_each_state_and_saves_a_policy_that_agrees(model, state, tmp_path):
    path = written(tmp_path, model + state)
    run = answer("run", path, "--paths", 500, "--no-frontier", "--out", tmp_path)
    given = ("--regime", "<rough>") if state is REGIMES else ("--rate", np.log(1.03) + 0.01)
    fund = 85 if model is SPONSOR else 100
    decided = answer("decide", tmp_path / "policy.pxp", "--fund", fund, *given)
    assert decided["weights"] == pytest.approx(run["states"][-1]["weights"])
    assert run["states"][-2]["weights"] == pytest.approx(run["decision"]["weights"])
    assert "<rough>" not in (tmp_path / "report.html").read_text()
    assert not run["diagnostics"]["warnings"]


@STATES
def test_the_frontier_beats_the_current_policy_at_its_own_contribution_risk(state, tmp_path):
    found = px.frontier(px.load_plan(written(tmp_path, SPONSOR + state)), paths=1000)
    assert found.matched.contribution_risk == pytest.approx(found.current.contribution_risk, 2e-3)
    assert found.matched.solvency_risk < found.current.solvency_risk


@pytest.mark.parametrize(
    ("state", "column", "cell", "keys"),
    [
        (REGIMES, "regime", "<rough>", {"regime": "<rough>"}),
        (RATE, "short_rate.volatility", 0.005, {"short_rate": {"volatility": 0.005}}),
        (RATE, "duration", 12, {"duration": 12}),
    ],
)
def test_a_sweep_gives_what_a_changed_plan_gives(state, column, cell, keys, tmp_path):
    path = written(tmp_path, SPONSOR + state)
    (tmp_path / "rows.csv").write_text(f"{column}\n{cell}\n")
    out = tmp_path / "out.csv"
    CliRunner().invoke(app, ["sweep", str(path), str(tmp_path / "rows.csv"), "--out", str(out)])
    found = np.genfromtxt(out, delimiter=",", names=True, dtype=None, encoding="utf-8")
    expected = px.solve(px.load_plan(path).replace(**keys)).contribution(85)
    assert found["contribution"] == pytest.approx(expected, rel=1e-6)


def test_a_hedged_plan_feels_a_fall_in_rates_less(tmp_path):
    test = px.stress(px.load_plan(written(tmp_path, SPONSOR + RATE)), paths=500)
    lower = test.stresses[0]
    assert lower.liability == pytest.approx(100 * (1.05 / 1.04) ** 14, rel=0.02)
    assert lower.current.fund == 85
    assert lower.funded_ratio > lower.current.funded_ratio + 0.05


@STATES
def test_lasting_stresses_lower_later_funding(state, tmp_path):
    test = px.stress(px.load_plan(written(tmp_path, SPONSOR + state)), paths=500)
    for one in test.stresses[2:]:
        assert one.later_funded_ratio < test.unstressed.later_funded_ratio, one.name


def test_the_example_scheme_hedges_more_than_its_current_policy():
    run = answer("run", SCHEME, "--paths", 2000)
    hedge, simulation = run["exposure"]["hedge_ratio"], run["simulation"]
    assert hedge["optimal"] > hedge["current"]
    error = 4 * simulation["loss_standard_error"]
    assert simulation["loss_mean"] == pytest.approx(run["decision"]["value"], abs=error)


def test_a_normal_cost_that_crosses_its_limit_is_valued_right(tmp_path):
    plan = px.load_plan(written(tmp_path, SPONSOR + RATE))
    plan = plan.replace(fund=100, normal_cost=4, limits={"contribution": [4, 7]}, horizon=20)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 100_000, keep="final")
    assert policy.value(100) == pytest.approx(result.mean, abs=3 * result.standard_error)
    assert not policy.diagnostics.warnings
