"""Paths that remember their last contribution, and what is reported of them."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

import pensionx as px
from pensionx.core import normal_shocks
from plans import capped
from smooth_plans import RATE, REGIMES, TWO_ASSETS, VARIED, limited, short

CURRENT = {"weights": [0.6], "amortisation_years": 5}
HELD = {"regimes": lambda: short(**REGIMES), "a moving rate": lambda: short(**RATE, reset_years=2)}


def require_smooth(plan, result):
    """In today's money. A top-up leaves the fund at its floor, and hides what was agreed."""
    times, steps = result.times[:-1], round((plan.reset_years or plan.step) / plan.step)
    paid, fund = result.contribution.paths, result.fund.paths[:, :-1]
    liability = (fund / result.funded_ratio.paths[:, :-1]) if plan.liability_risk else None
    level = np.exp(plan.growth * times) if liability is None else liability / plan.liability
    floor = (plan.limits.min_funding or 0) * plan.liability * level
    agreed = np.where(fund + paid * plan.step < floor + 1e-9, np.nan, paid / level)
    limits = [plan._at(t).limits for t in times]
    most = [
        one.max_change * steps * plan.step if k % steps == 0 else 0 for k, one in enumerate(limits)
    ]
    changes = np.abs(np.diff(agreed, prepend=plan.last_contribution or 0))
    assert not (changes > np.add(most, 1e-9)).any()
    low, high = np.transpose([one.contribution for one in limits])
    assert not ((agreed < low - 1e-9) | (agreed > high + 1e-9)).any()
    assert np.nanmax(changes[:, 1:]) > 0


@pytest.mark.parametrize("name", VARIED)
def test_paths_keep_the_limits_and_average_the_value(name):
    plan = VARIED[name]()
    policy = px.solve(plan)
    require_smooth(plan, px.simulate(plan, policy, 2000, keep="paths"))
    result, value = px.simulate(plan, policy, 100_000, keep="final"), policy.value(plan.fund)
    assert abs(result.mean - value) < 4 * result.standard_error + 1e-3 * value


@pytest.mark.parametrize("name", HELD)
def test_under_another_state_the_policy_is_held_and_says_so(name):
    plan = HELD[name]()
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 4000, keep="paths")
    require_smooth(plan, result)
    assert result.contribution.paths[0, 0] == pytest.approx(policy.contribution(plan.fund))
    assert result.mean > policy.value(plan.fund)
    assert any("are not solved for" in text for text in policy.diagnostics.warnings)
    assert result.warnings == ()


@pytest.mark.parametrize("name", ["a limit", "triennial", "a falling cap", "cash flows", *HELD])
@pytest.mark.parametrize("keys", [{}, {"layers": True, "smoothing_years": 3}])
def test_the_current_policy_is_held_too(name, keys):
    plan = (VARIED | HELD)[name]()
    policy = px.rules.current(plan, **CURRENT, **keys)
    result = px.simulate(plan, policy, 500, keep="paths")
    require_smooth(plan, result)
    assert result.contribution.paths[0, 0] == pytest.approx(policy.contribution(plan.fund))
    assert result.weights.paths == pytest.approx(0.6)
    invested = plan.fund + policy.contribution(plan.fund)
    assert policy.holdings(plan.fund) == pytest.approx([0.6 * invested])


@pytest.mark.parametrize("fund", [90, 15])
@pytest.mark.parametrize("is_solved", [True, False])
def test_a_plain_loop_over_given_policies_gives_the_same_paths(is_solved, fund):
    plan = short(fund=fund, objective={"change_weight": 2}, limits={"contribution": [0, 5]})
    policy = px.solve(plan) if is_solved else px.rules.current(plan, **CURRENT)
    result = px.simulate(plan, policy, 6, keep="paths")
    returns = np.exp(0.075 - 0.17**2 / 2 + 0.17 * normal_shocks(6, 8))
    for path, gross in enumerate(returns):
        x, last, loss = fund, 2, 0
        for t in range(8):
            given = policy.given(last_contribution=last)
            paid, held = given.contribution(x, t), given.holdings(x, t)[0]
            assert paid == pytest.approx(result.contribution.paths[path, t], abs=1e-4)
            if x + paid < 1e-9:
                break
            gap, change, last = max(100 - x, 0), paid - last, paid
            loss += np.exp(-0.03 * t) * (0.98 * (paid - 2) ** 2 + 0.02 * gap**2 + 2 * change**2)
            x = (x + paid - held) * np.exp(0.03) + held * gross[t] - 7
        else:
            loss += np.exp(-0.24) * 0.1 * max(100 - x, 0) ** 2
            assert loss == pytest.approx(result.loss[path], rel=1e-5)


def test_a_top_up_is_neither_a_change_nor_remembered():
    plan = short(fund=60, horizon=2, limits={"min_funding": 0.8}, objective={"change_weight": 5})
    policy = px.rules.current(plan, **CURRENT)
    result = px.simulate(plan, policy, returns=np.full((1, 2), 0.2), keep="paths")
    assert result.contribution.paths[0] == pytest.approx([20, 2.5])
    free = plan.replace(objective={"change_weight": 0})
    without = px.simulate(free, policy, returns=np.full((1, 2), 0.2))
    assert result.mean - without.mean == pytest.approx(np.exp(-0.03) * 5 * 0.5**2)


