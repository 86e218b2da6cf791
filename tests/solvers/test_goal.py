"""A goal: the cheapest policy under a limit on the worst outcomes."""

import json
import pickle
import re

import numpy as np
import pytest
from scipy import optimize, stats

import pensionx as px

BASE = {
    "fund": 85,
    "liability": 100,
    "benefit": 7,
    "valuation_rate": 0.05,
    "discount": 0.03,
    "horizon": 10,
    "steps_per_year": 1,
    "market": {"risk_free": 0.03, "mean": [0.075], "volatility": [0.17]},
    "limits": {"contribution": [0, 10], "min_weight": 0, "cash": [0, 1]},
    "goal": {"tail": 0.1, "floor": 0.8, "steadiness": 5},
}
FIVE = {
    "risk_free": 0.03,
    "mean": [0.04, 0.05, 0.075, 0.09, 0.06],
    "volatility": [0.05, 0.08, 0.17, 0.24, 0.12],
    "correlation": 0.3 + 0.7 * np.eye(5),
}
RATE = {"today": 0.03, "mean": 0.04, "speed": 0.1, "volatility": 0.01, "bond_maturities": [15]}


def plan_of(**keys):
    return px.DefinedBenefit(**BASE | keys)


def worst(ratios, tail):
    """The tail mean, and its standard error."""
    edge = np.quantile(ratios, tail)
    terms = edge - np.maximum(edge - ratios, 0) / tail
    return terms.mean(), terms.std() / np.sqrt(terms.size)


@pytest.fixture(scope="module")
def policy():
    return px.solve(plan_of())


def test_it_matches_an_independent_solution(policy):
    """`tests/references/tail_floor.py` prints the figures."""
    goal = policy.goal
    found = policy.contribution(85), policy.value(85), goal.price, goal.threshold
    assert found == pytest.approx((2.936, 38.160, 0.315, 0.8444), rel=3e-3)
    assert policy.weights(85) == pytest.approx([0.873], abs=0.005)
    assert goal.cost - goal.limit_cost == pytest.approx(29.04, rel=3e-3)
    assert goal.tail_funding_without == pytest.approx(0.2, abs=0.02)
    assert policy.contribution(70, 5) == pytest.approx(6.87, rel=3e-3)
    assert policy.weights(70, 5) == pytest.approx([0.67], abs=0.005)


def test_one_step_matches_a_direct_search():
    """After one step the fund is a shifted lognormal, whose tail mean has a closed form."""
    plan = plan_of(horizon=1, fund=95, goal={"tail": 0.1, "floor": 0.89, "steadiness": 5})
    cash, mean, risk = np.exp(0.03), np.exp(0.075), 0.17

    def parts(x):
        return (95 + x[0]) * (1 - x[1]) * cash - 7, (95 + x[0]) * x[1] * mean

    def cost(x):
        sure, risky = parts(x)
        d = np.log((100 - sure) / risky) / risk + risk / 2
        deficit = (100 - sure) * stats.norm.cdf(d) - risky * stats.norm.cdf(d - risk)
        return x[0] + (x[0] - 2) ** 2 / 10 + deficit / cash

    def room(x):
        sure, risky = parts(x)
        return sure + risky * stats.norm.cdf(stats.norm.ppf(0.1) - risk) / 0.1 - 89

    limit = {"type": "ineq", "fun": room}
    best = optimize.minimize(
        cost, [2, 0.3], bounds=[(0, 10), (0.1, 1)], constraints=limit, tol=1e-12
    )
    policy = px.solve(plan)
    assert room(best.x) == pytest.approx(0, abs=1e-6)
    assert policy.value(95) == pytest.approx(best.fun, rel=3e-4)
    assert policy.contribution(95) == pytest.approx(best.x[0], rel=3e-3)
    assert policy.weights(95)[0] == pytest.approx(best.x[1], abs=2e-3)


