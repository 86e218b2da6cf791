"""A goal whose floor holds at every date from `from_year` on."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import pensionx as px
from c_library import CError, call, decisions, solve
from reference import tail_means

PLAN = {
    "fund": 85,
    "liability": 100,
    "benefit": 6,
    "valuation_rate": 0.055,
    "growth": 0.02,
    "horizon": 40,
    "steps_per_year": 1,
    "market": {"risk_free": 0.04, "mean": [0.077], "volatility": [0.16]},
    "limits": {"contribution": [1, 8], "min_weight": 0, "max_weight": 0.7, "cash": [0, 1]},
    "goal": {"floor": 0.7, "from_year": 1, "steadiness": 2.5},
}
JOURNEY = {"floor": {"years": [5, 15], "values": [0.72, 0.85]}, "from_year": 5}
FIVE = {
    "mean": [0.045, 0.055, 0.077, 0.09, 0.06],
    "volatility": [0.05, 0.08, 0.16, 0.24, 0.12],
    "correlation": 0.3 + 0.7 * np.eye(5),
}
REGIMES = {
    "regime": "calm",
    "regimes": [
        {"name": "calm", "transition": [0.9, 0.1]},
        {"name": "rough", "transition": [0.4, 0.6], "market": {"volatility": [0.25]}},
    ],
}
SMOOTH = {"last_contribution": 3, "limits": {"max_change": 0.5}}
RATE = {
    "duration": 12,
    "growth": None,
    "normal_cost": 2.5,
    "short_rate": {"today": 0.04, "mean": 0.04, "speed": 0.1, "volatility": 0.01},
    "market": {"premium": [0.04], "volatility": [0.16]},
}


def plan_of(**changes):
    return px.DefinedBenefit(**PLAN).replace(**changes)


def followed_plainly(policy, paths):
    """The costs and funded ratios of `PLAN`, from its definition and NumPy's own draws."""
    random, fund, cost = np.random.default_rng(4), np.full(paths, 85.0), np.zeros(paths)
    ratios, years = [fund / 100], round(policy.plan.horizon)
    for t in range(years):
        level, paid, risky = np.exp(0.02 * t), policy.contribution(fund, t), policy.weights(fund, t)
        cost += np.exp(-0.055 * t) * (paid + (paid - 2.5 * level) ** 2 / (5 * level))
        excess = np.exp(0.077 - 0.16**2 / 2 + 0.16 * random.standard_normal(paths)) - np.exp(0.04)
        fund = (fund + paid) * (np.exp(0.04) + risky[:, 0] * excess) - 6 * level
        ratios.append(fund / (100 * np.exp(0.02 * (t + 1))))
    cost += np.exp(-0.035 * years) * 100 * np.maximum(1 - ratios[-1], 0)
    return cost, np.transpose(ratios)


@pytest.fixture(scope="module")
def policy():
    return px.solve(plan_of(horizon=12))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [({}, (3.43, 0.560, 74.85)), ({"horizon": 30, "goal": JOURNEY}, (3.77, 0.622, 74.46))],
)
def test_it_matches_an_independent_solution_and_a_plain_ledger(changes, expected):
    """`tests/references/tail_floor.py` prints the figures."""
    plan = plan_of(**changes)
    policy = px.solve(plan)
    assert policy.contribution(85) == pytest.approx(expected[0], rel=0.01)
    assert policy.weights(85)[0] == pytest.approx(expected[1], abs=0.01)
    assert policy.value(85) == policy.goal.cost == pytest.approx(expected[2], rel=1e-3)
    cost, ratios = followed_plainly(policy, 200_000)
    assert cost.mean() == pytest.approx(policy.goal.cost, abs=4 * cost.std() / 200_000**0.5)
    years, first = np.arange(ratios.shape[1]), round(plan.goal.from_year)
    floors = np.interp(years, [5, 15], [0.72, 0.85]) if changes else 0.7
    margins = (tail_means(ratios) - floors)[first:]
    assert abs(margins.min()) < 0.003