@pytest.mark.parametrize(
    ("changes", "loss"),
    [({}, 77.97), ({"limits": {"max_change": None}, "objective": {"change_weight": 4}}, 99.69)],
)
def test_holding_the_plain_optimum_costs_what_value_iteration_says(changes, loss):
    plan = limited(**changes)
    plain = px.solve(limited(limits={"max_change": None}, last_contribution=None))
    result = px.simulate(plan, px.rules.clipped(plan, plain), 400_000, keep="final")
    assert abs(result.mean - loss) < 4 * result.standard_error


def test_summaries_threads_and_the_order_of_assets_agree():
    plan = short(market=TWO_ASSETS | {"names": ["bonds", "stocks"]})
    policy = px.solve(plan)
    whole = px.simulate(plan, policy, 5000, keep="paths", threads=1)
    summary = px.simulate(plan, policy, 5000, threads=2)
    assert summary.loss.tolist() == whole.loss.tolist()
    for name, tolerance in (("contribution", 0.02), ("weights", 0.005)):
        ours, theirs = (getattr(one, name).quantile([0.1, 0.5, 0.9]) for one in (summary, whole))
        assert ours == pytest.approx(theirs, abs=tolerance)
    turned = {key: getattr(plan.market, key)[::-1] for key in ("names", "mean", "volatility")}
    returns = np.random.default_rng(0).normal(0.05, 0.1, (9, 8, 2))
    other = px.simulate(plan.replace(market=turned), policy, returns=returns[..., ::-1])
    assert other.loss == pytest.approx(px.simulate(plan, policy, returns=returns).loss)
    with pytest.raises(px.InputError, match="cannot follow regimes"):
        px.simulate(short(**REGIMES), px.solve(short()))


def command(*words):
    run = [sys.executable, "-m", "pensionx", *map(str, words)]
    return subprocess.run(run, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("name", ["cash flows", "regimes", "current"])
def test_a_saved_policy_decides_and_is_followed_alike(name, tmp_path):
    plan = pickle.loads(pickle.dumps((VARIED | HELD).get(name, VARIED["min_funding"])()))
    policy = px.rules.current(plan, **CURRENT) if name == "current" else px.solve(plan)
    policy.save(tmp_path / "p.pxp")
    loaded, funds = px.load_policy(tmp_path / "p.pxp"), np.linspace(60, 120, 13)
    assert (tmp_path / "p.pxp").read_bytes()[8] == 2
    for state in ({}, {"last_contribution": 3.3}):
        ours, theirs = loaded.given(**state), policy.given(**state)
        assert ours.contribution(funds, 3) == pytest.approx(theirs.contribution(funds, 3))
        assert ours.holdings(funds, 3) == pytest.approx(theirs.holdings(funds, 3))
    assert px.simulate(loaded.plan, loaded, 99).loss == pytest.approx(
        px.simulate(plan, policy, 99).loss
    )
    said = command("decide", tmp_path / "p.pxp", "--fund=88", "--last-contribution=3.3", "--json")
    assert json.loads(said)["last_contribution"] == 3.3
    assert json.loads(said)["contribution"] == pytest.approx(theirs.contribution(88))


def test_stresses_move_the_contribution_no_faster_than_it_may():
    plan = short(duration=12, last_contribution=4, current_policy=CURRENT)
    for one in px.stress(plan, paths=200).stresses:
        for paid in (one.contribution, one.current.contribution):
            assert (paid < 3.5) if one.name == "Sponsor pays less" else (3.5 <= paid <= 4.5)


def test_the_frontier_keeps_the_ratio_of_the_change_weight():
    plan = short(objective={"change_weight": 1.96}, horizon=4)
    steadier, *_ = px.frontier(plan, [0.99], paths=500).points[::-1]
    assert steadier.objective["change_weight"] == pytest.approx(1.98)


PLAN = """
model = "defined-benefit"
compounding = "continuous"
fund = 90
liability = 100
benefit = 7
valuation_rate = 0.05
discount = 0.03
horizon = 20
steps_per_year = 1
last_contribution = 2
market = {risk_free = 0.03, mean = [0.075], volatility = [0.17]}
objective = {loss = "shortfall", contribution_weight = 0.98, terminal_weight = 0.1}
limits = {contribution = [0, 8], max_change = 0.5, min_weight = 0, cash = [0, 1]}
"""


def test_a_run_says_what_smoothing_costs(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    text = " ".join(command("run", tmp_path / "plan.toml", "--paths=0", "--details").split())
    assert "rises by 0.500 from 2.000, as far as the limits allow" in text
    assert "to 77.4" in text
    regimes = 'regime = "a"\nregimes = [{name = "a", transition = [1]}]\n'
    (tmp_path / "plan.toml").write_text(PLAN + regimes)
    held = json.loads(command("run", tmp_path / "plan.toml", "--json"))["smoothing"]
    assert held["method"] == "held"
    assert held["value"] == pytest.approx(77.97, abs=4 * held["standard_error"])
    assert held["unsmoothed_value"] < 69.36


def test_threads_that_share_large_histograms_give_the_quantiles_of_one():
    plan = capped(horizon=60, last_contribution=3).replace(limits={"max_change": 0.5})
    policy = px.rules.current(plan, weights=[0.5], amortisation_years=10)
    one, three = (px.simulate(plan, policy, 3000, threads=count) for count in (1, 3))
    for name in ("fund", "contribution", "weights"):
        ours, theirs = (getattr(run, name).quantile([0.01, 0.5, 0.99]) for run in (one, three))
        assert ours.tobytes() == theirs.tobytes()
