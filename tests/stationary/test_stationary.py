"""Stationary laws, and the rules that Cairns (2000) compares by them."""

import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import integrate, stats

import pensionx as px
from pensionx._interfaces.validation.papers.cairns_2000 import example as cairns
from pensionx._interfaces.validation.papers.josa_fombellida_navas_2019 import (
    example as sophisticated,
)
from pensionx._methods.policy.diagnostics import Evidence
from pensionx._methods.policy.formula import FormulaPolicy
from pensionx._results.advice.sponsor import long_run_moments
from plans import jin, merton

METHODS = ["auto", "quadrature"]
NO_CASH = {"cash": [0, 0]}
LONG_ONLY = {**NO_CASH, "min_weight": 0}


def optimum(**changes):
    return px.solve(cairns(**changes), "analytic")


def insured(plan=None, **keys):
    return px.rules.cppi(
        plan or cairns(), floor=10, risky=[0.2, 0.8], intercept=1.5, amortisation=0.07, **keys
    )


def published_piecewise(**changes):
    plan = cairns(discount=0, limits=LONG_ONLY, **changes)
    return px.rules.piecewise(
        plan, bold_until=3.87, safe_from=7.4, intercept=1.77, amortisation=0.123
    )


def static(plan, weights=(0.2, 0.5), amortisation=0.15):
    return px.rules.linear(plan, amortisation=amortisation, weights=weights)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("changes", "family", "expected"),
    [
        ({}, "pearson-iv", (10, 0.5748403931, 0.7724167831, 0.4034673841)),
        ({"limits": NO_CASH}, "pearson-iv", (9.601167716, 1.533622469, 0.2623060184, 0.6343883053)),
        ({"benefit_volatility": 0}, "pearson-v", (10, 0.4906452561, 0.8894650304)),
    ],
)
def test_densities(changes, family, expected, method):
    law = px.stationary.law(optimum(**changes), method=method)
    assert law.family == (family if method == "auto" else method)
    found = [law.mean, law.sd, law.pdf(10), law.cdf(10)]
    assert found[: len(expected)] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fund", [2, 20])
@pytest.mark.parametrize(("cost", "edge", "side"), [(0.6, 11.01168129, -1), (0.8, 8.988318706, 1)])
def test_a_ceiling_or_a_floor_gives_an_inverse_gamma_law(cost, edge, side, fund, method):
    law = px.stationary.law(
        optimum(normal_cost=cost, benefit_volatility=0, fund=fund), method=method
    )
    distance, gaps = stats.invgamma(6.251598363, scale=5.312943825), np.array([-1, 0.5, 1, 3, 40])
    assert law.pdf(edge + side * gaps) == pytest.approx(distance.pdf(gaps), rel=1e-6)
    below = distance.cdf(gaps) if side > 0 else distance.sf(gaps)
    assert law.cdf(edge + side * gaps) == pytest.approx(below, abs=1e-8)
    assert law.quantile(0.5) == pytest.approx(edge + side * distance.median())
    sixth = 5.312943825**6 / np.prod(6.251598363 - np.arange(1, 7))
    assert law.expect(lambda funds: (funds - edge) ** 6) == pytest.approx(sixth)
    cubes = sum(math.comb(3, n) * edge ** (3 - n) * side**n * distance.moment(n) for n in range(4))
    assert law.moment(3) == pytest.approx(cubes)
    assert law.moment(7) == side * math.inf


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("discount", "expected"),
    [
        (0.02, (8.89829143, 3.84807849, 0.660247055, 0.146220993)),
        (0.03, (6.95385054, math.inf, 0.698833236, math.inf)),
    ],
)
def test_heavy_tails(discount, expected, method):
    policy = optimum(limits=NO_CASH, discount=discount, objective={"solvency_weight": 0})
    assert astuple(px.stationary.statistics(policy, method=method))[:4] == pytest.approx(
        expected, 1e-8
    )