@pytest.mark.parametrize("keys", [{}, {"market": FIVE}, {"steps_per_year": 4, "horizon": 5}])
def test_the_limit_is_met_on_a_million_fresh_paths(keys):
    plan = plan_of(**keys)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 1_000_000, seed=7, keep="final")
    mean, error = worst(result.final_fund / 100, 0.1)
    assert mean == pytest.approx(0.8, abs=3 * error)
    assert result.mean == pytest.approx(policy.value(85), abs=3 * result.standard_error)


@pytest.mark.parametrize(
    "keys",
    [
        {
            "growth": 0.02,
            "benefit": 5,
            "liability_risk": {"volatility": 0.06, "correlation": [0.3]},
        },
        {"liability": None, "benefit": None, "fund": 75, "cash_flows": {"values": [6] * 30}},
        {"horizon": 16, "years_shown": 8},
        {"benefit_volatility": 2, "benefit_timing": "middle"},
        {"changes": [{"year": 5, "limits": {"max_weight": 0.4}}], "limits": {"min_funding": 0.6}},
        {"market": BASE["market"] | {"jumps": {"rate": 0.2, "mean": -0.15, "volatility": 0.1}}},
        {
            "regime": "calm",
            "regimes": [
                {"name": "calm", "transition": [0.9, 0.1]},
                {"name": "rough", "transition": [0.4, 0.6], "market": {"volatility": [0.25]}},
            ],
        },
        {
            "duration": 12,
            "horizon": 6,
            "short_rate": RATE,
            "market": {"premium": [0.04], "volatility": [0.17]},
        },
    ],
    ids=["liability", "flows", "shown", "benefits", "changes", "jumps", "regimes", "rate"],
)
def test_the_limit_is_met_with_other_features(keys):
    plan = plan_of(**keys | {"limits": BASE["limits"] | keys.get("limits", {})})
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 100_000, seed=3, keep="paths")
    mean, error = worst(result.funded_ratio.paths[:, round(policy.goal.year)], 0.1)
    assert policy.goal.price > 0
    assert mean == pytest.approx(0.8, abs=3 * error + 8e-4)
    assert result.mean == pytest.approx(policy.value(plan.fund), abs=4 * result.standard_error)


def test_the_price_is_what_a_higher_floor_costs(policy):
    low, high = (px.solve(plan_of().replace(goal={"floor": x})).value(85) for x in (0.79, 0.81))
    assert policy.goal.point_cost == pytest.approx((high - low) / 2, rel=5e-3)


def test_a_slack_limit_costs_nothing():
    policy = px.solve(plan_of(goal={"floor": 0.1, "steadiness": 5}))
    assert (policy.goal.price, policy.goal.limit_cost) == (0, 0)
    assert policy.value(85) == pytest.approx(29.04, rel=3e-3)
    assert policy.contribution(85) == pytest.approx(1, abs=0.01)


def test_a_floor_out_of_reach_names_the_highest_that_is_not():
    plan = plan_of(goal={"floor": 1.6})
    with pytest.raises(px.InputError, match=r"goal.floor is 1.6.*within reach") as refusal:
        px.solve(plan)
    highest = float(re.search(r"reach is (\d\.\d+)", str(refusal.value))[1])
    # Paying the cap into cash is sure, and little can be added to it.
    fund = 85
    for _ in range(10):
        fund = (fund + 10) * np.exp(0.03) - 7
    assert highest == pytest.approx(fund / 100, abs=0.004)
    assert px.solve(plan.replace(goal={"floor": highest})).goal.price > 0


def test_the_unit_of_money_and_the_threads_do_not_matter(policy):
    scaled = plan_of(
        fund=85e6,
        liability=1e8,
        benefit=7e6,
        limits=BASE["limits"] | {"contribution": [0, 1e7]},
        goal={"floor": 0.8},
    )
    other = px.solve(scaled, threads=1)
    assert scaled.goal.steadiness == 5e6
    assert other.value(85e6) == pytest.approx(1e6 * policy.value(85), rel=1e-7)
    assert other.goal.price == pytest.approx(policy.goal.price, rel=1e-4)
    assert px.solve(plan_of(), threads=1).goal == policy.goal


