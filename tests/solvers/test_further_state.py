"""The grid solver with regimes and with a moving rate."""

import numpy as np
import pytest
from scipy.integrate import quad

import pensionx as px
import state_plans as plans
from pensionx._methods.solvers.grid import GridOptions, solve_on_grid
from state_plans import RATE, REGIMES, rate_plan, rate_saver, regime_plan, regime_saver

QUADRATIC = {"loss": "quadratic", "contribution_weight": 0.97, "terminal_weight": 0.2}


def today(policy, fund):
    return [policy._payment(np.array([fund]), 0.0)[0], *policy.weights(fund), policy.value(fund)]


def quadratic_regimes(plan):
    """Each regime's contribution, weight and value today, from values that are quadratic forms."""
    k, transition = 0.97, np.array([regime["transition"] for regime in REGIMES])
    # The coordinates are 1, the fund, the contribution and the holding.
    one, fund, paid, held = np.eye(4)
    gap, extra = 100 * one - fund, paid - plan.normal_cost * one
    values = np.array([0.2 * np.outer(gap, gap)[:2, :2]] * 3)
    for _ in range(int(plan.horizon)):
        later, choices = np.tensordot(transition, values, 1), []
        for i, market in enumerate(regime["market"] for regime in REGIMES):
            cash, gross = np.exp(market["risk_free"]), np.exp(market["mean"][0])
            moved = np.array([one, cash * (fund + paid) + (gross - cash) * held - 6.5 * one])
            risk = gross**2 * np.expm1(market["volatility"][0] ** 2) * np.outer(held, held)
            form = np.exp(-0.025) * (moved.T @ later[i] @ moved + later[i, 1, 1] * risk)
            form += k * np.outer(extra, extra) + (1 - k) * np.outer(gap, gap)
            choices.append(-np.linalg.solve(form[2:, 2:], form[2:, :2]))
            values[i] = form[:2, :2] + form[:2, 2:] @ choices[-1]
    start = np.array([1, plan.fund])
    return [
        [c, y / (plan.fund + c), start @ value @ start]
        for (c, y), value in zip(np.array(choices) @ start, values, strict=True)
    ]


def test_quadratic_regimes_are_solved_exactly():
    plan = regime_plan(objective=QUADRATIC, limits={})
    policy = px.solve(plan)
    for regime, expected in zip(REGIMES, quadratic_regimes(plan), strict=True):
        assert today(policy.given(regime=regime["name"]), 88) == pytest.approx(expected, rel=1e-9)
    assert today(policy, 88) == today(policy.given(), 88)


@pytest.mark.parametrize("make", [regime_plan, regime_saver])
def test_identical_regimes_give_the_one_state_answer(make):
    market = REGIMES[1]["market"]
    plan = make(regimes=[regime | {"market": market} for regime in REGIMES])
    plain = px.solve(make(regimes=(), regime=None, market=market))
    assert today(px.solve(plan), 70) == pytest.approx(today(plain, 70), rel=1e-8)


@pytest.mark.parametrize("make", [regime_plan, regime_saver])
def test_regimes_that_never_change_each_give_their_own_answer(make):
    rows = zip(REGIMES, np.eye(3).tolist(), strict=True)
    policy = px.solve(make(regimes=[regime | {"transition": row} for regime, row in rows]))
    for regime in REGIMES:
        plain = px.solve(make(regimes=(), regime=None, market=regime["market"]))
        assert today(policy.given(regime=regime["name"]), 70) == today(plain, 70)


def test_a_rate_with_no_volatility_gives_the_one_state_answer():
    still = {"today": 0.03, "mean": 0.03, "speed": 0.1, "volatility": 0}
    market = {"risk_free": 0.03, "mean": [0.065], "volatility": [0.17]}
    keys = {"short_rate": None, "valuation_spread": None, "valuation_rate": 0.034}
    plan = rate_plan(short_rate=still)
    plain = px.solve(plan.replace(**keys, market=px.Market(**market)))
    assert today(px.solve(plan), 74) == pytest.approx(today(plain, 74), rel=1e-8)


def test_inflation_with_no_volatility_changes_nothing():
    indexed = px.solve(rate_plan(indexation={"volatility": 0, "inflation": 0}))
    assert today(indexed, 74) == pytest.approx(today(px.solve(rate_plan()), 74), rel=1e-8)


def test_a_saver_under_a_moving_rate_matches_the_closed_form():
    """Sørensen (1999), for utility of final wealth alone."""
    aversion, years, premium, risk, rho, bond = 4, 3, 0.035, 0.17, 0.2, plans.sensitivity(15)
    sigma, reward = RATE["volatility"], RATE["price_of_risk"]
    own = (premium / risk + rho * reward) / np.sqrt(1 - rho**2)
    shares = own / (aversion * risk * np.sqrt(1 - rho**2))
    bonds = (reward / aversion + rho * risk * shares) / (sigma * bond)
    bonds += (1 - 1 / aversion) * plans.sensitivity(years) / bond
    gain = (
        own**2 * years + quad(lambda u: (reward - sigma * plans.sensitivity(u)) ** 2, 0, years)[0]
    )
    keys = {"risk_aversion": aversion, "horizon": years, "steps_per_year": 52, "discount": 0}
    plan = px.DefinedContribution(
        wealth=50, age=30, retirement_age=65, terminal_weight=1, **keys, **plans.MOVING
    )
    policy = px.solve(plan)
    assert policy.weights(50) == pytest.approx([shares, bonds], abs=3e-3)
    # Next to the outermost levels, the first dates lean on a straight line beyond them.
    for rate, close in ((0.04, 2e-5), (0.031, 2e-5), (0.061, 1e-4)):
        sure = ((1 - aversion) * policy.given(rate=rate).value(50)) ** (1 / (1 - aversion))
        expected = 50 / plans.price(years, rate) * np.exp(gain / (2 * aversion))
        assert sure == pytest.approx(expected, rel=close)


