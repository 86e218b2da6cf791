"""The flexible form, against check values, closed forms, quadrature and the grid solver."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import pensionx as px
from endless_plans import cairns, endless
from pensionx._models.features import Feature
from plans import capped, growing, jin, three_assets
from random_features import random_plan

INF = math.inf
LONG_ONLY = {"min_weight": 0, "cash": [0, 1]}
LIABILITY_RISK = {"volatility": 0.09, "correlation": [0.9, 0.1]}


@pytest.mark.parametrize("unit", [1e-6, 1, 1e10])
def test_the_endless_shortfall_plan_in_any_unit(unit):
    money = {"fund": 90 * unit, "liability": 100 * unit, "benefit": 7 * unit}
    policy = px.solve(endless(**money, objective={"terminal_weight": 0}), "hjb")
    funds = np.array([90, 50]) * unit
    assert policy.contribution(funds) / unit == pytest.approx([4.682, 10.781], abs=6e-4)
    assert policy.weights(funds)[:, 0] == pytest.approx([0.3852, 0.6], abs=6e-5)
    assert policy.value(funds) / unit**2 == pytest.approx([98.04, 531.7], rel=6e-5)
    assert policy.diagnostics.warnings == ()


def test_the_error_estimate_covers_the_error_of_few_points():
    rough, fine = px.solve(endless(), points=151), px.solve(endless(), points=4001)
    error = abs(rough.value(90) - fine.value(90))
    assert error < rough.diagnostics.error.value < 10 * error
    funds = np.linspace(40, 130, 50)
    assert np.abs(fine.residual(funds)).mean() < np.abs(rough.residual(funds)).mean() / 100
    assert 0 < fine.diagnostics.residuals.weights_mean < rough.diagnostics.residuals.weights_mean


@pytest.mark.parametrize(
    "plan",
    [
        jin(6, horizon=INF),
        jin(0, horizon=INF, growth=0.04),
        jin(6, horizon=INF, growth=0.01, liability_risk={"volatility": 0.1, "correlation": [0.5]}),
        cairns(
            limits={"cash": [0, 0]}, objective={"contribution_weight": 0.9, "cross_weight": 0.02}
        ),
        cairns(discount=0, limits={"cash": [0, 0]}),
    ],
)
def test_it_finds_the_quadratic_among_the_equations_solutions(plan):
    flexible, exact = (px.solve(plan, form=form) for form in ("flexible", "quadratic"))
    funds = np.array([-2, 0.1, 0.9, 2]) * plan.liability
    for name in ("contribution", "holdings", "value"):
        expected = getattr(exact, name)(funds, t=3)
        assert getattr(flexible, name)(funds, t=3) == pytest.approx(expected, rel=2e-4)
        far = 1e5 * plan.liability
        assert getattr(flexible, name)(far) == pytest.approx(getattr(exact, name)(far), rel=1e-3)


def test_cairns_power_and_exponential_losses():
    power = {"loss": "power", "exponent": 0.5, "ceiling": 0.6}
    policy = px.solve(cairns(fund=20, discount=0.05, benefit_volatility=0, objective=power), "hjb")
    found = policy.value(20), policy.contribution(20), *policy.holdings(20)
    assert found == pytest.approx((-24.67974335, 0.3081254724, 21.91987906, 4.346182918), rel=4e-4)
    assert policy.value(13) == INF

    exponential = {"loss": "exponential", "contribution_aversion": 2, "fund_aversion": 0.1}
    policy = px.solve(cairns(objective=exponential), "hjb")
    found = policy.value(10), policy.contribution(0), *policy.holdings(10)
    expected = math.exp(4.988461014 - 1.6), 1.231366185, 10.27494331, 2.037273243
    assert found == pytest.approx(expected, rel=2e-5)


def test_limits_cost_something_but_leave_these_losses_finite():
    power = {"loss": "power", "exponent": 0.5, "ceiling": 1.5}
    exponential = {"loss": "exponential", "contribution_aversion": 2, "fund_aversion": 0.001}
    for objective, limits in [
        (power, {"min_weight": 0.4, "max_weight": 0.4}),
        (exponential, {**LONG_ONLY, "contribution": [0.5, 1.2]}),
    ]:
        free = cairns(discount=0.06, benefit_volatility=0, objective=objective)
        limited = px.solve(free.replace(limits=limits), points=667)
        assert px.solve(free, "analytic").value(10) < limited.value(10) < INF


def long_run_mean(plan, policy, loss, funds):
    """The mean loss under the policy's stationary density, exp(integral of 2 drift / s) / s."""
    market, holdings, paid = plan.market, policy.holdings(funds), policy.contribution(funds)
    drift = market.risk_free * funds + holdings @ market.premium + paid - plan.benefit
    variance = ((holdings @ market.covariance) * holdings).sum(axis=1) + plan.benefit_volatility**2
    exponent = cumulative_trapezoid(2 * drift / variance, funds, initial=0)
    density = np.exp(exponent - exponent.max()) / variance
    return density @ loss(paid, funds) / density.sum()


