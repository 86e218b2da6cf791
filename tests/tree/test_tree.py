"""The saver's program on a scenario tree."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import minimize

import pensionx as px
from conic_tree import ConicTree
from pensionx import savers, tree
from savers import FRAIL, LONG_ONLY, deferred, retiree


def own_tree(seed=0):
    """Returns and probabilities that differ at every node."""
    rng = np.random.default_rng(seed)
    returns, chances = [], []
    for nodes, length in ((1, 2), (5, 3), (25, 5)):
        picks = [
            tree.generate(retiree(cash_volatility=0.02), length, 5, seed=seed, number=number)
            for number in range(2)
        ]
        chosen = [picks[i] for i in rng.integers(2, size=nodes)]
        returns.append([one.returns[0] * rng.uniform(0.97, 1.03) for one in chosen])
        chances.append([one.probabilities[0] for one in chosen])
    return tree.Tree([2, 3, 5], returns, chances)


OWN = own_tree()
SAVINGS = {"min_savings": {"year": 5, "amount": 140_000}}


@pytest.mark.parametrize(
    "plan",
    [
        retiree(),
        retiree(limits=LONG_ONLY | {"min_benefit": 36_000}, mortality=FRAIL),
        retiree(limits={"min_weight": [0.3, 0.1], "max_weight": [0.3, 0.35]}, risk_aversion=3),
        retiree(limits={"cash": [0.1, 0.1]}, bequest_weight=0, horizon=10, terminal_weight=0),
        retiree(limits=LONG_ONLY, insurance=False, risk_aversion=2, bequest_weight=4),
        retiree(limits={"min_wealth": 0}, wealth=9000, income=20_000, discount=0.2),
        deferred(limits=LONG_ONLY | SAVINGS, retirement_age=51.5, death_sum_share=0.5),
    ],
)
def test_agrees_with_a_conic_solver(plan):
    benefit, death_sum, weights, value = ConicTree(plan, OWN).solver(1e-10)()
    found = tree.solve(plan, OWN)
    assert found.value == pytest.approx(value, rel=1e-7, abs=0)
    assert [found.benefit[0][0], found.death_sum[0][0]] == pytest.approx([benefit, death_sum], 1e-4)
    assert found.weights[0][0] == pytest.approx(weights, rel=2e-4, abs=2e-4)


def benefit_changes(*floors):
    return [{"year": year, "limits": {"min_benefit": least}} for year, least in floors]


@pytest.mark.parametrize(
    ("floors", "by_stage", "shares"),
    [
        ([(2, 36_000), (5, 0)], [0, 36_000, 0], None),
        ([(1, 39_000), (2, 20_000), (7, 34_000)], [39_000, 20_000, 34_000], None),
        ([], None, [1, 0.5, 0.2]),
        ([(5, 30_000)], [0, 0, 30_000], [0.1, 1.5, 0.4]),
    ],
)
def test_floors_and_death_sums_by_date_agree_with_a_conic_solver(floors, by_stage, shares):
    plan = retiree(limits=LONG_ONLY, changes=benefit_changes(*floors))
    benefit, death_sum, _, value = ConicTree(plan, OWN, shares, by_stage).solver(1e-10)()
    found = tree.solve(plan, OWN, death_sum_shares=shares)
    assert found.value == pytest.approx(value, rel=1e-7, abs=0)
    assert [found.benefit[0][0], found.death_sum[0][0]] == pytest.approx([benefit, death_sum], 1e-4)
    assert found.value < tree.solve(plan.replace(changes=None), OWN).value


def test_what_cannot_vary_by_date_is_named():
    with pytest.raises(px.InputError, match=r"changes\[0\].limits.min_benefit is 900000.*highest"):
        tree.solve(retiree(limits=LONG_ONLY, changes=benefit_changes((5, 900_000))), OWN)
    with pytest.warns(UserWarning, match="the tree ends first"):
        tree.solve(retiree(changes=benefit_changes((10, 900_000))), OWN)
    for shares in ([1, 1], [1, -1, 1], [1, 0, 1]):
        with pytest.raises(px.InputError, match="death_sum_shares"):
            tree.solve(retiree(), OWN, death_sum_shares=shares)


@pytest.mark.parametrize("aversion", [0.5, 1, 5, 50])
@pytest.mark.parametrize("keys", [{}, {"bequest_weight": 0, "insurance": False}])
def test_without_risk_it_is_the_closed_form(aversion, keys):
    plan = deferred(risk_aversion=aversion, discount=0.007, bequest_weight=3, retirement_age=49)
    plan = plan.replace(market={"mean": [0.007, 0.007]}, **keys)
    if keys:  # Without survival credits the best benefit varies within a stage.
        plan = plan.replace(mortality=None, horizon=30)
    found = tree.solve(plan, tree.generate(plan, [1, 5, 0.5, 7], 1))
    curve = savers.payout(plan, found.tree.times)
    assert found.means.wealth == pytest.approx(curve.savings, rel=1e-8)
    assert found.means.benefit[1:] == pytest.approx(curve.benefit[2:], rel=1e-8)
    expected = px.solve(plan, "analytic").value(plan.wealth)
    assert found.value == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize("key", ["min_benefit", "min_savings", "min_wealth"])
def test_an_impossible_floor_names_the_highest_possible(key):
    def with_floor(amount):
        floor = {"year": 10, "amount": amount} if key == "min_savings" else amount
        costs = {"values": [-9000, 4000], "years": [0, 10]}
        return retiree(income=costs, limits=LONG_ONLY | {key: floor})

    with pytest.raises(px.InputError, match=f"limits.{key} is 649000.*highest") as error:
        tree.solve(with_floor(649_000), OWN)
    highest = float(re.search(r"is (\S+)\.$", str(error.value))[1])
    found = tree.solve(with_floor(highest), OWN)
    floored = {"min_benefit": found.benefit, "min_savings": found.wealth[-1:]}
    lowest = np.concatenate(floored.get(key, found.wealth)).min()
    assert highest * (1 - 1e-12) <= lowest < highest * 1.0001
    with pytest.raises(px.InputError, match="highest"):
        tree.solve(with_floor(highest * 1.0001), OWN)
    assert ConicTree(with_floor(highest), OWN).is_feasible()
    assert not ConicTree(with_floor(highest * 1.0001), OWN).is_feasible()


def test_the_highest_benefit_on_riskless_cash_is_a_fixed_annuity():
    plan = retiree(bequest_weight=0, horizon=10, terminal_weight=0, limits={"min_benefit": 1e6})
    with pytest.raises(px.InputError, match="highest") as error:
        tree.solve(plan, tree.generate(plan, [4, 6], 5))
    annuity = savers.future_income(plan) / 4000
    highest = float(re.search(r"is (\S+)\.$", str(error.value))[1])
    assert highest == pytest.approx(4000 + 650_000 / annuity, rel=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_random_plans_settle_within_their_limits_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    limits = [LONG_ONLY, {}, {"max_weight": 0.3}, {"min_weight": 0.2, "max_weight": 0.2}][seed % 4]
    keys = {
        "risk_aversion": rng.choice([0.3, 1, 2, 8, 30]),
        "bequest_weight": rng.choice([0, 2]),
        "discount": rng.uniform(-0.02, 0.15),
        "retirement_age": rng.choice([40, 48, 65]),
    }
    salary = 50_000 * (keys["retirement_age"] > 45)
    wealth, floor = rng.choice([0, 1e3, 1e6]), rng.choice([0, 2000])

    def solved(unit):
        floors = {"min_wealth": 0, "min_benefit": floor * unit}
        money = {"wealth": wealth * unit, "income": 4000 * unit, "salary": salary * unit}
        idle = {} if salary else {"premium_rate": None, "salary_growth": None}
        return tree.solve(deferred(limits=limits | floors, **money, **keys, **idle), OWN)

    found, small = solved(1), solved(1e-9)
    assert min(map(min, found.wealth)) >= -1e-8
    assert found.benefit[-1].min() >= floor * (keys["retirement_age"] < 55) - 1e-8
    assert small.means.wealth * 1e9 == pytest.approx(found.means.wealth, rel=1e-5, abs=0.01)


@pytest.mark.parametrize(("count", "moments"), [(2, 1), (3, 1), (4, 3), (6, 4), (40, 4)])
def test_generated_trees_match_moments_without_arbitrage(count, moments):
    plan = retiree(cash_volatility=0.038).replace(market={"fee": [0, 0.0015]})
    made = tree.generate(plan, [3], count, seed=5)
    assert made.moments == (moments,)
    assert made.free_of_arbitrage
    gross, chances = made.returns[0], made.probabilities[0]
    drift, variance = np.array([0.007, 0.0259, 0.08]), np.array([0.038, 0.08, 0.2]) ** 2
    for power in range(1, moments + 1):
        expected = np.exp(3 * (power * drift + power * (power - 1) * variance / 2))
        assert chances @ gross**power == pytest.approx(expected, rel=1e-11)
    if moments > 1:
        assert chances @ (gross[:, 1] * gross[:, 2]) == pytest.approx(math.exp(3 * 0.1075), 1e-11)


@pytest.mark.parametrize(
    ("years", "risk_aversion", "branches"),
    [(5, 5, 6), (5, 3, 10), (10, 4, 6), (3, 8, 6), (1, 5, 6)],
)
def test_each_generated_tree_advises_the_markets_own_mix(years, risk_aversion, branches):
    mean, volatility = np.array([0.03, 0.075]), np.array([0.09, 0.19])
    market = {"risk_free": 0.01, "mean": mean, "volatility": volatility, "correlation": np.eye(2)}
    plan = px.DefinedContribution(
        wealth=1,
        risk_aversion=risk_aversion,
        discount=0.03,
        horizon=years,
        market=market,
        limits=LONG_ONLY,
    )
    z, w = np.polynomial.hermite_e.hermegauss(24)
    shocks, chance = np.stack(np.meshgrid(z, z), -1).reshape(-1, 2), np.outer(w, w).ravel()
    logs = (mean - volatility**2 / 2 - 0.01) * years + volatility * math.sqrt(years) * shocks
    right = minimize(
        lambda mix: chance @ np.maximum(1 + np.expm1(logs) @ mix, 1e-3) ** (1 - risk_aversion),
        [0.2, 0.2],
        bounds=[(0, 1)] * 2,
        constraints={"type": "ineq", "fun": lambda mix: 1 - mix.sum()},
        tol=1e-12,
    ).x
    one_in_1000 = math.exp((0.075 - 0.19**2 / 2) * years - 3.1 * 0.19 * math.sqrt(years))
    for seed in range(3):
        made = tree.generate(plan, [years], branches, seed=seed)
        assert made.returns[0][:, 2].min() > one_in_1000
        assert tree.solve(plan, made).weights[0][0, 1] == pytest.approx(right[1], abs=0.015)


def test_the_seed_fixes_the_tree_and_many_trees_approach_the_closed_form():
    plan = retiree()
    first, again, other = (tree.generate(plan, [1], 6, seed=seed).returns[0] for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    study = tree.solve_many(plan, [0.1], 10, trees=16, seed=1)
    assert study.feasible == 16
    assert study.means.benefit[0] == pytest.approx(37557.56, rel=2e-3)
    errors = study.standard_errors.weights[0]
    assert (np.abs(study.means.weights[0] - [0.5704, 0.4000]) < 4 * errors).all()
    assert errors.max() < 0.02


def test_arbitrage_is_refused_unless_limits_stop_it():
    sure_gain = tree.Tree([1], [[[1, 1.01, 0.8], [1, 1.05, 1.3], [1, 1.02, 1]]])
    assert not sure_gain.free_of_arbitrage
    assert tree.solve(retiree(limits=LONG_ONLY), sure_gain).weights[0].sum() == pytest.approx(1)
    with pytest.raises(px.InputError, match="riskless profit"):
        tree.solve(retiree(), sure_gain)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tree.generate(retiree(), [10, 20, 30], 4), "beyond the horizon"),
        (lambda: tree.generate(retiree(), [1, 0], 4), "length of each stage"),
        (lambda: tree.generate(retiree(), [1, 1], [4]), "one for each of 2"),
        (lambda: tree.generate(retiree(), [1] * 20, 10), "GB of memory"),
        (lambda: tree.Tree([1], [[[0.01, -0.1, 0.2]]]), "gross returns"),
        (lambda: tree.Tree([1], [np.ones((2, 3))], [[0.5, 0.6]]), "add up to 1"),
        (lambda: tree.Tree([1], [np.ones((2, 2, 3))]), "has shape"),
        (lambda: tree.solve(retiree(), tree.Tree([1], [np.ones((2, 2))])), "cash first"),
        (lambda: tree.solve(retiree(limits=SAVINGS), tree.generate(retiree(), 9, 1)), "no stage"),
    ],
)
def test_bad_trees(call, message):
    with pytest.raises(px.InputError, match=message):
        call()