@pytest.mark.parametrize("method", METHODS)
def test_cppi_and_its_static_match(method):
    policy = insured()
    mix = px.rules.matched_static_mix(policy)
    risky, steady = (px.stationary.law(one, method=method) for one in (policy, mix))
    assert mix.weights(30) == pytest.approx(np.array([0.2, 0.8]) * 5 / 12, rel=1e-9)
    assert (risky.mean, risky.sd) == (pytest.approx(120 / 7, rel=1e-9), math.inf)
    assert (steady.mean, steady.sd) == pytest.approx((120 / 7, 5.383966804), rel=1e-8)
    assert risky.cdf(10) == pytest.approx(1.33257e-7, rel=4e-6)
    assert steady.cdf(10) == pytest.approx(0.03654185065, rel=1e-8)
    assert long_run_moments(policy) == {"fund_mean": pytest.approx(120 / 7)}


def test_cppi_without_short_sales_holds_the_safe_mix_below_the_floor():
    policy = insured(cairns(limits={"min_weight": 0}), safe=[0.3, 0], short=False)
    assert policy.holdings([5, 15]) == pytest.approx(np.array([[1.5, 0], [4, 4]]))
    mean = px.stationary.law(px.rules.matched_static_mix(policy)).mean
    assert mean == pytest.approx(px.stationary.law(policy).mean, rel=1e-8)
    with pytest.raises(px.InputError, match=r"\[limits\] allows 0"):
        insured(policy.plan)


def test_piecewise_rules():
    found = astuple(px.stationary.statistics(published_piecewise()))
    expected = (9.28789041, 1.49775202, 0.627589479, 0.184223498, 0.0484512824, 0, 0)
    assert found == pytest.approx(expected, rel=1e-8)
    best = px.rules.best_piecewise(cairns(discount=0, limits=LONG_ONLY))
    assert best.value(10) == pytest.approx(0.0484503047, abs=1e-10)
    found = (best.bold_until, best.safe_from, best.intercept, best.amortisation)
    assert found == pytest.approx((3.8703, 7.4006, 1.77328, 0.123432), rel=1e-4)


def test_the_law_of_a_fitted_policy_gives_its_long_run_loss():
    policy = px.solve(cairns(discount=0, limits=LONG_ONLY), "hjb")
    assert px.stationary.statistics(policy).loss_mean == pytest.approx(policy.value(10), rel=1e-5)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: px.stationary.law(cairns()), "give a Policy"),
        (lambda: px.stationary.law(optimum()).expect(lambda _: [1, 2]), "for each fund"),
        (lambda: px.stationary.law(optimum()).expect(np.sinh), "both signs"),
        (lambda: px.stationary.law(optimum()).quantile(2), "between 0 and 1"),
        (lambda: static(cairns(), [1]), "1 entries for 2 assets"),
        (lambda: px.rules.best_piecewise(cairns(limits=LONG_ONLY)), "discount = 0"),
        (lambda: px.rules.best_piecewise(cairns(discount=0)), "one bounded choice"),
        (lambda: px.analytic.thresholds(published_piecewise()), "linear in the fund"),
        (lambda: insured(short=False).value(10), "simulate"),
    ],
)
def test_says_what_is_wrong(call, reason):
    with pytest.raises(px.InputError, match=reason):
        call()


def test_a_floor_truncates_the_law_and_its_top_ups_balance_the_books():
    whole = px.stationary.law(static(cairns()))
    policy = static(cairns(limits={"min_funding": 0.9}))
    law, found = px.stationary.law(policy), px.stationary.statistics(policy)
    funds = np.array([9.01, 10, 14, 30])
    assert law.pdf(funds) == pytest.approx(whole.pdf(funds) / (1 - whole.cdf(9)), rel=1e-8)
    assert (law.support, law.pdf(8.9), law.cdf(9)) == ((9, math.inf), 0, 0)
    earned = found.fund_mean * (0.03 + 0.2 * 0.01 + 0.5 * 0.03)
    assert earned + found.contribution_mean + found.top_up == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(("low", "high"), [(0.9, 1.1), (None, 1.2), (0.5, 0.8)])
