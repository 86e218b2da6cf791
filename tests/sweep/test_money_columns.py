"""The columns of a sweep that are in money, and its warm starts."""

import math

import pytest

import pensionx as px
from plans import capped
from small_sets import on_set


def test_a_sponsors_rows_have_the_cost_and_the_tail_funding():
    plan = capped(horizon=5)
    for row in px.sweep(plan, {"fund": [70, 110]}, paths=500, diagnostics=False):
        own = plan.replace(fund=row["fund"])
        policy = px.solve(own)
        right, _ = px.compare(own, policy, policy, 500).outcomes
        assert (row["cost"], row["tail_funding"]) == pytest.approx((right.cost, right.tail_funding))


def test_a_scenario_set_is_judged_on_its_held_out_paths():
    row = px.sweep(on_set(horizon=2), diagnostics=False).rows[0]
    assert row["paths"] == 14
    assert row["loss_mean"] == pytest.approx(row["value"])


def test_a_savers_rows_have_sure_spending_also_where_utility_underflows():
    """With nothing to gain and no impatience, the savings are spread over ten years and the end."""
    market = {"risk_free": 0, "mean": [0], "volatility": [0.2]}
    rule = {"withdrawal": "fixed-share", "rate": 0.2, "weights": [0]}
    plan = px.DefinedContribution(
        wealth=1.1e6, risk_aversion=2, discount=0, horizon=10, steps_per_year=1, market=market
    ).replace(current_policy=rule)
    rows = px.sweep(plan, {"risk_aversion": [1, 80]}, paths=100, diagnostics=False).rows
    assert [row["certainty_equivalent"] for row in rows] == pytest.approx([1e5, 1e5], rel=1e-4)
    shares = [0.2 * 0.8**year for year in range(10)] + [0.8**10]
    needed = 1e5 / math.prod(shares) ** (1 / 11)
    assert rows[0]["extra_savings"] == pytest.approx(needed - 1.1e6, rel=1e-3)


def test_warm_starts_do_not_depend_on_the_order_or_the_workers():
    plan, funds = capped(horizon=5, goal={"floor": 0.75}), [86, 92, 88]
    options = {"paths": 0, "diagnostics": False, "warm_start": True}
    one = px.sweep(plan, {"fund": funds}, workers=1, **options)["contribution"]
    assert px.sweep(plan, {"fund": funds[::-1]}, workers=3, **options)["contribution"] == one[::-1]
    start = px.solve(plan)
    assert one == [px.solve(plan.replace(fund=x), start=start).contribution(x) for x in funds]
