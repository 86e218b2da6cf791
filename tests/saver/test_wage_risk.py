"""Permanent and passing shocks to wages."""

import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import pensionx as px

RISK = {"permanent": 0.1, "transitory": 0.25, "years": 30}
EARNER = px.DefinedContribution(
    wealth=150,
    risk_aversion=6,
    discount=0.04,
    horizon=55,
    steps_per_year=1,
    terminal_weight=0,
    income={"values": [30, 20], "years": [0, 30]},
    income_risk=RISK,
    market={"risk_free": 0.02, "mean": [0.055], "volatility": [0.17]},
    limits={"min_wealth": 0, "min_weight": 0, "cash": [0, 1]},
)
SHORT = EARNER.replace(
    horizon=12,
    risk_aversion=3,
    wealth=40,
    income={"values": [30, 20], "years": [0, 8]},
    income_risk={"years": 8, "correlation": [0.3]},
)
MORTAL = {"age": 70, "mortality": {"gompertz": {"mode": 85, "dispersion": 9}}}
WORKING = {"age": 57, "retirement_age": 65, "salary": 30, "income": 20}
TWO_ASSETS = {
    "mean": [0.03, 0.055],
    "volatility": [0.07, 0.17],
    "correlation": [[1, 0.2], [0.2, 1]],
}
REGIMES = [
    {"name": "calm", "transition": [0.9, 0.1]},
    {"name": "rough", "transition": [0.4, 0.6], "market": {"volatility": [0.3]}},
]


@pytest.mark.parametrize(
    ("correlation", "consumption", "weights"),
    [
        (0, [19.6418, 26.2045, 43.8969], [1, 0.7748, 0.3852]),
        (0.3, [19.1826, 25.2163, 42.5449], [0.6587, 0.2712, 0.2229]),
    ],
)
def test_decisions_are_those_of_a_plain_endogenous_grid_solver(correlation, consumption, weights):
    for wealth, spent, weight in zip((10, 150, 600), consumption, weights, strict=True):
        policy = px.solve(EARNER.replace(wealth=wealth, income_risk={"correlation": [correlation]}))
        assert policy.consumption(wealth) == pytest.approx(spent, rel=2e-4)
        assert policy.weights(wealth) == pytest.approx([weight], abs=1e-3)
        assert policy.diagnostics.warnings == ()


def test_a_life_cycle_agrees_with_hark():
    """From HARK 0.17.2's RiskyAssetConsumerType, on 600 points with 15 nodes for each shock."""
    policy = px.solve(SHORT.replace(**MORTAL, insurance=False, income_risk={"correlation": None}))
    assert policy.consumption([10, 150, 600]) == pytest.approx([27.2883, 43.9081, 91.7261], 3e-5)
    assert policy.weights([10, 150, 600])[:, 0] == pytest.approx([1, 1, 0.58515], abs=1e-4)


def test_two_dates_meet_the_euler_equation():
    """With no risky asset, c^-g = E (R a + y G U)^-g, when the discount is the cash rate."""
    plan = EARNER.replace(horizon=2, wealth=10, income=30, discount=0.02, limits={"max_weight": 0})
    z, chance = np.polynomial.hermite_e.hermegauss(60)
    variance = 0.1**2 + 0.25**2
    wages = 30 * np.exp(np.sqrt(variance) * z - variance / 2)

    def excess(c):
        return c**-6 - chance @ ((40 - c) * np.exp(0.02) + wages) ** -6.0 / chance.sum()

    assert px.solve(plan).consumption(10) == pytest.approx(brentq(excess, 1, 40), rel=1e-4)


