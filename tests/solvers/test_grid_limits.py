"""The grid solver under limits, where there is no closed form."""

import math

import numpy as np
import pytest

import pensionx as px
from plans import JIN_TWO_ASSETS, capped, growing, jin, three_assets
from reference import brute_force

#: Contribution, weights and value, which `tests/references/quadratic_loss.py` prints.
CHECKS = [
    (capped(), 4.41441, [0.25163], 67.5743),
    (capped(fund=60), 6, [0.5882], 386.555),
    (capped("shortfall", fund=105), 2.9247, [0.1737], 16.935),
    (three_assets(), 4.0140, [0.5253, 0.1579, 0.1032], 54.3083),
    (growing(), 7, [0.4963, 0.5037], 662.298),
]


@pytest.mark.parametrize(("plan", "contribution", "weights", "value"), CHECKS)
def test_matches_value_iteration(plan, contribution, weights, value):
    policy = px.solve(plan)
    assert policy.contribution(plan.fund) == pytest.approx(contribution, rel=2e-4)
    assert policy.weights(plan.fund) == pytest.approx(weights, abs=3e-4)
    assert policy.value(plan.fund) == pytest.approx(value, rel=1e-4)
    assert not any("off by" in warning for warning in policy.diagnostics.warnings)


@pytest.mark.parametrize(("plan", "contribution", "weights", "value"), CHECKS)
def test_the_error_estimate_is_of_the_right_order(plan, contribution, weights, value):
    policy = px.solve(plan, points=24)
    error = policy.diagnostics.error
    pairs = [
        (error.contribution, abs(policy.contribution(plan.fund) - contribution), 1e-4),
        (error.weights, np.abs(policy.weights(plan.fund) - weights).max(), 1e-4),
        (error.value, abs(policy.value(plan.fund) - value), 1e-3),
    ]
    for estimate, actual, rounding in pairs:
        assert actual - rounding <= estimate <= 4 * (actual + rounding)


def test_residuals_shrink_with_the_grid_and_a_poor_one_is_warned_of():
    coarse, fine = (
        px.solve(three_assets("shortfall"), points=n, nodes=125).diagnostics for n in (8, 200)
    )
    assert fine.residuals.weights_mean < coarse.residuals.weights_mean / 30
    assert fine.residuals.contribution_mean < coarse.residuals.contribution_mean / 30
    assert "more points" in coarse.warnings[0]
    assert fine.warnings == ()


def test_leverage_is_warned_of():
    warnings = " ".join(px.solve(jin(fund=5, market=JIN_TWO_ASSETS)).diagnostics.warnings)
    assert "sells short today" in warnings
    assert "borrows today" in warnings


@pytest.mark.parametrize("loss", ["quadratic", "shortfall"])
def test_a_fund_that_can_run_out_matches_a_global_search(loss):
    plan = capped(
        loss, horizon=8, objective={"contribution_weight": 0.6}, limits={"contribution": [0, 3]}
    )
    funds = np.arange(-80, 2001) / 10
    expected = brute_force(plan, funds, np.linspace(0, 1, 21))
    policy = px.solve(plan)
    assert policy.value(funds[:900]) == pytest.approx(expected[:900], rel=1e-3)
    assert policy.contribution(-6) == pytest.approx(6)


def test_limits_that_never_bind_change_nothing():
    policy = px.solve(jin(limits={"contribution": [-50, 50], "min_weight": -40, "max_weight": 40}))
    found = [policy.contribution(20), *policy.weights(20), policy.value(20)]
    assert found == pytest.approx([1.412040692095, 0.109322099854, 0.372690108901], rel=1e-7)


def test_a_fixed_cash_share_equals_holding_one_asset_as_the_cash():
    """With no cash, a riskless first asset plays its part."""
    market = px.Market(
        risk_free=0.01, mean=[0.05, 0.1], volatility=[0, 0.15], correlation=np.eye(2)
    )
    policy = px.solve(jin(market=market, limits={"cash": [0, 0]}))
    assert policy.weights(20) == pytest.approx([1 - 0.109322099854, 0.109322099854], rel=1e-8)
    assert policy.value(-20) == pytest.approx(px.analytic.discrete(jin()).value(-20), rel=1e-8)


