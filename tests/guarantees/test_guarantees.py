import math

import numpy as np
import pytest
from scipy.stats import norm

import pensionx as px
from pensionx import guarantees
from pensionx._interfaces.validation.papers import kronborg_guarantees
from pensionx._interfaces.validation.papers.kronborg_guarantees import borrower, pension_saver

MARKET = {"risk_free": 0.03, "mean": [0.08], "volatility": [0.2]}
TWO_ASSETS = {
    "risk_free": 0.02,
    "mean": [0.07, 0.015],
    "volatility": [0.2, 0.1],
    "correlation": [[1, 0.3], [0.3, 1]],
}


def saver(**changes):
    keys = {"wealth": 100, "risk_aversion": 2, "discount": 0.04, "horizon": 5, "steps_per_year": 4}
    return px.DefinedContribution(**{**keys, "market": MARKET, **changes})


def random_saver(seed):
    random = np.random.default_rng(seed)
    keys = {
        "wealth": random.uniform(5, 100),
        "income": random.uniform(5, 30, 3).tolist(),
        "risk_aversion": [1, 2, 6, 0.8][seed % 4],
        "terminal_weight": [1, 0, 30][seed % 3],
        "market": TWO_ASSETS if seed % 2 else MARKET,
    }
    if seed % 5 < 3:
        mortality = {"gompertz": {"mode": 85, "dispersion": 10}, "subjective_factor": 1.5}
        keys |= {"age": 75, "mortality": mortality, "bequest_weight": [0, 4][seed % 2]}
    if seed % 5 == 2:
        keys |= {"retirement_age": 77, "salary": 50, "premium_rate": 0.2}
    return saver(**keys)


def random_floor_policy(seed):
    plan = random_saver(seed)
    if seed % 4 == 3:
        return guarantees.terminal_floor(plan, plan.wealth)
    return guarantees.floor_at_all_dates(plan, lambda t: plan.wealth * (0.9 if t < 3 else 0.5))


def test_the_thesis_reproduces():
    assert [check for check in kronborg_guarantees.checks() if not check.passed] == []


def test_the_terminal_put_is_black_scholes_at_any_time():
    plan = saver()
    policy, free = guarantees.terminal_floor(plan, 40), px.solve(plan, "analytic")
    shadow, volatility = np.array([10.0, 80, 200, 600]), 0.05 / 0.2 / 2
    rate = (0.04 + 0.03 + 0.25**2 / 4) / 2
    for t in (0, 1.3, 4.99):
        left = 5 - t
        forward = shadow * free.consumption(1, t) * math.exp(-rate * left)
        strike, deviation = 40 * math.exp(-0.03 * left), volatility * math.sqrt(left)
        d = np.log(forward / strike) / deviation + deviation / 2
        expected = strike * norm.cdf(deviation - d) - forward * norm.cdf(-d)
        assert policy.put_price(shadow, t) == pytest.approx(expected, abs=1e-11)


def test_the_american_put_matches_a_binomial_tree():
    plan = saver(terminal_weight=200)
    policy, free = guarantees.floor_at_all_dates(plan, 90), px.solve(plan, "analytic")
    steps, rate = 4000, (0.04 + 0.03 + 0.25**2 / 4) / 2
    step = 5 / steps
    move = 0.125 * math.sqrt(step)

    def shadows(i):
        t = i * step
        annuity = -math.expm1(-rate * (5 - t)) / rate + 200**0.5 * math.exp(-rate * (5 - t))
        mean = 110 * annuity * free.consumption(1) * math.exp((0.03 - rate) * t)
        return mean * np.exp(move * np.arange(-i, i + 1, 2)) / math.cosh(move) ** i

    put = np.maximum(90 - shadows(steps), 0)
    for i in reversed(range(steps)):
        put = math.exp(-0.03 * step) * (put[1:] + put[:-1]) / 2
        if i % 200 == 0:
            put = np.maximum(put, 90 - shadows(i))
    assert policy.put_price(110) == pytest.approx(put[0], rel=2e-4)


@pytest.mark.parametrize("seed", range(6))
def test_without_a_floor_the_policy_is_the_closed_form(seed):
    plan = random_saver(seed)
    policy, free = guarantees.floor_at_all_dates(plan), px.solve(plan, "analytic")
    wealth, t = np.array([3.0, 50, 400]), np.array([[0], [2.1], [4.9]])
    assert policy.share == pytest.approx(1, abs=1e-14)
    for name in ("consumption", "holdings", "value"):
        expected = getattr(free, name)(wealth, t)
        assert getattr(policy, name)(wealth, t) == pytest.approx(expected, rel=1e-11, abs=1e-12)
    assert policy._death_sum(wealth, 1.0) == pytest.approx(free._death_sum(wealth, 1.0))