def test_shocks_of_zero_change_nothing():
    plans = [SHORT.replace(income_risk=r) for r in (None, {"permanent": 0, "transitory": 0})]
    sure, zero = (px.simulate(plan, px.solve(plan), 200).utility for plan in plans)
    assert np.array_equal(sure, zero)
    tiny = SHORT.replace(income_risk={"permanent": 1e-7, "transitory": 1e-7})
    assert px.solve(tiny).value(40) == pytest.approx(px.solve(plans[0]).value(40), rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"risk_aversion": 1, "terminal_weight": 2},
        {"risk_aversion": 0.6, "wealth": 0},
        {"steps_per_year": 4},
        {"income_risk": {"years": None}, "inflation": 0.01},
        {"income_risk": {"transitory": 0}, "limits": {"min_wealth": None}},
        {"income_risk": {"permanent": 0}, "other_income": [{"name": "Rent", "amount": 5}]},
        {"market": TWO_ASSETS, "income_risk": {"correlation": [0, 0.4]}},
        {"market": {"jumps": {"rate": 0.1, "mean": -0.2, "volatility": 0.1}}},
        {"cash_volatility": 0.03},
        {"changes": [{"year": 4, "market": {"volatility": [0.25]}}]},
        {"regime": "calm", "regimes": REGIMES},
        MORTAL | {"insurance": False, "bequest_weight": 8},
        MORTAL | {"insurance": False, "bequest_weight": 2, "risk_aversion": 1},
        MORTAL | {"bequest_weight": 8},
        WORKING | {"premium_rate": 0.2},
        WORKING | {"limits": {"premium_rate": [-np.inf, 1]}},
        WORKING | {"limits": {"premium_rate": [0.05, 0.1]}, "income_risk": {"transitory": 0}},
    ],
    ids=str,
)
def test_simulated_utility_is_the_value(keys):
    plan = SHORT.replace(**keys)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 60_000, keep="final", threads=1)
    assert abs(result.mean - policy.value(plan.wealth)) < 4 * result.standard_error
    assert result.exhausted == 0


def test_paths_are_those_of_a_plain_loop():
    plan = SHORT.replace(**MORTAL, insurance=False, bequest_weight=8)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 300, seed=5, keep="paths")
    market, own, passing = (px.core.normal_shocks(300, 12, source=s, seed=5) for s in (0, 32, 33))
    wealth, level = np.full(300, 40.0), np.ones(300)
    for t in range(12):
        usual = (30 if t < 8 else 20) * level
        surprise = usual * np.expm1(0.25 * passing[:, t] - 0.25**2 / 2) * (0 < t < 8)
        spent = policy.consumption(wealth + surprise, t, wage_level=level)
        weight = policy.weights(wealth + surprise, t, wage_level=level)[:, 0]
        assert result.wealth.paths[:, t] == pytest.approx(wealth, abs=1e-3)
        assert result.death_sum.paths[:, t] == pytest.approx(wealth, abs=1e-3)
        assert result.consumption.paths[:, t] == pytest.approx(spent, rel=1e-5)
        stocks = np.exp(0.055 - 0.17**2 / 2 + 0.17 * market[:, t])
        wealth = (wealth + usual + surprise - spent) * (
            weight * stocks + (1 - weight) * np.exp(0.02)
        )
        shock = 0.3 * market[:, t] + np.sqrt(0.91) * own[:, t]
        level = level * np.exp((0.1 * shock - 0.1**2 / 2) * (t < 7))
    summary = px.simulate(plan, policy, 300, seed=5)
    assert summary.consumption.quantile(0.5) == pytest.approx(
        result.consumption.quantile(0.5), 0.01
    )


@pytest.mark.parametrize("aversion", [1, 3])
def test_a_later_decision_is_that_of_a_plan_with_that_wage(aversion, tmp_path):
    plan = SHORT.replace(risk_aversion=aversion)
    px.solve(plan).save(tmp_path / "policy.pxp")
    later = plan.replace(
        horizon=9, income={"values": [45, 30], "years": [0, 5]}, income_risk={"years": 5}
    )
    expected = px.solve(later)
    for policy in (
        px.solve(pickle.loads(pickle.dumps(plan))),
        px.load_policy(tmp_path / "policy.pxp"),
    ):
        for name in ("consumption", "holdings", "weights", "value"):
            found = getattr(policy, name)(90, 3, wage_level=1.5)
            assert found == pytest.approx(getattr(expected, name)(90), rel=1e-3)