def test_no_short_sales_beat_cairns_piecewise_linear_rule():
    plan = cairns(discount=0, limits={"min_weight": 0, "cash": [0, 0]})
    policy = px.solve(plan)
    realised = long_run_mean(
        plan,
        policy,
        lambda paid, fund: (paid - 0.6) ** 2 + 0.005 * (fund - 10) ** 2,
        np.linspace(0.1, 40, 8000),
    )
    assert 0.0314937674 < realised < 0.048450
    assert policy.value([5, 10]) == pytest.approx(realised, rel=2e-6)


def test_the_hyperbolic_loss_with_a_minimum_funding_level():
    objective = {"loss": "hyperbolic", "slope": 0.0, "steepness": 2}
    limits = {"min_weight": 0, "cash": [0, 0], "min_funding": 0.8}
    plan = cairns(discount=0.03, limits=limits, objective=objective, steps_per_year=365)
    policy = px.solve(plan)
    # A lump sum costs slope + steepness for each unit, so that is the price at the floor and below.
    assert policy.value(6) - policy.value(7) == pytest.approx(2, rel=2e-3)
    assert policy.contribution(7) == pytest.approx(365, rel=0.01)

    # Charging for the surplus as well gives the fund a stationary law.
    def loss(paid, fund):
        return np.hypot(1, 2 * (paid - 0.6)) + 0.001 * (fund - 10) ** 2

    plan = cairns(discount=0, limits=limits, objective={"loss": loss})
    policy = px.solve(plan, points=601)
    realised = long_run_mean(plan, policy, loss, np.linspace(7, 35, 5601))
    assert policy.value(10) == pytest.approx(realised, rel=1e-3)


def test_a_lump_sum_is_spread_over_one_step():
    objective = {"loss": "hyperbolic", "slope": 0, "steepness": 2, "solvency_weight": 0.05}
    policy = px.solve(cairns(limits=LONG_ONLY, objective=objective))
    funds = np.array([1.0, 3, 5])
    reached = funds + policy.contribution(funds) / 12
    assert reached == pytest.approx(reached[0])
    assert 5 < reached[0] < 10
    assert np.diff(policy.value(funds)) == pytest.approx(-4, rel=1e-4)
    assert "lump sum" in policy.diagnostics.warnings[0]


def test_a_custom_loss_equals_the_built_in_one():
    def loss(paid, fund):
        return 0.98 * (paid - 2) ** 2 + 0.02 * np.maximum(100 - fund, 0) ** 2

    policy = px.solve(endless().replace(objective=px.Objective(loss=loss)), points=601)
    found = policy.contribution(90), policy.weights(90)[0], policy.value(90)
    assert found == pytest.approx((4.682, 0.3852, 98.04), rel=2e-4)


@pytest.mark.parametrize(
    "plan",
    [
        capped("shortfall", fund=40, discount=0.1),
        three_assets(discount=0.1, limits={"contribution": [-INF, 6]}),
        growing(discount=0.15, growth=0.02, valuation_rate=0.05, liability_risk=LIABILITY_RISK),
        capped("shortfall", discount=0.1, benefit_volatility=3),
    ],
)
def test_the_grid_solver_approaches_it_as_the_step_shrinks(plan):
    def today(policy):
        return np.r_[
            policy.value(plan.fund), policy.contribution(plan.fund), policy.weights(plan.fund)
        ]

    coarse, fine = (
        today(px.solve(plan.replace(horizon=70, steps_per_year=n), points=151, nodes=27))
        for n in (2, 4)
    )
    limit, fitted = 2 * fine - coarse, today(px.solve(plan.replace(horizon=INF), "hjb"))
    assert fitted[:2] == pytest.approx(limit[:2], rel=3e-3)
    assert fitted[2:] == pytest.approx(limit[2:], abs=5e-3)


