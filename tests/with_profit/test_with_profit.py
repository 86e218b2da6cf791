"""With-profit funds, against values recomputed in high precision and against simulation."""

import json
import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

import pensionx as px
from pensionx import with_profit as wp
from pensionx._interfaces.report.render.plain import to_json
from pensionx._interfaces.report.report import Request
from pensionx._interfaces.report.with_profit.report import WithProfitReport, charts

MARKET = {"risk_free": 0.03, "mean": [0.07], "volatility": [0.15]}
BASE = px.WithProfit(multiplier=1.5, bonus_threshold=1.5, horizon=40, market=MARKET)
STARTS = ("threshold", "stationary")


def assert_mean(sample, expected):
    error = sample.std() / math.sqrt(sample.size)
    assert sample.mean() == pytest.approx(expected, abs=4.5 * error + 5 / sample.size)


@pytest.mark.parametrize(
    ("multiplier", "expected"),
    [
        (1, (4.1246911, 9.8721440, 0.0936660724, 1.38854279, 0.0105711547, 0.0436027475)),
        (2, (6.4870543, 20.925751, 0.264217519, 1.25579307, 0.0142028362, 0.0921345701)),
        (3, (17.387545, 98.598747, 0.645008337, 1.09883473, 0.00840074463, 0.146068322)),
    ],
)
def test_waits_and_stationary_means(multiplier, expected):
    plan = BASE.replace(multiplier=multiplier)
    first, long_run = wp.first_bonus(plan), wp.outlook(plan, start="stationary")
    none = wp.first_bonus(plan, start="stationary").survival[-1]
    means = (long_run.mean_funding_ratio[0], long_run.mean_bonus[0])
    assert (first.mean_wait, first.sd_wait, none, *means, first.mean_size) == pytest.approx(
        expected, 1e-7
    )


@pytest.mark.parametrize("horizon", [200, 1000])
@pytest.mark.parametrize(
    ("start", "date", "expected"),
    [
        ("threshold", 1, (0.561260838, 0.0751342591, 1.42629652)),
        ("threshold", 40, (7.68301135e-4, 0.0533287019, 1.19392143)),
        ("threshold", 200, (1.01823577e-5, 0.0530783165, 1.12757499)),
        ("stationary", 1, (0.199306018, 0.0672238160, 1.28144543)),
        ("stationary", 10, (0.0210614934, 0.0536928588, 1.21230680)),
        ("stationary", 200, (1.14240713e-4, 0.0530662981, 1.12186698)),
    ],
)
def test_first_bonus_by_date(start, date, expected, horizon):
    first = wp.first_bonus(BASE.replace(horizon=horizon), start=start)
    found = [values[date - 1] for values in (first.probability, first.size, first.funding_ratio)]
    assert found == pytest.approx(expected, rel=1e-8)


def test_other_figures_of_the_base_case():
    assert wp.wait_moments(BASE, 3)[2] == pytest.approx(26814.5352, rel=1e-8)
    assert wp.outlook(BASE, start="stationary").sd_funding_ratio == pytest.approx(
        0.146987330, rel=1e-8
    )
    assert wp.first_bonus(BASE, start="stationary").mean_size == pytest.approx(
        0.0567247020, rel=1e-8
    )
    assert astuple(wp.payout(BASE)) == pytest.approx((6.59974674, 3.51847644, 2.2134113), rel=1e-8)
    assert astuple(wp.payout(BASE, start="stationary"))[:2] == pytest.approx(
        (6.15573661, 3.28085078), rel=1e-8
    )
    assert wp.bonus_count(BASE)[[0, 10]] == pytest.approx([0.0211874468, 0.0634445726], rel=1e-8)
    monthly = BASE.replace(steps_per_year=12)
    assert wp.first_bonus(monthly).mean_wait == pytest.approx(16.3059077 / 12, rel=1e-8)
    assert wp.outlook(monthly, start="stationary").mean_funding_ratio == pytest.approx(
        1.29984381, rel=1e-8
    )


