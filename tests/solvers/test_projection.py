"""Nodes along each portfolio's own direction, against product rules that make no such step."""

import os
from unittest.mock import patch

import numpy as np
import pytest

import pensionx as px
from plans import growing, merton, three_assets
from random_plans import random_market

LIABILITY_RISK = {"volatility": 0.09, "correlation": [0.8, 0.1]}
SHORT = {"horizon": 4}


def earner(**changes):
    limits = {"min_weight": 0, "cash": [0, 1], "min_wealth": 0}
    keys = {"income": 4, "horizon": 8, "steps_per_year": 1, "risk_aversion": 6.5}
    return merton(market=three_assets().market, limits=limits, **keys).replace(**changes)


def today(policy):
    fund = np.array([policy.plan._start])
    return policy._flow(fund, 0.0), policy.weights(fund), policy.value(fund)


@pytest.mark.parametrize(
    "plan",
    [
        three_assets("shortfall", **SHORT),
        three_assets(**SHORT, limits={"cash": [0, 0]}),
        growing(**SHORT, fund=95, limits={"min_weight": -0.2, "cash": [-0.2, 1]}),
        growing(**SHORT, fund=90, liability_risk=LIABILITY_RISK),
        growing(**SHORT, fund=90, benefit_volatility=2),
        earner(),
        earner(risk_aversion=1, limits={"max_weight": 0.4}),
        earner(limits={"min_wealth": 8}),
    ],
)
def test_agrees_with_a_large_product_rule(plan):
    policy, reference = px.solve(plan), px.solve(plan, points=400, nodes=6000)
    assert "portfolio_nodes" in policy.diagnostics.resolution
    assert "portfolio_nodes" not in reference.diagnostics.resolution
    ours, theirs = today(policy), today(reference)
    assert ours[0] == pytest.approx(theirs[0], rel=2e-4)
    assert ours[1] == pytest.approx(theirs[1], abs=6e-4)
    assert ours[2] == pytest.approx(theirs[2], rel=2e-4)


@pytest.mark.parametrize("assets", [2, 7, 20])
def test_limits_that_never_bind_leave_the_exact_solution(assets):
    """A quadratic loss sees only the mean and the variance, which are matched exactly."""
    market = px.Market(**random_market(np.random.default_rng(assets), assets))
    free = three_assets(horizon=0.5, steps_per_year=12).replace(market=market, limits=None)
    policy = px.solve(free.replace(limits={"contribution": [-1e4, 1e4]}))
    assert "portfolio_nodes" in policy.diagnostics.resolution
    for ours, exact in zip(today(policy), today(px.analytic.discrete(free)), strict=True):
        assert ours == pytest.approx(exact, rel=1e-6)


def test_a_law_far_from_lognormal_takes_all_the_nodes():
    """Two volatile assets that hedge each other leave a risk that is mostly a square."""
    market = px.Market(
        risk_free=0.03,
        mean=[0.09, 0.08],
        volatility=[0.4, 0.4],
        correlation=[[1, -0.97], [-0.97, 1]],
    )
    plan = growing(**SHORT, market=market, fund=90, limits={"max_weight": 1})
    policy, reference = px.solve(plan), px.solve(plan, points=400, nodes=3000)
    assert "portfolio_nodes" not in policy.diagnostics.resolution
    assert policy.value(90) == pytest.approx(
        reference.value(90), abs=policy.diagnostics.error.value
    )


@pytest.mark.parametrize("seed", range(6))
def test_results_are_the_same_to_the_bit_for_any_threads_and_vector_target(seed):
    rng = np.random.default_rng(seed)
    assets = int(rng.integers(2, 13))
    market = px.Market(**random_market(rng, assets))
    limits = {"min_weight": 0, "max_weight": rng.uniform(0.2, 1, assets), "cash": [0, 0.5]}
    make = earner if seed % 2 else lambda **keys: three_assets("shortfall", **keys)
    plan = make(market=market, limits=limits, horizon=2, steps_per_year=4)

    def rules(threads, target):
        with patch.dict(os.environ, PENSIONX_VECTOR_TARGET=target):
            policy = px.solve(plan, points=500, threads=threads)
        knots = policy._table.knots(0)
        return b"".join(one.tobytes() for one in (knots.fund, knots.flow, knots.holdings))

    assert len({rules(n, target) for n in (1, 3) for target in px.core.vector_targets()}) == 1


def test_a_fund_that_fears_only_the_far_tail_of_diversified_assets_takes_all_the_nodes():
    market = px.Market(
        risk_free=0.01, mean=[0.02, 0.1, 0.115], volatility=[0.19, 0.21, 0.27],
        correlation=[[1, -0.3, -0.2], [-0.3, 1, 0], [-0.2, 0, 1]],
    )  # fmt: skip
    limits = {"cash": [0, 0], "max_weight": 1}
    plan = three_assets("shortfall", horizon=5, fund=250, market=market, limits=limits)
    reference = px.solve(plan, nodes=3000).weights(250)
    assert px.solve(plan).weights(250) == pytest.approx(reference, abs=2e-3)


def test_an_equal_split_that_is_no_minimum_gives_way_to_either_asset():
    """Below its floor the fund is topped up anyway, so all in either asset beats half in each."""
    market = px.Market(
        risk_free=0.03, mean=[0.04, 0.04], volatility=[0.05, 0.05], correlation=[[1, 0.2], [0.2, 1]]
    )
    limits = {"min_weight": 0, "cash": [0, 1], "contribution": [1, 1], "min_funding": 0.6}
    plan = px.DefinedBenefit(
        fund=5, liability=100, benefit=7, valuation_rate=0.04, discount=0.08, horizon=2,
        steps_per_year=2, market=market, limits=limits,
        objective={"contribution_weight": 0.5, "terminal_weight": 0.1},
    )  # fmt: skip
    policy = px.solve(plan)
    fixed = [{"min_weight": mix, "max_weight": mix} for mix in ([1, 0], [0.5, 0.5])]
    one, split = (px.solve(plan.replace(limits=mix)).value(5) for mix in fixed)
    assert one < split
    assert policy.value(5) <= one * (1 + 1e-5)
    assert sorted(policy.weights(5)) == pytest.approx([0, 1])
    assert policy.diagnostics.error.weights >= 1  # The other asset would do as well.