def test_a_simulation_realises_the_value_and_keeps_the_floor():
    limits = {"contribution": [0, 6], "min_funding": 0.8}
    plan = endless(discount=0.12, steps_per_year=52, limits=limits)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, paths=4000, seed=1, keep="final")
    assert result.loss.mean() == pytest.approx(policy.value(90), rel=0.05)
    assert policy.value(90) > px.solve(plan.replace(limits={"min_funding": 0.5})).value(90)
    assert policy.contribution(70) == pytest.approx(10 * 52)


def test_an_exhausted_fund_pays_the_benefit_and_a_rich_one_takes_no_risk():
    policy = px.solve(capped("shortfall", horizon=INF))
    assert policy.contribution([0, 20, 200]).tolist() == pytest.approx([7, 6, 2])
    assert policy.value(0) == pytest.approx((0.98 * 5**2 + 0.02 * 100**2) / 0.03)
    assert policy.weights([0, 200])[:, 0] == pytest.approx([1, 0])
    assert policy.value(200) == pytest.approx(0, abs=1e-12)


def test_growth_beyond_the_discount_is_solved_if_the_losses_can_end():
    plan = growing(horizon=INF, growth=0.02, valuation_rate=0.05, liability_risk=LIABILITY_RISK)
    values = [px.solve(plan.replace(discount=rate)).value(75) for rate in (0.03, 0.05, 0.07)]
    assert values[0] - values[1] > values[1] - values[2] > 0


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (growing(horizon=INF), "twice the growth"),
        (capped(horizon=INF, fund=300), "transversality"),
        (
            cairns(limits={"contribution": [0, 0.7], "cash": [0, 0]}, discount=0.01),
            "transversality",
        ),
        (cairns(objective={"loss": "power", "exponent": 0.5, "ceiling": 0.6}), "ceiling"),
    ],
)
def test_a_plan_with_no_finite_value_is_refused(plan, words):
    with pytest.raises(px.InputError, match=words):
        px.solve(plan, "hjb")


def test_random_plans_settle_within_their_limits():
    chances = {Feature.NO_LAST_DATE: 1, Feature.CONTRIBUTION_LIMITS: 0.7, Feature.MIN_FUNDING: 0.15}
    chances |= {Feature.SHORTFALL_LOSS: 0.5, Feature.RANDOM_BENEFITS: 0.3}
    chances |= {Feature.RANDOM_LIABILITY: 0.25, Feature.CORRELATED_LIABILITY: 1}
    solved, refusals = 0, []
    for seed in range(30):
        try:
            plan = random_plan(seed, most_assets=4, chances=chances, others=0, savers=0)
        except px.InputError:
            continue
        try:
            policy = px.solve(plan, form="flexible", points=667)
        except px.InputError as error:
            refusals.append(str(error))
            continue
        limits, unit = plan.limits, plan.liability
        funds = np.linspace((limits.min_funding or 0) + 0.01, 3, 40) * unit
        paid, weights = policy.contribution(funds), policy.weights(funds)
        shares = np.c_[weights, 1 - weights.sum(axis=1)]
        low, high = limits._ranges(plan.market).T
        assert ((limits.contribution[0] <= paid) & (paid <= limits.contribution[1])).all()
        assert ((low - 1e-9 <= shares) & (shares <= high + 1e-9)).all()
        if policy.diagnostics.error.value <= 0.05 * policy.value(plan.fund) + 1e-4 * unit**2:
            solved += 1
        else:
            assert "The loss is infinite from some funds" in policy.diagnostics.warnings[0]
    assert solved >= 25
    assert all("infinite" in words or "no finite value" in words for words in refusals)