@pytest.mark.parametrize("multiplier", [0.3, 3.2, 3.5, 3.5555, 3.555555])
def test_mean_wait_next_to_the_bound_matches_the_zeta_series(multiplier):
    from mpmath import zeta

    beta = (0.04 - multiplier * 0.15**2 / 2) / 0.15
    series = sum(
        float(zeta(0.5 - j)) * (-(beta**2) / 2) ** j / (math.factorial(j) * (2 * j + 1))
        for j in range(10)
    )
    expected = math.exp(-beta / math.sqrt(2 * math.pi) * series) / (math.sqrt(2) * beta)
    assert wp.wait_moments(BASE.replace(multiplier=multiplier))[0] == pytest.approx(
        expected, rel=1e-8
    )


@pytest.mark.parametrize("start", STARTS)
def test_laws_and_moments_agree_over_many_dates(start):
    plan = BASE.replace(multiplier=0.5, horizon=500, steps_per_year=2, market={"mean": 0.1})
    first, count = wp.first_bonus(plan, start=start), wp.bonus_count(plan, start=start)
    moments = [first.probability @ first.times**order for order in (1, 2, 3, 4)]
    assert wp.wait_moments(plan, 4, start=start) == pytest.approx(moments, rel=1e-9)
    assert first.mean_size == pytest.approx(first.probability @ first.size, rel=1e-9)
    assert count.sum() == pytest.approx(1, rel=1e-9)
    assert count @ np.arange(1001) == pytest.approx(
        wp.outlook(plan, start=start).bonus_probability.sum()
    )


@pytest.mark.parametrize("multiplier", [8, 20, 30])
def test_without_a_stationary_law_a_bonus_may_never_come(multiplier):
    plan = BASE.replace(multiplier=multiplier, horizon=600)
    first = wp.first_bonus(plan)
    assert first.mean_wait == math.inf
    assert first.never == pytest.approx(first.survival[-1], rel=1e-10)
    assert first.mean_size == pytest.approx(
        first.probability @ first.size / (1 - first.never), rel=1e-9
    )
    assert first.size[-1] == pytest.approx(first.size[-2], rel=1e-5)
    with pytest.raises(px.InputError, match=r"no stationary law.*3\.555556"):
        wp.payout(plan, start="stationary")


@pytest.mark.parametrize(("multiplier", "volatility"), [(32 / 9, 0.15), (2, 0.2), (8, 0.1)])
def test_on_the_bound_a_bonus_is_certain_but_its_mean_wait_infinite(multiplier, volatility):
    plan = BASE.replace(multiplier=multiplier, market={"volatility": volatility})
    first, below = wp.first_bonus(plan), wp.first_bonus(plan.replace(multiplier=multiplier - 1e-8))
    assert (plan.stationary, first.mean_wait, first.never) == (False, math.inf, 0)
    assert first.mean_size == pytest.approx(below.mean_size)


def random_fund(seed):
    rng = np.random.default_rng(seed)
    volatility, premium = rng.uniform(0.1, 0.25), rng.uniform(0.01, 0.04)
    return px.WithProfit(
        multiplier=min(rng.uniform(0.1, 0.99) * 2 * premium / volatility**2, 2),
        bonus_threshold=rng.uniform(1.05, 2),
        horizon=int(rng.integers(1, 15)),
        steps_per_year=int(rng.choice([1, 2, 4])),
        market={"risk_free": 0.01, "mean": 0.01 + premium, "volatility": volatility},
    )


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("plan", [BASE, BASE.replace(multiplier=3.5, horizon=5), *range(4)])
def test_simulation_confirms_the_laws(plan, start):
    plan = random_fund(plan) if isinstance(plan, int) else plan
    run = wp.simulate(plan, 60_000, start=start, seed=3, keep="paths")
    payout, first = wp.payout(plan, start=start), wp.first_bonus(plan, start=start)
    dates = wp.outlook(plan, start=start)
    assert_mean(run.payout, payout.mean)
    assert_mean((run.payout - payout.mean) ** 2, payout.sd**2)
    assert run.payout.min() >= payout.guarantee
    assert_mean(run.first_bonus, first.probability @ first.size)
    assert_mean(run.final_funding_ratio, dates.mean_funding_ratio[-1])
    assert_mean(run.bonus[:, -1], dates.mean_bonus[-1])
    for time, survival in zip(first.times, first.survival, strict=True):
        assert_mean(run.wait > time, survival)
    for count, probability in enumerate(wp.bonus_count(plan, start=start)):
        assert_mean(run.bonus_count == count, probability)