def test_one_step_under_a_moving_rate_matches_least_squares():
    plan = rate_plan(objective=QUADRATIC, limits={}, horizon=1)
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    first, second = (grid.ravel() for grid in np.meshgrid(nodes, nodes))
    chance = np.outer(weights, weights).ravel() / weights.sum() ** 2
    spread = RATE["volatility"] * np.sqrt(plans.sensitivity(2) / 2)
    rate = 0.03 + 0.01 * np.exp(-RATE["speed"]) + spread * first
    cash = 1 / plans.price(1, 0.04)
    shares = cash * np.exp(0.035 - 0.17**2 / 2 + 0.17 * (0.2 * first + np.sqrt(0.96) * second))
    bonds = plans.price(14, rate) / plans.price(15, 0.04)
    root = np.sqrt(0.2 * np.exp(-0.025) * chance)
    gains = np.column_stack([np.full_like(rate, cash), shares - cash, bonds - cash])
    deficit = plans.liability(1, rate) + plans.FLOWS[0] - 74 * cash
    design = np.vstack([root[:, None] * gains, [np.sqrt(0.97), 0, 0]])
    (paid, *held), (loss,), *_ = np.linalg.lstsq(design, np.append(root * deficit, 0), rcond=None)
    value = loss + 0.03 * (plans.liability(0, 0.04) - 74) ** 2
    expected = [paid, *np.divide(held, 74 + paid), value]
    assert today(px.solve(plan), 74) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("make", [rate_plan, rate_saver])
def test_nodes_along_portfolios_agree_with_nodes_for_all_assets(make):
    plan = make(horizon=4)
    assert today(px.solve(plan), 74) == pytest.approx(
        today(px.solve(plan, nodes=250), 74), rel=3e-3
    )


def test_the_error_estimate_covers_a_rate_that_bonds_cannot_hedge():
    slow = plans.MOVING["short_rate"] | {"speed": 0.03, "bond_maturities": [5]}
    plan = rate_plan(short_rate=slow, horizon=12)
    usual, fine = px.solve(plan), solve_on_grid(plan, GridOptions(fineness=2.5), None)
    assert fine.diagnostics.resolution["levels"] > usual.diagnostics.resolution["levels"]
    assert abs(usual.value(74) - fine.value(74)) <= usual.diagnostics.error.value
    assert usual.value(74) == pytest.approx(fine.value(74), rel=3e-3)


def test_a_tolerance_refines_the_rate_too():
    plan = rate_plan(horizon=4)
    usual, fine = px.solve(plan), px.solve(plan, tolerance=1e-4)
    assert fine.diagnostics.error.value <= 1e-4 * fine.value(74)
    assert fine.diagnostics.error.weights <= 1e-4 < usual.diagnostics.error.weights
    assert fine.diagnostics.resolution["levels"] > usual.diagnostics.resolution["levels"]


def test_a_plan_with_more_than_it_needs_hedges_its_liability_and_not_its_fund():
    policy = px.solve(rate_plan())
    spread = RATE["volatility"] * np.sqrt(plans.sensitivity(2) / 2)
    rate = 0.03 + 0.01 * np.exp(-RATE["speed"]) + spread * np.array([-1, 1])
    bonds = plans.price(14, rate) / plans.price(15, 0.04)
    hedge = np.diff(plans.liability(1, rate))[0] / np.diff(bonds)[0]
    for fund in (130, 170, 260, 600):
        assert policy.holdings(fund) == pytest.approx([0, hedge], rel=5e-3, abs=0.1)


def test_a_given_rate_gives_what_a_solve_from_that_rate_does():
    policy = px.solve(rate_plan())
    for rate in (0.018, 0.047):
        moved = rate_plan(short_rate=plans.MOVING["short_rate"] | {"today": rate})
        fund = 0.88 * moved.liability
        given, solved = today(policy.given(rate=rate), fund), today(px.solve(moved), fund)
        assert given == pytest.approx(solved, rel=3e-3)


@pytest.mark.parametrize("seed", range(3))
def test_decisions_between_levels_keep_their_limits(seed):
    random = np.random.default_rng(seed)
    policy = px.solve(rate_plan()).given(rate=random.uniform(0.02, 0.06))
    funds, times = random.uniform(5, 200, 500), random.uniform(0, 7.9, 500)
    paid, weights = policy.contribution(funds, times), policy.weights(funds, times)
    assert paid.min() == 0
    assert paid.max() == 2.5
    assert weights.min() >= 0
    assert weights.sum(axis=1).max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("make", "state", "words"),
    [
        (regime_plan, {"regime": "calm"}, 'regimes are "boom", "slump", "panic"'),
        (regime_plan, {"regime": 1}, "give the name"),
        (regime_plan, {"rate": 0.03}, "no moving rate"),
        (rate_plan, {"regime": "boom"}, "no regimes"),
        (rate_plan, {"rate": 3}, "Write 3% as 0.03"),
        (rate_plan, {"rate": np.nan}, "rate"),
        (rate_plan, {"rate": 0.09}, "at t = 0 the policy was solved for rates from"),
    ],
)
def test_a_state_that_the_policy_lacks_is_refused(make, state, words):
    with pytest.raises(px.InputError, match=words):
        px.solve(make()).given(**state).contribution(80)


def test_the_continuous_limit_refuses_a_state():
    with pytest.raises(px.InputError, match="regimes"):
        px.solve(regime_plan(), tolerance=1e-3, continuous=True)
