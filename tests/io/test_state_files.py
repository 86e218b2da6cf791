"""Policy files with a further state."""

import json
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from state_plans import rate_plan, rate_saver, regime_plan, regime_saver

KEPT = Path(__file__).parents[1] / "policies"
FUNDS = np.linspace(20, 160, 29)


def format_of(file):
    return int.from_bytes(file.read_bytes()[8:12], "little")


def answers(policy, t):
    return np.r_[
        policy._payment(FUNDS, t), policy.weights(FUNDS, t).ravel(), policy.value(FUNDS, t)
    ]


@pytest.mark.parametrize(
    ("make", "state"),
    [
        (regime_plan, {"regime": "panic"}),
        (regime_saver, {"regime": "slump"}),
        (rate_plan, {"rate": 0.031}),
        (rate_saver, {"rate": 0.052}),
    ],
)
def test_a_loaded_policy_decides_and_simulates_to_the_same_bits(make, state, tmp_path):
    plan, file = make(), tmp_path / "policy.pxp"
    policy = px.solve(plan)
    policy.save(file)
    loaded = px.load_policy(file)
    assert format_of(file) == 2
    for t in (0.0, 5.0):
        assert np.array_equal(answers(loaded, t), answers(policy, t))
        assert np.array_equal(answers(loaded.given(**state), t), answers(policy.given(**state), t))
    assert px.simulate(loaded.plan, loaded, 500).mean == px.simulate(plan, policy, 500).mean

    loaded.given(**state).save(file)
    assert format_of(file) == 1
    assert answers(px.load_policy(file), 5.0) == pytest.approx(answers(policy.given(**state), 5.0))


def test_the_current_policy_is_saved_with_its_states(tmp_path):
    rule = px.rules.current(rate_plan(), weights=[0.3, 0.6], amortisation_years=9)
    rule.save(tmp_path / "rule.pxp")
    loaded, exact = (one.given(rate=0.033) for one in (px.load_policy(tmp_path / "rule.pxp"), rule))
    assert loaded.contribution(75, 2) == pytest.approx(exact.contribution(75, 2), rel=2e-3)
    with pytest.raises(px.InputError, match="no values"):
        loaded.value(75)


def test_a_saved_current_policy_follows_the_same_paths_under_a_moving_rate(tmp_path):
    plan = rate_plan()
    rule = px.rules.current(plan, weights=[0.3, 0.6], amortisation_years=9, surplus_years=20)
    rule.save(tmp_path / "rule.pxp")
    loaded = px.load_policy(tmp_path / "rule.pxp")
    assert np.array_equal(*(px.simulate(plan, one, 100).loss for one in (rule, loaded)))


def test_files_of_the_second_format_open_for_good(cli):
    for case in json.loads((KEPT / "format-2.json").read_text()):
        answer = json.loads(cli("decide", KEPT / case["file"], *case["options"], "--json").out)
        assert {key: answer[key] for key in case["answer"]} == pytest.approx(case["answer"], 1e-12)
        loaded = px.load_policy(KEPT / case["file"])
        assert px.simulate(loaded.plan, loaded, 100).mean > 0


def test_decide_names_the_state_and_refuses_one_that_the_file_lacks(cli):
    regimes, rate = KEPT / "format-2-regimes.pxp", KEPT / "format-2-rate.pxp"
    assert "in regime boom" in cli("decide", regimes, "--fund", 90).out
    assert "in regime panic" in cli("decide", regimes, "--fund", 90, "--regime", "panic").out
    assert "at a short rate of 4.00%" in cli("decide", rate, "--fund", 70).out
    for file, option, value, words in (
        (regimes, "--regime", "calm", '"boom", "slump", "panic"'),
        (regimes, "--rate", 0.03, "no moving rate"),
        (rate, "--rate", 4, "Write 3% as 0.03"),
        (KEPT / "format-1-plan.pxp", "--regime", "boom", "no regimes"),
    ):
        outcome = cli("decide", file, "--fund", 70, option, value)
        assert outcome.code != 0
        assert words in " ".join(outcome.err.split())