@pytest.mark.parametrize("multiplier", [1, 3.5])
def test_the_stationary_sample_keeps_its_law(multiplier):
    plan = BASE.replace(multiplier=multiplier, horizon=100)
    before = wp.simulate(plan, 40_000, start="stationary", seed=1).initial_funding_ratio
    after = wp.simulate(plan, 40_000, start="stationary", seed=2).final_funding_ratio
    assert stats.ks_2samp(before, after, method="asymp").pvalue > 1e-3
    assert_mean(before == 1.5, 1 / wp.wait_moments(plan)[0])


def test_paths_follow_the_shocks_of_the_first_asset():
    run = wp.simulate(BASE, 70, start="stationary", seed=5, first_path=9, keep="paths")
    shocks = px.core.normal_shocks(70, 40, seed=5, first_path=9)
    ratio, units = run.initial_funding_ratio, 1 / run.initial_funding_ratio
    for date in range(40):
        ratio = 1 + (ratio - 1) * np.exp(0.0346875 + 0.225 * shocks[:, date])
        units, ratio = units * np.maximum(ratio / 1.5, 1), np.minimum(ratio, 1.5)
        assert run.funding_ratio[:, date + 1] == pytest.approx(ratio, rel=1e-12)
    assert run.payout == pytest.approx(math.exp(1.2) * units * ratio, rel=1e-11)


def test_a_path_depends_only_on_its_number_and_the_seed(monkeypatch):
    whole = wp.simulate(BASE, 500, start="stationary", seed=7, threads=1).payout
    for target in px.core.vector_targets():
        monkeypatch.setenv("PENSIONX_VECTOR_TARGET", target)
        part = wp.simulate(BASE, 301, start="stationary", seed=7, threads=3, first_path=199)
        assert np.array_equal(part.payout, whole[199:])


def test_a_simulation_can_be_stopped():
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wp.simulate(BASE.replace(steps_per_year=1000), 200_000, progress=stop)


def test_choosing_the_multiplier():
    assert wp.multiplier_for_mean(BASE.replace(bonus_threshold=1.25), 6) == pytest.approx(
        2.7057485, 1e-7
    )
    assert wp.multiplier_for_mean(BASE, 6.15573661, start="stationary") == pytest.approx(
        1.5, rel=1e-7
    )
    assert wp.best_multiplier(BASE.replace(bonus_threshold=10)) == pytest.approx(2.966232, abs=1e-6)
    assert wp.best_multiplier(BASE, variance_weight=0.07468) == pytest.approx(1.466068, abs=1e-6)
    assert wp.best_multiplier(BASE, start="threshold", up_to=2) == 2
    # The stationary mean peaks at 6.880423, between two points of the scan.
    assert wp.multiplier_for_mean(BASE, 6.88042, start="stationary") == pytest.approx(
        2.2832, abs=0.002
    )
    with pytest.raises(px.InputError, match=r"the most is 6\.88042"):
        wp.multiplier_for_mean(BASE, 7, start="stationary")
    with pytest.raises(px.InputError, match="cash alone"):
        wp.multiplier_for_mean(BASE, 3)