@pytest.mark.parametrize("seed", range(12))
def test_paths_keep_the_floor_and_average_to_the_value(seed):
    policy = random_floor_policy(seed)
    plan = policy.plan
    result = px.simulate(plan, policy, 10_000, seed=seed, keep="paths")
    assert (result.wealth.paths >= policy._floors).all()
    assert result.wealth.mean[0] == pytest.approx(plan.wealth, rel=1e-6)
    assert (np.diff(guarantees.shares(result).paths) >= 0).all()
    assert abs(result.mean - policy.value(plan.wealth)) < 4 * result.standard_error
    assert policy.value(plan.wealth) < px.solve(plan, "analytic").value(plan.wealth)
    wealth = result.wealth.paths[:50, 9]
    assert result.consumption.paths[:50, 9] == pytest.approx(
        policy.consumption(wealth, 2.25), rel=1e-4
    )
    assert result.weights.paths[:50, 9] == pytest.approx(policy.weights(wealth, 2.25), abs=1e-3)


def at_market_prices(policy, paths):
    plan = policy.plan
    neutral = plan.replace(market={"mean": [plan.market.risk_free] * plan.market.assets})
    return px.simulate(neutral, policy, paths, seed=3, keep="paths")


@pytest.mark.parametrize(("kind", "seed"), [("floor", 0), ("floor", 3), ("rate", 1), ("rate", 2)])
def test_the_ratchet_needs_no_money_from_outside(kind, seed):
    plan = random_saver(seed)
    if kind == "rate":
        policy = guarantees.rate_guarantee(plan, 0.0)
    else:
        policy = guarantees.floor_at_all_dates(plan, 0.9 * plan.wealth)
    result, shadow = at_market_prices(policy, 20_000), policy._shadow
    # At market prices the unrestricted optimum pays out exactly total wealth, so its payments on
    # the same shocks are a control variate.
    shocks = [
        px.core.normal_shocks(20_000, 20, source=i, seed=3) for i in range(plan.market.assets)
    ]
    loading = shadow.life.weights @ np.linalg.cholesky(plan.market.covariance) / 2
    moves = np.tensordot(loading, shocks, 1) - loading @ loading / 2
    retained = np.cumprod(np.append(1, shadow.steps[:, 1]))
    free = shadow.total * np.exp(np.cumsum(np.pad(moves, ((0, 0), (1, 0))), axis=1))
    lambdas = guarantees.shares(result).paths
    paid = ((lambdas - 1) * free)[:, :-1] @ -np.diff(retained)
    paid += result.final_fund * shadow.steps[:, 0].prod() - free[:, -1] * retained[-1]
    assert abs(paid.mean()) < 4 * paid.std() / math.sqrt(paid.size)
    assert (result.wealth.paths >= guarantees.floors(result).paths).all()
    assert result.left_grid == 0


def test_the_holdings_replicate_wealth_as_trading_gets_frequent():
    errors = []
    for steps in (4, 64):
        plan = saver(income=10, horizon=2, steps_per_year=steps, terminal_weight=30)
        policy = guarantees.floor_at_all_dates(plan, 95)
        result = px.simulate(plan, policy, 500, seed=2, keep="paths")
        step, shocks = 1 / steps, px.core.normal_shocks(500, 2 * steps, seed=2)
        excess = np.exp(0.06 * step + 0.2 * math.sqrt(step) * shocks) - math.exp(0.03 * step)
        flow, wealth = 10 - result.consumption.paths, np.full(500, 100.0)
        whole = result.wealth.paths[:, :-1] + np.maximum(flow, 0) * step
        gains = whole * result.weights.paths[..., 0] * excess
        for date in range(2 * steps):
            wealth = (wealth + flow[:, date] * step) * math.exp(0.03 * step) + gains[:, date]
        errors.append(np.sqrt(np.mean((wealth - result.final_fund) ** 2)))
    assert errors[1] < errors[0] / 3


def test_the_rate_floor_is_an_account_that_earns_the_rate():
    plan = saver(income=10, horizon=2, steps_per_year=24, terminal_weight=100)
    policy = guarantees.rate_guarantee(plan, 0.01)
    result = px.simulate(plan, policy, 300, seed=1, keep="paths")
    floors, flow = guarantees.floors(result).paths, 10 - result.consumption.paths
    times, shares = result.times[:-1], guarantees.shares(result).paths
    # A step ends with the consumption that the next date has before its ratchet.
    ending = 10 - result.consumption.paths[:, 1:] * shares[:, :-2] / shares[:, 1:-1]
    discount = np.exp(-0.01 * times)
    saved = (flow[:, :-1] @ discount[:-1] + ending @ discount[1:]) / 48
    assert floors[:, -2] == pytest.approx((100 + saved) * math.exp(0.01 * times[-1]), rel=1e-5)
    assert (result.wealth.paths == floors)[:, 1:].any()
    for path in range(5):
        later, wealth = policy.at_floor(floors[path, 24]), result.wealth.paths[path, 24]
        assert later.consumption(wealth, 1) == pytest.approx(result.consumption.paths[path, 24])
    assert policy.consumption(100) == pytest.approx(result.consumption.mean[0])
    assert "not the best" in policy.diagnostics.warnings[0]
    with pytest.raises(px.InputError, match="at_floor"):
        policy.consumption(100, 1)
    with pytest.raises(px.InputError, match="Simulate"):
        policy.value(100)


def test_a_higher_guaranteed_rate_costs_more():
    policy = guarantees.rate_guarantee(pension_saver(), 0.9 * 0.01885)
    assert policy.share == pytest.approx(0.8302, abs=1e-4)