def test_a_saved_policy_keeps_its_goal_and_its_values(policy, tmp_path):
    policy.save(tmp_path / "goal.pxp")
    loaded = px.load_policy(tmp_path / "goal.pxp")
    assert loaded.goal == policy.goal
    assert loaded.value([70, 85], 3).tolist() == policy.value([70, 85], 3).tolist()
    assert loaded.plan == policy.plan == pickle.loads(pickle.dumps(policy.plan))
    assert policy.value([70, 120], 10).tolist() == [30, 0]


def test_a_value_scales_with_a_random_liability():
    policy = px.solve(plan_of(liability_risk={"volatility": 0.03, "correlation": [0]}, horizon=4))
    assert policy.value(170, 2, liability=200) == pytest.approx(2 * policy.value(85, 2))


def test_the_frontier_is_cost_against_tail_funding():
    plan = plan_of(current_policy={"weights": [0.5], "amortisation_years": 10})
    traced = px.frontier(plan, paths=20_000)
    for point in traced.points:
        assert point.tail_funding == pytest.approx(point.floor, abs=0.01)
    assert np.all(np.diff([point.cost for point in traced.points]) > 0)
    assert traced.matched.floor == pytest.approx(traced.current.tail_funding, abs=1e-3)
    assert traced.matched.cost < traced.current.cost
    assert list(traced.to_frame())[:4] == ["policy", "floor", "tail_funding", "cost"]
    assert [p.floor for p in px.frontier(plan_of(), floors=[0.7], paths=99).points] == [0.7, 0.8]
    with pytest.raises(px.InputError, match="Give floors"):
        px.frontier(plan, [0.9])


def test_a_stress_keeps_the_commitment(policy):
    stresses = [{"name": "fall", "assets": [-0.2]}, {"name": "dear", "benefits": 0.5}]
    fall, dear = px.stress(plan_of(stresses=stresses), paths=100).stresses
    assert fall.contribution == policy.contribution(fall.fund)
    # The floor is now out of reach, but the rule still decides.
    assert dear.contribution == 10


def test_the_starter_is_cheaper_and_safer_and_says_so(cli, tmp_path):
    cli("init", tmp_path / "plan.toml")
    found = json.loads(cli("run", tmp_path / "plan.toml", "--json").out)
    ours, theirs = (found["comparison"][key] for key in ("optimal", "current"))
    assert found["goal"]["price"] > 0
    assert ours["cost"] < theirs["cost"]
    assert ours["tail_funding"] > theirs["tail_funding"]
    assert found["simulation"]["funded_ratio"]["times"][-1] == 20
    assert "cheaper than the current policy, and is safer in every year shown" in " ".join(
        cli("run", tmp_path / "plan.toml").out.split()
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"goal": {"floor": 80}}, r'goal.floor is 80.*write 0.8 or "80%"'),
        ({"goal": {"floor": 0.8, "tail": 10}}, "goal.tail is 10.*worst tenth"),
        ({"goal": {"tail": 0.1}}, "goal.floor is missing"),
        ({"goal": {"floor": 0.8, "steadiness": 1e-9}}, "goal.steadiness.*money a year"),
        ({"goal": None}, r"objective is missing.*\[goal\]"),
        ({"objective": {"contribution_weight": 0.9}}, r"goal replaces \[objective\]"),
        ({"limits": {"min_weight": 0}}, "limits leave the mix unbounded"),
        ({"horizon": np.inf}, "needs a last date"),
        ({"years_shown": 2040}, "years_shown is 2040"),
        ({"years_shown": 2.5}, "whole number of steps"),
        ({"liability": None, "benefit": None, "cash_flows": {"values": [12] * 8}}, "earlier date"),
    ],
)
def test_bad_goals_are_refused(keys, words):
    with pytest.raises(px.InputError, match=words):
        plan_of(**keys)