@pytest.mark.parametrize(
    "changes",
    [
        {"steps_per_year": 4, "horizon": 6},
        {"market": FIVE},
        {"liability_risk": {"volatility": 0.05, "correlation": [0.3]}},
        {"benefit_volatility": 2, "benefit_timing": "middle"},
        {"market": {"jumps": {"rate": 0.2, "mean": -0.15, "volatility": 0.1}}},
        {"changes": [{"year": 4, "limits": {"max_weight": 0.4}}], "limits": {"min_funding": 0.6}},
        {"liability": None, "benefit": None, "growth": None, "cash_flows": {"values": [7] * 25}},
        REGIMES,
        SMOOTH,
        REGIMES | SMOOTH,
        RATE,
    ],
    ids=[
        "quarters",
        "five",
        "liability",
        "benefits",
        "jumps",
        "changes",
        "flows",
        "regimes",
        "smooth",
        "held",
        "rate",
    ],
)
def test_every_date_keeps_its_floor_and_one_only_just(changes):
    if "short_rate" in changes:
        keys = {key: value for key, value in (PLAN | changes).items() if value is not None}
        plan = px.DefinedBenefit(**keys | {"horizon": 8}).replace(goal={"floor": 0.66})
    else:
        plan = plan_of(**{"horizon": 8} | changes)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 150_000, seed=3, keep="paths")
    tails = tail_means(result.funded_ratio.paths)[plan.steps_per_year :]
    assert tails.min() == pytest.approx(plan.goal.floor, abs=0.003)
    assert result.mean == pytest.approx(policy.goal.cost, abs=5 * result.standard_error)


@pytest.mark.parametrize("seed", range(12))
def test_random_floors_are_met_or_refused_with_two_remedies_that_work(seed):
    random = np.random.default_rng(seed)
    floor, first = random.choice([0.7, 0.8, 0.85, 0.9, 1.0]), random.choice([0, 1, 2, 10])
    limits = {"max_weight": random.choice([0.5, 1]), "contribution": [0, random.choice([6, 10])]}
    plan = plan_of(horizon=10, limits=limits, goal={"floor": floor, "from_year": first})
    try:
        policies = [px.solve(plan)]
    except px.InputError as refusal:
        highest = re.search(r"in year \d+.*within reach is (\d[.\d]*)\.", str(refusal))[1]
        later = re.findall(r"from_year = (\d+)", str(refusal))
        remedies = [{"floor": float(highest)}, *({"from_year": int(year)} for year in later)]
        policies = [px.solve(plan.replace(goal=remedy)) for remedy in remedies]
    for policy in policies:
        goal = policy.plan.goal
        tails = tail_means(followed_plainly(policy, 100_000)[1])
        assert tails[max(round(goal.from_year), 1) :].min() > goal.floor - 0.003


def test_a_floor_out_of_reach_names_its_date_and_the_first_year_that_would_do():
    """Paying the cap into cash is sure, and in the first years nothing does better."""
    with pytest.raises(px.InputError, match=r"is 0.95, .* in year 1\b.*from_year = 3") as refusal:
        px.solve(plan_of(horizon=10, goal={"floor": 0.95}))
    sure = ((85 + 8) * np.exp(0.04) - 6) / (100 * np.exp(0.02))
    highest = float(re.search(r"reach is (\d\.\d+)", str(refusal.value))[1])
    assert sure - 0.006 < highest <= sure
    falling = {"years": [2, 6], "values": [0.95, 0.9]}
    with pytest.raises(px.InputError, match=r"is 0.95, .* year 2\b.*Lower every floor by 0.0[23]"):
        px.solve(plan_of(horizon=10, goal={"floor": falling, "from_year": 2}))


def test_a_point_costs_what_raising_every_floor_does(policy):
    low, high = (px.solve(policy.plan.replace(goal={"floor": x})).goal.cost for x in (0.68, 0.72))
    assert policy.goal.point_cost == pytest.approx((high - low) / 4, rel=0.03)
    assert policy.goal.from_year == 1


def test_the_last_date_alone_is_the_goal_without_the_key():
    one, other = (px.solve(plan_of(horizon=8, goal={"from_year": year})) for year in (8, None))
    assert one.goal == other.goal


def test_a_goal_at_one_date_warns_of_the_other_years(policy):
    once = px.solve(policy.plan.replace(goal={"from_year": None}, years_shown=6))
    (warning,) = once.diagnostics.warnings
    year, share = re.search(r"year 6 alone. In year (\d+),.* only (\d+)%", warning).groups()
    tails = tail_means(followed_plainly(once, 50_000)[1])
    assert (int(year), int(share)) == (tails.argmin(), pytest.approx(100 * tails.min(), abs=1))
    assert policy.diagnostics.warnings == ()


