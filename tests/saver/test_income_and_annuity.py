"""Named incomes, inflation, a chosen premium, and the purchase of an annuity."""

import numpy as np
import pytest
from scipy.optimize import minimize

import pensionx as px
from pensionx import savers

TABLE = px.LifeTable(first_age=60, q=np.minimum(0.008 * 1.11 ** np.arange(40), 1))
MARKET = {"risk_free": 0.02, "mean": [0.055], "volatility": [0.17]}
RETIRED = px.DefinedContribution(
    age=65,
    wealth=300,
    risk_aversion=4,
    discount=0.02,
    steps_per_year=1,
    insurance=False,
    mortality={"table": TABLE},
    market=MARKET,
    limits={"min_weight": 0, "cash": [0, 1]},
)
WORKER = RETIRED.replace(
    age=60, wealth=150, retirement_age=66, salary=30, income=8, limits={"premium_rate": [0, 0.5]}
)
SAFE = {"max_weight": 0}
FAIR = 1 / float(TABLE.annuity_due(65, np.expm1(0.02)))


def decisions(plan):
    policy = px.solve(plan)
    return [
        policy.consumption(plan.wealth),
        *policy.weights(plan.wealth),
        policy.value(plan.wealth),
    ]


def test_named_incomes_add_up_to_a_schedule_in_todays_money():
    incomes = [
        {"name": "State", "amount": 10, "from_age": 67},
        {"name": "Work", "amount": 6, "until_age": 80, "indexed": False},
    ]
    nominal = RETIRED.replace(
        other_income=incomes, inflation=0.03, market={"risk_free": 0.05, "mean": [0.085]}
    )
    t = np.arange(35)
    state, work = 10.0 * (t >= 2), 6 * np.exp(-0.03 * t) * (t < 15)
    assert decisions(nominal) == pytest.approx(
        decisions(RETIRED.replace(income=state + work)), 1e-6
    )
    result = px.simulate(nominal, px.solve(nominal), 500)
    assert list(result.sources) == ["State", "Work", "From savings"]
    assert result.sources["Work"] == pytest.approx(work)
    assert result.sources["From savings"] + state + work == pytest.approx(
        result.consumption.quantile(0.5)
    )
    worth = 500 * (np.exp(-0.04) - np.exp(-0.7)) + 6 * (1 - np.exp(-0.75)) / 0.05
    assert savers.future_income(nominal) == pytest.approx(worth, 1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"bequest_weight": 30},
        {"bequest_weight": 3, "risk_aversion": 1},
        {"bequest_weight": 30, "insurance": True},
        {"mortality": None, "horizon": 10},
    ],
    ids=str,
)
def test_inflation_is_the_same_as_lower_returns(keys):
    real = RETIRED.replace(**keys)
    nominal = real.replace(inflation=0.03, market={"risk_free": 0.05, "mean": [0.085]})
    assert decisions(nominal) == pytest.approx(decisions(real), 1e-5)
    ours, theirs = (px.simulate(plan, px.solve(plan), 200) for plan in (nominal, real))
    assert ours.utility == pytest.approx(theirs.utility, 1e-4)
    assert ours.wealth.mean == pytest.approx(theirs.wealth.mean, rel=1e-4, abs=1e-6)


def test_annual_inflation_deflates_replayed_returns():
    keys = {"wealth": 100, "risk_aversion": 3, "discount": 0.02, "horizon": 3, "steps_per_year": 1}
    plan = px.DefinedContribution(**keys, compounding="annual", inflation=0.04, market=MARKET)
    rule = px.rules.current(plan, withdrawal="fixed-share", rate=0.1, weights=[1])
    result = px.simulate(plan, rule, returns=np.full((2, 3), 0.07))
    assert result.final_fund == pytest.approx(100 * (0.9 * 1.07 / 1.04) ** 3)


@pytest.mark.parametrize(
    ("wealth", "limits"), [(20, [0, 0.9]), (20, [0.05, 0.2]), (900, [0.1, 0.5]), (900, [-0.2, 1])]
)
def test_the_chosen_premium_is_that_of_a_direct_search(wealth, limits):
    plan = WORKER.replace(
        wealth=wealth, mortality=None, horizon=12, terminal_weight=0, discount=0.05,
        limits=SAFE | {"premium_rate": limits},
    )  # fmt: skip
    t = np.arange(12)
    income, prices = np.where(t < 6, 30.0, 8), np.exp(-0.02 * t)
    scale = 100 * (20 + wealth / 12) ** 3
    best = minimize(
        lambda c: scale * np.exp(-0.05 * t) @ c**-3.0 / 3,
        np.full(12, 20.0),
        jac=lambda c: -scale * np.exp(-0.05 * t) * c**-4.0,
        bounds=[(max(30 * (1 - limits[1]), 1), 30 * (1 - limits[0]))] * 6 + [(1, None)] * 6,
        constraints={"type": "ineq", "fun": lambda c: wealth + np.cumsum(prices * (income - c))},
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 500},
    )
    policy = px.solve(plan)
    assert px.simulate(plan, policy, 1).consumption.mean == pytest.approx(best.x, rel=1e-3)
    assert policy.value(wealth) == pytest.approx(-best.fun / scale, rel=1e-4)


