"""Cairns (2000) and Josa-Fombellida and Navas (2019), and the options of both together."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.optimize import minimize
from scipy.special import roots_genlaguerre

import pensionx as px
from pensionx._interfaces.validation.papers._inputs import (
    market_from_loadings,
    quadratic_coefficients,
)
from pensionx._interfaces.validation.papers.cairns_2000 import example as cairns
from pensionx._interfaces.validation.papers.josa_fombellida_navas_2019 import (
    example as sophisticated,
)
from plans import jin

KELLY = np.array([1.6439909297, 0.3259637188])
CROSS = {"cross_weight": 0.02}


def fixed(*weights):
    return {"min_weight": weights, "max_weight": weights}


def in_money(loss, **keys):
    return px.Objective(loss=loss, **keys)


POWER = in_money("power", exponent=0.5, ceiling=0.6)
EXPONENTIAL = in_money("exponential", contribution_aversion=2, fund_aversion=0.1)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, (0.07262653749, -1.599480569, 9.001277148)),
        ({"limits": {"cash": [0, 0]}}, (0.08608235581, -1.754669553, 9.794768136)),
        ({"limits": fixed(*-KELLY)}, (0.07262653749, -1.599480569, 16.69779901)),
        ({"limits": fixed(*KELLY)}, (0.1434997330, -1.831498259, 13.18126109)),
        ({"normal_cost": 0.8}, (0.07262653749, -1.305580931, 6.062280772)),
        ({"objective": CROSS}, (0.05488340255, -1.206238171, 6.809081614)),
        (
            {"objective": CROSS, "limits": {"cash": [0.05, 0.05]}},
            (0.06459512317, -1.324315608, 7.380360833),
        ),
        (
            {"objective": CROSS, "limits": fixed(0.2, 0.3)},
            (0.07978019543, -1.485827752, 8.201410846),
        ),
    ],
)
def test_quadratic_values(changes, expected):
    policy = px.solve(cairns(**changes), "analytic")
    assert quadratic_coefficients(policy) * [1, 10, 100] == pytest.approx(expected, rel=2e-9)


def test_without_discounting_the_value_is_the_long_run_mean_loss():
    policy = px.solve(cairns(discount=0, limits={"cash": [0, 0]}), "analytic")
    assert policy.value([0, 10, 50]) == pytest.approx(0.0314937674, abs=1e-10)
    assert policy.contribution([0, 1]) == pytest.approx(1.67699303 - np.array([0, 0.105425362]))


def test_a_quadratic_loss_sees_only_the_variance_of_jumps_and_the_mean_after_fees():
    nodes, weights = px.core.gauss_hermite(20)
    variance = 0.15**2 + 0.3 * weights @ np.expm1(-0.2 + 0.1 * nodes) ** 2
    jumps = {"rate": 0.3, "mean": [-0.2], "volatility": [0.1]}
    jumpy = jin(6, market={"mean": [0.11], "fee": 0.01, "jumps": jumps})
    plain = jin(6, market={"volatility": [math.sqrt(variance)]})
    for solve in (lambda plan: px.solve(plan, "analytic"), px.analytic.discrete):
        assert solve(jumpy).value([15, 20]) == pytest.approx(
            solve(plain).value([15, 20]), rel=1e-10
        )


def test_power_loss():
    plan = cairns(fund=20, discount=0.05, benefit_volatility=0, objective=POWER)
    policy = px.solve(plan, "analytic")
    found = [policy.value(20), policy.contribution(20), *policy.holdings(20)]
    assert found == pytest.approx([-24.67974335, 0.3081254724, 21.91987906, 4.346182918], rel=1e-9)
    assert (policy.value(13), policy.contribution(13)) == (math.inf, 0.6)
    assert not policy.holdings(13).any()


@pytest.mark.parametrize(
    ("shock", "level", "intercept"),
    [(0, 4.986861014, 1.230566185), (0.1, 4.988461014, 1.231366185)],
)
def test_exponential_loss(shock, level, intercept):
    policy = px.solve(cairns(benefit_volatility=shock, objective=EXPONENTIAL), "analytic")
    assert np.log(policy.value([0, 10])) == pytest.approx([level, level - 1.6], rel=1e-9)
    assert policy.contribution([0, 10]) == pytest.approx([intercept, intercept - 0.3], rel=1e-9)
    assert policy.holdings(7) == pytest.approx([10.27494331, 2.037273243], rel=1e-9)


def random_plan(seed):
    """Every option at once, with each kind of fixed share in turn."""
    rng = np.random.default_rng(seed)
    free, inf = [-math.inf] * 2, [math.inf] * 2
    one_fixed = {"min_weight": [0.2, *free], "max_weight": [0.2, *inf]}
    kinds = [{}, {"cash": [0.1, 0.1]}, fixed(0.2, 0.3, 0.1), one_fixed]
    return px.DefinedBenefit(
        fund=85,
        liability=100,
        benefit=6,
        benefit_volatility=rng.uniform(0, 2),
        valuation_rate=rng.uniform(0.02, 0.07),
        growth=rng.uniform(-0.01, 0.02),
        discount=rng.uniform(0.08, 0.15),
        horizon=math.inf,
        market=market_from_loadings(
            0.02, rng.uniform(0.03, 0.07, 3), rng.normal(0, 0.03, (3, 3)) + 0.15 * np.eye(3)
        ),
        liability_risk={"volatility": rng.uniform(0, 0.12), "correlation": rng.uniform(0, 0.3, 3)},
        objective={
            "contribution_weight": rng.uniform(0.5, 1),
            "solvency_weight": rng.uniform(0.01, 0.3),
            "cross_weight": rng.uniform(-0.05, 0.1),
            "terminal_weight": 0.4,
        },
        limits=[*kinds, {**one_fixed, "cash": [0, 0]}][seed % 5],
    )


@pytest.mark.parametrize("horizon", [math.inf, 6])
@pytest.mark.parametrize("seed", range(5))
def test_combined_options_solve_the_hjb_equation_in_fund_and_liability(seed, horizon):
    plan = random_plan(seed).replace(horizon=horizon)
    policy, market, weights = px.solve(plan, "analytic"), plan.market, plan.objective
    fund, liability = 85, 100

    def form(t):
        """The value is state' form state, for the state (fund, liability)."""
        unit = liability * math.exp(plan.growth * t)
        a, b, c = np.polyfit([0, 1, 2], policy.value(unit * np.arange(3), t) / unit**2, 2)
        return np.array([[a, b / 2], [b / 2, c]])

    state, now, risk = np.array([fund, liability]), form(1), plan.liability_risk
    shared = risk.volatility * np.multiply(risk.correlation, market.volatility)

    def hamiltonian(decision):
        paid, held = decision[0], decision[1:]
        drift = market.risk_free * fund + held @ market.premium + paid - plan.benefit
        both = liability * held @ shared
        own = held @ market.covariance @ held + plan.benefit_volatility**2
        covariance = np.array([[own, both], [both, (risk.volatility * liability) ** 2]])
        extra = paid - plan.normal_cost + weights.cross_weight * (fund - liability)
        loss = weights.contribution_weight * extra**2 + weights.solvency_weight * 15**2
        return loss + 2 * state @ now @ [drift, plan.growth * liability] + (now * covariance).sum()

    level = math.exp(plan.growth)
    ours = np.append(policy.contribution(fund * level, 1), policy.holdings(fund * level, 1)) / level
    ageing = (form(1 + 1e-4) - form(1 - 1e-4)) / 2e-4
    assert hamiltonian(ours) == pytest.approx(state @ (plan.discount * now - ageing) @ state, 1e-6)

    ranges = plan.limits._ranges(plan.market)
    held = ranges[:, 0] == ranges[:, 1]
    rule = {
        "type": "eq",
        "fun": lambda x: np.append(x[1:], fund - x[1:].sum())[held] - fund * ranges[held, 0],
    }
    best = minimize(
        hamiltonian, np.zeros(4), method="SLSQP", constraints=[rule][: held.sum()], tol=1e-12
    )
    assert ours == pytest.approx(best.x, abs=0.01)


