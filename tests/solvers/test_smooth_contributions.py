"""The last contribution as a second state."""

import numpy as np
import pytest

import pensionx as px
from smooth_plans import TWO_ASSETS, VARIED, exact, limited, short, unlimited


def today(policy, fund=None):
    fund = policy.plan.fund if fund is None else fund
    return policy.contribution(fund), policy.weights(fund), policy.value(fund)


def test_the_exact_case_has_its_known_answer():
    contribution, weights, value = today(px.solve(unlimited()))
    assert [contribution, *weights, value] == pytest.approx(
        [3.01462918, 0.26997097, 79.8662881], rel=1e-7
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"market": TWO_ASSETS},
        {"growth": 0.02, "reset_years": 3},
        {"steps_per_year": 12, "horizon": 10},
        {"steps_per_year": 12, "reset_years": 1, "objective": {"contribution_weight": 0.2}},
        {"steps_per_year": 4, "reset_years": 3, "objective": {"change_weight": 0}},
    ],
)
def test_without_limits_any_state_has_the_exact_solution(changes):
    plan = unlimited(**changes)
    policy = px.solve(plan)
    for fund, last in ((90, 2), (60, 7.3), (130, -4)):
        given = policy.given(last_contribution=last)
        contribution, holdings, value = exact(plan, fund, last)
        assert given.contribution(fund) == pytest.approx(contribution, rel=1e-6)
        assert given.holdings(fund) == pytest.approx(holdings, rel=1e-6)
        assert given.value(fund) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "contribution", "weights", "value"),
    [
        ({}, 2.5, [0.2478], 77.472),
        (
            {
                "fund": 85,
                "last_contribution": 4,
                "market": TWO_ASSETS,
                "limits": {"max_change": 1, "max_weight": [1, 0.7]},
                "objective": {"change_weight": 2},
            },
            4.3563,
            [0.4092, 0.2932],
            90.228,
        ),
    ],
)
def test_limited_plans_match_value_iteration(changes, contribution, weights, value):
    policy = px.solve(limited(**changes))
    found = today(policy)
    assert found[0] == pytest.approx(contribution, rel=1e-3)
    assert found[1] == pytest.approx(weights, abs=1e-3)
    assert found[2] == pytest.approx(value, rel=5e-4)
    assert abs(found[2] - value) < policy.diagnostics.error.value + 1e-3
    assert policy.diagnostics.warnings == ()
    assert 0 < policy.diagnostics.residuals.weights_mean < 1e-3


def test_no_weight_gives_the_plan_without_a_second_state():
    free = short(limits={"max_change": None})
    plain = px.solve(free.replace(last_contribution=None))
    none = px.solve(free.replace(objective={"change_weight": 0}))
    assert np.hstack(today(none.given(last_contribution=5))).tolist() == (
        np.hstack(today(plain)).tolist()
    )
    assert "last_contribution has no effect" in none.diagnostics.warnings[0]
    for keys in ({"objective": {"change_weight": 1e-9}}, {"limits": {"max_change": 100}}):
        found = px.solve(free.replace(**keys))
        assert found.diagnostics.resolution["levels"] > 3
        assert np.hstack(today(found)) == pytest.approx(np.hstack(today(plain)), rel=1e-3)


def test_no_change_at_all_is_a_fixed_contribution():
    fixed = short(limits={"max_change": None, "contribution": [3, 3]}, last_contribution=None)
    frozen = short(limits={"max_change": 0}, last_contribution=3)
    assert np.hstack(today(px.solve(frozen))) == pytest.approx(
        np.hstack(today(px.solve(fixed))), rel=1e-3
    )


