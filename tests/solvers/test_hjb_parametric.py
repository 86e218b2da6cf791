"""The quadratic and power fits, and forms of one's own."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import pensionx as px
from endless_plans import cairns, endless
from plans import JIN_SETS, JIN_TWO_ASSETS, jin, merton

INF = math.inf


def true_coefficients(number):
    """Jin (2021), (2.36) to (2.38): the positive root, and two linear equations."""
    rate, mean, volatility, valuation, weight, discount = JIN_SETS[number]
    sharpe = ((mean - rate) / volatility) ** 2
    first = max(np.roots([1 / weight, discount - 2 * rate + sharpe, weight - 1]))
    third = -2 * (1 - weight + first * valuation) / (discount + first / weight - rate + sharpe)
    rest = 1 - weight - third * valuation - third**2 / 4 * (1 / weight + sharpe / first)
    return [first, rest / discount, third]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_all_of_jins_sets_reach_the_true_coefficients(unit):
    for number in range(len(JIN_SETS)):
        plan = jin(number, horizon=INF, fund=20 * unit, liability=21 * unit, benefit=2 * unit)
        fitted = px.solve(plan, "hjb").coefficients
        assert fitted == pytest.approx(true_coefficients(number), rel=1e-10)


def test_two_assets_give_the_published_coefficients():
    policy = px.solve(jin(horizon=INF, market=JIN_TWO_ASSETS), "hjb", form="quadratic")
    assert policy.coefficients == pytest.approx(np.array([1, 1, -2]) * 0.358355669227, rel=1e-10)
    assert policy.diagnostics.method == "hjb"
    assert policy.diagnostics.error.value < 1e-12
    assert policy.residual([0, 20, 40]) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("wealth", [2e-8, 20, 2e13])
def test_merton_reaches_the_true_coefficients(wealth):
    policy = px.solve(merton(horizon=INF, wealth=wealth), "hjb")
    assert policy.coefficients == pytest.approx([-34231.780616078, -2], rel=1e-10)


@pytest.mark.parametrize("aversion", [0.8, 1, 1 + 1e-6, 3, 80])
def test_a_saver_matches_the_closed_form(aversion):
    plan = merton(horizon=INF, risk_aversion=aversion, discount=0.06)
    fitted, exact = px.solve(plan, "hjb"), px.solve(plan, "analytic")
    for name in ("consumption", "weights", "value"):
        assert getattr(fitted, name)([5, 60]) == pytest.approx(getattr(exact, name)([5, 60]), 1e-10)
    assert abs(fitted.residual(20)) < 1e-10 * abs(fitted.value(20))


def test_a_limited_saver_holds_the_best_allowed_mix():
    policy = px.solve(merton(horizon=INF, limits={"max_weight": 0.3}))
    sure = 0.02 + 0.3 * 0.03 - 3 * (0.3 * 0.15) ** 2 / 2
    assert policy.weights(20) == pytest.approx([0.3])
    assert policy.consumption(20) == pytest.approx(20 * (0.02 + 2 * sure) / 3, rel=1e-10)


@pytest.mark.parametrize(
    ("limits", "cross", "expected"),
    [
        ({}, 0, (0.07262653749, -1.599480569, 9.001277148)),
        ({"cash": [0, 0]}, 0, (0.08608235581, -1.754669553, 9.794768136)),
        ({"cash": [0.05, 0.05]}, 0.02, (0.06459512317, -1.324315608, 7.380360833)),
        (
            {"min_weight": [0.2, 0.3], "max_weight": [0.2, 0.3]},
            0.02,
            (0.07978019543, -1.485827752, 8.201410846),
        ),
    ],
)
def test_cairns_quadratic_values(limits, cross, expected):
    objective = {"contribution_weight": 1, "solvency_weight": 0.005, "cross_weight": cross}
    first, second, third = px.solve(cairns(limits=limits, objective=objective), "hjb").coefficients
    assert (first, 10 * third, 100 * second) == pytest.approx(expected, rel=1e-8)


def test_a_fee_acts_as_a_lower_mean():
    charged = px.solve(jin(6, horizon=INF, market={"mean": [0.11], "fee": 0.01}), "hjb")
    assert charged.coefficients == pytest.approx(true_coefficients(6), rel=1e-10)


def test_a_discount_of_zero_gives_the_long_run_mean_loss():
    policy = px.solve(cairns(discount=0, limits={"cash": [0, 0]}), "hjb")
    assert policy.value([3, 12]) == pytest.approx(0.0314937674, rel=1e-8)
    assert policy.contribution([0, 1]) == pytest.approx([1.67699303, 1.67699303 - 0.105425362])


def test_without_a_solvency_weight_the_convex_root_is_taken_if_there_is_one():
    paying = cairns(discount=0.02, limits={"cash": [0, 0]}, objective={"contribution_weight": 1})
    assert px.solve(paying, "hjb").coefficients[0] == pytest.approx(0.0379984436, rel=1e-8)
    idle = px.solve(paying.replace(discount=0.2), "hjb")
    assert (idle.value(5), idle.contribution(5)) == pytest.approx((0, 0.6))


def test_a_random_liability_meets_the_equation_in_two_states():
    plan = jin(
        6, horizon=INF, growth=0.01, liability_risk={"volatility": 0.1, "correlation": [0.5]}
    )
    policy = px.solve(plan, "hjb")
    (first, second, third), fund, owed = policy.coefficients, 15.0, 21.0
    slope, by_owed = 2 * first * fund + third * owed, 2 * second * owed + third * fund
    extra = -slope / 1.6

    def risk(amount):
        covariance = 0.5 * 0.15 * 0.1 * amount * owed
        return 0.05 * amount * slope + first * (0.15 * amount) ** 2 + third * covariance

    best = minimize_scalar(risk)
    rate = 0.8 * extra**2 + 0.2 * (owed - fund) ** 2 + best.fun + 0.01 * owed * by_owed
    rate += (0.05 * fund + plan.normal_cost + extra - 2) * slope + second * (0.1 * owed) ** 2
    assert rate == pytest.approx(0.06 * policy.value(fund), rel=1e-10)
    assert policy.holdings(fund) == pytest.approx([best.x], rel=1e-6)


def quadratic_form(c, fund):
    return c[0] * fund**2 + c[1] * 21**2 + c[2] * 21 * fund, 2 * c[0] * fund + 21 * c[2], 2 * c[0]


def quadratic_jacobian(c, fund):
    return (fund**2, 2 * fund, 2), (21**2, 0, 0), (21 * fund, 21, 0)


@pytest.mark.parametrize(
    "options", [{}, {"jacobian": quadratic_jacobian}, {"bounds": [(0.01, 3), (-1, 3), (-1, 3)]}]
)
def test_a_form_of_ones_own_reaches_the_true_coefficients(options):
    form = px.hjb.Form(quadratic_form, [1, 1, -1], **options)
    policy = px.solve(jin(6, horizon=INF), form=form, points=101)
    assert policy.coefficients == pytest.approx(true_coefficients(6), rel=1e-8)
    assert policy.diagnostics.error.contribution < 1e-8


def test_a_savers_form_of_ones_own():
    def power(c, wealth):
        value = c[0] * wealth ** c[1]
        return value, c[1] * value / wealth, c[1] * (c[1] - 1) * value / wealth**2

    plan = merton(horizon=INF)
    policy = px.solve(plan, form=px.hjb.Form(power, [-1e4, -1.5]), points=101)
    assert policy.coefficients == pytest.approx([-34231.780616078, -2], rel=1e-8)
    assert policy.consumption([1, 500]) == pytest.approx(px.solve(plan).consumption([1, 500]))


def test_a_form_that_cannot_hold_the_value_says_so():
    plan = endless(fund=19, liability=21, benefit=1.47, objective={"terminal_weight": 0})
    policy = px.solve(plan, form=px.hjb.Form(quadratic_form, [1, 1, -2]), points=101)
    assert "misses the HJB equation" in policy.diagnostics.warnings[0]
    assert policy.diagnostics.error.value > abs(policy.value(19) - px.solve(plan).value(19))


@pytest.mark.parametrize(
    ("plan", "options", "words"),
    [
        (jin(), {}, "has a last date"),
        (jin(horizon=INF, discount={"rates": [0.1, 0.3], "weights": [0.5, 0.5]}), {}, "several"),
        (jin(6, horizon=INF, growth=0.04), {}, "twice the growth"),
        (merton(horizon=INF, risk_aversion=0.5), {}, "never consume"),
        (merton(horizon=INF), {"form": "quadratic"}, "is a power"),
        (endless("quadratic"), {"form": "quadratic"}, "limits the contribution"),
        (merton(horizon=INF, income=1), {}, 'Use method "grid"'),
        (endless(), {"form": "power"}, "for savers"),
        (endless(), {"form": "flexibel"}, 'Did you mean "flexible"'),
        (endless(), {"nodes": 5}, "no nodes"),
        (endless(), {"points": 3}, "points is 3"),
        (endless(), {"form": px.hjb.Form(quadratic_form, [-1, 1, 1])}, "finite and convex"),
        (endless(), {"form": px.hjb.Form(lambda c, fund: fund, [1])}, "three numbers or arrays"),
    ],
)
def test_what_does_not_fit_is_named(plan, options, words):
    with pytest.raises(px.InputError, match=words):
        px.solve(plan, "hjb", **options)


def test_auto_takes_the_closed_form_where_there_is_one():
    assert px.solve(jin(horizon=INF)).diagnostics.method == "analytic"
    assert px.solve(endless(), points=101).diagnostics.method == "hjb"
    with pytest.raises(px.InputError, match="only for method"):
        px.solve(jin(), "grid", form="quadratic")