@pytest.mark.parametrize(
    ("patient", "rate", "expected"),
    [
        (1.0, 0.045, (0.4732556789, -0.9465113579, 0.8281974382)),
        (0.9, 0.06, (0.4685542332, -0.9501187468, 0.8204070543)),
        (0.5, 0.045, (0.4493536073, -0.8987072145, 0.6339760698)),
        (0.5, 0.06, (0.4493536073, -0.9107235834, 0.6563918616)),
        (0.1, 0.06, (0.4293937601, -0.8697348134, 0.4911694901)),
        (0.0, 0.06, (0.4242605450, -0.8591851801, 0.4495195294)),
    ],
)
def test_time_consistent_values(patient, rate, expected):
    policy = px.solve(sophisticated(patient, valuation_rate=rate), "analytic")
    assert quadratic_coefficients(policy) == pytest.approx(expected, abs=1e-10)


def test_time_consistent_plan_with_two_assets_and_three_rates():
    loadings = np.array([[0.10, 0.02], [0.05, 0.20]])
    plan = sophisticated(
        valuation_rate=0.05,
        discount={"rates": [0.08, 0.15, 0.3], "weights": [0.5, 0.3, 0.2]},
        market=market_from_loadings(0.03, [0.06, 0.09], loadings),
        liability_risk={"correlation": loadings @ [0.3, 0.4] / np.linalg.norm(loadings, axis=1)},
        objective={"contribution_weight": 0.3},
    )
    policy = px.solve(plan, "analytic")
    found = [policy.value(800), policy.contribution(800) - plan.normal_cost, *policy.holdings(800)]
    assert found == pytest.approx([197124.0688, 288.4628184, 621.7482274, 377.1440296], rel=1e-9)
    assert px.analytic.fund_moments(policy, 5)[0] == pytest.approx(1161.625595, rel=1e-9)


