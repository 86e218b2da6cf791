"""What each release saved still opens, whole."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from c_library import call, decisions, solve
from written_tables import PLANS, headings

KEPT = Path(__file__).parents[1] / "policies"
VALUES = json.loads((KEPT / "plans-0.1.json").read_text())


@pytest.fixture
def plans(monkeypatch):
    monkeypatch.chdir(KEPT.parents[1])
    return pickle.loads((KEPT / "plans-0.1.pickle").read_bytes())


def test_pickled_plans_open_in_a_process_that_has_loaded_nothing():
    script = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
    count = subprocess.check_output([sys.executable, "-c", script, KEPT / "plans-0.1.pickle"])
    assert int(count) == len(VALUES)


@pytest.mark.parametrize("name", VALUES)
def test_a_pickled_plan_gives_the_released_answer(plans, name):
    plan = plans[name]
    assert pickle.loads(pickle.dumps(plan)) == plan
    assert plan.replace().market == plan.market
    if isinstance(plan, px.WithProfit):
        assert px.with_profit.payout(plan).mean == pytest.approx(VALUES[name])
    else:
        assert px.solve(plan).value(plan._start) == pytest.approx(VALUES[name], rel=1e-3)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("life-table", "life table"),
        ("changes", "annual with changes"),
        ("cash-flows", "two normal costs"),
    ],
)
def test_a_policy_file_has_the_plan_that_it_was_made_for(plans, file, name):
    policy = px.load_policy(KEPT / f"format-1-{file}.pxp")
    assert policy.plan.horizon == plans[name].horizon
    result = px.simulate(policy.plan, policy, 20_000)
    assert result.mean == pytest.approx(VALUES[name], rel=0.1)


# tools/keep_release_files.py wrote these, under the release that names the folder.
SAVED = [
    pytest.param(file.parent, name, answer, id=f"{file.parent.name} {name}")
    for file in sorted(KEPT.glob("*/answers.json"))
    for name, answer in json.loads(file.read_text()).items()
]
SOLVED = [case for case in SAVED if "value" in case.values[2]]


def pickled(folder):
    return pickle.loads((folder / "plans.pickle").read_bytes())


@pytest.mark.parametrize(("folder", "name", "answer"), SOLVED)
def test_a_saved_policy_decides_as_it_did_and_keeps_its_plan(folder, name, answer):
    policy = px.load_policy(folder / f"{name}.pxp")
    if name != "fit":  # A fitted rule is saved without values.
        assert policy.value(answer["fund"]) == pytest.approx(answer["value"], rel=1e-12)
    assert policy.weights(answer["fund"]) == pytest.approx(answer["weights"], rel=1e-12)
    assert policy.plan == pickled(folder)[name]
    assert np.isfinite(px.simulate(policy.plan, policy, 10).mean)


@pytest.mark.parametrize(("folder", "name", "answer"), SOLVED)
def test_a_saved_problem_and_a_pickled_plan_give_the_released_answer(folder, name, answer):
    fund, expected = answer["fund"], pytest.approx(answer["value"], rel=2e-3)
    if name == "fit":  # It has no grid, and no problem file.
        assert px.solve(pickled(folder)[name]).value(fund) == expected
        return
    assert px.solve(pickled(folder)[name], "grid", points=30).value(fund) == expected
    problem = call("problem_load", bytes(folder / f"{name}.pxq"))
    assert decisions(solve(problem), np.array([fund], float))[2][0] == expected


@pytest.mark.parametrize(("folder", "name", "answer"), [c for c in SAVED if c not in SOLVED])
def test_a_plan_pickled_in_a_state_is_still_in_it(folder, name, answer):
    plans, state = pickled(folder), {key: answer[key] for key in answer.keys() - {"fund"}}
    policy = px.solve(plans[name.removesuffix(" in a state")], points=30)
    kept, fresh = (px.solve(one, points=30) for one in (plans[name], policy.given(**state).plan))
    assert kept.value(answer["fund"]) == pytest.approx(fresh.value(answer["fund"]), rel=1e-12)
    assert kept.value(answer["fund"]) != pytest.approx(policy.value(answer["fund"]), rel=1e-3)


@pytest.mark.parametrize("name", PLANS)
def test_released_columns_keep_their_places_and_new_ones_follow(name, monkeypatch, tmp_path):
    released = json.loads((KEPT / "0.2/headings.json").read_text())[name]
    monkeypatch.chdir(tmp_path)
    found = headings(name)
    assert {key: found[key][: len(names)] for key, names in released.items()} == released