def test_the_discount_is_the_valuation_rate_unless_it_is_given():
    annual = px.DefinedBenefit(**PLAN, compounding="annual")
    assert annual.discount == annual.valuation_rate == pytest.approx(np.log(1.055))
    assert plan_of(valuation_rate=0.06).discount == 0.06
    assert plan_of(discount=0.05).replace(valuation_rate=0.06).discount == 0.05
    objective = {"contribution_weight": 0.9, "terminal_weight": 0.1}
    assert plan_of(objective=objective).discount == 0.055
    with pytest.raises(px.InputError, match="discount is missing"):
        px.DefinedBenefit(**PLAN | {"goal": None, "objective": objective})
    slow = px.solve(plan_of(horizon=3, discount=0.02))
    assert any("does not exceed the plan's growth" in one for one in slow.diagnostics.warnings)


def test_a_run_off_plan_is_tested_while_it_has_a_liability():
    flows = {"liability": None, "benefit": None, "growth": None, "cash_flows": {"values": [12] * 8}}
    plan = plan_of(**flows, fund=72, horizon=10, limits={"contribution": [0, 6]})
    result = px.simulate(plan, px.solve(plan), 50_000, keep="paths")
    assert tail_means(result.funded_ratio.paths[:, 1:8]).min() > 0.695
    with pytest.raises(px.InputError, match=r"goal.from_year is 8, when less than 2%"):
        plan.replace(goal={"from_year": 8})


def test_files_pickles_threads_and_c_agree(tmp_path):
    plan = plan_of(horizon=16, goal=JOURNEY)
    policy = px.solve(plan, threads=2)
    assert px.solve(plan, threads=1).goal == policy.goal
    policy.save(tmp_path / "a.pxp")
    loaded = px.load_policy(tmp_path / "a.pxp")
    assert (loaded.goal, loaded.value(85)) == (policy.goal, policy.value(85))
    assert loaded.plan == plan == pickle.loads(pickle.dumps(plan))
    px.save_problem(plan, tmp_path / "a.pxq")
    theirs = solve(call("problem_load", bytes(tmp_path / "a.pxq")))
    paid, _, value = decisions(theirs, np.array([85.0]))
    assert (paid[0], value[0]) == (policy.contribution(85), policy.value(85))
    call("policy_save", theirs, bytes(tmp_path / "c.pxp"))
    assert vars(px.load_policy(tmp_path / "c.pxp").goal) == pytest.approx(vars(policy.goal))
    px.save_problem(plan_of(horizon=5, goal={"floor": 0.95}), tmp_path / "b.pxq")
    with pytest.raises(CError, match=r"0.95 in year 1,"):
        solve(call("problem_load", bytes(tmp_path / "b.pxq")))


def test_the_certificate_bounds_the_cost_by_that_of_one_date(policy):
    found = px.certify(policy, paths=5000, tolerance=0.01)
    alone = px.solve(policy.plan.replace(goal={"from_year": None})).goal.cost
    assert 0.99 * alone < found.lower < policy.goal.cost < found.upper


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({"from_year": 2030}, "goal.from_year is 2030, after the horizon"),
        ({"from_year": -1}, "goal.from_year is -1"),
        ({"floor": {"years": [2030, 2040], "values": [0.7, 0.8]}}, "years must count from today"),
        ({"floor": {"years": [5, 15], "values": [70, 80]}}, "write 0.7"),
    ],
)
def test_bad_keys_are_refused(goal, words):
    with pytest.raises(px.InputError, match=words):
        plan_of(goal=goal)


def test_a_journey_starts_at_its_first_year_and_unused_years_are_named():
    journey = {"years": [3, 6, 9, 12], "values": [0.7, 0.72, 0.74, 0.76]}
    assert (
        px.solve(plan_of(horizon=12, goal={"floor": journey, "from_year": None})).goal.from_year
        == 3
    )
    late = px.solve(plan_of(horizon=9, goal={"floor": journey, "from_year": 6}))
    assert [re.search(r"year (\d+)", one)[1] for one in late.diagnostics.warnings] == ["12", "3"]