@pytest.mark.parametrize("seed", [1, 3])
def test_one_rate_by_quadrature_is_the_ordinary_optimum(seed):
    plan = random_plan(seed)
    policy = px.analytic.time_consistent(plan, lambda t: math.exp(-plan.discount * t))
    expected = quadratic_coefficients(px.solve(plan, "analytic"))
    assert quadratic_coefficients(policy) == pytest.approx(expected, rel=1e-9)


def test_a_discount_function_matches_its_mixture():
    def mixture(t):
        return 0.5 * math.exp(-0.08 * t) + 0.5 * math.exp(-0.3 * t)

    policy = px.analytic.time_consistent(sophisticated(valuation_rate=0.06), mixture)
    expected = (0.4493536073, -0.9107235834, 0.6563918616)
    assert quadratic_coefficients(policy) == pytest.approx(expected, abs=1e-9)


def test_hyperbolic_discounting_is_a_gamma_mixture_of_exponentials():
    plan = cairns(growth=-0.05, objective={"solvency_weight": 0.2})
    rates, weights = roots_genlaguerre(24, 2)
    mixed = plan.replace(discount={"rates": rates / 100, "weights": weights / weights.sum()})
    policy = px.analytic.time_consistent(plan, lambda t: (1 + t / 100) ** -3)
    expected = quadratic_coefficients(px.solve(mixed, "analytic"))
    assert quadratic_coefficients(policy) == pytest.approx(expected, rel=1e-8)


def test_spread_method_costs_moments_and_thresholds():
    policy = px.solve(sophisticated(), "analytic")
    assert px.analytic.total_supplementary_cost(policy) == pytest.approx(187.4831442, rel=1e-9)
    mean, sd = px.analytic.fund_moments(policy, [0, 5])
    assert [*mean, *sd] == pytest.approx([800, 1160.177620, 0, 232.8758562], rel=1e-9, abs=1e-4)
    limits = px.analytic.thresholds(px.solve(sophisticated(valuation_rate=0.06), "analytic"))
    assert np.ravel(astuple(limits)) == pytest.approx([0.7093595089, 1.182265848, 1, 1], rel=1e-9)


