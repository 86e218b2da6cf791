"""The steps between two plans' advice, against solves of the plans between them."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pensionx as px
from plans import capped, three_assets

EXAMPLES = Path(__file__).parents[2] / "examples"


def decision(plan):
    policy = px.solve(plan)
    return np.r_[policy.contribution(plan.fund), policy.weights(plan.fund)]


def flat(row):
    return np.r_[row["contribution"], row["weights"]]


def test_each_step_is_the_change_between_two_solves():
    plans = [three_assets("shortfall", horizon=5)]
    for changes in (
        {"fund": 80},
        {"liability": 104},
        {"market": {"mean": {"asset 2": 0.06}}},
        {"limits": {"contribution": [0, 9]}, "discount": 0.05},
    ):
        plans.append(plans[-1].replace(**changes))
    found = px.explain(plans[0], plans[-1])
    names = "The fund's experience, The liability, The market's assumptions, The goal and limits"
    assert [step["name"] for step in found.steps] == names.split(", ")
    assert found.steps[-1]["keys"] == ["discount", "limits"]
    assert_allclose([*map(flat, found.steps)], np.diff([*map(decision, plans)], axis=0), atol=1e-12)


def test_plans_that_differ_only_in_their_yardsticks_have_no_steps():
    rule = {"weights": [0.5], "amortisation_years": 10}
    assert px.explain(capped(), capped(name="New", current_policy=rule)).steps == []


@pytest.mark.parametrize("has_flows", [False, True])
def test_when_all_goes_as_expected_time_passing_is_the_only_step(has_flows):
    """The mean fund a year on follows from today's decision, and the rule then from the policy."""
    flows = {"liability": None, "benefit": None, "cash_flows": {"values": np.linspace(12, 8, 14)}}
    old = capped(horizon=8, valuation_date="2024-12-31", **flows if has_flows else {"growth": 0.02})
    old = old.replace(limits={"contribution": None})
    policy = px.solve(old)
    paid, weight = decision(old)
    gross = math.exp(0.03) + weight * (math.exp(0.075) - math.exp(0.03))
    fund = (90 + paid) * gross - old.benefit
    grown = {"liability": 100 * math.exp(0.02), "benefit": 7 * math.exp(0.02)}
    owed = {"cash_flows": {"values": old.cash_flows.values[1:]}} if has_flows else grown
    new = old.replace(horizon=7, valuation_date="2025-12-31", fund=fund, **owed)
    time, *others = px.explain(old, new).steps
    assert time["name"] == "Time passing"
    assert time["contribution"] == pytest.approx(policy.contribution(fund, 1) - paid, abs=0.02)
    assert all(abs(step["contribution"]) < 0.02 for step in others)


def test_a_journey_that_has_only_come_nearer_is_part_of_time_passing():
    old = capped(
        horizon=5,
        valuation_date="2024-12-31",
        goal={"floor": {"years": [2, 4], "values": [0.7, 0.8]}},
    )
    nearer = {"floor": {"years": [1, 3], "values": [0.7, 0.8]}}
    steps = px.explain(old, old.replace(valuation_date="2025-12-31", goal=nearer)).steps
    assert "goal" in steps[0]["keys"]
    assert "The goal and limits" not in [step["name"] for step in steps]


def test_a_step_with_no_answer_joins_the_next():
    old = capped(horizon=3, goal={"floor": 0.8})
    new = old.replace(fund=50, goal={"floor": 0.4})
    found = px.explain(old, new)
    assert [step["name"] for step in found.steps] == [
        "The fund's experience, with the goal and limits"
    ]
    assert "highest floor" in found.warnings[0]
    assert_allclose(flat(found.steps[0]), decision(new) - decision(old))
    with pytest.raises(px.InputError, match=r"The new plan: goal\.floor"):
        px.explain(old, old.replace(fund=50))


def test_assets_are_matched_by_name():
    old = three_assets(horizon=3, market={"names": ["a", "b", "c"]})
    market = {"names": ["d", "b"], "mean": [0.05, 0.075], "volatility": [0.1, 0.17]}
    new = old.replace(
        fund=85, market=market | {"correlation": np.eye(2)}, limits={"max_weight": [1, 0.6]}
    )
    found = px.explain(old, new)
    (_, a, b, c), (_, d, later) = decision(old), decision(new)
    assert found.assets == ["d", "b", "a", "c"]
    assert_allclose(sum(flat(step) for step in found.steps)[1:], [d, later - b, -a, -c])


def test_plans_of_other_kinds_or_in_other_money_are_refused():
    with pytest.raises(px.InputError, match="money_unit"):
        px.explain(capped(money_unit="million"), capped(money_unit=1000))
    with pytest.raises(px.InputError, match="model"):
        px.explain(capped(), px.load_plan(EXAMPLES / "retiree-65.toml"))


def test_a_couples_steps_add_up_in_the_json_and_the_chart(cli):
    text = (EXAMPLES / "couple.toml").read_text().replace('"data/', f'"{EXAMPLES.as_posix()}/data/')
    Path("old.toml").write_text(text)
    for old, new in (("\nage = 63", "\nage = 64"), ("age = 60", "age = 61"), ("900_", "700_")):
        text = text.replace(old, new)
    Path("new.toml").write_text(text)
    shown = cli("explain", "old.toml", "new.toml", "--out", "out")
    found = json.loads(Path("out/explain.json").read_text())
    ends = [px.load_plan(name) for name in ("old.toml", "new.toml")]
    before, after = (px.solve(plan).consumption(plan.wealth) for plan in ends)
    assert [step["name"] for step in found["steps"]] == ["Time passing", "The savings' experience"]
    assert sum(step["consumption"] for step in found["steps"]) == pytest.approx(after - before)
    assert f"goes from ${before:,.0f} to ${after:,.0f}" in shown.out
    bars = re.findall(
        r'<rect x="(\S+)" y="\S+" width="(\S+)"', Path("out/explain.html").read_text()
    )
    first, *steps, last = (float(width) for _, width in bars[:4])
    signs = [np.sign(step["consumption"]) for step in found["steps"]]
    assert first + np.dot(signs, steps) == pytest.approx(last, abs=0.3)
    assert last / first == pytest.approx(after / before, abs=1e-3)


def test_trading_costs_that_begin_are_not_put_down_to_the_funds_experience():
    old = three_assets("shortfall", horizon=2)
    new = old.replace(trading_cost=0.01, weights_today=[0.2] * 3)
    steps = [(step["name"], step["keys"]) for step in px.explain(old, new).steps]
    assert steps == [("The market's assumptions", ["trading_cost", "weights_today"])]


@pytest.mark.parametrize("name", ["threads", "progress"])
def test_a_bad_argument_is_not_blamed_on_a_plan(name):
    with pytest.raises(px.InputError, match=f"^{name} is 0"):
        px.explain(capped(), capped(), **{name: 0})