def test_equal_limits_are_a_given_premium():
    given = WORKER.replace(premium_rate=0.1, limits={"premium_rate": None})
    fixed = WORKER.replace(limits={"premium_rate": [0.1, 0.1]})
    ours, theirs = (px.simulate(plan, px.solve(plan), 200) for plan in (fixed, given))
    assert ours.wealth.mean == pytest.approx(theirs.wealth.mean, rel=1e-4, abs=1e-6)
    assert ours.consumption.mean[:6] == pytest.approx(27)


def test_the_premium_keeps_to_limits_that_change():
    plan = WORKER.replace(changes=[{"year": 3, "limits": {"premium_rate": [0.1, 0.2]}}])
    policy = px.solve(plan)
    result = px.simulate(plan, policy, 5000, keep="paths")
    saved = 1 - result.consumption.paths[:, :6] / 30
    assert (saved[:, 3:].min(), saved[:, 3:].max()) == pytest.approx((0.1, 0.2))
    assert 0.2 < saved[:, :3].max() <= 0.5 + 1e-12
    assert abs(result.mean - policy.value(150)) < 4 * result.standard_error


def bought(plan, rate, **keys):
    policy = px.solve(plan.replace(annuity={"rate": rate, "indexed": True, **keys}))
    return policy.plan.annuity.amount, policy


def test_a_fair_annuity_takes_everything():
    """Yaari (1965). Without it, consumption falls as survival to the power 1 / g."""
    amount, policy = bought(RETIRED.replace(limits=SAFE), FAIR)
    assert amount == 300
    assert policy.consumption(0, np.arange(30)) == pytest.approx(300 * FAIR)
    assert savers.fair_annuity_rate(policy.plan) == pytest.approx(FAIR)
    t = np.arange(35)
    cost = np.exp(-0.02 * t) @ TABLE.survival(65, t) ** 0.25
    assert savers.annuity_gain(policy) == pytest.approx(300 * ((cost * FAIR) ** (4 / 3) - 1), 1e-4)


def test_a_worse_price_leads_to_less_and_then_to_none():
    amounts = [bought(RETIRED, FAIR * share)[0] for share in (1, 0.85, 0.7, 0.2)]
    assert amounts[0] > amounts[1] > amounts[2] > amounts[3] == 0


@pytest.mark.parametrize(
    ("plan", "quote"),
    [
        (RETIRED.replace(bequest_weight=50, inflation=0.01), {"rate": 0.07, "indexed": False}),
        (WORKER, {"rate": 0.25, "from_age": 80}),
        (RETIRED.replace(limits={"min_benefit": 16}), {"rate": 0.9 * FAIR}),
    ],
    ids=["level", "deferred", "a floor that needs it"],
)
def test_the_best_amount_beats_its_neighbours_and_is_simulated(plan, quote):
    amount, policy = bought(plan, **quote)
    value = policy.value(plan.wealth - amount)

    def with_pension(price):
        terms = {key: one for key, one in quote.items() if key != "rate"}
        pension = {"name": "Bought", "amount": quote["rate"] * price, **terms}
        return decisions(plan.replace(wealth=plan.wealth - price, other_income=pension))[-1]

    assert with_pension(amount) == pytest.approx(value, 1e-9)
    assert max(with_pension(0.97 * amount), with_pension(min(1.03 * amount, 300))) < value
    result = px.simulate(policy.plan.replace(annuity={"amount": None}), policy, 20_000)
    assert abs(result.mean - value) < 4 * result.standard_error
    assert result.warnings == ()