def test_kinks_lie_on_the_grid():
    """Even a coarse grid knows where a limit starts to bind."""
    funds = np.linspace(5, 150, 14501)

    def kinks(points):
        policy = px.solve(capped(horizon=1), points=points)
        weight, contribution = policy.weights(funds)[:, 0], policy.contribution(funds)
        binding = (weight > 1 - 1e-9, weight > 1e-9, contribution >= 6, contribution > 0)
        return [funds[flags][-1] for flags in binding]

    assert kinks(16) == pytest.approx(kinks(2000), abs=0.06)


def test_a_rich_fund_takes_the_least_risk_and_pays_the_normal_cost():
    assert px.solve(capped("shortfall")).weights([170, 500, 1e7]) == pytest.approx(np.zeros((3, 1)))
    plan = three_assets("shortfall", horizon=3, limits={"cash": [0, 0], "max_weight": 1})
    policy = px.solve(plan)
    growth = np.exp(plan.market.mean)
    least = np.linalg.solve(np.outer(growth, growth) * np.expm1(plan.market.covariance), np.ones(3))
    assert policy.weights(900) == pytest.approx(least / least.sum(), abs=1e-6)
    assert (policy.contribution(900), policy.value(900)) == pytest.approx((2, 0))


@pytest.mark.parametrize("plan", [three_assets(), growing()])
def test_limits_hold_far_off_the_grid(plan):
    funds = np.concatenate([-np.geomspace(1e-3, 1e5, 50), [0], np.geomspace(1e-3, 1e9, 200)])
    policy = px.solve(plan, nodes=27)
    weights, contribution = policy.weights(funds), policy.contribution(funds)
    assert (weights >= 0).all()
    assert (weights <= plan.limits.max_weight).all()
    assert weights.sum(axis=1).max() <= 1 + 1e-9
    assert contribution.min() >= plan.limits.contribution[0]
    assert (contribution <= np.maximum(plan.limits.contribution[1], -funds * (1 + 1e-12))).all()


@pytest.mark.parametrize("factor", [1e9, 1e-3])
def test_money_has_no_natural_unit(factor):
    plan = growing()
    money = {key: getattr(plan, key) * factor for key in ("fund", "liability", "benefit")}
    scaled = plan.replace(**money, limits={"contribution": [factor, 7 * factor]})
    one, other = px.solve(plan), px.solve(scaled)
    assert other.contribution(110 * factor, 3) == pytest.approx(
        one.contribution(110, 3) * factor, rel=1e-9
    )
    assert other.weights(110 * factor, 3) == pytest.approx(one.weights(110, 3), abs=1e-9)
    losses = [px.simulate(*pair, 500).loss for pair in ((plan, one), (scaled, other))]
    assert losses[1] == pytest.approx(losses[0] * factor**2, rel=1e-8)


def test_a_tighter_limit_never_lowers_the_loss():
    chain = [
        {"contribution": [-math.inf, math.inf]},
        {"contribution": [0, 6]},
        {"max_weight": 0.3},
        {"cash": [0.8, 1]},
    ]
    plan, values = capped("shortfall"), []
    for tighter in chain:
        plan = plan.replace(limits=tighter)
        values.append(px.solve(plan).value([60, 90, 110]))
    assert (np.diff(values, axis=0) > 0).all()


def test_the_order_of_the_assets_does_not_matter():
    plan, order = three_assets("shortfall", horizon=5), [2, 0, 1]
    market = {key: np.array(getattr(plan.market, key))[order] for key in ("mean", "volatility")}
    market["correlation"] = np.array(plan.market.correlation)[order][:, order]
    shuffled = plan.replace(
        market=market, limits={"max_weight": np.array(plan.limits.max_weight)[order]}
    )
    assert px.solve(shuffled).weights(90) == pytest.approx(
        px.solve(plan).weights(90)[order], abs=1e-7
    )
