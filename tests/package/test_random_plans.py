"""A quick part of the random run, and one plan for each kind of fault that the whole run covers."""

import gc
import tomllib
import weakref
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from pensionx._models.features import Feature
from plans import capped
from random_features import OF_SAVER, OF_SPONSOR, random_keys, random_plan
from random_run import count_solved, outcome

FAULTS = sorted((Path(__file__).parents[1] / "faults").glob("*.toml"))


@pytest.mark.parametrize(
    ("seeds", "options", "least"),
    [
        (range(40), {}, 38),
        (range(100, 140), {"others": 0.3}, 38),
        (range(200, 215), {"most_dates": 4, "chances": {Feature.REGIMES: 1}}, 13),
        (range(300, 315), {"most_dates": 4, "chances": {Feature.MOVING_RATE: 1}}, 13),
        (range(400, 410), {"most_dates": 4, "chances": {Feature.SCENARIO_SET: 1}}, 9),
    ],
    ids=["many features", "few features", "regimes", "a moving rate", "scenario sets"],
)
def test_random_plans_are_solved_and_keep_every_property(seeds, options, least):
    assert count_solved(outcome(random_keys(seed, **options), seed) for seed in seeds) >= least


@pytest.mark.parametrize("file", FAULTS, ids=lambda file: file.stem)
def test_a_plan_that_once_had_a_fault_is_solved(file):
    turn = 1 if "report" in file.read_text() else 0
    assert count_solved([outcome([tomllib.loads(file.read_text())], turn)]) == 1


def test_every_declared_feature_can_be_drawn():
    from_the_start = set().union(*(random_plan(seed)._features for seed in range(30)))
    assert set(Feature) <= {*OF_SPONSOR, *OF_SAVER} | from_the_start


@pytest.mark.parametrize("seed", range(24))
def test_every_vector_target_gives_the_same_policy_and_paths(seed, monkeypatch):
    plan, finals = random_plan(seed + 100, most_dates=12, most_assets=2, others=0), []
    for target in px.core.vector_targets():
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        policy = px.solve(plan, points=150, nodes=(7, 16, 40, 200)[seed % 4])
        finals.append(px.simulate(plan, policy, 200, keep="final").final_fund)
    assert all(np.array_equal(final, finals[0]) for final in finals)


def saver(**keys):
    market = {"risk_free": 0.02, "mean": [0.06], "volatility": [0.2]}
    base = px.DefinedContribution(
        wealth=10, income=1, risk_aversion=3, discount=0.03, horizon=1, market=market
    )
    return base.replace(**keys)


def test_a_fund_that_cannot_avoid_risk_is_valued_over_a_century():
    plan = capped("shortfall", growth=0.03, benefit=3, horizon=100, discount=0).replace(
        market={"mean": [0.085], "volatility": [0.27]},
        limits={"contribution": None, "cash": [0, 0]},
    )
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 100_000, keep="final")
    assert policy.value(90) == pytest.approx(result.mean, abs=4 * result.standard_error)
    assert result.left_grid < 0.02


def test_a_saver_whose_heirs_inherit_next_to_nothing_earns_the_value():
    plan = saver(
        wealth=0,
        risk_aversion=5,
        horizon=9 / 52,
        steps_per_year=52,
    ).replace(
        age=70,
        bequest_weight=30,
        mortality={"gompertz": {"mode": 88, "dispersion": 9}},
        insurance=False,
        limits={"min_weight": 0.5, "max_weight": 0.5},
    )
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 20_000, keep="final")
    assert policy.value(0) == pytest.approx(result.mean, rel=1e-3, abs=4 * result.standard_error)


def test_a_saver_who_invests_nothing_still_reports_permitted_weights():
    limits = {"min_weight": 0.75, "max_weight": 0.75, "min_wealth": 0}
    plan = saver(
        wealth=0, income=7.635e7, risk_aversion=0.5, discount=0.11, steps_per_year=52, limits=limits
    )
    assert px.simulate(plan, px.solve(plan), 10, keep="paths").weights.paths == pytest.approx(0.75)


def test_leverage_under_jumps_does_not_depend_on_the_nodes():
    jumps = {"rate": 0.08, "mean": -0.2, "volatility": 0.1}
    plan = saver(risk_aversion=0.5, steps_per_year=4, market={"jumps": jumps, "mean": [0.1]})
    few, many = (px.solve(plan, nodes=nodes).weights(10) for nodes in (11, 150))
    assert few > 1
    assert few == pytest.approx(many, rel=1e-4)


def test_a_sample_that_misses_rare_losses_says_so():
    """From nine times the liability, a shortfall needs returns that 200 paths do not meet."""
    plan = capped(
        "shortfall", fund=900, limits={"cash": [0, 0]}, market={"volatility": [0.3], "mean": [0.2]}
    )
    plan = plan.replace(horizon=10, discount=-0.1, objective={"terminal_weight": 1000})
    policy = px.solve(plan)
    assert any("too rare" in warning for warning in px.simulate(plan, policy, 200).warnings)
    assert not any(
        "too rare" in warning for warning in px.simulate(capped(), px.solve(capped())).warnings
    )


def test_a_dropped_policy_frees_its_rules_at_once():
    gc.disable()
    try:
        policy = weakref.ref(px.solve(capped(), points=20))
        assert policy() is None
    finally:
        gc.enable()


def test_an_endless_fund_beyond_all_loss_pays_the_normal_cost():
    """Cash alone keeps it ahead of a liability whose growth outruns the discount."""
    plan = capped("shortfall", fund=900, growth=0.02, benefit=5, horizon=np.inf)
    policy = px.solve(plan, "hjb")
    assert policy.contribution(900) == pytest.approx(plan.normal_cost)
    assert policy.value(900) == 0