def test_a_sweep_and_a_saved_policy_keep_the_purchase(tmp_path):
    plan = RETIRED.replace(
        annuity={"rate": FAIR, "indexed": True}, other_income={"name": "A", "amount": 3}
    )
    policy = px.solve(plan)
    policy.save(tmp_path / "policy.pxp")
    assert px.load_policy(tmp_path / "policy.pxp").plan == policy.plan
    rows = [{"other_income[0].amount": 3}, {"other_income[0].amount": 30}]
    amounts = px.sweep(plan, rows, workers=1).to_frame()["annuity"]
    assert amounts[0] == policy.plan.annuity.amount > amounts[1]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"other_income": {"name": "A", "amount": 1, "indexed": False}}, "inflation is missing"),
        ({"other_income": [{"name": "A", "amount": 1}] * 2}, r"other_income\[1\].name.*taken"),
        ({"other_income": {"name": "A", "amount": 1, "from_age": 70, "until_age": 9}}, "until_age"),
        ({"annuity": {"rate": 6, "indexed": True}}, "For 6%"),
        ({"annuity": {"rate": 0.06}}, "annuity.indexed is missing"),
        ({"annuity": {"rate": 0.06, "indexed": True, "amount": 301}}, "only 300"),
        ({"annuity": {"rate": 0.06, "indexed": True, "from_age": 101}}, "never pay"),
        ({"limits": {"premium_rate": [0, 0.2]}}, "salary is missing"),
        ({"limits": {"premium_rate": [5, 20]}}, "nothing of the salary"),
        ({"changes": [{"year": 1, "limits": {"premium_rate": [0, 0.2]}}]}, "from today"),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(px.InputError, match=words):
        RETIRED.replace(**keys)


def test_the_value_of_an_empty_account_is_exact():
    """The floor takes all the income, so nothing is saved, however much that would be worth."""
    plan = RETIRED.replace(
        wealth=0, income=5, risk_aversion=0.4, mortality=None, horizon=2, terminal_weight=900,
        limits={"min_benefit": 5},
    )  # fmt: skip
    assert px.solve(plan).value(0) == pytest.approx((1 + np.exp(-0.02)) * 5**0.6 / 0.6, 1e-9)


def test_keys_without_effect_are_warned_of():
    plan = WORKER.replace(
        premium_rate=0.1, other_income={"name": "A", "amount": 1, "until_age": 55}
    )
    found = " ".join(px.solve(plan).diagnostics.warnings)
    assert "other_income[0] has no effect" in found
    assert "premium_rate has no effect" in found


@pytest.mark.parametrize("steps", [1, 2, 12])
@pytest.mark.parametrize(("first", "last"), [(65, 65.25), (65.1, 65.2), (65.5, 68.7), (66, 67)])
def test_an_income_pays_for_its_own_ages_whatever_the_dates(first, last, steps):
    work = {"name": "Work", "amount": 40, "from_age": first, "until_age": last}
    keys = {"horizon": 5, "terminal_weight": 0, "discount": 0, "steps_per_year": steps}
    plan = RETIRED.replace(
        mortality=None, other_income=work, market={"risk_free": 0}, limits=SAFE, **keys
    )
    assert px.solve(plan).consumption(300) == pytest.approx((300 + 40 * (last - first)) / 5)


def test_an_endless_savers_terminal_weight_is_warned_of():
    endless = RETIRED.replace(mortality=None, horizon=np.inf, discount=0.05)
    assert not px.solve(endless, "grid").diagnostics.warnings
    (warning,) = px.solve(endless.replace(terminal_weight=50), "grid").diagnostics.warnings
    assert "terminal_weight has no effect" in warning


def test_no_savings_match_an_annuity_if_a_worker_may_not_spend_them():
    plan = WORKER.replace(annuity={"rate": 0.5, "indexed": True, "amount": 100})
    policy, richer = px.solve(plan), px.solve(WORKER.replace(wealth=1e6))
    assert policy.value(50) > richer.value(1e6)
    assert savers.annuity_gain(policy) == np.inf


@pytest.mark.parametrize("steps", [1, 4, 12])
@pytest.mark.parametrize("rate", [0.12, 0.3])
def test_a_saver_who_keeps_only_one_steps_spending_keeps_the_right_amount(steps, rate):
    """The annuity starts a step later, and is spent as it comes. Today's marginal utility then
    equals that of all the payments which one more unit would buy."""
    plan = px.DefinedContribution(
        age=70,
        wealth=100,
        risk_aversion=2,
        discount=0.05,
        horizon=15,
        steps_per_year=steps,
        terminal_weight=0,
        insurance=False,
        mortality={"gompertz": {"mode": 88, "dispersion": 10}},
        market={"risk_free": 0, "mean": [0], "volatility": [0.2]},
        limits={"min_weight": 0, "cash": [0, 1], "min_wealth": 0},
        annuity={"rate": rate, "from_age": 70 + 1 / steps, "indexed": True},
    )
    t = np.arange(1, 15 * steps) / steps
    factor = np.exp(-0.05 * t - np.exp(-1.8) * np.expm1(t / 10)).sum() / steps
    per_unit_bought = np.sqrt(rate / factor)
    spent = 100 / (1 / steps + 1 / per_unit_bought)
    policy = px.solve(plan)
    assert policy.consumption(policy.plan._start) == pytest.approx(spent, rel=1e-3)