@pytest.mark.parametrize("name", ["a limit", "a weight", "cash flows"])
def test_another_last_contribution_is_that_plan_solved_afresh(name):
    plan = VARIED[name]()
    policy, funds = px.solve(plan), np.linspace(0.75, 1.2, 46) * plan.liability
    for last in (0.9, 3.37):
        given = policy.given(last_contribution=last)
        afresh = px.solve(plan.replace(last_contribution=last))
        assert given.plan.last_contribution == last
        assert given.contribution(funds) == pytest.approx(afresh.contribution(funds), abs=0.02)
        assert given.weights(funds) == pytest.approx(afresh.weights(funds), abs=5e-3)
        assert given.value(funds) == pytest.approx(afresh.value(funds), rel=3e-3, abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_smoothing_cannot_help_and_keeps_every_limit(seed):
    draw = np.random.default_rng(seed)
    low, high = draw.uniform(0, 2.5), draw.uniform(3, 9)
    change, last = draw.uniform(0.2, 1.5), draw.uniform(low, high)
    free = short(
        fund=draw.uniform(50, 125),
        horizon=6,
        market=TWO_ASSETS,
        last_contribution=None,
        limits={"contribution": [low, high], "max_change": None, "max_weight": [0.5, 0.4]},
        objective={"loss": ["shortfall", "quadratic"][seed % 2]},
    )
    plan = free.replace(
        last_contribution=last,
        limits={"max_change": change},
        objective={"change_weight": draw.choice([0, 3])},
    )
    policy, funds = px.solve(plan), np.linspace(1, 300, 500)
    assert (policy.value(funds) >= 0.999 * px.solve(free).value(funds) - 1e-3).all()
    other = draw.uniform(low, high)
    given, times = policy.given(last_contribution=other), np.arange(6)[:, None]
    paid, weights = given.contribution(funds, times), given.weights(funds, times)
    assert max(low, other - change) <= paid.min() <= paid.max() <= min(high, other + change)
    assert weights.min() >= 0
    assert (weights <= [0.5, 0.4]).all()


def test_threads_and_the_unit_of_money_change_nothing():
    plan = short(objective={"change_weight": 2})
    one, two = (np.hstack(today(px.solve(plan, threads=count))) for count in (1, 2))
    assert one.tolist() == two.tolist()
    money = {key: 1e6 * getattr(plan, key) for key in ("fund", "liability", "benefit")}
    large = plan.replace(
        **money, last_contribution=2e6, limits={"contribution": [0, 8e6], "max_change": 5e5}
    )
    assert np.hstack(today(px.solve(large))) == pytest.approx(one * [1e6, 1, 1e12], rel=1e-6)


def test_a_goal_is_met_with_smooth_contributions():
    plan = short(objective=None, goal={"tail": 0.1, "floor": 0.85}, horizon=6, reset_years=2)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 100_000, keep="paths", seed=5)
    worst = np.sort(result.final_fund)[:10_000] / plan.liability
    assert policy.goal.price > 0
    assert worst.mean() == pytest.approx(0.85, abs=3e-3)
    assert np.abs(np.diff(result.contribution.paths, prepend=2)).max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"last_contribution": None}, "last_contribution is missing"),
        ({"last_contribution": 9}, "last_contribution is 9.*move by 0.5.*0 to 8"),
        ({"last_contribution": 2e6}, "last_contribution.*same unit"),
        ({"limits": {"max_change": -1}}, "max_change is -1; it cannot be negative"),
        ({"limits": {"max_change": "2%"}}, "max_change.*payroll"),
        ({"reset_years": 1.5}, "reset_years is 1.5.*whole number of steps"),
        ({"horizon": np.inf}, "horizon is inf.*max_change"),
        (
            {"changes": [{"year": 2, "limits": {"contribution": [9, 10]}}]},
            "changes move limits.contribution after year 1",
        ),
        (
            {"changes": [{"year": 2, "limits": {"contribution": [5, 10]}}]},
            "last_contribution is 2.*4 to 8",
        ),
    ],
)
def test_terms_that_cannot_hold_are_refused_by_name(changes, words):
    with pytest.raises(px.InputError, match=words):
        short(**changes)


def test_a_last_contribution_that_was_not_solved_for_is_refused():
    with pytest.raises(px.InputError, match=r"last_contribution is 9.*from 0 to 8"):
        px.solve(short()).given(last_contribution=9).contribution(90)
    plain = px.solve(short(last_contribution=None, limits={"max_change": None}))
    with pytest.raises(px.InputError, match="does not depend on it"):
        plain.given(last_contribution=2)


def test_shares_of_the_payroll_are_money():
    plan = short(payroll=20, last_contribution="10%", limits={"max_change": "2.5%"})
    assert plan == short(payroll=20)
    assert plan.replace(payroll=40).limits.max_change == 1
