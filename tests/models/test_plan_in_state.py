"""The plan of a policy that is given a state states that state's figures, and keeps it."""

import copy
import pickle

import numpy as np
import pytest

import pensionx as px
from state_plans import RATE, liability, price, rate_plan, rate_saver, regime_plan, regime_saver

STATES = [
    (rate_plan, {"rate": 0.06}),
    (rate_saver, {"rate": 0.02}),
    (regime_plan, {"regime": "panic"}),
    (regime_saver, {"regime": "slump"}),
]


def today(plan):
    policy = px.solve(plan, threads=1)
    return policy.value(plan._start), *policy.weights(plan._start)


@pytest.mark.parametrize(("make", "state"), STATES)
def test_copies_keep_the_state(make, state, tmp_path):
    whole = make(horizon=3)
    plan = px.solve(whole, threads=1).given(**state).plan
    assert isinstance(plan, type(whole))
    assert plan != whole
    assert today(plan) != today(whole)
    px.solve(plan, threads=1).save(tmp_path / "solved.pxp")
    px.solve(whole, threads=1).given(**state).save(tmp_path / "given.pxp")
    for other in (
        plan.replace(),
        plan.replace(horizon=4).replace(horizon=3),
        plan.model_copy(),
        copy.copy(plan),
        copy.deepcopy(plan),
        pickle.loads(pickle.dumps(plan)),
        px.load_policy(tmp_path / "solved.pxp").plan,
        px.load_policy(tmp_path / "given.pxp").plan,
    ):
        assert today(other) == pytest.approx(today(plan), rel=1e-9)
    assert plan.replace() == pickle.loads(pickle.dumps(plan)) == plan
    assert len({plan, plan.replace()}) == 1
    swept = px.sweep(plan, {"horizon": [3]}, paths=0, workers=1).rows[0]
    assert swept["value"] == pytest.approx(today(plan)[0], rel=1e-9)


@pytest.mark.parametrize("rate", [0.02, 0.04, 0.06])
def test_the_keys_are_those_at_the_rate(rate):
    plan = px.solve(rate_plan(horizon=2), threads=1).given(rate=rate).plan
    cash = -np.log(price(1, rate))
    assert plan.liability == pytest.approx(liability(0, rate), rel=1e-11)
    assert plan.valuation_rate == pytest.approx(cash + 0.004)
    assert plan.market.risk_free == pytest.approx(cash)
    assert plan.market.mean[0] == pytest.approx(cash + 0.035)
    assert plan.short_rate.today == RATE["today"]


def test_a_regime_can_be_changed_or_removed():
    plan = px.solve(regime_plan(horizon=2), threads=1).given(regime="panic").plan
    assert plan.replace(regime="slump").market.risk_free == 0.02
    plain = {"risk_free": 0.01, "mean": [0.05], "volatility": [0.2]}
    assert type(plan.replace(regimes=None, regime=None, market=plain)) is px.DefinedBenefit


def test_a_last_contribution_survives_a_copy_in_a_state():
    whole = regime_plan(horizon=2, last_contribution=2, limits={"max_change": 0.5, "cash": [0, 1]})
    plan = px.solve(whole, threads=1).given(regime="panic", last_contribution=3).plan
    for other in (plan.replace(fund=80), pickle.loads(pickle.dumps(plan))):
        assert (other.last_contribution, other.market.risk_free) == (3, 0)
        assert px.solve(other, threads=1).contribution(10) == pytest.approx(3.5)