def test_thresholds_say_on_which_side_the_policy_borrows_or_sells_short():
    plan = cairns(liability=20)
    rule = px.rules.linear(plan, amortisation=0.1, holdings=[-30, 0], weights=[3, 0])
    found = px.analytic.thresholds(rule)
    assert (found.borrowing[0], found.short_sale.tolist()) == (0.75, [0.5, math.inf])
    assert found.borrows_below.tolist() == found.shorts_above.tolist() == [False, True]


def test_total_cost_of_a_shrinking_plan_is_the_integral_of_the_mean_cost():
    plan = sophisticated(growth=-0.1)
    policy, times = (
        px.solve(plan.replace(valuation_rate=0.06), "analytic"),
        np.linspace(0, 12, 201) ** 2,
    )
    funds, _ = px.analytic.fund_moments(policy, times)
    extra = policy.contribution(funds, times) - policy.plan.normal_cost * np.exp(-0.1 * times)
    assert px.analytic.total_supplementary_cost(policy) == pytest.approx(
        simpson(extra, x=times), 1e-5
    )


@pytest.mark.parametrize("seed", range(5))
def test_at_the_spread_rate_a_full_fund_pays_the_normal_cost(seed):
    plan = random_plan(seed)
    plan = plan.replace(valuation_rate=px.analytic.spread_valuation_rate(plan))
    assert px.solve(plan, "analytic").contribution(100) == pytest.approx(plan.normal_cost)


def test_accrual():
    keys = {"valuation_rate": 0.045, "growth": 0.03, "entry_age": 25, "retirement_age": 65}
    annuity = -math.expm1(-0.015 * 40) / 0.015
    uniform = (10 * (1 - annuity / 40) / 0.015, 10 * annuity / 40)
    assert px.analytic.accrual(10, **keys) == pytest.approx(uniform, rel=1e-12)
    vesting = px.analytic.accrual(10, accrued=lambda age: float(age >= 44.3), **keys)
    assert vesting.normal_cost == pytest.approx(10 * math.exp(-0.015 * 20.7), rel=1e-10)
    with pytest.raises(px.InputError, match="be 1 at retirement"):
        px.analytic.accrual(10, accrued=lambda age: age / 100, **keys)


@pytest.mark.parametrize(
    ("plan", "reason"),
    [
        (cairns(discount=-0.01), "twice the growth"),
        (sophisticated(growth=0.036), "liability's variance, which makes 0.082"),
        (sophisticated(1, growth=0.036), "liability's variance"),
        (sophisticated(horizon=5, objective={"terminal_weight": 0}), "several discount rates"),
        (cairns(limits={"min_funding": 0.8}), "funding level"),
        (cairns(objective=POWER), "benefits are random"),
        (cairns(objective=POWER, benefit_volatility=0, discount=0.05), "above .* 13.33"),
        (cairns(objective=POWER, benefit_volatility=0, discount=0.02), "must exceed exponent"),
        (cairns(objective=EXPONENTIAL, limits={"cash": [0, 0]}), "held in cash"),
        (cairns(objective=EXPONENTIAL, market={"risk_free": -0.06}), "must be above 0"),
    ],
)
def test_names_the_condition_that_fails(plan, reason):
    with pytest.raises(px.InputError, match=reason):
        px.solve(plan, "analytic")


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda t: 1 / (1 + t), "infinite"),
        (lambda t: 0.9, "must be 1"),
        (lambda t: 1 + t, "rises"),
        (lambda t: 1 - t / 10, "above 0"),
        (lambda t: math.nan, "finite number"),
    ],
)
def test_refuses_a_bad_discount_function(function, reason):
    with pytest.raises(px.InputError, match=reason):
        px.analytic.time_consistent(cairns(), function)


def test_total_cost_is_infinite_away_from_the_spread_rate():
    with pytest.raises(px.InputError, match=r"valuation_rate = 0\.045"):
        px.analytic.total_supplementary_cost(px.solve(sophisticated(valuation_rate=0.06)))