def test_the_command_line_takes_the_wage_level(cli):
    policy = px.solve(SHORT)
    policy.save("policy.pxp")
    answer = cli("decide", "policy.pxp", "--wealth", 90, "--time", 3, "--wage-level", 1.5, "--json")
    assert f'"consumption": {policy.consumption(90, 3, wage_level=1.5)}' in answer.out


def test_shorter_steps_keep_the_variance_of_a_years_wages():
    """All of a given premium is saved, at no interest, so the savings add up the wages."""
    plan = px.DefinedContribution(
        **WORKING,
        wealth=1,
        premium_rate=1,
        risk_aversion=2,
        discount=0,
        horizon=2,
        income_risk={"transitory": 0.25},
        market={"risk_free": 0, "mean": [0.05], "volatility": [0.2]},
        limits={"min_weight": 0, "max_weight": 0},
    )
    wealth = px.simulate(plan, px.solve(plan), 20_000, keep="paths").wealth.paths
    earned = wealth[:, 24] - wealth[:, 12]
    assert earned.mean() == pytest.approx(30, rel=0.01)
    assert earned.std() == pytest.approx(30 * np.sqrt(np.expm1(0.25**2)), rel=0.03)


def test_a_poor_saver_with_short_steps_is_solved_as_well():
    """A month's shock is wide, and a saver with no savings fears its far tail."""
    plan = EARNER.replace(wealth=1, income=30, horizon=2, steps_per_year=12)
    usual, fine = px.solve(plan), px.solve(plan, points=1000, nodes=400)
    assert usual.consumption(1) == pytest.approx(fine.consumption(1), 1e-3)


def test_wages_stay_random_when_returns_are_replayed():
    plan = SHORT.replace(income_risk={"correlation": None})
    returns = np.expm1(0.055 - 0.17**2 / 2 + 0.17 * px.core.normal_shocks(50, 12))
    policy = px.solve(plan)
    replayed = px.simulate(plan, policy, returns=returns, keep="final")
    assert replayed.utility == pytest.approx(px.simulate(plan, policy, 50).utility, 1e-5)
    with pytest.raises(px.InputError, match=r"income_risk\.correlation"):
        px.simulate(SHORT, policy, returns=returns)


def test_the_risk_ends_at_retirement_or_at_an_age():
    working = SHORT.replace(**WORKING, premium_rate=0.2)
    ends = [{"years": 8}, {"years": None}, {"years": None, "until_age": 65}, {"years": 7}]
    values = [px.solve(working.replace(income_risk=end)).value(40) for end in ends]
    assert values[0] == values[1] == values[2] < values[3]
    dated = working.replace(valuation_date="2025-12-31", income_risk={"years": 2034})
    assert dated.income_risk.years == 8


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"other_income": {"name": "Flat", "amount": 5}}, "permanent.*other_income.*in income"),
        ({"limits": {"min_benefit": 5}}, "permanent.*limits.min_benefit"),
        ({"changes": [{"year": 9, "limits": {"min_wealth": 5}}]}, "permanent.*limits.min_wealth"),
        (MORTAL | {"annuity": {"rate": 0.1, "indexed": True}}, "permanent.*annuity"),
        (WORKING | {"limits": {"premium_rate": [0, 0.3]}}, "transitory.*limits.premium_rate"),
        ({"income_risk": {"correlation": [0.3, 0.1]}}, "correlation has 2 entries"),
        ({"market": TWO_ASSETS, "income_risk": {"correlation": [0.9, -0.9]}}, "cannot hold"),
        ({"income_risk": {"until_age": 60}}, "until_age and years"),
        ({"income_risk": {"permanent": 10}}, "For 10%"),
        ({"income": None}, "needs wages"),
        ({"income": -1}, "cannot be negative"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(keys, words):
    with pytest.raises(px.InputError, match=words):
        SHORT.replace(**keys)


def test_a_wage_level_needs_a_permanent_shock():
    with pytest.raises(px.InputError, match=r"wage_level.*income_risk\.permanent"):
        px.solve(SHORT.replace(income_risk=None)).consumption(40, 1, wage_level=1.1)
    with pytest.raises(px.InputError, match=r"wage_level.*positive"):
        px.solve(SHORT).consumption(40, 1, wage_level=0)
