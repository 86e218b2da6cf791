"""The two bounds hold values that are known from elsewhere, and are close."""

import numpy as np
import pytest

import pensionx as px
from plans import capped, growing, three_assets
from reference import brute_force

RANDOM_LIABILITY = growing(
    fund=90,
    valuation_rate=0.05,
    growth=0.02,
    horizon=20,
    limits={"contribution": [0, 6]},
    liability_risk={"volatility": 0.09, "correlation": [0.9, 0.1]},
)
GOAL = capped(
    fund=85,
    horizon=10,
    goal={"floor": 0.8, "tail": 0.1, "steadiness": 5},
    limits={"contribution": [0, 10]},
)
#: A value and the size of its last digit. `quadratic_loss.py` and `tail_floor.py`, in
#: `tests/references/`, check them.
KNOWN = {
    "quadratic": (capped(), 67.5743, 1e-4),
    "poor": (capped(fund=60), 386.555, 1e-3),
    "shortfall": (capped("shortfall", fund=105), 16.935, 1e-3),
    "three assets": (three_assets(), 54.3083, 1e-4),
    "growing": (growing(), 662.298, 1e-3),
    "random liability": (RANDOM_LIABILITY, 63.683, 1e-3),
    "goal": (GOAL, 38.160, 1e-3),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_bounds_hold_the_known_value_within_a_thousandth(name):
    plan, value, digit = KNOWN[name]
    found = px.certify(px.solve(plan))
    assert found.lower <= value <= found.upper + digit / 2
    assert 0 < found.gap == pytest.approx(1 - found.lower / found.upper)
    assert found.gap < 1e-3


def assert_holds(policy, value):
    found = px.certify(policy)
    assert found.lower <= value <= found.upper
    assert found.gap < 1e-3


def exact_fixed_mix(plan, gross, chance, growth=1.0, shock_variance=0.0):
    """The quadratic loss with a fixed mix and no other limit, by the Riccati recursion.

    The outcomes of a yearly step are the portfolio's `gross` return and the liability's `growth`.
    """
    weight, alpha = plan.objective.contribution_weight, plan.objective.terminal_weight
    gap, extra = np.array([-1, plan.liability, 0]), np.array([0, -plan.normal_cost, 1])
    ones, zeros = np.ones_like(gross), np.zeros_like(gross)
    moves = np.array([[gross, -plan.benefit * ones, gross], [zeros, growth * ones, zeros]])
    form = alpha * np.outer(gap[:2], gap[:2])
    for _ in range(round(plan.horizon)):
        later = np.einsum("iak,ij,jbk,k->ab", moves, form, moves, chance)
        later[1, 1] += form[0, 0] * shock_variance
        whole = weight * np.outer(extra, extra) + (1 - weight) * np.outer(gap, gap)
        whole = whole + np.exp(-plan.discount) * later
        form = whole[:2, :2] - np.outer(whole[:2, 2], whole[:2, 2]) / whole[2, 2]
    return np.array([plan.fund, 1]) @ form @ [plan.fund, 1]


FIXED = capped(horizon=5, limits=None).replace(limits={"min_weight": 0.6, "max_weight": 0.6})
SHOCKS, CHANCES = np.polynomial.hermite_e.hermegauss(20)
CHANCES /= CHANCES.sum()


def mixed(log_returns):
    return 0.4 * np.exp(0.03) + 0.6 * np.exp(log_returns)


def test_random_benefits_and_a_random_liability_have_the_exact_value():
    plan = FIXED.replace(
        benefit_volatility=3, liability_risk={"volatility": 0.1, "correlation": [0.6]}
    )
    own, other = (one.ravel() for one in np.meshgrid(SHOCKS, SHOCKS))
    growth = np.exp(0.1 * (0.6 * own + 0.8 * other) - 0.005)
    gross, chance = mixed(0.075 - 0.17**2 / 2 + 0.17 * own), np.outer(CHANCES, CHANCES).ravel()
    assert_holds(px.solve(plan, "grid"), exact_fixed_mix(plan, gross, chance, growth, 9))


def test_jumps_have_the_exact_value():
    plan = FIXED.replace(market={"jumps": {"rate": 0.4, "mean": -0.2, "volatility": 0.15}})
    counts = np.arange(20)[:, None]
    odds = np.exp(-0.4) * np.cumprod(np.where(counts > 0, 0.4 / np.maximum(counts, 1), 1), axis=0)
    drift = 0.075 - 0.17**2 / 2 - 0.4 * np.expm1(-0.2 + 0.15**2 / 2)
    logs = drift - 0.2 * counts + np.sqrt(0.17**2 + counts * 0.15**2) * SHOCKS
    value = exact_fixed_mix(plan, mixed(logs).ravel(), (odds * CHANCES).ravel())
    assert_holds(px.solve(plan, "grid"), value)


def test_scenarios_have_the_exact_value():
    logs = 0.05 + 0.12 * np.random.default_rng(1).standard_t(5, 60)
    plan = FIXED.replace(market=px.Market(risk_free=0.03, scenarios=np.expm1(logs)[:, None]))
    value = exact_fixed_mix(plan, mixed(logs), np.full(60, 1 / 60))
    assert_holds(px.solve(plan), value)


@pytest.mark.parametrize("aversion", [0.5, 1, 4])
def test_a_saver_has_the_exact_value(aversion):
    market = {"risk_free": 0.02, "mean": [0.035], "volatility": [0.2]}
    free = px.DefinedContribution(
        wealth=500,
        risk_aversion=aversion,
        discount=0.03,
        horizon=5,
        steps_per_year=1,
        market=market,
    )
    policy = px.solve(free.replace(limits={"min_weight": 0, "cash": [0, 1]}))
    assert_holds(policy, px.analytic.discrete(free).value(500))


def test_a_fund_that_runs_out_is_bounded_by_a_global_search():
    plan = capped(fund=15, horizon=8, limits={"contribution": [0, 3]})
    funds = np.arange(-80, 2001) / 10
    value = brute_force(plan, funds, np.linspace(0, 1, 11))[funds == 15][0]
    found = px.certify(px.solve(plan))
    assert 0.8 * value < found.lower < value
    assert found.estimate == pytest.approx(value, rel=2e-3)


def many_assets(count):
    volatility = np.linspace(0.05, 0.2, count)
    market = px.Market(
        risk_free=0.03,
        mean=0.03 + 0.2 * volatility,
        volatility=volatility,
        correlation=0.4 + 0.6 * np.eye(count),
    )
    return {"market": market, "limits": {"max_weight": 0.1}, "horizon": 3}


ROUGH = {"mean": [0.04], "volatility": [0.25], "jumps": {"rate": 0.2, "mean": -0.1}}
REGIMES = {
    "regime": "calm",
    "regimes": [
        {"name": "calm", "transition": [0.8, 0.2]},
        {"name": "rough", "transition": [0.4, 0.6], "market": ROUGH},
    ],
}
FLOWS = {"liability": None, "benefit": None, "cash_flows": {"values": [22, 20, 25, 30, 15]}}
LATER = [{"year": 2, "market": {"volatility": [0.25]}, "limits": {"max_weight": 0.2}}]
SPONSOR = capped("shortfall", horizon=5)
SAVER = px.DefinedContribution(
    wealth=50,
    income=20,
    age=78,
    mortality={"gompertz": {"mode": 88, "dispersion": 9}},
    bequest_weight=4,
    risk_aversion=3,
    discount=0.02,
    horizon=5,
    steps_per_year=1,
    market=SPONSOR.market,
    limits={"min_weight": 0, "cash": [0, 1]},
)
FEATURES = {
    "twenty assets": SPONSOR.replace(**many_assets(20)),
    "cash flows": SPONSOR.replace(**FLOWS, limits={"contribution": [0, 30]}),
    "changes": SPONSOR.replace(changes=LATER),
    "min_funding": SPONSOR.replace(limits={"min_funding": 0.85, "contribution": [0, 9]}),
    "regimes": SPONSOR.replace(**REGIMES),
    "cross weight": SPONSOR.replace(objective={"cross_weight": 0.1, "solvency_weight": 0.05}),
    "target": SPONSOR.replace(objective={"target": [0.9, 0.95, 1.05]}),
    "short sales": SPONSOR.replace(limits={"min_weight": -0.5, "cash": [-0.5, 1.5]}),
    "goal before the horizon": GOAL.replace(horizon=6, years_shown=4, **REGIMES),
    "slack goal": GOAL.replace(horizon=4, goal={"floor": 0.1}),
    "chosen bequest": SAVER,
    "fixed bequest": SAVER.replace(insurance=False, cash_volatility=0.02),
    "household": SAVER.replace(
        retirement_age=81,
        salary=60,
        inflation=0.02,
        other_income=[{"name": "A pension", "amount": 5, "from_age": 80, "indexed": False}],
        limits={"premium_rate": [0.05, 0.3]},
    ),
    "saver in regimes": SAVER.replace(**REGIMES, retirement_age=80, salary=40, premium_rate=0.2),
}


@pytest.mark.parametrize("name", FEATURES)
def test_the_solver_and_the_bounds_agree(name):
    plan = FEATURES[name]
    policy = px.solve(plan)
    found, value = px.certify(policy, paths=10_000), policy.value(plan._start)
    assert found.lower - 1e-4 * abs(value) <= value <= found.upper + 1e-4 * abs(value)
    assert 0 < found.gap < 2e-3


def test_a_finer_tolerance_narrows_the_gap():
    policy = px.solve(SPONSOR)
    rough, fine = (px.certify(policy, tolerance=one, paths=10_000) for one in (1e-2, 1e-4))
    assert rough.lower < fine.lower <= policy.value(90)
    assert fine.gap < 1e-4 < rough.gap < 1e-2


def test_a_fund_beyond_all_loss_has_no_gap():
    found = px.certify(px.solve(SPONSOR.replace(fund=160)), paths=2000)
    assert (found.lower, found.upper, found.gap) == pytest.approx((0, 0, 0), abs=1e-9)


def test_no_more_paths_are_spent_on_a_loss_too_small_to_measure():
    plan = capped("shortfall", fund=260, horizon=2, limits={"cash": [0, 0]})
    found = px.certify(px.solve(plan))
    assert 0 < found.upper < 1e-6 * plan.liability**2
    assert found.gap < 1e-3
    assert found.paths == 40_000


def test_threads_and_vector_targets_change_nothing(monkeypatch):
    policy, found = px.solve(three_assets(horizon=2)), set()
    for threads, target in enumerate(px.core.vector_targets(), 1):
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        found.add(px.certify(policy, paths=2000, tolerance=0.01, threads=threads))
    assert len(found) == 1