def test_the_frontier_moves_a_journey_whole():
    rule = {"weights": [0.5], "amortisation_years": 10}
    journey = {"years": [2, 6], "values": [0.7, 0.75]}
    plan = plan_of(horizon=8, current_policy=rule, goal={"floor": journey, "from_year": 2})
    traced = px.frontier(plan, floors=[0.65, 0.8], paths=20_000)
    assert {0.65, 0.75, 0.8} < {point.tail_funding for point in traced.points}
    lower = px.solve(plan.replace(goal={"floor": {"values": [0.6, 0.65]}}))
    assert traced.points[0].minimised_cost == pytest.approx(lower.goal.cost, rel=0.01)
    tails = tail_means(followed_plainly(px.rules.current(plan), 50_000)[1])
    spare = (tails - np.interp(range(9), [2, 6], [0.7, 0.75]))[2:].min()
    assert traced.current.tail_funding == pytest.approx(0.75 + spare, abs=0.006)
    assert traced.matched.minimised_cost < traced.current.minimised_cost


def test_simple_rules_keep_the_floor_at_every_date(policy):
    found = px.rules.simplify(policy.plan, policy)
    for rule in (found.fixed_mix, found.triggers):
        cost, ratios = followed_plainly(rule.policy, 50_000)
        tails = tail_means(ratios)
        assert rule.meets_floor
        assert tails[1:].min() == pytest.approx(0.7, abs=0.012)
        assert rule.tail_funding == pytest.approx(tails[round(rule.tail_year)], abs=0.008)
        assert policy.goal.cost < cost.mean() == pytest.approx(rule.loss_mean, rel=0.02)


@pytest.mark.parametrize("cap", [None, 1])
def test_the_demos_advice_has_no_cliff_and_hardly_depends_on_the_horizon(cap):
    plan = px.load_plan(Path(__file__).parents[2] / "examples" / "public-plan-goal.toml")
    plan = plan.replace(limits={"max_weight": cap} if cap else {})
    policy, longer = px.solve(plan), px.solve(plan.replace(horizon=2 * plan.horizon))
    assert longer.contribution(plan.fund) == pytest.approx(policy.contribution(plan.fund), rel=0.02)
    result = px.simulate(plan, policy, 40_000)
    tails = result.funded_ratio.quantile(np.arange(0.001, 0.1, 0.002)).mean(axis=0)[::4]
    assert np.diff(tails[5:26]).min() > -0.01
    assert np.abs(np.diff(result.weights.mean[::4], axis=0)).max() < 0.1


@pytest.mark.parametrize("changes", [{}, REGIMES, SMOOTH, RATE])
def test_a_search_has_the_same_bits_for_any_threads_and_vector_target(changes, monkeypatch):
    plan = px.DefinedBenefit(**PLAN | RATE) if changes is RATE else plan_of(**changes)
    plan, found = plan.replace(horizon=5, goal={"from_year": 3}), set()
    for threads, target in zip((3, 2, 1), px.core.vector_targets() * 3, strict=False):
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        policy = px.solve(plan, threads=threads)
        found.add((policy.goal, policy.contribution(np.arange(40, 130), 2).tobytes()))
    assert len(found) == 1
    assert policy.goal.price > 0


def test_a_sweep_moves_the_first_year_and_a_rising_floor(tmp_path):
    plan, table = plan_of(horizon=16, goal=JOURNEY), tmp_path / "rows.csv"
    table.write_text("goal.from_year,goal.floor.values[1]\n8,\n,0.8\n")
    lower = {"floor": {"years": [5, 15], "values": [0.72, 0.8]}}
    rows = px.sweep(plan, table, paths=0, diagnostics=False)
    for row, goal in zip(rows, ({"from_year": 8}, lower), strict=True):
        assert row["contribution"] == px.solve(plan.replace(goal=goal)).contribution(85)


@pytest.mark.parametrize(("floor", "words"), [(-1, "at least 1%"), (80, "For 80%, write")])
def test_the_frontier_of_a_journey_refuses_what_is_no_funded_ratio(floor, words):
    with pytest.raises(px.InputError, match=words):
        px.frontier(plan_of(goal=JOURNEY), floors=[floor])