def test_between_barriers_the_law_is_a_truncated_pearson_law(low, high):
    policy = static(cairns(limits={"min_funding": low, "max_funding": high}))
    law, found = px.stationary.law(policy), px.stationary.statistics(policy)
    mix = np.array([0.2, 0.5])
    earns, risk = 0.03 + mix @ [0.01, 0.03], mix @ cairns().market.covariance @ mix
    scale, ends = 0.1 / math.sqrt(risk), (10 * low if low else -math.inf, 10 * high)

    def shape(x):
        tilt = 2 * 1.1 / (risk * scale) * (np.arctan(x / scale) - math.atan(10 / scale))
        return np.exp(tilt) * ((scale**2 + x**2) / 100) ** ((earns - 0.15) / risk - 1)

    funds = np.linspace(10 * (low or 0.7), 10 * high, 5)
    total = integrate.quad(shape, max(ends[0], 0), ends[1], epsrel=1e-12)[0]
    assert law.pdf(funds) == pytest.approx(shape(funds) / total, rel=1e-7)
    assert (law.support, law.cdf(10 * high), law.pdf(10.1 * high)) == (ends, 1, 0)
    paid = found.contribution_mean + found.top_up - found.refund
    assert found.fund_mean * earns + paid == pytest.approx(1, rel=1e-9)


def test_a_riskless_fund_comes_to_rest_on_its_ceiling():
    policy = static(cairns(benefit_volatility=0, limits={"max_funding": 0.8}), [0, 0])
    found = px.stationary.statistics(policy)
    assert (found.fund_mean, found.refund) == pytest.approx((8, 0.03 * 8 + 0.9 - 1))


def test_a_riskless_mix_gives_a_normal_law():
    for method in METHODS:
        law = px.stationary.law(static(cairns(), [0, 0]), method=method)
        normal = stats.norm(1.1 / 0.12, 0.1 / math.sqrt(0.24))
        assert law.quantile([0, 0.01, 0.6, 1]) == pytest.approx(normal.ppf([0, 0.01, 0.6, 1]))
        assert (law.pdf(9), law.moment(4)) == pytest.approx((normal.pdf(9), normal.moment(4)))


@pytest.mark.parametrize("seed", range(12))
def test_quadrature_agrees_with_the_closed_forms(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-6, 10)
    plan = cairns(
        fund=unit * rng.uniform(0, 30),
        liability=10 * unit,
        benefit=unit,
        normal_cost=unit * rng.uniform(0, 1),
        benefit_volatility=unit * 10 ** rng.uniform(-4, 0),
        limits=[{}, NO_CASH][seed % 2],
        objective={"solvency_weight": 10 ** rng.uniform(-2.5, 2)},
    )
    exact, numerical = (px.stationary.law(px.solve(plan), method=method) for method in METHODS)
    funds = exact.quantile([0.001, 0.3, 0.9])
    assert numerical.pdf(funds) == pytest.approx(exact.pdf(funds), rel=1e-6)
    assert (numerical.mean, numerical.sd) == pytest.approx((exact.mean, exact.sd), rel=1e-7)
    assert integrate.fixed_quad(exact.pdf, *funds[1:], n=60)[0] == pytest.approx(0.6)


@pytest.mark.parametrize("method", METHODS)
def test_a_fund_can_come_to_rest_or_wander_off(method):
    resting = px.stationary.law(px.solve(jin(horizon=math.inf)), method=method)
    assert (resting.family, resting.mean, resting.sd) == ("point", pytest.approx(21), 0)
    with pytest.raises(px.stationary.NoStationaryLawError, match="without bound"):
        px.stationary.law(static(cairns(), amortisation=0.01), method=method)


