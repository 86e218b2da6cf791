"""Time-consistent mean-variance, against recomputed values, a discrete game and simulation."""

import math

import pytest
from scipy.integrate import quad

import pensionx as px

BASE = px.DefinedContribution(
    wealth=1e6,
    income=360_000,
    risk_aversion=3,
    discount=0.06,
    horizon=15,
    market={"risk_free": 0.04, "mean": 0.12, "volatility": 0.2},
    objective={
        "criterion": "mean-variance-by-wealth",
        "min_consumption": 252_000,
        "max_consumption": 324_000,
    },
)
CONSTANT = BASE.replace(risk_aversion=2e-6, objective={"criterion": "mean-variance"})
BINDING = BASE.replace(risk_aversion=8, objective={"max_consumption": 600_000})
TWO_ASSETS = px.Market(
    risk_free=0.03, mean=[0.05, 0.08], volatility=[0.1, 0.2], correlation=[[1, 0.3], [0.3, 1]]
)


def moments(policy, wealth=1e6):
    return policy.mean(wealth), policy.sd(wealth), policy.value(wealth)


@pytest.mark.parametrize(
    ("discount", "consumption", "stock", "expected", "riskless"),
    [
        (0.02, 252_000, 740818.22, (7296685.93, 671705.56, 6845497.56), 6259958.81),
        (0.06, 324_000, 1349858.81, (5037406.22, 527478.63, 4759172.51), 4246165.76),
    ],
)
def test_constant_risk_aversion(discount, consumption, stock, expected, riskless):
    plan = CONSTANT.replace(discount=discount)
    policy = px.solve(plan, "analytic")
    assert policy.consumption([-5e5, 1e6], 3) == pytest.approx([consumption] * 2)
    assert policy.holdings(1e6) == pytest.approx([stock], abs=0.005)
    assert moments(policy) == pytest.approx(expected, abs=0.005)
    policy = px.solve(plan.replace(objective={"criterion": "mean-standard-deviation"}))
    assert policy.holdings(1e6) == [0]
    assert moments(policy) == pytest.approx((riskless, 0, riskless), abs=0.005)


@pytest.mark.parametrize(
    ("aversion", "share", "expected"),
    [
        (0.5, 0.0667615, (9492844.2, 5047895.3, 6621017.0)),
        (3, 0.1607114, (7715446.5, 1254080.0, 6651941.8)),
        (8, 0.1126075, (6934098.2, 495620.1, 6491147.5)),
    ],
)
def test_risk_aversion_that_falls_with_wealth(aversion, share, expected):
    policy = px.solve(BASE.replace(discount=0.02, risk_aversion=aversion))
    assert policy.holdings(1e6)[0] / 2218208.583 == pytest.approx(share, abs=5e-8)
    assert moments(policy) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("change", "switches", "first"),
    [
        ({"risk_aversion": 1}, (), 252_000),
        ({"risk_aversion": 2.5}, (2.98718,), 324_000),
        ({"risk_aversion": 3.5}, (11.33367,), 324_000),
        ({"risk_aversion": 4}, (), 324_000),
        ({"risk_aversion": 1, "discount": 0, "horizon": 40}, (40 - 32.44628,), 324_000),
    ],
)
def test_consumption_switches(change, switches, first):
    policy = px.solve(BASE.replace(**change))
    assert policy.switch_times == pytest.approx(switches, abs=5e-6)
    assert policy.consumption(1e6) == first
    assert policy.binding_time is None
    for t in switches:
        assert policy.consumption(1e6, [t - 1e-3, t + 1e-3]).tolist() == [324_000, 252_000]


def test_a_saver_who_cannot_afford_the_most_takes_no_risk():
    policy = px.solve(BINDING)
    assert policy.binding_time == pytest.approx(7.358153, abs=5e-7)
    assert moments(policy) == pytest.approx((4562554.64, 0, 4562554.64), abs=0.005)
    result = px.simulate(BINDING, policy, 100, keep="final")
    assert result.final_fund == pytest.approx(0, abs=1e-4)


