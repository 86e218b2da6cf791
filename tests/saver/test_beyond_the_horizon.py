"""The horizon is where solving stops, and not where life stops."""

import json

import numpy as np
import pytest
from scipy.optimize import minimize

import pensionx as px
from pensionx import savers

Q = np.append(0.01 * 1.1 ** np.arange(40), 1)
ALIVE = np.cumprod([1, *(1 - Q)])[:-1]
YEARS = np.arange(ALIVE.size)
PLAN = px.DefinedContribution(
    age=65,
    wealth=100,
    horizon=10,
    risk_aversion=3,
    discount=0.02,
    steps_per_year=1,
    insurance=False,
    mortality={"table": {"first_age": 65, "q": Q.tolist()}},
    market={"risk_free": 0.03, "mean": [0.06], "volatility": [0.17]},
    limits={"min_weight": 0, "cash": [0, 1]},
)
QUOTE = {"rate": 0.07, "indexed": True, "amount": 40}
MOVES, CASH = np.array([[0.6, 0.4], [0.1, 0.9]]), np.array([0.0, 0.05])
REGIMES = {
    "regime": "low",
    "regimes": [
        {"name": name, "transition": row.tolist(), "market": {"risk_free": cash}}
        for name, row, cash in zip(("low", "usual"), MOVES, CASH.tolist(), strict=True)
    ],
}
MOVING_RATE = {
    "market": {"risk_free": None, "mean": None, "premium": [0.03]},
    "short_rate": {"today": 0.01, "mean": 0.04, "speed": 0.2, "volatility": 0.01},
}


@pytest.mark.parametrize("horizon", [1, 10, None])
def test_life_expectancy_and_its_rule_count_the_whole_life(horizon):
    plan = PLAN.replace(horizon=horizon)
    assert savers.life_expectancy(plan) == pytest.approx(ALIVE.sum() - 0.5, rel=1e-6)
    assert savers.survival(plan, 30) == pytest.approx(ALIVE[30])
    rule = px.rules.current(plan, withdrawal="life-expectancy", weights=[0.5])
    last = round(plan.horizon) - 1
    left = max(ALIVE[last:].sum() / ALIVE[last] - 0.5, 1)
    assert rule.consumption(100, last) == pytest.approx(100 / left)


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("from_age", [65, 70, 85])
def test_the_fair_rate_pays_for_life(from_age, indexed):
    plan = PLAN.replace(inflation=0.02, annuity=QUOTE | {"from_age": from_age, "indexed": indexed})
    worth = (ALIVE * np.exp((0.02 * indexed - 0.03) * YEARS))[from_age - 65 :].sum()
    assert savers.fair_annuity_rate(plan) == pytest.approx(1 / worth)


def test_the_fair_rate_follows_the_regimes():
    step = np.exp(-CASH)[:, None] * MOVES
    prices = [np.linalg.matrix_power(step, year)[0].sum() for year in YEARS]
    plan = PLAN.replace(annuity=QUOTE, **REGIMES)
    assert savers.fair_annuity_rate(plan) == pytest.approx(1 / (ALIVE @ prices))


def test_the_fair_rate_under_a_moving_rate_is_at_vasiceks_prices():
    reach = -np.expm1(-0.2 * YEARS) / 0.2
    long_yield = 0.04 - 0.01**2 / (2 * 0.2**2)
    prices = np.exp(long_yield * (reach - YEARS) - 0.01**2 * reach**2 / (4 * 0.2) - 0.01 * reach)
    plan = PLAN.replace(annuity=QUOTE, **MOVING_RATE)
    assert savers.fair_annuity_rate(plan) == pytest.approx(1 / (ALIVE @ prices), rel=1e-6)


@pytest.mark.parametrize(("weight", "bequest"), [(1, 0), (3000, 0), (3000, 20)])
def test_payments_after_the_horizon_are_wealth_then(weight, bequest):
    keys = {"terminal_weight": weight, "bequest_weight": bequest, "limits": {"max_weight": 0}}
    plan = PLAN.replace(horizon=3, annuity=QUOTE, **keys)
    left = 2.8 * ALIVE[3:] @ np.exp(-0.03 * YEARS[:-3]) / ALIVE[3]

    def loss(saved_shares):
        wealth, total = 60.0, 0.0
        for t, share in enumerate(saved_shares):
            spent, wealth = (1 - share) * (wealth + 2.8), share * (wealth + 2.8) * np.exp(0.03)
            total += np.exp(-0.02 * t) * ALIVE[t] / spent**2
            total += np.exp(-0.02 * (t + 1)) * ALIVE[t] * Q[t] * bequest / wealth**2
        return np.log((total + weight * np.exp(-0.06) * ALIVE[3] / (wealth + left) ** 2) / 2)

    best = minimize(loss, [0.6] * 3, bounds=[(1e-9, 0.999)] * 3, tol=1e-13)
    policy = px.solve(plan)
    assert policy.value(60) == pytest.approx(-np.exp(best.fun), rel=1e-4)
    assert policy.consumption(60) == pytest.approx((1 - best.x[0]) * 62.8, rel=1e-3)
    assert px.simulate(plan, policy, 2).mean == pytest.approx(-np.exp(best.fun), rel=1e-4)


@pytest.mark.parametrize("economy", [{}, REGIMES, MOVING_RATE])
def test_the_solver_and_the_simulator_agree_on_what_is_left(economy):
    plan = PLAN.replace(horizon=4, terminal_weight=3000, annuity=QUOTE, **economy)
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 20_000, keep="final")
    assert abs(result.mean - policy.value(60)) < 4 * result.standard_error
    if "short_rate" not in economy:
        proof = px.certify(policy)
        assert proof.lower <= policy.value(60) <= proof.upper
        assert proof.gap < 0.01


def test_payments_that_count_for_nothing_are_warned_of():
    plan = PLAN.replace(annuity=QUOTE, terminal_weight=0)
    assert "after the horizon count for nothing" in px.solve(plan).diagnostics.warnings[0]
    assert not px.solve(plan.replace(horizon=None)).diagnostics.warnings


def test_the_report_says_which_years_it_covers(cli, tmp_path):
    (tmp_path / "plan.toml").write_text(
        'model = "defined-contribution"\ncompounding = "continuous"\nage = 65\nwealth = 100\n'
        "horizon = 10\nrisk_aversion = 3\ndiscount = 0.02\nsteps_per_year = 1\n"
        f"mortality.table = {{ first_age = 65, q = {json.dumps(Q.tolist())} }}\n"
        "market = { risk_free = 0.03, mean = [0.06], volatility = [0.17] }\n"
    )
    assert cli("run", "plan.toml", "--paths", 100, "--out", "out").code == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert f"expect to live to about {65 + ALIVE.sum() - 0.5:.0f}," in page
    assert f"ends at age 75, and the chance that you live longer is {ALIVE[10]:.0%}" in page
    assert "run out before age 75" in page
    assert "lifetime" not in page
