"""Fixed rules, the comparison in trustees' terms, and the frontier."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

import pensionx as px
from pensionx import rules
from pensionx._results.simulation import compare
from pensionx.rules._limited import nearest_weights
from plans import capped, merton, three_assets
from small import sponsor

CURRENT = {"weights": [0.6], "amortisation_years": 10}
THREE_ASSETS = {
    "names": ["a", "b", "c"],
    "mean": [0.04, 0.07, 0.09],
    "volatility": [0.05, 0.15, 0.25],
    "correlation": [[1, 0.1, 0], [0.1, 1, 0.6], [0, 0.6, 1]],
}


def annuity(rate, years, steps=1):
    return sum(math.exp(-rate * k / steps) for k in range(years * steps)) / steps


def test_the_rule_pays_the_normal_cost_and_an_annuity_on_the_deficit():
    policy = rules.current(capped(current_policy=CURRENT))
    expected = [7.5, 6, 2 + 10 / annuity(0.05, 10), 2, 2]
    assert policy.contribution([-7.5, 40, 90, 100, 150]) == pytest.approx(expected, rel=1e-12)
    assert policy.weights([-7.5, 40, 150], t=3.5) == pytest.approx(np.full((3, 1), 0.6))
    with pytest.raises(px.InputError, match="no value"):
        policy.value(90)


def test_payments_may_grow_and_a_surplus_may_be_spread():
    plan = capped(growth=0.02, steps_per_year=4, limits=None)
    policy = rules.current(plan, **CURRENT, payments="growing", surplus_years=20)
    grown = math.exp(0.02 * 5)
    expected = [4 + 10 / annuity(0.03, 10, 4), 4 - 30 / annuity(0.03, 20, 4)]
    paid = policy.contribution(grown * np.array([90, 130]), t=5)
    assert paid / grown == pytest.approx(expected, rel=1e-12)


def test_endless_amortisation_pays_only_the_interest():
    policy = rules.current(capped(), weights=[0], amortization_years=math.inf)
    assert policy.contribution(90) == pytest.approx(2 + 10 * (1 - math.exp(-0.05)))


@pytest.mark.parametrize("seed", range(8))
def test_the_simulator_follows_the_formula_exactly(seed):
    random = np.random.default_rng(seed)
    limits = {
        "contribution": [random.choice([-math.inf, 0, 3]), random.choice([math.inf, 3, 6])],
        "min_weight": random.choice([-math.inf, 0]),
        "min_funding": random.choice([None, 0.5, 1.1]),
    }
    plan = capped(limits=None).replace(limits=limits, growth=0.01, steps_per_year=2)
    years, surplus = random.choice([0.1, 3, 30]), random.choice([None, 0.5, 15])
    policy = rules.current(plan, weights=[0.9], amortisation_years=years, surplus_years=surplus)
    funds = random.uniform(-20, 20, 500) ** 3 / 100
    unit = 100 * math.exp(0.01 * 3.5)
    flow, holdings = policy._rules(40).decide(funds, 7)
    assert flow * unit == pytest.approx(policy.contribution(funds * unit, 3.5), abs=1e-8)
    assert holdings * unit == pytest.approx(policy.holdings(funds * unit, 3.5), abs=1e-8)


def test_weights_may_be_named():
    plan = capped(market=THREE_ASSETS)
    policy = rules.current(plan, weights={"c": "20%", "a": 0.5}, amortization_years=8)
    assert policy.weights(90) == pytest.approx([0.5, 0, 0.2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": [0.5, 0.5]}, "2 entries for 1 assets"),
        ({"weights": [60]}, "write 0.6"),
        ({"weights": [1.2]}, "puts -0.2 in cash"),
        ({"weights": {"asset 2": 1}}, 'Did you mean "asset 1"'),
        ({"amortisation_years": 0}, "must be positive"),
        ({"amortization_years": 5}, "repeats amortisation_years"),
    ],
)
def test_a_bad_current_policy_is_refused(keys, message):
    with pytest.raises(px.InputError, match=message):
        capped(current_policy=CURRENT | keys)


def test_rules_need_a_sponsor_and_terms():
    with pytest.raises(px.InputError, match="has no current_policy"):
        rules.current(capped())
    with pytest.raises(px.InputError, match="give withdrawal and weights"):
        rules.current(merton())
    for work in (rules.clipped, px.frontier):
        with pytest.raises(px.InputError, match="needs a defined-benefit plan"):
            work(merton())


@pytest.mark.parametrize(
    "limits",
    [
        {"min_weight": 0, "max_weight": [0.6, 0.3, 1], "cash": [0, 0.1]},
        {"cash": [0.2, 0.2]},
        {"min_weight": [0.1, -math.inf, 0], "cash": [0, math.inf]},
    ],
)
def test_the_nearest_mix_is_that_of_a_general_optimiser(limits):
    era = three_assets(limits=px.Limits(**limits))._at(0)
    limits = era.limits
    wishes = np.random.default_rng(1).normal(0.3, 1, (12, 3))
    low, high = limits.cash
    cash = [
        {"type": "ineq", "fun": lambda w: 1 - w.sum() - low},
        {"type": "ineq", "fun": lambda w: min(high, 99) - 1 + w.sum()},
    ]
    for wish, found in zip(wishes, nearest_weights(wishes, era), strict=True):
        best = minimize(
            lambda w, wish=wish: ((w - wish) ** 2).sum(),
            np.full(3, 0.3),
            bounds=list(zip(*limits._weight_bounds(era.market), strict=True)),
            constraints=cash,
            tol=1e-12,
        )
        assert found == pytest.approx(best.x, abs=1e-5)


def test_clipping_cuts_the_unlimited_optimum_back():
    plan = capped()
    free, policy = px.analytic.discrete(plan.replace(limits=None)), rules.clipped(plan)
    funds = np.array([20, 60, 90, 110, 200])
    paid = np.clip(free.contribution(funds, 4), 0, 6)
    assert policy.contribution(funds, 4) == pytest.approx(paid, abs=1e-6)
    held = np.clip(free.holdings(funds, 4)[:, 0], 0, funds + paid)
    assert policy.holdings(funds, 4)[:, 0] == pytest.approx(held, abs=1e-4)
    with pytest.raises(px.InputError, match="same liability"):
        rules.clipped(plan.replace(horizon=10), free)


def test_clipping_keeps_the_proportions_of_a_leveraged_mix():
    plan = capped(market=THREE_ASSETS, limits={"max_weight": [2, 2, 0.5]})
    levered = rules.current(plan.replace(limits=None), weights=[1.5, -1, 3], amortisation_years=9)
    assert rules.clipped(plan, levered).weights(100) == pytest.approx([0.75, 0, 0.25])


@pytest.mark.parametrize("loss", ["quadratic", "shortfall"])
def test_the_optimum_beats_both_rules_and_they_keep_the_limits(loss):
    current = {"weights": [0.4, 0.4, 0.2], "amortisation_years": 12}
    plan = capped(loss, market=THREE_ASSETS, fund=70, horizon=10, current_policy=current)
    best = px.solve(plan, points=120, nodes=27)
    free = px.solve(plan.replace(limits=None), points=120, nodes=27)
    for rule in (rules.current(plan), rules.clipped(plan, free)):
        both = px.compare(plan, best, rule, 4000)
        assert both.difference < -3 * both.standard_error
        weights = px.simulate(plan, rule, 300, keep="paths").weights.paths
        assert weights.min() >= 0
        assert weights.sum(axis=2).max() <= 1 + 1e-9


def test_outcomes_match_a_plain_loop_over_paths(monkeypatch):
    monkeypatch.setattr(compare, "_BATCH", 5000)
    plan = capped("shortfall", growth=0.01, steps_per_year=2, horizon=6, current_policy=CURRENT)
    rule = rules.current(plan)
    found = px.compare(plan, rules.current(plan, weights=[0]), rule, 500, seed=3).outcomes[1]

    fund, paid, ratios = np.full(500, 90.0), [], []
    for date, shock in enumerate(px.core.normal_shocks(500, 12, seed=3).T):
        grown = math.exp(0.01 * date / 2)
        gap = np.maximum(100 * grown - fund, 0)
        paid.append(np.minimum(3 * grown + gap / annuity(0.05, 10, 2), 6 * grown))
        risky = np.exp((0.075 - 0.17**2 / 2) / 2 + 0.17 * math.sqrt(0.5) * shock)
        fund = (fund + paid[-1] / 2) * (0.4 * math.exp(0.015) + 0.6 * risky) - 3.5 * grown
        ratios.append(fund / (100 * math.exp(0.01 * (date + 1) / 2)))
    times, ratios = np.arange(12)[:, None] / 2, np.array(ratios)
    value, real = (paid * np.exp(-0.05 * times)).sum(axis=0) / 2, paid * np.exp(-0.01 * times)
    final = ratios[-1]
    expected = {
        "contributions_present_value": value.mean(),
        "contributions_present_value_sd": value.std(),
        "contribution_sd": np.sqrt(real.var(axis=1).mean()),
        "contribution_change": np.sqrt((np.diff(real[::2] + real[1::2], axis=0) ** 2).mean()) / 2,
        "deficit_present_value": np.maximum(1 - final, 0).mean() * 100 * math.exp(-0.04 * 6),
        "underfunded_time": (ratios < 1).mean(),
        "underfunded_chance": (final < 1).mean(),
        "underfunded_depth": 1 - final[final < 1].mean(),
        "below_80_chance": (final < 0.8).mean(),
        "ever_below_80": (ratios < 0.8).any(axis=0).mean(),
        "funded_ratio_worst_5": np.quantile(final, 0.05),
    }
    assert {key: getattr(found, key) for key in expected} == pytest.approx(expected, rel=1e-5)


@pytest.fixture(scope="module")
def traced():
    return px.frontier(
        capped("shortfall", current_policy=CURRENT), paths=4000, points=100, nodes=16
    )


def test_the_frontier_trades_one_risk_for_the_other(traced):
    assert np.all(np.diff([point.contribution_weight for point in traced.points]) > 0)
    assert np.all(np.diff([point.contribution_risk for point in traced.points]) < 0)
    assert np.all(np.diff([point.solvency_risk for point in traced.points]) > 0)
    assert traced.chosen.objective == {"contribution_weight": 0.98, "terminal_weight": 0.1}
    assert traced.matched.solvency_risk < traced.current.solvency_risk


def test_the_matched_keys_give_the_current_policys_contribution_risk(traced):
    plan = traced.plan.replace(objective=traced.matched.objective)
    factors = np.exp(-0.03 * np.arange(21))
    for policy, point in (
        (px.solve(plan, points=100, nodes=16), traced.matched),
        (rules.current(plan), traced.current),
    ):
        result = px.simulate(plan, policy, 4000, keep="paths")
        extra = ((result.contribution.paths - 2) ** 2).mean(axis=0)
        risk = math.sqrt(np.average(extra, weights=factors[:-1]))
        assert risk == pytest.approx(traced.current.contribution_risk, rel=1e-3)
        gaps = (np.maximum(100 - result.fund.paths, 0) ** 2).mean(axis=0)
        counts = factors * np.append(np.ones(20), 0.1 / 0.02)
        assert math.sqrt(np.average(gaps, weights=counts)) == pytest.approx(point.solvency_risk)


@pytest.mark.parametrize("weight", [0.2, 0.99999, 1])
def test_the_match_does_not_depend_on_the_plans_own_weight(weight):
    plan = capped(current_policy=CURRENT, limits=None, objective={"terminal_weight": 0})
    one, other = (
        px.frontier(plan.replace(objective={"contribution_weight": k}), paths=500, points=20)
        for k in (0.98, weight)
    )
    assert other.matched.contribution_weight == pytest.approx(
        one.matched.contribution_weight, abs=2e-4
    )


def test_a_continuous_policy_is_not_traced_faster_than_the_steps_can_follow():
    current = CURRENT | {"amortisation_years": 1, "surplus_years": 1}
    plan = capped(limits=None, current_policy=current, objective={"contribution_weight": 0.9})
    found = px.frontier(plan, paths=200, method="analytic")
    assert np.all(np.diff([point.solvency_risk for point in found.points]) > 0)
    assert (found.matched, "more steps a year" in found.note) == (None, True)
    with pytest.raises(px.InputError, match="more steps a year"):
        px.frontier(plan, [0.01], method="analytic")


def test_the_rule_follows_cash_flows_and_later_limits():
    plan = capped(
        liability=None,
        benefit=None,
        cash_flows={"values": [30, 40, 50]},
        horizon=3,
        changes=[{"year": 1, "limits": {"max_weight": 0.25}}],
        current_policy=CURRENT,
    )
    owed = 40 * math.exp(-0.05) + 50 * math.exp(-0.1)
    for policy in (rules.current(plan), rules.clipped(plan)):
        assert px.simulate(plan, policy, 100, keep="paths").weights.paths[:, 1:].max() < 0.25 + 1e-9
    assert rules.current(plan).contribution(owed - 8, 1) == pytest.approx(8 / annuity(0.05, 10))


def test_a_current_policy_beyond_every_optimum_has_no_match():
    current = {"weights": [1], "amortisation_years": 1}
    plan = capped("shortfall", fund=200, horizon=5, current_policy=current)
    found = px.frontier(plan, [0.5], paths=2000, points=50, nodes=8)
    assert found.matched is None
    assert "higher than that of any optimum" in found.note
    with pytest.raises(px.InputError, match="weight is 98"):
        px.frontier(plan, [98])


@pytest.mark.parametrize(
    "keys",
    [
        {"growth": 0.03, "benefit_timing": "middle"},
        {"growth": -0.02, "liability_risk": {"volatility": 0.05, "correlation": [0.2]}},
        {"growth": 0.02, "changes": [{"year": 2, "market": {"risk_free": 0.01}}]},
    ],
)
def test_a_rule_that_is_tabulated_once_is_that_of_every_date(keys):
    limits = {"contribution": [1, 5], "min_weight": 0, "min_funding": 0.6}
    plan = sponsor(horizon=5, steps_per_year=2, limits=limits, **keys)
    policy = px.rules.current(plan, weights=[0.6], amortisation_years=8, surplus_years=20)
    assert policy._repeats
    today, later = policy._dated_rule(0), policy._dated_rule(4.5)
    for ours, theirs in zip(vars(today).values(), vars(later).values(), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-10)
