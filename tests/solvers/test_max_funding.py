"""A ceiling on funding, above which the excess is refunded at once."""

import math

import numpy as np
import pytest

import pensionx as px
from fitted_plans import set_plan
from pensionx._interfaces.validation.papers.cairns_2000 import example as cairns
from plans import capped, three_assets
from state_plans import rate_plan, regime_plan

CEILING = {"max_funding": 1.1}
CURRENT = {"weights": [0.6], "amortisation_years": 10}


def by_enumeration(plan, funds):
    """Today's contributions and values, from trying each amount and weight on a lattice."""
    limits, kind = plan.limits, plan.objective
    least, most = 100 * (limits.min_funding or 0), 100 * limits.max_funding
    low, high = limits.contribution
    shocks, weights = np.linspace(-5, 5, 81), np.linspace(0, 1, 51)[:, None, None] ** 2
    chances = np.exp(-(shocks**2) / 2) / np.exp(-(shocks**2) / 2).sum()
    excess = np.exp(0.075 - 0.17**2 / 2 + 0.17 * shocks) - math.exp(0.03)
    amounts, grid = most - (most - least) * np.linspace(1, 0, 301) ** 2, np.linspace(-10, 290, 3001)

    def gap(fund):
        return np.maximum(100 - fund, 0 if kind.loss == "shortfall" else -np.inf) ** 2

    value = 0.1 * gap(grid)
    for date in reversed(range(int(plan.horizon))):
        reached = amounts[:, None] * (math.exp(0.03) + weights * excess) - 7
        later = math.exp(-0.03) * (np.interp(reached, grid, value) @ chances).min(axis=0)
        fund = (grid if date else funds)[:, None]
        flows = np.linspace(max(low, -30), high, 601)
        invested = np.clip(fund + flows, least, most)
        costs = 0.98 * (invested - fund - 2) ** 2 + np.interp(invested, amounts, later)
        value = costs.min(axis=1) + 0.02 * gap(fund[:, 0])
    return (invested - fund)[np.arange(funds.size), costs.argmin(axis=1)], value


@pytest.mark.parametrize(
    ("loss", "limits"),
    [
        ("shortfall", CEILING),
        ("quadratic", CEILING | {"contribution": [-math.inf, 6]}),
        ("shortfall", {"min_funding": 0.85, "max_funding": 1.05, "contribution": [1.5, 6]}),
        ("shortfall", {"max_funding": 0.9}),
    ],
)
def test_the_grid_agrees_with_enumeration(loss, limits):
    plan, funds = capped(loss, horizon=4, limits=limits), np.array([70, 88, 100, 107, 130.0])
    paid, values = by_enumeration(plan, funds)
    policy = px.solve(plan)
    assert policy.contribution(funds) == pytest.approx(paid, abs=0.05)
    assert policy.value(funds) == pytest.approx(values, rel=1e-3, abs=0.01)
    assert policy.contribution(1e4) == pytest.approx(100 * limits["max_funding"] - 1e4)
    assert not policy.diagnostics.warnings


@pytest.mark.parametrize(
    "plan",
    [
        three_assets(horizon=5, steps_per_year=4),
        capped(horizon=5, goal={"floor": 0.9}),
        regime_plan().replace(horizon=4),
        rate_plan(),
    ],
)
def test_paths_keep_under_the_ceiling_and_cost_the_value(plan):
    plan = plan.replace(limits=CEILING, fund=1.15 * plan.liability)
    policy = px.solve(plan)
    paths = px.simulate(plan, policy, 20_000, seed=1, keep="paths")
    invested = paths.fund.paths[:, :-1] + plan.step * paths.contribution.paths
    assert (invested / paths.liability.paths[:, :-1]).max() == pytest.approx(1.1, abs=1e-6)
    assert policy.contribution(plan.fund) * plan.step <= -0.0499 * plan.liability
    assert paths.mean == pytest.approx(policy.value(plan.fund), abs=4 * paths.standard_error)


@pytest.mark.parametrize(
    "make",
    [
        lambda plan: px.rules.current(plan, **CURRENT),
        lambda plan: px.rules.current(plan, **CURRENT, layers=True),
        lambda plan: px.rules.current(plan.replace(limits={"max_funding": None}), **CURRENT),
        lambda plan: px.rules.linear(plan, amortisation=0.1, weights=[0.6]),
    ],
)
def test_any_rule_refunds_the_excess_and_keeps_its_mix(make):
    plan = capped(fund=125, horizon=3, limits=CEILING)
    found = px.simulate(plan, make(plan), 1, keep="paths", returns=np.full((1, 3, 1), 0.4))
    grown = 110 * (0.6 * 1.4 + 0.4 * math.exp(0.03)) - 7
    assert found.fund.paths[0] == pytest.approx([125, grown, grown, grown])
    assert found.contribution.paths[0] == pytest.approx([-15, 110 - grown, 110 - grown])


def test_saved_policies_refund_too(tmp_path):
    plan = capped(limits=CEILING)
    linear = px.rules.linear(plan, amortisation=0.1, weights=[0.6])
    for policy in (
        px.solve(plan),
        px.rules.current(plan, **CURRENT),
        px.rules.clipped(plan),
        linear,
    ):
        policy.save(tmp_path / "policy.pxp")
        loaded = px.load_policy(tmp_path / "policy.pxp")
        assert loaded.contribution([60, 115, 900], 3) == pytest.approx([6, -5, -790], abs=0.4)


def test_an_endless_plan_is_the_limit_of_long_ones():
    plan = capped("shortfall", limits=CEILING, discount=0.1)
    endless, long = (px.solve(plan.replace(horizon=years)) for years in (math.inf, 120))
    assert endless.value([80, 120]) == pytest.approx(long.value([80, 120]), rel=1e-4)


def test_without_discounting_the_value_is_the_stationary_mean_loss():
    plan = cairns(discount=0, limits={"cash": [0, 0], "min_funding": 0.9, "max_funding": 1.1})
    policy = px.solve(plan)
    shorter, longer = (
        px.simulate(plan, policy, 4000, seed=1, years=years, keep="final") for years in (20, 60)
    )
    assert policy.value(10) == pytest.approx((longer.mean - shorter.mean) / 40, rel=0.02)
    assert not any("off by" in text for text in policy.diagnostics.warnings)


def test_on_a_scenario_set_the_ceiling_moves_with_each_paths_liability():
    plan = set_plan(last_contribution=None, limits={"max_change": None, "max_funding": 0.9})
    rule = px.rules.current(plan, weights=[0.3] * plan.market.assets, amortisation_years=3)
    paths = px.simulate(plan, rule, keep="paths")
    invested = paths.fund.paths[:, :-1] + paths.contribution.paths
    assert (invested / paths.liability.paths[:, :-1])[:, 2:].max(axis=0) == pytest.approx(0.9)


@pytest.mark.parametrize(
    "call",
    [
        lambda plan: plan.replace(limits={"min_funding": 1.1}),
        lambda plan: plan.replace(limits={"max_funding": 0}),
        lambda plan: plan.replace(reset_years=2),
        lambda plan: px.simulate(plan, px.solve(capped(horizon=4, reset_years=2))),
        lambda plan: px.solve(plan, "fit"),
        lambda plan: px.solve(plan.replace(horizon=math.inf), "hjb"),
        lambda plan: px.solve(plan, tolerance=1e-2, continuous=True),
        lambda plan: px.certify(px.solve(plan)),
    ],
)
def test_what_cannot_take_a_ceiling_names_it(call):
    with pytest.raises(px.InputError, match=r"limits\.max_funding"):
        call(capped(horizon=4, limits=CEILING))