def test_a_cap_below_the_benefit_ends_in_ruin():
    limits = {"contribution": [-math.inf, 0.8], "min_weight": 0}
    found = px.stationary.statistics(static(cairns(benefit_volatility=0, limits=limits)))
    assert (found.fund_mean, found.fund_sd, found.top_up) == pytest.approx((0, 0, 0.2))


class Yearly(FormulaPolicy):
    """The spread method and a static mix, decided once a year."""

    def _decide(self, fund, t):
        paid = 0.6 + 0.5 * (10 - fund)
        return paid, np.outer(fund + paid, [0.2, 0.5])

    def _value(self, fund, t):
        raise NotImplementedError


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_policy_in_discrete_time_gets_its_exact_mean_and_variance(method):
    risk = {"volatility": 0.1, "correlation": [0.6, 0.3]}
    plan = cairns(steps_per_year=1, growth=0.02, liability_risk=risk)
    policy = Yearly(plan, Evidence("rule", {}))
    ratio = px.simulate(plan, policy, 100_000, seed=2, years=20).funded_ratio
    law = px.stationary.law(policy, method=method)
    assert law.mean == pytest.approx(10 * ratio.mean[-1], rel=1e-3)
    assert law.sd == pytest.approx(10 * ratio.sd[-1], rel=7e-3)


def test_no_summary_without_a_long_run():
    wandering = static(cairns(), amortisation=0)
    jumpy = optimum(market={"jumps": {"rate": 0.1, "mean": [0, -0.2]}})
    finite, saver = px.solve(jin(), "analytic"), px.solve(merton(horizon=math.inf), "analytic")
    for policy in (wandering, jumpy, finite, saver):
        assert long_run_moments(policy) is None


@pytest.mark.parametrize(
    ("policy", "years"),
    [
        (lambda: optimum(limits=NO_CASH, steps_per_year=50), 50),
        (lambda: optimum(benefit_volatility=0, steps_per_year=150), 40),
        (lambda: published_piecewise(steps_per_year=50), 40),
        (lambda: insured(short=False), 200),
        (lambda: static(cairns(limits={"min_funding": 0.6, "contribution": [-math.inf, 1.1]})), 60),
        (lambda: px.solve(sophisticated(1, valuation_rate=0.06, steps_per_year=200)), 6),
    ],
)
def test_long_simulations_agree_with_the_law(policy, years):
    policy = policy()
    plan, paths = policy.plan, 5000
    result = px.simulate(plan, policy, paths, seed=3, years=years)
    levels = np.linspace(0.02, 0.98, 25)
    ratios = px.stationary.law(policy).quantile(levels) / plan.liability
    # 1.63 / sqrt(paths) is the 1% point of the Kolmogorov distance.
    assert result.funded_ratio.cdf(ratios, years) == pytest.approx(levels, abs=1.63 / paths**0.5)


@pytest.mark.parametrize("horizon", [math.inf, 10])
def test_a_linear_rule_that_copies_the_optimum_has_its_value(horizon):
    # With the endless value as its terminal loss, a finite plan has the endless optimum.
    endless = px.solve(jin(horizon=math.inf))
    weight = endless.value(20)
    plan = jin(horizon=horizon, objective={"terminal_weight": weight})
    tilt = 0.05 / 0.15**2
    rule = px.rules.linear(plan, amortisation=weight / 0.8, weights=-tilt, holdings=21 * tilt)
    assert rule.value([5, 20], 2) == pytest.approx(endless.value([5, 20]), rel=1e-10)


def test_the_simulated_loss_of_a_rule_is_its_value():
    plan = cairns(horizon=15, growth=0.01, steps_per_year=200, objective={"terminal_weight": 0.05})
    policy = insured(plan)
    result = px.simulate(plan, policy, 5000, seed=1, keep="final")
    assert result.mean == pytest.approx(policy.value(10), abs=3 * result.standard_error)