def test_entrance_of_a_symmetric_walk_is_that_of_sparre_andersen():
    waiting = [math.comb(2 * n, n) / 4**n for n in range(51)]
    law = wp.entrance_law(np.full(50, 0.5))
    assert law.waiting == pytest.approx(waiting)
    assert law.entered[1:] == pytest.approx(-np.diff(waiting))
    with pytest.raises(px.InputError, match="not died out"):
        wp.entrance_moments(np.full(50, 0.5))


def test_entrance_of_a_coin_walk_matches_a_direct_count():
    def positive(k):
        return stats.binom.sf(k // 2, k, 0.3)

    def transform(k):
        ups = np.arange(k // 2 + 1, k + 1)
        return stats.binom.pmf(ups, k, 0.3) @ np.exp(0.4j * (2 * ups - k))

    positions, entered, waiting = np.arange(-1, 402), [], []
    mass = 1.0 * (positions == 0)
    for _ in range(400):
        mass = 0.3 * np.roll(mass, 1) + 0.7 * np.roll(mass, -1)
        entered.append(mass * (positions <= 0))
        waiting.append(mass := mass * (positions > 0))
    steps, phases = np.arange(1, 401), np.exp(0.4j * positions)
    moments = [np.sum(entered, axis=1) @ steps**order for order in (1, 2, 3, 4)]
    assert wp.entrance_moments(positive, 4) == pytest.approx(moments, rel=1e-8)
    assert wp.entrance_moments(positive(steps), 2) == pytest.approx(moments[:2], rel=1e-8)
    step = 0.3 * np.exp(0.4j) + 0.7 * np.exp(-0.4j)
    law = wp.entrance_law([transform(k) for k in range(1, 21)], step=step)
    assert law.entered[1:] == pytest.approx(entered[:20] @ phases)
    assert law.waiting[1:] == pytest.approx(waiting[:20] @ phases)


def test_a_fee_acts_as_a_lower_mean():
    net = BASE.replace(market={"mean": 0.08, "fee": 0.01})
    assert astuple(wp.payout(net)) == pytest.approx(astuple(wp.payout(BASE)), rel=1e-12)


def test_annual_figures_are_converted():
    plan = px.WithProfit(**{**BASE.model_dump(), "compounding": "annual", "market": MARKET})
    assert plan.market == px.Market.from_annual(**MARKET)
    assert plan.replace(multiplier=2).market == plan.market


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bonus_threshold": 0.5}, "write 1.5"),
        ({"multiplier": 0}, "multiplier is 0"),
        ({"horizon": math.inf}, "at most 1000"),
        ({"horizon": 2.5}, "not a bonus date"),
        ({"market": {"volatility": 0}}, "must be risky"),
        ({"market": {"mean": [0, 0], "volatility": [0.1, 0.1], "correlation": np.eye(2),
                     "names": ["a", "b"]}}, "holds one"),
        ({"market": {"jumps": {"rate": 0.1, "mean": -0.2}}}, "move continuously"),
        ({"multipler": 1}, 'Did you mean "multiplier"'),
    ],
)  # fmt: skip
def test_bad_keys_are_explained(change, message):
    with pytest.raises(px.InputError, match=message):
        BASE.replace(**change)


@pytest.mark.parametrize("multiplier", [1.5, 4])
def test_the_report_holds_both_starts_or_says_why_not(multiplier):

    plan = BASE.replace(multiplier=multiplier)
    report = WithProfitReport(plan, Request(1000, 1))
    summary = report.summary
    data, text = json.loads(to_json(summary)), report.text()
    if plan.stationary:
        assert data["bonus"]["mean_wait"] == pytest.approx(5.0174100)
        assert data["payout"]["stationary"]["sd"] == pytest.approx(3.28085078)
    else:
        assert data["bonus"]["mean_wait"] is data["payout"]["stationary"] is None
        assert "3.555556" in text
    assert ("In stationarity" in text) == plan.stationary
    for chart in charts(plan, summary):
        assert np.isfinite(chart.plot.marks[0].y).all()