def test_holdings_are_the_limit_of_a_discrete_game():
    """Each self picks the best share, given the first two moments of what later selves do."""
    step, mean, square = 40 / 100_000, 1.0, 1.0
    growth, premium, variance = 1 + 0.02 * step, 0.08 * step, 0.04 * step
    for _ in range(100_000):
        spread = square - mean**2
        share = premium * (mean - spread * growth) / (square * variance + spread * premium**2)
        mean *= growth + share * premium
        square *= (growth + share * premium) ** 2 + share**2 * variance
    idle = {"min_consumption": 0, "max_consumption": None}
    plan = BASE.replace(income=0, discount=0.02, risk_aversion=1, horizon=40, objective=idle)
    policy = px.solve(plan)
    assert policy.weights(1e6) == pytest.approx([share], abs=5e-5)
    assert policy.weights(1e6) == pytest.approx([-0.1044837], abs=5e-8)
    assert policy.mean(1.0) == pytest.approx(mean, rel=1e-3)


SCHEDULED = BASE.replace(
    wealth=0,
    age=55,
    retirement_age=59.5,
    salary=500_000,
    premium_rate=0.4,
    income={"values": [100_000, 150_000], "years": [0, 9.25], "growth": 0.01},
    market=TWO_ASSETS,
    discount=0.04,
    objective={
        "min_consumption": {"values": [120_000], "growth": 0.02},
        "max_consumption": 200_000,
    },
)


def test_schedules_and_retirement_are_valued_exactly():
    plan = SCHEDULED.replace(objective={"criterion": "mean-standard-deviation"})
    policy = px.solve(plan)

    def outcome(t):
        income = 200_000 if t < 4.5 else (100_000 if t < 9.25 else 150_000) * math.exp(0.01 * t)
        consumption = 200_000 * (t >= 4.5)
        saved = (income - consumption) * math.exp(0.03 * (15 - t) - 0.04 * 15)
        return consumption * math.exp(-0.04 * t) + saved

    assert policy.value(0) == pytest.approx(quad(outcome, 0, 15, points=[4.5, 9.25])[0], rel=1e-10)
    assert policy.consumption(0, [4, 5]).tolist() == [0, 200_000]


@pytest.mark.parametrize(
    "plan",
    [
        BASE,
        CONSTANT.replace(wealth=0),
        SCHEDULED,
        SCHEDULED.replace(risk_aversion=1e-5, objective={"criterion": "mean-variance"}),
    ],
)
def test_simulation_confirms_the_moments(plan):
    plan, paths = plan.replace(steps_per_year=100), 30_000
    policy = px.solve(plan)
    final = px.simulate(plan, policy, paths, seed=2, keep="final").final_fund
    outcome = policy.discounted_consumption(plan.wealth) + math.exp(-15 * plan.discount) * final
    mean, sd, _ = moments(policy, plan.wealth)
    assert outcome.mean() == pytest.approx(mean, abs=4 * sd / math.sqrt(paths))
    assert outcome.std() == pytest.approx(sd, rel=0.025)


def test_the_value_at_the_horizon_is_the_wealth():
    for plan in (BASE, CONSTANT):
        assert px.solve(plan).value([-1e5, 0, 1e6], 15) == pytest.approx([-1e5, 0, 1e6])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": {"max_consumption": 1000}}, "objective.max_consumption is 1000"),
        ({"objective": {"max_consumption": [324_000, 1000]}}, "1000 in year 1"),
        ({"objective": {"min_consumption": 5e5, "max_consumption": 6e5}}, "more today than"),
        ({"objective": {"criterion": "mean variance"}}, 'Did you mean "mean-variance"'),
        ({"limits": {"min_weight": 0}}, "limits.min_weight"),
        ({"horizon": math.inf}, "no last date"),
        ({"market": {"jumps": {"rate": 0.1, "mean": -0.2}}}, "jumps"),
        ({"terminal_weight": 2}, "terminal_weight"),
    ],
)
def test_what_cannot_be_solved_is_explained(change, message):
    with pytest.raises(px.InputError, match=message):
        px.solve(BASE.replace(**change))


@pytest.mark.parametrize("plan", [BASE, CONSTANT], ids=["by wealth", "constant"])
def test_twin_assets_share_the_holding_of_one(plan):
    twins = {"mean": [0.12, 0.12], "volatility": [0.2, 0.2], "correlation": [[1, 1], [1, 1]]}
    one, two = px.solve(plan), px.solve(plan.replace(market=twins))
    assert two.holdings(1e6) == pytest.approx([one.holdings(1e6)[0] / 2] * 2)
    assert moments(two) == pytest.approx(moments(one))