def test_a_rate_near_that_of_cash_costs_more_than_not_borrowing():
    plan = borrower(horizon=1, steps_per_year=24)
    share = guarantees.rate_guarantee(plan, 0.035).share
    assert 0.5 < share / guarantees.floor_at_all_dates(plan, 0).share < 1


def test_a_path_depends_only_on_its_number_and_summaries_describe_the_paths():
    plan = borrower(horizon=2)
    policy = guarantees.floor_at_all_dates(plan, 0)
    whole = px.simulate(plan, policy, 5000, seed=4, threads=1, keep="paths")
    part = px.simulate(plan, policy, 4900, seed=4, threads=2, first_path=100, keep="final")
    assert np.array_equal(whole.utility[100:], part.utility)
    assert np.array_equal(whole.final_fund[100:], part.final_fund)
    summary = px.simulate(plan, policy, 5000, seed=4)
    for name in ("wealth", "consumption"):
        paths, series = getattr(whole, name).paths, getattr(summary, name)
        assert series.mean == pytest.approx(paths.mean(axis=0))
        assert series.sd == pytest.approx(paths.std(axis=0, ddof=1), abs=1e-6)
        assert series.quantile(0.8) == pytest.approx(np.quantile(paths, 0.8, axis=0), rel=1e-2)


def test_the_plans_own_floors_hold_and_money_scales():
    def policy(scale):
        limits = {"min_wealth": 0, "min_savings": {"amount": 60 * scale, "year": 3}}
        return guarantees.floor_at_all_dates(
            saver(wealth=20 * scale, income=30 * scale, limits=limits)
        )

    small, large = policy(1), policy(1e9)
    assert large.share == pytest.approx(small.share, rel=1e-9)
    wealth = px.simulate(small.plan, small, 2000, keep="paths").wealth.paths
    assert wealth.min() >= 0
    assert wealth[:, 12].min() == pytest.approx(60)
    assert wealth[:, 13].min() < 60
    assert small.diagnostics.error.consumption < 1e-5


def test_with_no_risk_premium_an_impatient_saver_lives_on_income():
    plan = saver(wealth=0, income=10, discount=0.3, terminal_weight=0, steps_per_year=12)
    plan = plan.replace(market={"mean": [0.03]})
    policy = guarantees.floor_at_all_dates(plan, 0)
    result = px.simulate(plan, policy, 3, keep="paths")
    assert result.consumption.paths == pytest.approx(10, rel=0.01)
    assert result.wealth.paths == pytest.approx(0, abs=1e-9)


def test_a_solve_can_be_stopped():
    def stop(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        guarantees.floor_at_all_dates(borrower(steps_per_year=1200), 0, progress=stop)
    with pytest.raises(KeyboardInterrupt):
        guarantees.rate_guarantee(pension_saver(steps_per_year=120), 0, progress=stop)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: guarantees.terminal_floor(saver(), 120), "below 116.18342"),
        (lambda: guarantees.terminal_floor(saver(), [1, 2]), "one number"),
        (lambda: guarantees.terminal_floor(saver(), math.nan), "finite"),
        (lambda: guarantees.floor_at_all_dates(saver(), 101), "at most 100"),
        (lambda: guarantees.floor_at_all_dates(saver(), math.inf), "cannot be met"),
        (lambda: guarantees.floor_at_all_dates(saver(), [1, 2]), "or 21"),
        (lambda: guarantees.rate_guarantee(saver(), 0.03), "below the risk_free"),
        (lambda: guarantees.rate_guarantee(saver(limits={"min_wealth": 1}), 0), "only floor"),
        (lambda: guarantees.floor_at_all_dates(saver(horizon=math.inf)), "horizon"),
        (
            lambda: guarantees.floor_at_all_dates(saver(limits={"cash": [0, 1]})),
            "limits the weights",
        ),
        (lambda: guarantees.floor_at_all_dates(saver(limits={"min_benefit": 1})), "min_benefit"),
        (lambda: guarantees.floor_at_all_dates("plan.toml"), "needs a defined-contribution plan"),
        (lambda: guarantees.floor_at_all_dates(saver(), 50).consumption(49), "at least 50"),
        (lambda: guarantees.terminal_floor(saver(), 50).value(40), "at least 43.03"),
        (lambda: px.simulate(saver(wealth=90), guarantees.floor_at_all_dates(saver())), "wealth"),
    ],
)
def test_bad_input_is_explained(make, message):
    with pytest.raises(px.InputError, match=message):
        make()


def test_a_rate_guarantee_summarises_its_weights_and_death_sum():
    plan = saver(income=10, horizon=2, steps_per_year=12, terminal_weight=100)
    policy = guarantees.rate_guarantee(plan, 0.01)
    summary, whole = (px.simulate(plan, policy, 5000, keep=keep) for keep in ("summary", "paths"))
    for name in ("weights", "death_sum"):
        expected = np.median(getattr(whole, name).paths, axis=0)
        assert getattr(summary, name).quantile(0.5) == pytest.approx(expected, rel=0.01)
